//! Handing images to the application, and taking them back unpresented.

use flipbook_sync::Time;
use flipbook_trace::{AcquireId, Outcome, PresentId, SwapchainId};
use smallvec::SmallVec;

use super::present::Progress;
use super::swapchain::ImageState;
use super::{Effect, Engine, Mirror};
use crate::scenario::{AcquireOrder, AcquireStyle, Calls, ImageRelease};

/// A successful acquire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Acquired {
    /// Its number.
    pub id: AcquireId,
    /// The image's index.
    pub image: u32,
    /// Success or suboptimal.
    pub outcome: Outcome,
    /// The present that must return the image before the acquire's semaphore and fence signal.
    pub after: Option<PresentId>,
}

impl Engine {
    /// `vkAcquireNextImageKHR`, which times out at `deadline`. [`Outcome::NotReady`] means to try
    /// again at the next change.
    pub fn handle_acquire(&mut self, id: SwapchainId, deadline: Time) -> Result<Acquired, Outcome> {
        let outcome = self.handle_status(id, Calls::ACQUIRE);
        if !outcome.is_success() {
            return Err(outcome);
        }
        if self.swapchains[&id].retired {
            return Err(Outcome::OutOfDate);
        }
        if self.runs_out_of_memory(self.swapchains[&id].surface, Calls::ACQUIRE) {
            return Err(Outcome::OutOfMemory);
        }
        let image = self.choose_image(id, deadline).ok_or(Outcome::NotReady)?;
        let order = self.scenario.habits.acquire_order;
        let waits_for_two =
            matches!(order, AcquireOrder::Random | AcquireOrder::OldestOfTwo) && self.rng.bool();
        let swapchain = self.swapchain_mut(id);
        swapchain.waits_for_two = waits_for_two;
        swapchain.take(image, ImageState::Acquired);
        let after = swapchain.images[image as usize].held_by;
        self.counts.acquires += 1;
        Ok(Acquired { id: AcquireId(self.counts.acquires), image, outcome, after })
    }

    fn choose_image(&mut self, id: SwapchainId, deadline: Time) -> Option<u32> {
        let (swapchain, habits) = (&self.swapchains[&id], &self.scenario.habits);
        let free = swapchain.free.iter().copied().filter(|&image| !self.is_image_held(id, image));
        let free: SmallVec<[_; 8]> = free.collect();
        if self.now < swapchain.available_at {
            return None;
        }
        if swapchain.is_shared() {
            return (!self.is_image_held(id, 0)).then_some(0);
        }
        if free.is_empty() {
            return match habits.acquire {
                AcquireStyle::Early => self.next_to_return(id),
                AcquireStyle::Blocking => None,
            };
        }
        // A program that keeps the queue full never has two free images, and so would never see
        // a random order. Now and then its acquire waits for a second one.
        if free.len() == 1
            && swapchain.waits_for_two
            && self.next_to_return(id).is_some()
            && self.latches_before(swapchain.surface, deadline)
        {
            return None;
        }
        let index = match habits.acquire_order {
            AcquireOrder::Oldest => 0,
            AcquireOrder::Newest => free.len() - 1,
            AcquireOrder::Random => self.rng.u32(..free.len() as u32) as usize,
            AcquireOrder::OldestOfTwo => {
                // The number is drawn all the same, so that later acquires wait as they would.
                self.rng.u32(..free.len() as u32);
                0
            }
        };
        Some(free[index])
    }

    /// The first image that will come free with no further call from the application.
    fn next_to_return(&self, id: SwapchainId) -> Option<u32> {
        let swapchain = &self.swapchains[&id];
        let surface = &self.surfaces[&swapchain.surface];
        let newest = surface.queue.newest_of(id);
        let will_return = |id: &PresentId| match self.presents[id].progress {
            // Leaving these out keeps an application from running more than one set of images ahead.
            Progress::Waiting { .. } => false,
            // A compositor's release is read only during an acquire, so that has to wait for it.
            _ if surface.mirror == Mirror::InCall && self.presents[id].leased => false,
            // A window may keep its last frame, whatever the model does with it.
            _ if surface.release == ImageRelease::WhenShown && !self.presents[id].leased => true,
            _ => newest > Some(*id),
        };
        let presented = (0..).zip(&swapchain.images).filter_map(|(index, image)| {
            let present = image.held_by.filter(|_| image.state != ImageState::Acquired)?;
            (will_return(&present) && !self.is_image_held(id, index)).then_some((present, index))
        });
        presented.min().map(|(_, index)| index)
    }

    /// `vkReleaseSwapchainImagesKHR`, for one image. An image that is not acquired is left alone.
    pub fn handle_release(&mut self, id: SwapchainId, index: u32) {
        let image = self.swapchains[&id].images.get(index as usize);
        let Some(image) = image.filter(|image| image.state == ImageState::Acquired) else { return };
        match image.held_by.map(|present| self.presents[&present].progress) {
            None => self.swapchain_mut(id).set_free(index),
            Some(Progress::OnScreen | Progress::Shown) => {
                self.swapchain_mut(id).take(index, ImageState::OnScreen);
            }
            Some(_) => self.swapchain_mut(id).take(index, ImageState::Queued),
        }
        self.emit(Effect::Changed(id));
    }

    /// Whether this present has yet to return its image.
    pub fn holds_image(&self, present: PresentId) -> bool {
        self.presents.contains_key(&present)
    }
}
