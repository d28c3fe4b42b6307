//! What proves that a present is done, and the hazards of making one.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use flipbook_trace::{
    HazardKind, List, Object, OperationId, Outcome, PresentId, SemaphoreId, SwapchainId,
};

use crate::calls::{CallStack, ImageId, PendingWait, Present, PresentCall, Variant};
use crate::checker::Checker;
use crate::fences::Signaller;
use crate::finding::{Finding, Names};
use crate::order::{Completion, Fact, Position, Proof, VectorClock};
use crate::queues::{Operation, Work, waits_position};

/// How many of a swapchain's last presents can be proved by their id or their timing results.
const RECENT: usize = 64;

/// A present. It is done once its semaphores have been consumed.
pub(crate) struct PresentRecord {
    pub id: PresentId,
    position: Position,
    pub image: ImageId,
    pub is_shared: bool,
    /// The application's id for it, or 0 if it has none or was rejected.
    present_id: u64,
    google_id: Option<u32>,
    /// What its being done proves. The first completion and the first fact are its own.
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
    /// One of its accepted presents is done, and so those of the surface's older swapchains are.
    has_presented: Arc<Fact>,
    /// That of the surface's next swapchain.
    newer: OnceLock<Arc<Self>>,
}

impl PresentOrder {
    /// That of a new swapchain, which takes the place of its surface's `newest`.
    pub fn after(newest: &mut Weak<Self>) -> Arc<Self> {
        let order = Arc::default();
        if let Some(older) = std::mem::replace(newest, Arc::downgrade(&order)).upgrade() {
            older.newer.get_or_init(|| Arc::clone(&order));
        }
        order
    }

    fn is_superseded(&self, clock: &VectorClock) -> bool {
        let mut newer = std::iter::successors(self.newer.get(), |order| order.newer.get());
        newer.any(|order| order.has_presented.is_known_to(clock))
    }
}

impl Drop for PresentOrder {
    /// The list may be too long to drop by recursion.
    fn drop(&mut self) {
        let mut next = self.newer.take();
        while let Some(mut order) = next.and_then(Arc::into_inner) {
            next = order.newer.take();
        }
    }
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
            || self.order.is_superseded(clock)
    }

    /// Whether `clock` knows that a later present of its queue is done.
    pub fn is_passed(&self, clock: &VectorClock) -> bool {
        clock.has(waits_position(self.position))
    }

    /// Whether its fence, if it has one, is known to have signalled.
    pub fn is_fenced(&self, clock: &VectorClock) -> bool {
        clock.has(self.position) || lock(&self.order.fenced).has(self.position)
    }

    /// The application has seen its fence signalled.
    pub fn note_fence_seen(&self) {
        lock(&self.order.fenced).add(self.position);
    }

    /// It has executed, and its being done proves what `clock` knows.
    pub fn complete(&self, clock: &VectorClock) {
        self.proof.completions[0].clock.get_or_init(|| clock.clone());
    }

    pub fn describe(&self, names: &Names) -> String {
        let swapchain = names.describe(Object::Swapchain(self.image.swapchain));
        format!("{} ({swapchain}, image {})", self.id, self.image.index)
    }
}

impl Checker {
    /// Checks a present call. `stack` is called if a finding about it may come in a later call.
    pub fn handle_present(&mut self, call: &PresentCall<'_>, stack: impl FnOnce() -> CallStack) {
        let &PresentCall { queue, family, presents, .. } = call;
        let (Some(first), Some(last)) = (presents.first(), presents.last()) else { return };
        let [_, sequence] = self.sequences_of(queue);
        let at = |present: &Present| Position { sequence, number: present.id.0 };
        let (id, first_finding) = (OperationId::Present(first.id, queue), self.findings.len());

        let (mut waits, mut pending) = (List::new(), List::new());
        for usage in call.waits {
            let wait = self.take_signal(usage, id, Variant::First, at(first));
            pending.push(PendingWait {
                semaphore: usage.semaphore,
                value: None,
                source: wait.source(),
            });
            waits.push(wait);
        }
        let mut records = List::new();
        for present in presents {
            let acquired = self.check_present(present);
            let Some(record) = self.record(present, at(present), List::from_slice(&pending)) else {
                continue;
            };
            self.note_present(present);
            records.push((record, acquired));
        }
        for wait in call.waits {
            self.note_presents(wait.semaphore, records.iter().map(|it| it.0.clone()).collect());
        }
        let mut fenced = Vec::new();
        for (present, fence) in presents.iter().filter_map(|it| Some((it.id, it.fence?))) {
            let record = records.iter().find(|(record, _)| record.id == present);
            fenced.extend(record.map(|(record, _)| (fence, Arc::clone(record))));
        }
        let (position, work) = (at(first), Work::Present(records));
        let operation = Operation { id, family, position, waits, work, submitted: None };
        self.enqueue(operation, at(last), first_finding, stack);
        for (fence, record) in fenced {
            let (source, proof) = (OperationId::Present(record.id, queue), record.proof.clone());
            self.signal_fence(
                fence,
                source,
                Variant::First,
                proof,
                Some(Signaller::Present(record)),
            );
        }
    }

    /// A present names an image that its swapchain does not have.
    pub fn handle_present_of_missing_image(&mut self, image: ImageId) {
        self.report(not_acquired(image, "a present names ".into()));
    }

    /// Checks what the call itself must obey. Says whether the image is acquired.
    fn check_present(&mut self, present: &Present) -> bool {
        let &Present { id, image, present_id, .. } = present;
        let Some(chain) = self.swapchains.get(&image.swapchain) else { return false };
        let (last, acquired) =
            (chain.last_present_id, chain.images[image.index as usize].acquired.is_some());
        if present_id != 0 && present_id <= last {
            let (kind, object) = (HazardKind::PresentIdOrder, Object::Swapchain(image.swapchain));
            let before = format!("{id} has the id {present_id}, but ");
            let finding =
                Finding::about(kind, object, before, format!(" has had the id {last} already."));
            let vuid = present.id_variant.pick(
                "VUID-VkPresentIdKHR-presentIds-04999",
                "VUID-VkPresentId2KHR-presentIds-10819",
            );
            self.report(finding.of_present(id).breaking(vuid));
        }
        if !acquired {
            self.report(not_acquired(image, format!("{id} shows ")).of_present(id));
        }
        acquired
    }

    fn record(
        &mut self,
        present: &Present,
        position: Position,
        waits: List<PendingWait>,
    ) -> Option<Arc<PresentRecord>> {
        let &Present { id, image, google_id, outcome, .. } = present;
        let chain = self.swapchains.get_mut(&image.swapchain)?;
        let mut proof = Proof::of(&Completion::new(position));
        proof.facts.push(Arc::default());
        let accepted = outcome.is_success();
        if accepted {
            proof.facts.push(Arc::clone(&chain.order.has_presented));
        }
        let present_id = if accepted { present.present_id } else { 0 };
        chain.last_present_id = chain.last_present_id.max(present_id);
        let (order, is_shared) = (Arc::clone(&chain.order), chain.may_hold.is_none());
        let record = PresentRecord {
            id,
            position,
            image,
            is_shared,
            present_id,
            google_id,
            proof,
            order,
            waits,
        };
        let record = Arc::new(record);

        let image = &mut chain.images[image.index as usize];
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

    /// `vkWaitForPresentKHR` or `vkWaitForPresent2KHR` is about to wait for `present_id`.
    pub fn handle_present_wait_start(
        &mut self,
        id: SwapchainId,
        present_id: u64,
        variant: Variant,
    ) {
        let Some(chain) = self.swapchains.get(&id) else { return };
        let (object, surface) = (Object::Swapchain(id), chain.surface);
        let finding = match variant {
            Variant::First if chain.retired => {
                let (kind, before) = (HazardKind::RetiredSwapchain, "a present wait names ");
                let finding = Finding::about(kind, object, before, ", which is retired.");
                Some(finding.breaking("VUID-vkWaitForPresentKHR-swapchain-04997"))
            }
            Variant::Second if present_id > chain.last_present_id => {
                let before = format!("vkWaitForPresent2KHR waits for the id {present_id}, but ");
                let after = " has accepted no present with that id.";
                let finding = Finding::about(HazardKind::InvalidUsage, object, before, after);
                Some(finding.breaking("VUID-vkWaitForPresent2KHR-presentId-10817"))
            }
            _ => None,
        };
        self.findings.extend(finding);
        self.surfaces.entry(surface).or_default().waited_for_display = true;
    }

    /// The application has waited for a present id, which is not 0.
    pub fn handle_present_id_reached(&mut self, swapchain: SwapchainId, present_id: u64) {
        let present = self.recent(swapchain).find(|present| present.present_id >= present_id);
        self.note_effect(present.cloned());
    }

    /// The application has read the time of one of a present's stages.
    pub fn handle_timing_read(&mut self, swapchain: SwapchainId, id: PresentId) {
        let present = self.recent(swapchain).find(|present| present.id == id);
        self.note_effect(present.cloned());
    }

    /// The application has read a result of `VK_GOOGLE_display_timing`. Those ids need not be
    /// unique, and a repeated one is taken for its latest present.
    pub fn handle_google_timing_read(&mut self, swapchain: SwapchainId, id: u32) {
        let present = self.recent(swapchain).rfind(|present| present.google_id == Some(id));
        self.note_effect(present.cloned());
    }

    fn recent(&self, id: SwapchainId) -> impl DoubleEndedIterator<Item = &Arc<PresentRecord>> {
        self.swapchains.get(&id).into_iter().flat_map(|chain| &chain.recent)
    }

    fn note_effect(&mut self, present: Option<Arc<PresentRecord>>) {
        if let Some(present) = present {
            lock(&present.order.taken_effect).add(present.position);
            self.prove_to_host(&present.proof);
        }
    }
}

fn not_acquired(image: ImageId, before: String) -> Finding {
    Finding::about(HazardKind::ImageNotAcquired, image.into(), before, ", which is not acquired.")
        .breaking("VUID-VkPresentInfoKHR-pImageIndices-01430")
}

/// The finding for what happens to a semaphore, unless `clock` knows that `presents` are done with
/// it. One present of a call proves the waits of all (VkSwapchainPresentFenceInfoKHR).
pub(crate) fn present_wait(
    kind: HazardKind,
    id: SemaphoreId,
    presents: &[Arc<PresentRecord>],
    clock: &VectorClock,
    before: std::fmt::Arguments<'_>,
    after: &'static str,
    vuid: &'static str,
) -> Option<Finding> {
    if presents.iter().any(|present| present.is_done(clock)) {
        return None;
    }
    let (present, before) = (Arc::clone(presents.first()?), before.to_string());
    let (present_id, is_shared, is_passed) =
        (present.id, present.is_shared, present.is_passed(clock));
    let kind = if is_passed { HazardKind::ReliesOnPresentOrder } else { kind };
    let object = Object::Semaphore(id);
    let finding = Finding::new(kind, object, move |names| {
        let (semaphore, present) = (names.describe(object), present.describe(names));
        if is_passed {
            format!(
                "{before}{semaphore}{after}, on which {present} waited. That is valid, since a later \
                 present of its queue is done and a queue performs its presents in order, but the \
                 validation layer may report it."
            )
        } else {
            format!("{before}{semaphore}{after}, but {present} may still be waiting on it.")
        }
    });
    let finding = finding.of_present(present_id);
    Some(match kind {
        HazardKind::ReliesOnPresentOrder => finding,
        HazardKind::PresentSemaphoreReuse if is_shared => finding.breaking(vuid).advising(
            "Wait for that present's fence first, or present the shared image with no semaphore.",
        ),
        _ => finding.breaking(vuid),
    })
}
