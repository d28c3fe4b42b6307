//! The hazards of acquiring and releasing a swapchain's images, and of destroying it.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;
use flipbook_trace::{AcquireId, HazardKind, List, Object, OperationId, SurfaceId, SwapchainId};

use crate::order::{Fact, Position, Proof};
use crate::presents::{PresentOrder, PresentRecord};
use crate::{Checker, FenceUse, Finding, SemaphoreUse};

/// An acquire that has succeeded.
#[derive(Clone, Copy, Debug)]
pub struct Acquire {
    /// Its number.
    pub id: AcquireId,
    /// The swapchain.
    pub swapchain: SwapchainId,
    /// The index of the image that it gave.
    pub image: u32,
    /// The semaphore that it signals.
    pub semaphore: Option<SemaphoreUse>,
    /// The fence that it signals.
    pub fence: Option<FenceUse>,
}

pub(crate) struct SwapchainState {
    surface: SurfaceId,
    /// How many images can be held with an acquire still sure to end, or `None` if it is shared.
    pub may_hold: Option<u32>,
    pub images: Vec<ImageState>,
    pub order: Arc<PresentOrder>,
    /// The `superseded` facts of the surface's older swapchains.
    pub older: Vec<Arc<Fact>>,
    /// Its last presents, oldest first.
    pub recent: VecDeque<Arc<PresentRecord>>,
    pub last_present_id: u64,
}

#[derive(Default)]
pub(crate) struct ImageState {
    /// That its acquire has completed, while the application holds it.
    pub acquired: Option<Arc<Fact>>,
    /// Its last present, and before that any that left it acquired.
    pub presents: List<Arc<PresentRecord>>,
    /// Whether an acquire has come since those presents.
    pub reacquired: bool,
    pub last_write: Option<Position>,
    pub layout: vk::ImageLayout,
}

/// The finding for a swapchain of no size (VUID-VkSwapchainCreateInfoKHR-imageExtent-01689).
pub fn zero_extent(surface: SurfaceId, width: u32, height: u32) -> Option<Finding> {
    let object = Object::Surface(surface);
    (width == 0 || height == 0).then(|| {
        Finding::new(HazardKind::ZeroExtent, object, move |names| {
            format!("a swapchain of {width}x{height} is created on {}.", names.describe(object))
        })
    })
}

impl Checker {
    /// A swapchain has been created. `min_images` is its surface's, or `None` if it is shared.
    pub fn handle_new_swapchain(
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
    pub fn handle_endless_acquire(&mut self, id: SwapchainId) {
        let Some(chain) = self.swapchains.get(&id) else { return };
        let held = chain.images.iter().filter(|image| image.acquired.is_some()).count();
        if let Some(may_hold) = chain.may_hold.filter(|&may_hold| held > may_hold as usize) {
            let (object, images) = (Object::Swapchain(id), chain.images.len());
            self.report(Finding::new(HazardKind::TooManyAcquired, object, move |names| {
                format!(
                    "an acquire from {} has no timeout while {held} of its {images} images are \
                     acquired. It is only sure to end while at most {may_hold} are.",
                    names.describe(object),
                )
            }));
        }
    }

    /// An acquire has succeeded. Its signals prove that its image's last presents are done.
    pub fn handle_acquire(&mut self, acquire: &Acquire) {
        let mut proof = Proof::default();
        if let Some(chain) = self.swapchains.get_mut(&acquire.swapchain) {
            let image = &mut chain.images[acquire.image as usize];
            for present in &image.presents {
                proof.extend(&present.proof);
            }
            proof.facts.push(Arc::clone(image.acquired.insert(Arc::default())));
            image.reacquired = true;
        }
        let source = OperationId::Acquire(acquire.id, acquire.swapchain);
        let host = self.host().clone();
        if let Some(fence) = acquire.fence {
            self.signal_fence(fence, source, proof.clone(), None);
        }
        if let Some(semaphore) = acquire.semaphore {
            self.signal(semaphore, source, &host, proof);
        }
    }

    /// `vkReleaseSwapchainImagesKHR`, for one image.
    pub fn handle_release(&mut self, swapchain: SwapchainId, index: u32) {
        let chain = self.swapchains.get_mut(&swapchain);
        let image = chain.and_then(|chain| chain.images.get_mut(index as usize));
        // VUID-VkReleaseSwapchainImagesInfoKHR-pImageIndices-07785
        if image.and_then(|image| image.acquired.take()).is_none() {
            self.report_unacquired(swapchain, index, "a release");
        }
    }

    /// A present names an image that its swapchain does not have.
    pub fn handle_present_of_missing_image(&mut self, swapchain: SwapchainId, index: u32) {
        self.report_unacquired(swapchain, index, "a present");
    }

    fn report_unacquired(&mut self, swapchain: SwapchainId, index: u32, who: &'static str) {
        let object = Object::Image(swapchain, index);
        self.report(Finding::new(HazardKind::ImageNotAcquired, object, move |names| {
            format!("{who} names {}, which is not acquired.", names.describe(object))
        }));
    }

    /// `vkDestroySwapchainKHR` (VUID-vkDestroySwapchainKHR-swapchain-01282).
    pub fn handle_swapchain_destroyed(&mut self, id: SwapchainId) {
        let Some(chain) = self.swapchains.remove(&id) else { return };
        let presents = chain.images.iter().flat_map(|image| image.presents.last());
        let pending =
            presents.filter(|it| !it.is_done(self.host())).max_by_key(|it| it.id).cloned();
        let mut writes = chain.images.iter().filter_map(|image| image.last_write);
        let write = writes.find(|&write| !self.host().has(write));
        if pending.is_none() && write.is_none() {
            return;
        }
        let (object, present_id) = (Object::Swapchain(id), pending.as_ref().map(|it| it.id));
        let finding = Finding::new(HazardKind::SwapchainDestroyedEarly, object, move |names| {
            let fault = match (&pending, write) {
                (None, Some(write)) => {
                    format!("submit {} may still be writing to it", write.number)
                }
                _ => {
                    pending.iter().map(|it| it.describe(names) + " may still be pending").collect()
                }
            };
            format!("{} is destroyed, but {fault}.", names.describe(object))
        });
        self.report(finding.of_present(present_id));
    }
}

impl Finding {
    /// `surface` is destroyed before its `swapchain` (VUID-vkDestroySurfaceKHR-surface-01266).
    pub fn surface_destroyed_early(surface: SurfaceId, swapchain: SwapchainId) -> Self {
        let object = Object::Surface(surface);
        Self::new(HazardKind::SurfaceDestroyedEarly, object, move |names| {
            let swapchain = names.describe(Object::Swapchain(swapchain));
            format!("{} is destroyed before its {swapchain}.", names.describe(object))
        })
    }

    /// A call names an object that does not exist, as `reason` says.
    pub fn invalid_handle(reason: String) -> Self {
        Self::new(HazardKind::InvalidHandle, None, move |_| format!("{reason}."))
    }
}
