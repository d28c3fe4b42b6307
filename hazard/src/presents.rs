//! What proves that a present is done, and the hazards of making one.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;
use flipbook_trace::{
    HazardKind, List, Object, OperationId, Outcome, PresentId, QueueId, SwapchainId,
};

use crate::order::{Fact, Position, Proof, VectorClock};
use crate::{Checker, FenceUse, Finding, Names, PendingWait, SemaphoreUse};

/// How many of a swapchain's last presents can be proved by their id or their timing results.
const RECENT: usize = 64;

/// One swapchain's part of a present call, with its result.
#[derive(Clone, Copy, Debug)]
pub struct Present {
    /// Its number.
    pub id: PresentId,
    /// The swapchain.
    pub swapchain: SwapchainId,
    /// The index of an image that the swapchain has.
    pub image: u32,
    /// The application's id for it, or 0.
    pub present_id: u64,
    /// Its present fence.
    pub fence: Option<FenceUse>,
    /// Its result.
    pub outcome: Outcome,
}

/// A present. It is done once its semaphores have been consumed.
pub(crate) struct PresentRecord {
    pub id: PresentId,
    position: Position,
    swapchain: SwapchainId,
    image: u32,
    /// The application's id for it, or 0 if it has none or was rejected.
    present_id: u64,
    /// What its being done proves. The first fact is that itself.
    pub proof: Proof,
    order: Arc<PresentOrder>,
    /// Its semaphores, to explain a hang.
    pub waits: List<PendingWait>,
}

/// What proves many of a swapchain's presents at once.
#[derive(Default)]
pub(crate) struct PresentOrder {
    /// The last present of each queue whose fence the host has seen. Those before it have
    /// signalled theirs too (VkSwapchainPresentFenceInfoKHR).
    fenced: Mutex<VectorClock>,
    /// The last present of each queue that the host has seen take effect.
    taken_effect: Mutex<VectorClock>,
    /// A present of a newer swapchain on the same surface is done.
    pub superseded: Arc<Fact>,
}

fn lock(clock: &Mutex<VectorClock>) -> MutexGuard<'_, VectorClock> {
    clock.lock().unwrap_or_else(PoisonError::into_inner)
}

impl PresentRecord {
    /// Whether work that knows `clock` can rely on its being done.
    pub fn is_done(&self, clock: &VectorClock) -> bool {
        self.proof.facts[0].is_known_to(clock)
            || self.is_fenced(clock)
            || lock(&self.order.taken_effect).has(self.position)
            || self.order.superseded.is_known_to(clock)
    }

    /// Whether its fence, if it has one, is known to have signalled.
    pub fn is_fenced(&self, clock: &VectorClock) -> bool {
        clock.has(self.position) || lock(&self.order.fenced).has(self.position)
    }

    /// The application has seen its fence signalled.
    pub fn note_fence_seen(&self) {
        lock(&self.order.fenced).add(self.position);
    }

    pub fn describe(&self, names: &Names) -> String {
        let swapchain = names.describe(Object::Swapchain(self.swapchain));
        format!("{} ({swapchain}, image {})", self.id, self.image)
    }
}

impl Checker {
    /// Checks a present call whose queue operations have been enqueued.
    pub fn handle_present(&mut self, queue: QueueId, waits: &[SemaphoreUse], presents: &[Present]) {
        let (Some(first), Some(last)) = (presents.first(), presents.last()) else { return };
        let [_, sequence] = self.sequences_of(queue);
        let call = Position { sequence, number: last.id.0 };
        self.begin(call);
        let ours = || waits.iter().filter(|wait| !wait.external).map(|wait| wait.semaphore);
        let pending: List<_> = ours()
            .map(|id| PendingWait { semaphore: id, value: None, source: self.signaller_of(id, 0) })
            .collect();
        for &wait in waits {
            self.wait(wait, OperationId::Present(first.id, queue), call);
        }
        let clock = self.clock_at(call).clone();

        let mut records = List::new();
        for present in presents {
            self.check_present(present, &clock);
            let position = Position { sequence, number: present.id.0 };
            let record = self.record(present, position, clock.clone(), pending.clone());
            if let Some(fence) = present.fence {
                let proof = record.as_ref().map(|it| it.proof.clone()).unwrap_or_default();
                let source = OperationId::Present(present.id, queue);
                self.signal_fence(fence, source, proof, record.clone());
            }
            records.extend(record);
        }
        for semaphore in ours() {
            self.semaphores.entry(semaphore).or_default().presents.clone_from(&records);
        }
    }

    fn check_present(&mut self, present: &Present, clock: &VectorClock) {
        let &Present { id, swapchain, present_id, .. } = present;
        let Some(chain) = self.swapchains.get(&swapchain) else { return };
        let image = &chain.images[present.image as usize];
        let (last, layout) = (chain.last_present_id, image.layout);
        let (acquired, last_write) = (image.acquired.is_some(), image.last_write);

        // VUID-VkPresentIdKHR-presentIds-04999
        if present_id != 0 && present_id <= last {
            let object = Object::Swapchain(swapchain);
            let finding = Finding::new(HazardKind::PresentIdOrder, object, move |names| {
                let it = names.describe(object);
                format!("{id} has the id {present_id}, but {it} has had the id {last} already.")
            });
            self.report(finding.of_present(id));
        }
        let order_is_known = self.order_is_known();
        let object = Object::Image(swapchain, present.image);
        let mut report = |kind, fault: String| {
            let message =
                move |names: &Names| format!("{id} shows {}{fault}.", names.describe(object));
            self.report(Finding::new(kind, object, message).of_present(id));
        };
        // VUID-VkPresentInfoKHR-pImageIndices-01430
        if !acquired {
            return report(HazardKind::ImageNotAcquired, ", which is not acquired".into());
        }
        if !order_is_known {
            return;
        }
        if let Some(write) = last_write.filter(|&write| !clock.has(write)) {
            let fault = format!(" without waiting for submit {}, which writes it", write.number);
            report(HazardKind::PresentBeforeRender, fault);
        }
        let presentable = [vk::ImageLayout::PRESENT_SRC_KHR, vk::ImageLayout::SHARED_PRESENT_KHR];
        if !presentable.contains(&layout) {
            report(HazardKind::WrongLayout, format!(" in the layout {layout:?}"));
        }
    }

    fn record(
        &mut self,
        present: &Present,
        position: Position,
        clock: VectorClock,
        waits: List<PendingWait>,
    ) -> Option<Arc<PresentRecord>> {
        let &Present { id, swapchain, image, outcome, .. } = present;
        let host = &self.sequences[Position::HOST.sequence].clock;
        let chain = self.swapchains.get_mut(&swapchain)?;
        chain.older.retain(|fact| !fact.is_known_to(host));
        let mut proof = Proof::of(clock);
        proof.facts.push(Arc::default());
        let accepted = outcome.is_success();
        if accepted {
            proof.facts.extend(chain.older.iter().cloned());
        }
        let present_id = if accepted { present.present_id } else { 0 };
        chain.last_present_id = chain.last_present_id.max(present_id);
        let order = Arc::clone(&chain.order);
        let record =
            PresentRecord { id, position, swapchain, image, present_id, proof, order, waits };
        let record = Arc::new(record);

        let image = &mut chain.images[image as usize];
        if outcome != Outcome::TimingQueueFull && chain.may_hold.is_some() {
            image.acquired = None;
        }
        if std::mem::take(&mut image.reacquired) || image.presents.len() >= RECENT {
            image.presents.clear();
        }
        image.presents.push(Arc::clone(&record));
        if chain.recent.len() >= RECENT {
            chain.recent.pop_front();
        }
        chain.recent.push_back(Arc::clone(&record));
        Some(record)
    }

    /// The application has waited for a present id, which is not 0.
    pub fn handle_present_id_reached(&mut self, swapchain: SwapchainId, present_id: u64) {
        self.note_effect(swapchain, |present| present.present_id >= present_id);
    }

    /// The application has read the time of one of a present's stages.
    pub fn handle_timing_read(&mut self, swapchain: SwapchainId, id: PresentId) {
        self.note_effect(swapchain, |present| present.id == id);
    }

    fn note_effect(&mut self, swapchain: SwapchainId, is_it: impl Fn(&PresentRecord) -> bool) {
        let mut recent = self.swapchains.get(&swapchain).into_iter().flat_map(|it| &it.recent);
        if let Some(present) = recent.find(|present| is_it(present)).cloned() {
            lock(&present.order.taken_effect).add(present.position);
            self.prove_to_host(&present.proof);
        }
    }
}
