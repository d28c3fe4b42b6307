//! One surface's frames, each ordered in a way that the seed chooses.

use std::sync::{Mutex, MutexGuard};

use ash::prelude::VkResult;
use ash::vk::{ImageLayout as Layout, PipelineStageFlags as Stages, PresentModeKHR as Mode};
use fastrand::Rng;
use flipbook_tests::*;

use super::Mistake::{self, *};

const FRAMES: u64 = 14;

/// How the loop learns that a present is done with its semaphore.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Proof {
    NextAcquire,
    Fence,
    Id,
}

/// How one batch is put after another.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    SameQueue,
    Semaphore,
    Timeline,
    WaitBeforeSignal,
    Host,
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
    gpu: &'a Gpu,
    window: &'a Window<'a>,
    /// Held while any queue is used. A frame's batches go in together, so that waits which come
    /// before their signals cannot make a cycle between threads.
    queues: &'a Mutex<()>,
    rng: Rng,
    /// The mistake to make, and the frame to make it in.
    mistake: Option<(Mistake, u64)>,
    proof: Proof,
    present_family: u32,
    concurrent: bool,
    swapchain: Option<Swapchain<'a>>,
    image_semaphores: Vec<vk::Semaphore>,
    spare_semaphores: Vec<vk::Semaphore>,
    in_flight: Vec<InFlight>,
    timeline: (vk::Semaphore, u64),
    frame: u64,
}

impl<'a> FrameLoop<'a> {
    pub fn new(
        window: &'a Window<'a>,
        queues: &'a Mutex<()>,
        mut rng: Rng,
        mistake: Option<Mistake>,
    ) -> Self {
        let needs_transfer = mistake == Some(SkipOwnershipTransfer);
        let proof = rng.choice([Proof::NextAcquire, Proof::Fence, Proof::Id]).unwrap();
        Self {
            gpu: window.gpu,
            window,
            queues,
            mistake: mistake.map(|mistake| (mistake, rng.u64(1..FRAMES))),
            proof: if mistake == Some(ResetPresentFence) { Proof::Fence } else { proof },
            present_family: (needs_transfer || rng.bool()).into(),
            concurrent: !needs_transfer && rng.bool(),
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

    fn wait(&self, fence: vk::Fence) -> VkResult<()> {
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
                Proof::NextAcquire => continue,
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
        let mut builder = self.window.swapchain().mode(mode).images(self.rng.u32(3..6));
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
        self.image_semaphores = new.images.iter().map(|_| self.gpu.semaphore()).collect();
        self.swapchain = Some(new);
        Ok(())
    }

    fn draw(&mut self) -> VkResult<()> {
        let most = self.rng.usize(..3);
        self.retire_frames(most)?;
        let swapchain = self.swapchain.take().unwrap();
        let result = self.draw_on(&swapchain);
        self.swapchain = Some(swapchain);
        result
    }

    /// The mistake of this frame.
    fn makes(&self, mistake: Mistake) -> bool {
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
        let by_fence =
            self.makes(ReuseAcquireFence) || self.rng.bool() && !needs_semaphore.contains(&true);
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
            Proof::Fence | Proof::Id => self.semaphore(),
        };
        let acquired = (!by_fence && !self.makes(SkipAcquireWait)).then_some(semaphore);
        let rendered =
            self.render(swapchain.images[index as usize], acquired, present_semaphore)?;
        if self.makes(DestroyAcquireSemaphore) {
            gpu.destroy(semaphore);
        }

        let (id, present_fence) = (self.frame + 1, gpu.fence());
        let queue = gpu
            .queue_of(self.present_family, self.rng.u32(..2) * u32::from(self.proof != Proof::Id));
        let mut present = swapchain.present(index).on(queue).id(id);
        if !self.makes(SkipRenderWait) {
            present = present.wait(present_semaphore);
        }
        if self.proof == Proof::Fence {
            present = present.fence(present_fence);
        }
        let result = present.try_send();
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

    /// Paints `image` in one batch, makes it presentable in a second, and perhaps takes it over for
    /// the presenting family in a third. Gives a fence for all of them.
    fn render(
        &mut self,
        image: vk::Image,
        acquired: Option<vk::Semaphore>,
        signal: vk::Semaphore,
    ) -> VkResult<vk::Fence> {
        let (gpu, general) = (self.gpu, Layout::GENERAL);
        let paint = gpu.record(|commands| {
            gpu.barrier(
                commands,
                Stages::TRANSFER,
                Gpu::image_barrier(image, Layout::UNDEFINED, general),
            );
            gpu.clear(commands, image, general, RED);
        });
        let layout = if self.makes(SkipLastTransition) { general } else { Layout::PRESENT_SRC_KHR };
        let transfers =
            self.present_family == 1 && !self.concurrent && !self.makes(SkipOwnershipTransfer);
        let mut barrier = Gpu::image_barrier(image, general, layout);
        if transfers {
            barrier = barrier.src_queue_family_index(0).dst_queue_family_index(1);
        }
        let finish = |family| {
            gpu.record_for(family, |commands| gpu.barrier(commands, Stages::ALL_COMMANDS, barrier))
        };

        let links =
            [Link::SameQueue, Link::Semaphore, Link::Timeline, Link::WaitBeforeSignal, Link::Host];
        // A wait by the host would prove that the acquire's semaphore is free.
        let link =
            links[self.rng.usize(..links.len() - usize::from(self.makes(DestroyAcquireSemaphore)))];
        println!(
            "  {image:?}: {:?}, {link:?}, after {acquired:?}, transfers {transfers}",
            self.proof
        );
        let queue = self.rng.u32(..4);
        let other = if link == Link::SameQueue { queue } else { (queue + self.rng.u32(1..4)) % 4 };
        let mut first = gpu.submit().on(gpu.queue_of(0, queue)).commands(paint);
        if let Some(semaphore) = acquired {
            let stage = self
                .rng
                .choice([Stages::TOP_OF_PIPE, Stages::TRANSFER, Stages::ALL_COMMANDS])
                .unwrap();
            first = first.wait_at(
                semaphore,
                if self.makes(WaitAtLateStage) { Stages::BOTTOM_OF_PIPE } else { stage },
            );
        }
        let (rendered, released) = (gpu.fence(), gpu.semaphore());
        let second = gpu.submit().on(gpu.queue_of(0, other)).commands(finish(0));
        let second =
            if transfers { second.signal(released) } else { second.signal(signal).fence(rendered) };
        self.submit_linked(link, first, second)?;
        if transfers {
            let third = gpu.submit().on(gpu.queue_of(1, self.rng.u32(..2))).wait(released);
            third.commands(finish(1)).signal(signal).fence(rendered).try_send()?;
        }
        Ok(rendered)
    }

    fn submit_linked(&mut self, link: Link, first: Submit, second: Submit) -> VkResult<()> {
        let (gpu, (timeline, last)) = (self.gpu, self.timeline);
        let batches = match link {
            Link::SameQueue => [first, second],
            Link::Semaphore => {
                let semaphore = gpu.semaphore();
                [first.signal(semaphore), second.wait(semaphore)]
            }
            Link::Timeline | Link::WaitBeforeSignal => {
                self.timeline.1 = last + 2;
                // The first waits for the last value, so that values are signalled in their order.
                let first = first.wait_value(timeline, last).signal_value(timeline, last + 2);
                let second = second.wait_value(timeline, last + self.rng.u64(1..=2));
                if link == Link::Timeline { [first, second] } else { [second, first] }
            }
            Link::Host => {
                let fence = gpu.fence();
                first.fence(fence).try_send()?;
                self.wait(fence)?;
                return second.try_send();
            }
        };
        batches.into_iter().try_for_each(Submit::try_send)
    }
}

/// A suboptimal call has succeeded.
fn success(result: vk::Result) -> VkResult<()> {
    if result == vk::Result::SUBOPTIMAL_KHR { Ok(()) } else { result.result() }
}
