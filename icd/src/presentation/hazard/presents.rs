//! What proves that a present is done, and the hazards of making one.

use std::sync::{Arc, Mutex};

use ash::vk;
use flipbook_presenter::Ticket;
use flipbook_sync::{Wait, lock};
use flipbook_trace::{HazardKind, List, Object, OperationId, Outcome, PresentId, SwapchainId};

use super::Hazard;
use super::knowledge::{Clock, Evidence, Fact, Place};
use super::tracker::Tracker;
use crate::presentation::queue::Queue;
use crate::presentation::sync::{Fence, Semaphore};

/// How many of a swapchain's last presents can be proved by their id or their timing results.
const RECENT: usize = 64;

/// A present. It is done once its semaphores have been consumed.
pub(super) struct PresentRecord {
    pub id: PresentId,
    place: Place,
    swapchain: SwapchainId,
    image: u32,
    /// The application's id for it, or 0 if it has none or was rejected.
    present_id: u64,
    /// What its being done proves. The first fact is that itself.
    pub evidence: Evidence,
    order: Arc<Order>,
    /// Its semaphores, to explain a hang.
    waits: List<Wait>,
}

/// What proves a swapchain's presents wholesale.
#[derive(Default)]
pub(super) struct Order {
    /// The last present of each queue whose fence the host has seen. Those before it have
    /// signalled theirs too (VkSwapchainPresentFenceInfoKHR).
    fenced: Mutex<Clock>,
    /// The last present of each queue that the host has seen take effect.
    taken_effect: Mutex<Clock>,
    /// A present of a newer swapchain on the same surface is done.
    pub superseded: Arc<Fact>,
}

impl PresentRecord {
    /// Whether work that knows `clock` can rely on its being done.
    pub fn is_done(&self, clock: &Clock) -> bool {
        self.evidence.facts[0].is_known_to(clock)
            || self.is_fenced(clock)
            || lock(&self.order.taken_effect).has(self.place)
            || self.order.superseded.is_known_to(clock)
    }

    /// Whether its fence, if it has one, is known to have signalled.
    pub fn is_fenced(&self, clock: &Clock) -> bool {
        clock.has(self.place) || lock(&self.order.fenced).has(self.place)
    }

    /// The application has seen its fence signalled.
    pub fn saw_fence(&self) {
        lock(&self.order.fenced).add(self.place);
    }
}

/// One swapchain's part of a present call, with its result.
pub struct PresentCheck<'a> {
    pub id: PresentId,
    pub swapchain: SwapchainId,
    pub image: u32,
    pub present_id: u64,
    pub fence: Option<&'a Fence>,
    pub outcome: Outcome,
}

impl Tracker {
    pub(super) fn describe_present(&self, present: &PresentRecord) -> String {
        let swapchain = self.describe(Object::Swapchain(present.swapchain));
        format!("{} ({swapchain}, image {})", present.id, present.image)
    }

    /// Checks a present call that the engine has taken on, and submits its waits and its fences.
    pub fn present(
        &mut self,
        queue: &Queue,
        semaphores: &[Arc<Semaphore>],
        presents: &[PresentCheck<'_>],
    ) -> Option<Ticket> {
        let (first, last) = (presents.first()?.id, presents.last()?.id);
        let source = OperationId::Present(first, queue.id());
        let mut call = self.begin(source, Place::present(queue.slot(), last.0));
        let waits: List<_> = semaphores.iter().map(|semaphore| call.wait(semaphore, 0)).collect();
        let clock = *call.clock();
        // An imported fd explains no hang, and must be closed once it has been waited for.
        let ours: List<_> = waits.iter().filter(|it| !it.point.is_external()).cloned().collect();

        let (mut records, mut fences) = (List::new(), List::new());
        for present in presents {
            self.check_present(present, &clock);
            let place = Place::present(queue.slot(), present.id.0);
            let record = self.record(present, place, clock, ours.clone());
            fences.push(present.fence.map(|fence| {
                let evidence = record.as_ref().map(|it| it.evidence.clone()).unwrap_or_default();
                let source = OperationId::Present(present.id, queue.id());
                self.signal_fence(fence, source, evidence, record.clone())
            }));
            records.extend(record);
        }
        for semaphore in semaphores.iter().filter(|semaphore| !semaphore.is_external()) {
            self.semaphores.entry(semaphore.id).or_default().presents.clone_from(&records);
        }
        Some(Ticket { present: first, waits, fences })
    }

    fn check_present(&self, present: &PresentCheck<'_>, clock: &Clock) {
        let &PresentCheck { id, swapchain, present_id, .. } = present;
        let Some(chain) = self.swapchains.get(&swapchain) else { return };
        let (image, object) =
            (&chain.images[present.image as usize], Object::Image(swapchain, present.image));
        let report = |kind, object, fault: &dyn Fn() -> String| {
            let hazard = Hazard::new(kind, object).of_present(id);
            self.reporter().report(hazard, || format!("{id} {}.", fault()));
        };
        let shows = || format!("shows {}", self.describe(object));

        // VUID-VkPresentIdKHR-presentIds-04999
        if present_id != 0 && present_id <= chain.last_present_id {
            let object = Object::Swapchain(swapchain);
            report(HazardKind::PresentIdOrder, object, &|| {
                let (it, last) = (self.describe(object), chain.last_present_id);
                format!("has the id {present_id}, but {it} has had the id {last} already")
            });
        }
        // VUID-VkPresentInfoKHR-pImageIndices-01430
        if image.acquired.is_none() {
            let fault = || format!("{}, which is not acquired", shows());
            report(HazardKind::ImageNotAcquired, object, &fault);
            return;
        }
        if !self.order_is_known() {
            return;
        }
        if let Some(write) = image.last_write.filter(|&write| !clock.has(write)) {
            report(HazardKind::PresentBeforeRender, object, &|| {
                format!("{} without waiting for submit {}, which writes it", shows(), write.number)
            });
        }
        let presentable = [vk::ImageLayout::PRESENT_SRC_KHR, vk::ImageLayout::SHARED_PRESENT_KHR];
        if !presentable.contains(&image.layout) {
            let fault = || format!("{} in the layout {:?}", shows(), image.layout);
            report(HazardKind::WrongLayout, object, &fault);
        }
    }

    fn record(
        &mut self,
        present: &PresentCheck<'_>,
        place: Place,
        clock: Clock,
        waits: List<Wait>,
    ) -> Option<Arc<PresentRecord>> {
        let &PresentCheck { id, swapchain, image, outcome, .. } = present;
        let host = *self.host();
        let chain = self.swapchains.get_mut(&swapchain)?;
        chain.older.retain(|fact| !fact.is_known_to(&host));
        let mut evidence = Evidence::of(clock);
        evidence.facts.push(Arc::default());
        let accepted = outcome.is_success();
        if accepted {
            evidence.facts.extend(chain.older.iter().cloned());
        }
        let present_id = if accepted { present.present_id } else { 0 };
        chain.last_present_id = chain.last_present_id.max(present_id);
        let order = Arc::clone(&chain.order);
        let record =
            PresentRecord { id, place, swapchain, image, present_id, evidence, order, waits };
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

    /// The semaphores of a recent present.
    pub(super) fn waits_of(&self, id: PresentId) -> List<Wait> {
        let mut recent = self.swapchains.values().flat_map(|chain| &chain.recent);
        recent.find(|present| present.id == id).map(|it| it.waits.clone()).unwrap_or_default()
    }

    /// The application has waited for a present id, which is not 0.
    pub fn saw_present_id(&mut self, swapchain: SwapchainId, present_id: u64) {
        self.saw_effect(swapchain, |present| present.present_id >= present_id);
    }

    /// The application has read the time of one of a present's stages.
    pub fn saw_timing(&mut self, swapchain: SwapchainId, id: PresentId) {
        self.saw_effect(swapchain, |present| present.id == id);
    }

    fn saw_effect(&mut self, swapchain: SwapchainId, is_it: impl Fn(&PresentRecord) -> bool) {
        let mut recent = self.swapchains.get(&swapchain).into_iter().flat_map(|it| &it.recent);
        if let Some(present) = recent.find(|present| is_it(present)) {
            lock(&present.order.taken_effect).add(present.place);
            present.evidence.convince(Place::HOST, &mut self.clocks[Place::HOST.lane]);
        }
    }
}
