//! What proves that a present is done, and the hazards of using swapchains and their images.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use ash::vk;
use flipbook_presenter::engine::Acquired;
use flipbook_presenter::{Signal, Source, Ticket, Wait};
use flipbook_trace::{HazardKind, List, Object, Outcome, PresentId, SurfaceId, SwapchainId};

use super::Hazard;
use super::knowledge::{Clock, Evidence, Fact, Place};
use super::tracker::{Operation, Tracker, name_of};
use crate::command::{Access, TaggedUse};
use crate::lock::lock;
use crate::queue::Queue;
use crate::sync::{Fence, Semaphore};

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
    evidence: Evidence,
    order: Arc<Order>,
    /// Its semaphores, to explain a hang.
    waits: List<Wait>,
}

/// What proves a swapchain's presents wholesale.
#[derive(Default)]
struct Order {
    /// The last present of each queue whose fence the host has seen. Those before it have
    /// signalled theirs too (VkSwapchainPresentFenceInfoKHR).
    fenced: Mutex<Clock>,
    /// The last present of each queue that the host has seen take effect.
    taken_effect: Mutex<Clock>,
    /// A present of a newer swapchain on the same surface is done.
    superseded: Arc<Fact>,
}

impl PresentRecord {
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

    pub fn saw_fence(&self) {
        lock(&self.order.fenced).add(self.place);
    }
}

pub(super) struct Chain {
    surface: SurfaceId,
    /// How many images can be held with an acquire still sure to end, or `None` if it is shared.
    may_hold: Option<u32>,
    images: Vec<Image>,
    order: Arc<Order>,
    /// The `superseded` facts of the surface's older swapchains.
    older: Vec<Arc<Fact>>,
    recent: VecDeque<Arc<PresentRecord>>,
    last_present_id: u64,
}

#[derive(Default)]
struct Image {
    /// That its acquire has completed, while the application holds it.
    acquired: Option<Arc<Fact>>,
    /// Its last present, and before that any that left it acquired.
    presents: List<Arc<PresentRecord>>,
    /// Whether an acquire has come since those presents.
    reacquired: bool,
    last_write: Option<Place>,
    layout: vk::ImageLayout,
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

impl Operation<'_> {
    /// Checks what a command buffer does to swapchain images.
    pub fn use_images(&mut self, uses: &[TaggedUse]) {
        for TaggedUse { tag, access } in uses {
            let swapchain = SwapchainId(tag.swapchain.into());
            let chain = self.tracker.swapchains.get_mut(&swapchain);
            let Some(image) = chain.and_then(|chain| chain.images.get_mut(tag.image as usize))
            else {
                continue;
            };
            match *access {
                Access::Read => continue,
                Access::Write => {}
                // A transition is a write ("Image Layout Transitions").
                Access::Transition(layout) => image.layout = layout,
            }
            if image.last_write.replace(self.place) != Some(self.place) {
                self.check_write(swapchain, tag.image);
            }
        }
    }

    fn check_write(&self, swapchain: SwapchainId, index: u32) {
        let tracker = &*self.tracker;
        let image = &tracker.swapchains[&swapchain].images[index as usize];
        let (kind, fault) = match (&image.acquired, image.presents.last()) {
            (None, Some(present)) => {
                (HazardKind::WriteAfterPresent, format!("after {} gave it back", present.id))
            }
            (None, None) => (HazardKind::WriteAfterPresent, "which is not acquired".into()),
            (Some(fact), _) if tracker.order_is_known() && !fact.is_known_to(self.clock()) => {
                (HazardKind::WriteBeforeAcquire, "without waiting for its acquire".into())
            }
            (Some(_), _) => return,
        };
        let object = Object::Image(swapchain, index);
        let present = image.presents.last().map(|present| present.id);
        tracker.reporter().report(Hazard { present, ..Hazard::new(kind, object) }, || {
            format!("{} writes {}, {fault}.", name_of(self.source), tracker.describe(object))
        });
    }
}

impl Tracker {
    pub(super) fn describe_present(&self, present: &PresentRecord) -> String {
        let swapchain = self.describe(Object::Swapchain(present.swapchain));
        format!("{} ({swapchain}, image {})", present.id, present.image)
    }

    /// A swapchain has been created. `min_images` is its surface's, or `None` if it is shared.
    pub fn add_swapchain(
        &mut self,
        id: SwapchainId,
        surface: SurfaceId,
        images: u32,
        min_images: Option<u32>,
    ) {
        let older = self.swapchains.values().filter(|chain| chain.surface == surface);
        let chain = Chain {
            surface,
            may_hold: min_images.map(|min| images.saturating_sub(min)),
            images: (0..images).map(|_| Image::default()).collect(),
            order: Arc::default(),
            older: older.map(|chain| Arc::clone(&chain.order.superseded)).collect(),
            recent: VecDeque::new(),
            last_present_id: 0,
        };
        self.swapchains.insert(id, chain);
        self.has_had_swapchain = true;
    }

    /// An acquire with no timeout is about to wait (VUID-vkAcquireNextImageKHR-surface-07783).
    pub fn check_endless_acquire(&self, id: SwapchainId) {
        let Some(chain) = self.swapchains.get(&id) else { return };
        let held = chain.images.iter().filter(|image| image.acquired.is_some()).count();
        if let Some(may_hold) = chain.may_hold.filter(|&may_hold| held > may_hold as usize) {
            let object = Object::Swapchain(id);
            self.reporter().report(Hazard::new(HazardKind::TooManyAcquired, object), || {
                format!(
                    "an acquire from {} has no timeout while {held} of its {} images are \
                     acquired. It is only sure to end while at most {may_hold} are.",
                    self.describe(object),
                    chain.images.len(),
                )
            });
        }
    }

    /// An acquire has succeeded. Submits its signals, which prove its image's last presents done.
    pub fn acquire(
        &mut self,
        swapchain: SwapchainId,
        acquired: &Acquired,
        semaphore: Option<&Semaphore>,
        fence: Option<&Fence>,
    ) -> List<Signal> {
        let mut evidence = Evidence::default();
        if let Some(chain) = self.swapchains.get_mut(&swapchain) {
            let image = &mut chain.images[acquired.image as usize];
            image.presents.iter().for_each(|present| evidence.extend(&present.evidence));
            evidence.facts.push(Arc::clone(image.acquired.insert(Arc::default())));
            image.reacquired = true;
        }
        let (source, host) = (Source::Acquire(acquired.id, swapchain), *self.host());
        let fence = fence.map(|fence| self.signal_fence(fence, source, evidence.clone(), None));
        let semaphore = semaphore.map(|it| self.signal(it, 0, source, &host, evidence));
        semaphore.into_iter().chain(fence).collect()
    }

    /// `vkReleaseSwapchainImagesKHR`, for one image.
    pub fn release(&mut self, swapchain: SwapchainId, index: u32) {
        let chain = self.swapchains.get_mut(&swapchain);
        let image = chain.and_then(|chain| chain.images.get_mut(index as usize));
        // VUID-VkReleaseSwapchainImagesInfoKHR-pImageIndices-07785
        if image.and_then(|image| image.acquired.take()).is_none() {
            self.report_unacquired(swapchain, index, "a release");
        }
    }

    /// Reports that `who` names an image that the application does not hold.
    pub fn report_unacquired(&self, swapchain: SwapchainId, index: u32, who: &str) {
        let object = Object::Image(swapchain, index);
        self.reporter().report(Hazard::new(HazardKind::ImageNotAcquired, object), || {
            format!("{who} names {}, which is not acquired.", self.describe(object))
        });
    }

    /// Checks a present call that the engine has taken on, and submits its waits and its fences.
    pub fn present(
        &mut self,
        queue: &Queue,
        semaphores: &[Arc<Semaphore>],
        presents: &[PresentCheck<'_>],
    ) -> Option<Ticket> {
        let (first, last) = (presents.first()?.id, presents.last()?.id);
        let source = Source::Present(first, queue.id());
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
                let source = Source::Present(present.id, queue.id());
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
            return report(HazardKind::ImageNotAcquired, object, &fault);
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
        let accepted = matches!(outcome, Outcome::Success | Outcome::Suboptimal);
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

    /// `vkDestroySwapchainKHR` (VUID-vkDestroySwapchainKHR-swapchain-01282).
    pub fn drop_swapchain(&mut self, id: SwapchainId) {
        let Some(chain) = self.swapchains.remove(&id) else { return };
        let presents = chain.images.iter().flat_map(|image| image.presents.last());
        let pending = presents.filter(|it| !it.is_done(self.host())).max_by_key(|it| it.id);
        let mut writes = chain.images.iter().filter_map(|image| image.last_write);
        let fault = match (pending, writes.find(|&write| !self.host().has(write))) {
            (Some(present), _) => {
                format!("{} may still be pending", self.describe_present(present))
            }
            (None, Some(write)) => format!("submit {} may still be writing to it", write.number),
            (None, None) => return,
        };
        let object = Object::Swapchain(id);
        let hazard = Hazard::new(HazardKind::SwapchainDestroyedEarly, object);
        self.reporter().report(Hazard { present: pending.map(|it| it.id), ..hazard }, || {
            format!("{} is destroyed, but {fault}.", self.describe(object))
        });
    }
}
