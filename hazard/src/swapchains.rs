//! A swapchain's life, and the hazards of its end.

use std::collections::VecDeque;
use std::sync::Arc;

use flipbook_trace::{HazardKind, List, Object, SurfaceId, SwapchainId};

use crate::calls::ImageId;
use crate::checker::Checker;
use crate::creation::SwapchainRequest;
use crate::finding::Finding;
use crate::images::ImageState;
use crate::order::Fact;
use crate::presents::{PresentOrder, PresentRecord};
use crate::warnings::SwapchainHistory;

pub(crate) struct SwapchainState {
    pub surface: SurfaceId,
    /// How many images can be held with an acquire still sure to end, or `None` if it is shared.
    pub may_hold: Option<u32>,
    /// The queue families that share its images, or none if they are exclusive.
    pub concurrent: Vec<u32>,
    pub retired: bool,
    pub images: Vec<SwapchainImage>,
    pub order: Arc<PresentOrder>,
    /// The `superseded` facts of the surface's older swapchains.
    pub older: Vec<Arc<Fact>>,
    /// Its last presents, oldest first.
    pub recent: VecDeque<Arc<PresentRecord>>,
    pub last_present_id: u64,
    pub history: SwapchainHistory,
}

#[derive(Default)]
pub(crate) struct SwapchainImage {
    /// That its acquire has completed, while the application holds it.
    pub acquired: Option<Arc<Fact>>,
    /// Its last present, and before that any that left it acquired.
    pub presents: List<Arc<PresentRecord>>,
    /// Whether an acquire has come since those presents.
    pub reacquired: bool,
    /// What the work that has executed has made of it.
    pub state: ImageState,
}

impl Checker {
    /// A swapchain has been created with this many `images`. `min_images` is the count that forward
    /// progress is judged by (vkAcquireNextImageKHR).
    pub fn handle_new_swapchain(
        &mut self,
        id: SwapchainId,
        request: &SwapchainRequest,
        images: u32,
        min_images: u32,
    ) {
        let surface = request.surface;
        let older = self.swapchains.values().filter(|chain| chain.surface == surface);
        let chain = SwapchainState {
            surface,
            may_hold: (!request.is_shared()).then(|| images.saturating_sub(min_images)),
            concurrent: request.concurrent_families.clone().unwrap_or_default(),
            retired: false,
            images: (0..images).map(|_| SwapchainImage::default()).collect(),
            order: Arc::default(),
            older: older.map(|chain| Arc::clone(&chain.order.superseded)).collect(),
            recent: VecDeque::new(),
            last_present_id: 0,
            history: SwapchainHistory::default(),
        };
        self.swapchains.insert(id, chain);
        self.has_had_swapchain = true;
        self.note_creation(request);
    }

    /// A swapchain has been passed as `oldSwapchain`, for its own window if `same_window`.
    pub fn handle_retire(&mut self, id: SwapchainId, same_window: bool) {
        let Some(chain) = self.swapchains.get_mut(&id) else { return };
        let (kind, after) = match std::mem::replace(&mut chain.retired, true) {
            true => (HazardKind::RetiredSwapchain, ", which is retired already."),
            false if !same_window => (HazardKind::InvalidUsage, ", which is of another window."),
            false => return,
        };
        let finding = Finding::about(kind, Object::Swapchain(id), "oldSwapchain is ", after);
        self.report(finding.breaking("VUID-VkSwapchainCreateInfoKHR-oldSwapchain-01933"));
    }

    /// `vkDestroySwapchainKHR`.
    pub fn handle_swapchain_destroyed(&mut self, id: SwapchainId) {
        let Some(chain) = self.swapchains.remove(&id) else { return };
        let presents = chain.images.iter().flat_map(|image| image.presents.last());
        let pending = presents.filter(|it| !it.is_done(&self.host)).max_by_key(|it| it.id).cloned();
        let mut writes = chain.images.iter().filter_map(|image| image.state.last_write);
        let (kind, object) = (HazardKind::SwapchainDestroyedEarly, Object::Swapchain(id));
        let finding = match (pending, writes.find(|write| !self.host.has(write.position))) {
            (Some(present), _) => {
                let present_id = present.id;
                let finding = Finding::new(kind, object, move |names| {
                    let (swapchain, present) = (names.describe(object), present.describe(names));
                    format!("{swapchain} is destroyed, but {present} may still be pending.")
                });
                finding.of_present(present_id)
            }
            (None, Some(write)) => {
                let after =
                    format!(" is destroyed, but {} may still be writing to it.", write.submit);
                Finding::about(kind, object, "", after)
            }
            (None, None) => return,
        };
        self.report_in_use(finding.breaking("VUID-vkDestroySwapchainKHR-swapchain-01282"));
    }

    /// `vkDestroyDevice`.
    pub fn handle_device_destroyed(&mut self) {
        for (id, chain) in std::mem::take(&mut self.swapchains) {
            let after =
                if chain.retired { ", which is retired but was never destroyed." } else { "." };
            let (kind, before) =
                (HazardKind::SwapchainLeaked, "the device is destroyed before its ");
            let finding = Finding::about(kind, Object::Swapchain(id), before, after);
            self.report(finding.breaking("VUID-vkDestroyDevice-device-05137"));
        }
    }

    pub(crate) fn image_mut(&mut self, id: ImageId) -> Option<&mut SwapchainImage> {
        self.swapchains.get_mut(&id.swapchain)?.images.get_mut(id.index as usize)
    }

    /// The images that the application holds, each with the fact that its acquire has completed.
    pub(crate) fn acquired_images(&self) -> Vec<(ImageId, Arc<Fact>)> {
        let images = self.swapchains.iter().flat_map(|(&swapchain, chain)| {
            (0..)
                .zip(&chain.images)
                .map(move |(index, image)| (ImageId { swapchain, index }, image))
        });
        images.filter_map(|(id, image)| Some((id, image.acquired.clone()?))).collect()
    }
}
