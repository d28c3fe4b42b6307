//! The hazards of acquiring, writing and releasing a swapchain's images, and of destroying it.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;
use flipbook_presenter::engine::Acquired;
use flipbook_sync::Signal;
use flipbook_trace::{HazardKind, List, Object, OperationId, SurfaceId, SwapchainId};

use super::Hazard;
use super::knowledge::{Evidence, Fact, Place};
use super::presents::{Order, PresentRecord};
use super::tracker::{Operation, Tracker, name_of};
use crate::presentation::sync::{Fence, Semaphore};
use crate::rendering::command::{Access, TaggedUse};

pub(super) struct SwapchainState {
    surface: SurfaceId,
    /// How many images can be held with an acquire still sure to end, or `None` if it is shared.
    pub may_hold: Option<u32>,
    pub images: Vec<ImageState>,
    pub order: Arc<Order>,
    /// The `superseded` facts of the surface's older swapchains.
    pub older: Vec<Arc<Fact>>,
    /// Its last presents, oldest first.
    pub recent: VecDeque<Arc<PresentRecord>>,
    pub last_present_id: u64,
}

#[derive(Default)]
pub(super) struct ImageState {
    /// That its acquire has completed, while the application holds it.
    pub acquired: Option<Arc<Fact>>,
    /// Its last present, and before that any that left it acquired.
    pub presents: List<Arc<PresentRecord>>,
    /// Whether an acquire has come since those presents.
    pub reacquired: bool,
    pub last_write: Option<Place>,
    pub layout: vk::ImageLayout,
}

impl Operation<'_> {
    /// Checks what a command buffer does to swapchain images.
    pub fn use_images(&mut self, uses: &[TaggedUse]) {
        for TaggedUse { tag, access } in uses {
            let swapchain = tag.swapchain;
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
    /// A swapchain has been created. `min_images` is its surface's, or `None` if it is shared.
    pub fn add_swapchain(
        &mut self,
        id: SwapchainId,
        surface: SurfaceId,
        images: u32,
        min_images: Option<u32>,
    ) {
        let older = self.swapchains.values().filter(|chain| chain.surface == surface);
        let chain = SwapchainState {
            surface,
            may_hold: min_images.map(|min| images.saturating_sub(min)),
            images: (0..images).map(|_| ImageState::default()).collect(),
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
            for present in &image.presents {
                evidence.extend(&present.evidence);
            }
            evidence.facts.push(Arc::clone(image.acquired.insert(Arc::default())));
            image.reacquired = true;
        }
        let (source, host) = (OperationId::Acquire(acquired.id, swapchain), *self.host());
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
