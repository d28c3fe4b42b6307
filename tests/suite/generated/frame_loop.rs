//! One surface's frames, each ordered in a way that the seed chooses.

use std::sync::{Mutex, MutexGuard};

use ash::prelude::VkResult;
use ash::vk::PresentModeKHR as Mode;
use fastrand::Rng;
use flipbook_tests::*;

use super::Mistake::{self, *};
use super::rendering::SYNC_FD;

const FRAMES: u64 = 14;

/// How many frames may be unfinished once a new one has been submitted.
const MOST_IN_FLIGHT: usize = 3;

/// How the loop learns that a present is done with its semaphore.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Proof {
    NextAcquire,
    Fence,
    Id,
    /// Its queue has performed a later present, whose image has come back.
    Ring,
}

/// A frame whose semaphores may be in use.
struct InFlight {
    rendered: vk::Fence,
    acquire_semaphore: vk::Semaphore,
    present_semaphore: vk::Semaphore,
    present_fence: vk::Fence,
    id: u64,
}

pub struct FrameLoop<'a> {
    pub gpu: &'a Gpu,
    window: &'a Window<'a>,
    /// The display whose plane the window is.
    display: Option<vk::DisplayKHR>,
    /// Held while any queue is used. A frame's batches go in together, so that waits which come
    /// before their signals cannot make a cycle between threads.
    queues: &'a Mutex<()>,
    pub rng: Rng,
    /// The mistake to make, and the frame to make it in.
    mistake: Option<(Mistake, u64)>,
    proof: Proof,
    /// Whether no loop of the program makes a mistake.
    pub is_valid: bool,
    pub shader: StorageImages<'a>,
    pub present_family: u32,
    pub concurrent: bool,
    swapchain: Option<Swapchain<'a>>,
    image_semaphores: Vec<vk::Semaphore>,
    spare_semaphores: Vec<vk::Semaphore>,
    in_flight: Vec<InFlight>,
    pub timeline: (vk::Semaphore, u64),
    frame: u64,
}

impl<'a> FrameLoop<'a> {
    pub fn new(
        window: &'a Window<'a>,
        display: Option<vk::DisplayKHR>,
        queues: &'a Mutex<()>,
        mut rng: Rng,
        mistake: Option<Mistake>,
        is_valid: bool,
    ) -> Self {
        let needs_transfer = matches!(mistake, Some(SkipOwnershipTransfer | SkipRelease));
        let proof = rng.choice([Proof::NextAcquire, Proof::Fence, Proof::Id, Proof::Ring]).unwrap();
        Self {
            gpu: window.gpu,
            window,
            display,
            queues,
            mistake: mistake.map(|mistake| (mistake, rng.u64(1..FRAMES))),
            proof: if mistake == Some(ResetPresentFence) { Proof::Fence } else { proof },
            is_valid,
            shader: StorageImages::new(window.gpu),
            present_family: (needs_transfer || rng.bool()).into(),
            concurrent: !needs_transfer && (rng.bool() || mistake == Some(SignalAtEarlyStage)),
            swapchain: None,
            image_semaphores: Vec::new(),
            spare_semaphores: Vec::new(),
            in_flight: Vec::new(),
            timeline: (window.gpu.timeline(0), 0),
            frame: 0,
            rng,
        }
    }

    /// Draws a frame or recreates the swapchain. Says whether there is more to do.
    pub fn step(&mut self) -> bool {
        if self.frame == FRAMES {
            return false;
        }
        let recreates = self.swapchain.is_none() || self.rng.u32(..8) == 0;
        let result = match if recreates { self.recreate() } else { self.draw() } {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => self.recreate(),
            result => result,
        };
        match result {
            Ok(()) if self.mistake.is_none_or(|(_, frame)| self.frame <= frame) => {}
            Ok(()) | Err(vk::Result::ERROR_SURFACE_LOST_KHR | vk::Result::ERROR_DEVICE_LOST) => {
                self.frame = FRAMES
            }
            Err(error) => panic!("{error}"),
        }
        true
    }

    fn lock(&self) -> MutexGuard<'a, ()> {
        self.queues.lock().unwrap()
    }

    pub fn wait(&self, fence: vk::Fence) -> VkResult<()> {
        unsafe { self.gpu.wait_for_fences(&[fence], true, FOREVER) }
    }

    fn semaphore(&mut self) -> vk::Semaphore {
        self.spare_semaphores.pop().unwrap_or_else(|| self.gpu.semaphore())
    }

    /// Waits for the oldest frames until `most` are left, and takes back their semaphores.
    fn retire_frames(&mut self, most: usize) -> VkResult<()> {
        while self.in_flight.len() > most {
            let frame = self.in_flight.remove(0);
            self.wait(frame.rendered)?;
            self.spare_semaphores.push(frame.acquire_semaphore);
            match self.proof {
                Proof::NextAcquire | Proof::Ring => continue,
                Proof::Fence => self.wait(frame.present_fence)?,
                Proof::Id => {
                    success(self.swapchain.as_ref().unwrap().try_wait_for(frame.id, FOREVER))?
                }
            }
            match self.rng.bool() {
                true => self.gpu.destroy(frame.present_semaphore),
                false => self.spare_semaphores.push(frame.present_semaphore),
            }
        }
        Ok(())
    }

    fn recreate(&mut self) -> VkResult<()> {
        let mode = self.rng.choice([Mode::FIFO, Mode::MAILBOX, Mode::IMMEDIATE]).unwrap();
        let mut builder = self
            .window
            .swapchain()
            .mode(mode)
            .images(self.rng.u32(3..6))
            .usage(vk::ImageUsageFlags::STORAGE);
        if self.concurrent {
            builder = builder.with(|it| {
                it.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&[0, 1])
            });
        }
        let _ = self.window.try_capabilities()?;
        let old = self.swapchain.take();
        let new = old.iter().fold(builder, SwapchainBuilder::replacing).try_create()?;
        if self.proof == Proof::Fence {
            self.retire_frames(0)?;
        } else {
            let _queues = self.lock();
            unsafe { self.gpu.device_wait_idle() }?;
            self.in_flight.clear();
            self.image_semaphores.drain(..).for_each(|semaphore| self.gpu.destroy(semaphore));
        }
        old.into_iter().for_each(Swapchain::destroy);
        // Of more finished frames than there are images, two have had the same one.
        let spare = if self.proof == Proof::Ring { MOST_IN_FLIGHT } else { 0 };
        self.image_semaphores =
            (0..new.images.len() + spare).map(|_| self.gpu.semaphore()).collect();
        self.swapchain = Some(new);
        Ok(())
    }

    fn draw(&mut self) -> VkResult<()> {
        let most = self.rng.usize(..MOST_IN_FLIGHT);
        self.retire_frames(most)?;
        if let Some(display) = self.display.filter(|_| self.rng.u32(..4) == 0) {
            self.wait(self.gpu.try_next_refresh(display)?)?;
        }
        let swapchain = self.swapchain.take().unwrap();
        let result = self.draw_on(&swapchain);
        self.swapchain = Some(swapchain);
        result
    }

    /// The mistake of this frame.
    pub fn makes(&self, mistake: Mistake) -> bool {
        self.mistake == Some((mistake, self.frame))
    }

    fn draw_on(&mut self, swapchain: &Swapchain) -> VkResult<()> {
        let gpu = self.gpu;
        // Another thread's wait could make a mistake harmless, so none submits meanwhile.
        let is_wrong = self.mistake.is_some_and(|(_, frame)| frame == self.frame);
        let mut queues = is_wrong.then(|| self.lock());

        let acquire_semaphore = self.semaphore();
        let needs_semaphore =
            [SkipAcquireWait, WaitAtLateStage, DestroyAcquireSemaphore].map(|it| self.makes(it));
        let by_fence = self.makes(ReuseAcquireFence)
            || self.makes(SkipLink)
            || self.rng.bool() && !needs_semaphore.contains(&true);
        let (semaphore, fence) = match by_fence {
            true if self.makes(ReuseAcquireFence) => (vk::Semaphore::null(), gpu.signalled_fence()),
            true => (vk::Semaphore::null(), gpu.fence()),
            false => (acquire_semaphore, vk::Fence::null()),
        };
        let (index, _) = swapchain.try_acquire(FOREVER, semaphore, fence)?;
        if by_fence {
            self.wait(fence)?;
        }

        queues.get_or_insert_with(|| self.lock());
        let present_semaphore = match self.proof {
            Proof::NextAcquire => self.image_semaphores[index as usize],
            Proof::Ring => {
                self.image_semaphores.rotate_left(1);
                self.image_semaphores[0]
            }
            Proof::Fence | Proof::Id => self.semaphore(),
        };
        let acquired = (!by_fence && !self.makes(SkipAcquireWait)).then_some(semaphore);
        let exportable =
            (!is_wrong && self.rng.u32(..5) == 0).then(|| gpu.exportable_semaphore(SYNC_FD));
        let rendered =
            self.render(swapchain, index, acquired, exportable.unwrap_or(present_semaphore))?;
        let imported = exportable.map(|it| self.pass_through_fd(it, rendered)).transpose()?;
        if self.makes(DestroyAcquireSemaphore) {
            gpu.destroy(semaphore);
        }

        let (id, present_fence) = (self.frame + 1, gpu.fence());
        let queue = gpu.queue_of(
            self.present_family,
            self.rng.u32(..2) * u32::from(!matches!(self.proof, Proof::Id | Proof::Ring)),
        );
        let mut present = swapchain.present(index).on(queue).id(id);
        if !self.makes(SkipRenderWait) {
            present = present.wait(imported.unwrap_or(present_semaphore));
        }
        if self.proof == Proof::Fence {
            present = present.fence(present_fence);
        }
        let result = present.try_send();
        if let Some(semaphore) = imported {
            // The present waits on a temporary payload, and has left the permanent one free.
            gpu.submit().signal(semaphore).try_send()?;
        }
        self.in_flight.push(InFlight {
            rendered,
            acquire_semaphore,
            present_semaphore,
            present_fence,
            id,
        });
        match self.mistake.filter(|_| is_wrong).map(|it| it.0) {
            Some(SignalPresentSemaphore) => gpu.submit().signal(present_semaphore).send(),
            Some(DestroyPresentSemaphore) => gpu.destroy(present_semaphore),
            Some(ResetPresentFence) => gpu.reset(present_fence),
            Some(RepeatPresentId) => swapchain.frame(RED).id(id).send(),
            Some(PresentAgain) => _ = swapchain.present(index).on(queue).try_send(),
            Some(PaintAfterPresent) => gpu.submit().commands(swapchain.paint(index, RED)).send(),
            Some(DestroySwapchain) => gpu.destroy(swapchain.handle),
            _ => {}
        }
        self.frame += 1;
        success(result)
    }
}

/// A suboptimal call has succeeded.
fn success(result: vk::Result) -> VkResult<()> {
    if result == vk::Result::SUBOPTIMAL_KHR { Ok(()) } else { result.result() }
}
