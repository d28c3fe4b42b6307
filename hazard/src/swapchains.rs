//! A swapchain's life, and the hazards of its end.

use std::collections::VecDeque;
use std::sync::Arc;

use flipbook_trace::{HazardKind, List, Object, SurfaceId, SwapchainId};

use crate::calls::ImageId;
use crate::checker::Checker;
use crate::creation::SwapchainRequest;
use crate::finding::Finding;
use crate::images::{ImageState, Use};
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
        let newest = &mut self.surfaces.entry(surface).or_default().newest;
        let order = PresentOrder::after(newest);
        let chain = SwapchainState {
            surface,
            may_hold: (!request.is_shared()).then(|| images.saturating_sub(min_images)),
            concurrent: request.concurrent_families.clone().unwrap_or_default(),
            retired: false,
            images: (0..images).map(|_| SwapchainImage::default()).collect(),
            order,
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
        let is_pending =
            |it: &&Arc<PresentRecord>| !it.is_done(&self.host) && !it.is_passed(&self.host);
        let (kind, object) = (HazardKind::SwapchainDestroyedEarly, Object::Swapchain(id));
        let vuid = "VUID-vkDestroySwapchainKHR-swapchain-01282";
        if let Some(present) = presents.filter(is_pending).max_by_key(|it| it.id).cloned() {
            let present_id = present.id;
            let finding = Finding::new(kind, object, move |names| {
                let (swapchain, present) = (names.describe(object), present.describe(names));
                format!("{swapchain} is destroyed, but {present} may still be pending.")
            });
            return self.report_in_use(finding.of_present(present_id).breaking(vuid));
        }
        let finding = |usage: &Use| {
            let (submit, using) = (usage.submit, usage.participle());
            let after = format!(" is destroyed, but {submit} may still be {using} it.");
            usage.qualify(Finding::about(kind, object, "", after).breaking(vuid))
        };
        let pending =
            chain.images.iter().flat_map(|it| it.state.pending_uses(&self.host, |_| true));
        let mut findings: Vec<_> = pending.map(finding).collect();
        if let Some(certain) = findings.iter().position(|it| it.condition.is_none()) {
            findings = vec![findings.swap_remove(certain)];
        }
        findings.into_iter().for_each(|finding| self.report_in_use(finding));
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

    /// Whether a swapchain has been created and not destroyed.
    pub fn has_swapchain(&self, id: SwapchainId) -> bool {
        self.swapchains.contains_key(&id)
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
