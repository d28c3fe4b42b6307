//! Swapchains: their images, and whether they still suit their surface.

use std::collections::VecDeque;

use flipbook_sync::Time;
use flipbook_trace::{Outcome, PresentId, PresentMode, SurfaceId, SwapchainId};

use super::surface::LastingError;
use super::timing::Timing;
use super::{Effect, Engine};
use crate::scenario::{Calls, Mismatch};
use crate::window::{Extent, Transform};

/// What a swapchain is made from.
#[derive(Clone, Copy, Debug)]
pub struct SwapchainSpec {
    /// The number of images.
    pub images: u32,
    /// Their size.
    pub extent: Extent,
    /// The mode of its presents, until one names another.
    pub mode: PresentMode,
    /// `preTransform`.
    pub pre_transform: Transform,
    /// Whether it has a scaling behaviour, and so suits a surface of any size.
    pub scaled: bool,
}

/// Who has an image. An image that was acquired early is `Acquired`, though its
/// last present still holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ImageState {
    Free,
    Acquired,
    /// Presented, and not latched.
    Queued,
    /// Latched, and still read by the display or the window.
    OnScreen,
}

#[derive(Debug)]
pub(super) struct Image {
    pub state: ImageState,
    /// Its last present, until that returns it.
    pub held_by: Option<PresentId>,
}

#[derive(Debug)]
pub(super) struct Swapchain {
    pub surface: SurfaceId,
    pub spec: SwapchainSpec,
    pub mode: PresentMode,
    pub images: Vec<Image>,
    /// The `Free` images, in the order in which they became so.
    pub free: VecDeque<u32>,
    /// Whether the next acquire waits for a second free image, to have a choice.
    pub waits_for_two: bool,
    pub retired: bool,
    pub out_of_date: LastingError,
    /// The calls that report it suboptimal.
    pub suboptimal: Calls,
    pub last_latch: Option<Time>,
    pub timing: Timing,
}

impl Swapchain {
    pub fn is_shared(&self) -> bool {
        self.spec.mode.is_shared()
    }

    pub fn set_free(&mut self, image: u32) {
        self.images[image as usize].state = ImageState::Free;
        self.free.push_back(image);
    }

    pub fn take(&mut self, image: u32, state: ImageState) {
        self.free.retain(|&free| free != image);
        self.images[image as usize].state = state;
    }

    /// Reports `mismatch` from now on, unless the swapchain suits a surface of this size.
    pub fn compare_size(&mut self, size: Option<Extent>, mismatch: Mismatch) {
        let SwapchainSpec { extent, pre_transform, scaled, .. } = self.spec;
        // Platforms differ on whether `imageExtent` is given before or after the transform.
        let fits = |size| size == extent || size == pre_transform.apply_to_extent(extent);
        if scaled || size.is_none_or(fits) {
            return;
        }
        match mismatch {
            Mismatch::OutOfDate => self.out_of_date = LastingError::Reported,
            Mismatch::Suboptimal => self.suboptimal = Calls::all(),
            Mismatch::Silent => {}
        }
    }
}

impl Engine {
    /// `vkCreateSwapchainKHR`, once its old swapchain has been retired.
    pub fn handle_new_swapchain(
        &mut self,
        surface: SurfaceId,
        spec: SwapchainSpec,
    ) -> Result<SwapchainId, Outcome> {
        if self.is_lost_to(surface, Calls::CREATE) {
            return Err(Outcome::SurfaceLost);
        }
        if self.is_in_use(surface) {
            return Err(Outcome::WindowInUse);
        }
        if self.runs_out_of_memory(surface, Calls::CREATE) {
            return Err(Outcome::OutOfMemory);
        }
        let id = SwapchainId(self.counts.swapchains);
        self.counts.swapchains += 1;
        let mut swapchain = Swapchain {
            surface,
            spec,
            mode: spec.mode,
            images: (0..spec.images)
                .map(|_| Image { state: ImageState::Free, held_by: None })
                .collect(),
            free: (0..spec.images).collect(),
            waits_for_two: false,
            retired: false,
            out_of_date: LastingError::Absent,
            suboptimal: Calls::empty(),
            last_latch: None,
            timing: Timing::default(),
        };
        // The surface may have changed since the application asked for its size.
        let surface = self.surface_mut(surface);
        let mismatch = match (surface.minimized_until, surface.resized_silently) {
            (Some(_), _) => Mismatch::OutOfDate,
            (None, true) => Mismatch::Silent,
            (None, false) => Mismatch::Suboptimal,
        };
        swapchain.compare_size(surface.size(), mismatch);
        surface.swapchains.push(id);
        if std::mem::take(&mut surface.loses_next_device) {
            self.emit(Effect::LoseDevice(id));
        }
        self.swapchains.insert(id, swapchain);
        Ok(id)
    }

    /// A surface's swapchains, oldest first.
    pub fn swapchains_of(&self, surface: SurfaceId) -> &[SwapchainId] {
        &self.surfaces[&surface].swapchains
    }

    /// Whether the surface has a swapchain that is not retired.
    pub fn is_in_use(&self, surface: SurfaceId) -> bool {
        self.surfaces[&surface].swapchains.iter().any(|id| !self.swapchains[id].retired)
    }

    /// The swapchain was passed as `oldSwapchain`. Images that are acquired can still be presented.
    pub fn handle_retire(&mut self, id: SwapchainId) {
        self.swapchain_mut(id).retired = true;
        self.emit(Effect::Changed(id));
    }

    /// The swapchain has gone. Its frames are dropped, though their fences still signal in order.
    pub fn handle_swapchain_gone(&mut self, id: SwapchainId) {
        let surface = self.swapchains[&id].surface;
        self.drop_presents(surface, |present| present.swapchain == id);
        self.surface_mut(surface).swapchains.retain(|&other| other != id);
        self.swapchains.remove(&id);
        self.emit(Effect::Changed(id));
    }

    /// What `call` reports about the swapchain: success, suboptimal, out of date or surface lost.
    pub fn handle_status(&mut self, id: SwapchainId, call: Calls) -> Outcome {
        let surface = self.swapchains[&id].surface;
        if self.is_lost_to(surface, call) {
            return Outcome::SurfaceLost;
        }
        if self.swapchain_mut(id).out_of_date.report_in(call) {
            self.emit(Effect::Changed(id));
        }
        let (swapchain, surface) = (&self.swapchains[&id], &self.surfaces[&surface]);
        let wrong_transform = surface.rotated && swapchain.spec.pre_transform != surface.transform;
        if swapchain.out_of_date == LastingError::Reported {
            Outcome::OutOfDate
        } else if swapchain.suboptimal.intersects(call)
            || (wrong_transform && call.contains(Calls::PRESENT))
        {
            Outcome::Suboptimal
        } else {
            Outcome::Success
        }
    }

    /// How many of the swapchain's images the application holds.
    pub fn acquired_images(&self, id: SwapchainId) -> u32 {
        let images = self.swapchains[&id].images.iter();
        images.filter(|image| image.state == ImageState::Acquired).count() as u32
    }
}
