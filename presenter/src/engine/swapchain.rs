//! Swapchains: their images, and whether they still suit their surface.

use std::collections::VecDeque;

use flipbook_sync::Time;
use flipbook_trace::{Outcome, PresentId, PresentMode, SurfaceId, SwapchainId};

use super::present::{Present, Progress};
use super::surface::{LastingError, Mirror};
use super::timing::Timing;
use super::{Effect, Engine, Timer};
use crate::scenario::{
    Calls, Destruction, Mismatch, ResizeReport, RetiredPresent, Sizing, WrongExtent,
};
use crate::window::{Extent, Transform};

/// The most frames that a surface keeps queued when a swapchain is destroyed. It bounds the lag
/// of a program that recreates its swapchain faster than the display refreshes.
const MOST_LEFT_QUEUED: usize = 64;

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

impl SwapchainSpec {
    /// Whether the swapchain suits a surface of this size.
    fn suits(&self, size: Option<Extent>) -> bool {
        // Platforms differ on whether `imageExtent` is given before or after the transform.
        let extents = [self.extent, self.pre_transform.apply_to_extent(self.extent)];
        self.scaled || size.is_none_or(|size| extents.contains(&size))
    }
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
    /// Whether its next frame has borne its cost.
    pub is_charged: bool,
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
    /// No image can be acquired before this.
    pub available_at: Time,
    pub retired: bool,
    pub out_of_date: LastingError,
    /// The calls that report it suboptimal.
    pub suboptimal: Calls,
    /// Set if only presents report a wrong size, to what they do.
    pub size_report_at_present: Option<Mismatch>,
    pub last_latch: Option<Time>,
    /// On a plane of a display, how many vblanks that had had when it showed the first frame.
    pub first_vblank: Option<u64>,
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
        if !self.spec.suits(size) {
            self.report_size(mismatch);
        }
    }

    fn report_size(&mut self, mismatch: Mismatch) {
        match &mut self.size_report_at_present {
            None => self.report(mismatch),
            Some(Mismatch::OutOfDate) => {}
            Some(_) if mismatch == Mismatch::Silent => {}
            Some(report) => *report = mismatch,
        }
    }

    /// Reports `mismatch` from now on.
    pub fn report(&mut self, mismatch: Mismatch) {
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
        self.race_with_resize(surface)?;
        let mismatch = self.mismatch_at_creation(surface, &spec)?;
        let id = SwapchainId(self.counts.swapchains);
        self.counts.swapchains += 1;
        let mut swapchain = Swapchain {
            surface,
            spec,
            mode: spec.mode,
            images: (0..spec.images)
                .map(|_| Image { state: ImageState::Free, held_by: None, is_charged: false })
                .collect(),
            free: (0..spec.images).collect(),
            waits_for_two: false,
            available_at: self.now + self.scenario.habits.first_image_delay,
            retired: false,
            out_of_date: LastingError::Absent,
            suboptimal: Calls::empty(),
            size_report_at_present: (self.scenario.habits.resize_report == ResizeReport::AtPresent)
                .then_some(Mismatch::Silent),
            last_latch: None,
            first_vblank: None,
            timing: Timing::default(),
        };
        swapchain.report_size(mismatch);
        if swapchain.available_at > self.now {
            self.timers.insert((swapchain.available_at, Timer::FirstImage(id)));
        }
        let surface = self.surface_mut(surface);
        surface.swapchains.push(id);
        if std::mem::take(&mut surface.loses_next_device) {
            self.emit(Effect::LoseDevice(id));
        }
        self.swapchains.insert(id, swapchain);
        Ok(id)
    }

    /// What a new swapchain reports about its extent. The surface may have changed since the
    /// application asked for its size.
    fn mismatch_at_creation(
        &self,
        id: SurfaceId,
        spec: &SwapchainSpec,
    ) -> Result<Mismatch, Outcome> {
        let surface = &self.surfaces[&id];
        match self.scenario.habits.wrong_extent {
            _ if spec.suits(surface.size()) => Ok(Mismatch::Silent),
            _ if surface.has_zero_extent() => Ok(Mismatch::OutOfDate),
            _ if surface.resized_silently || surface.offer.sizing == Sizing::Scaled => {
                Ok(Mismatch::Silent)
            }
            WrongExtent::Suboptimal => Ok(Mismatch::Suboptimal),
            WrongExtent::OutOfDate => Ok(Mismatch::OutOfDate),
            WrongExtent::Fails => Err(Outcome::InitializationFailed),
        }
    }

    /// A surface's swapchains, oldest first.
    pub fn swapchains_of(&self, surface: SurfaceId) -> &[SwapchainId] {
        &self.surfaces[&surface].swapchains
    }

    /// Whether the surface has a swapchain that is not retired.
    pub fn is_in_use(&self, surface: SurfaceId) -> bool {
        self.surfaces[&surface].swapchains.last().is_some_and(|id| !self.swapchains[id].retired)
    }

    /// The swapchain was passed as `oldSwapchain`. Images that are acquired can still be presented.
    pub fn handle_retire(&mut self, id: SwapchainId) {
        self.swapchain_mut(id).retired = true;
        self.emit(Effect::Changed(id));
    }

    /// The swapchain has gone. Its frames are dropped, unless the scenario leaves them queued.
    /// Their fences still signal in order.
    pub fn handle_swapchain_gone(&mut self, id: SwapchainId) {
        let surface = self.swapchains[&id].surface;
        let leaves_queued = self.leaves_frames_queued(id);
        let stays = |it: &Present| leaves_queued && matches!(it.progress, Progress::Ready(_));
        let queued = self.surfaces[&surface].queue.of(id).collect();
        self.drop_presents(surface, queued, |present| present.swapchain == id && !stays(present));
        self.show_remaining_frames(id);
        let swapchains = &mut self.surface_mut(surface).swapchains;
        if let Ok(index) = swapchains.binary_search(&id) {
            swapchains.remove(index);
        }
        self.swapchains.remove(&id);
        self.emit(Effect::Changed(id));
    }

    fn leaves_frames_queued(&self, id: SwapchainId) -> bool {
        let swapchain = &self.swapchains[&id];
        let surface = &self.surfaces[&swapchain.surface];
        self.scenario.habits.destroy == Destruction::LeavesQueued
            && !swapchain.is_shared()
            && !surface.is_occluded()
            && surface.queue.len() <= MOST_LEFT_QUEUED
    }

    /// Gives the window the frames that a swapchain leaves queued, ahead of their latch. The
    /// application may close its window once the swapchain has gone.
    fn show_remaining_frames(&mut self, id: SwapchainId) {
        let surface = &self.surfaces[&self.swapchains[&id].surface];
        if surface.mirror == Mirror::AtLatch {
            for present in surface.queue.of(id).collect::<Vec<_>>() {
                self.present_mut(present).leased = true;
                self.emit(Effect::Show(present));
            }
        }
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
        let is_present = call.contains(Calls::PRESENT);
        let size_report = swapchain.size_report_at_present.filter(|_| is_present);
        let is_refused =
            swapchain.retired && self.scenario.habits.retired_present == RetiredPresent::OutOfDate;
        if swapchain.out_of_date == LastingError::Reported
            || size_report == Some(Mismatch::OutOfDate)
            || is_refused
        {
            Outcome::OutOfDate
        } else if swapchain.suboptimal.intersects(call)
            || size_report == Some(Mismatch::Suboptimal)
            || (wrong_transform && is_present)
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
