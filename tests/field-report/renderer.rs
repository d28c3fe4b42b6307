//! The usual render loop, with two frames in flight.

use std::os::fd::{AsFd, FromRawFd, OwnedFd};
use std::time::Duration;
use std::{mem, thread};

use ash::prelude::VkResult;
use flipbook_tests::vk::Result as Code;
use flipbook_tests::{BLUE, FOREVER, Gpu, MS, Swapchain, Window, vk};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::viewer::{Faults, Viewer};
use crate::{Program, Report, choices};

const FRAMES_IN_FLIGHT: usize = 2;

/// How long to wait for the display before skipping a frame: the window may be hidden for ever.
const DISPLAY_TIMEOUT: u64 = 60 * MS;

const SYNC_FD: vk::ExternalSemaphoreHandleTypeFlags = vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD;

/// What one frame in flight uses.
#[derive(Clone, Copy)]
struct Slot {
    acquired: vk::Semaphore,
    done: vk::Fence,
}

/// A swapchain and what belongs to it.
struct Target<'a> {
    swapchain: Swapchain<'a>,
    /// One semaphore for each image.
    rendered: Vec<vk::Semaphore>,
    present_fences: Vec<vk::Fence>,
    presents: u64,
}

pub struct Renderer<'a> {
    gpu: &'a Gpu,
    program: Program,
    window: Window<'a>,
    first_formats: Vec<vk::SurfaceFormatKHR>,
    slots: [Slot; FRAMES_IN_FLIGHT],
    target: Option<Target<'a>>,
    stale: bool,
    pub viewer: Viewer,
}

impl<'a> Renderer<'a> {
    pub fn new(gpu: &'a Gpu, program: Program) -> Self {
        let slot = |()| Slot { acquired: gpu.semaphore(), done: gpu.signalled_fence() };
        let (window, slots) = (gpu.window(program.platform), [(); FRAMES_IN_FLIGHT].map(slot));
        let (first_formats, viewer) = (window.formats(), Viewer::default());
        Self { gpu, program, window, first_formats, slots, target: None, stale: true, viewer }
    }

    /// Draws a frame, unless the window is in no state to show one.
    pub fn frame(&mut self) {
        match self.try_frame() {
            Ok(()) => {}
            Err(Code::TIMEOUT) if !self.program.falls_for(Report::HiddenWindow) => {}
            Err(Code::ERROR_OUT_OF_DATE_KHR) => self.stale = true,
            // Creation fails if the window is resized during it.
            Err(Code::ERROR_INITIALIZATION_FAILED)
                if !self.program.falls_for(Report::CreateRace) => {}
            Err(Code::ERROR_SURFACE_LOST_KHR) if !self.program.falls_for(Report::SurfaceLost) => {
                self.replace_surface();
            }
            Err(error) => panic!("cannot draw: {error:?}"),
        }
    }

    fn try_frame(&mut self) -> VkResult<()> {
        // Some platforms announce a new size through the window alone.
        if !self.program.falls_for(Report::SilentResize) {
            self.stale |= !self.fits_window()?;
        }
        if self.stale {
            self.recreate()?;
        }
        let slot = self.slots[0];
        self.gpu.wait(slot.done);
        if self.program.falls_for(Report::AcquireOutOfDate) {
            // Too early: if the acquire fails, nothing will signal the fence again.
            self.gpu.reset(slot.done);
        }
        let (index, suboptimal) = self.acquire(slot)?;
        self.gpu.reset(slot.done);
        let rendered = self.render(slot, index);
        self.slots.rotate_left(1);

        let (new_swapchain, wrong_size) =
            (self.target().presents == 0, self.fits_window() == Ok(false));
        // The program encodes sRGB itself, and such a format does so again.
        let too_bright = self.target().swapchain.format == vk::Format::B8G8R8A8_SRGB;
        self.viewer.watch(Faults { new_swapchain, suboptimal, wrong_size, too_bright });
        self.present(index, rendered)?;
        self.limit_latency()
    }

    fn target(&self) -> &Target<'a> {
        self.target.as_ref().expect("a swapchain is made before the first frame")
    }

    fn fits_window(&self) -> VkResult<bool> {
        let size = self.window.try_capabilities()?.current_extent;
        let fits = |target: &Target| size.width == u32::MAX || size == target.swapchain.extent;
        Ok(self.target.as_ref().is_some_and(fits))
    }

    fn acquire(&mut self, slot: Slot) -> VkResult<(u32, bool)> {
        // This one thinks that a second without an image can only mean a broken driver.
        let fatal = self.program.falls_for(Report::HiddenWindow);
        let mut timeout = if fatal { 1000 * MS } else { DISPLAY_TIMEOUT };
        if self.program.falls_for(Report::LazyImage) && self.target().presents == 0 {
            // This one thinks that a new swapchain's images are all free.
            timeout = 0;
        }
        let fence = self.program.falls_for(Report::LateAcquireFence).then(|| self.gpu.fence());
        let (index, suboptimal) = self.target().swapchain.try_acquire(
            timeout,
            slot.acquired,
            fence.unwrap_or_default(),
        )?;
        fence.into_iter().for_each(|fence| self.gpu.wait(fence));
        if suboptimal && self.program.falls_for(Report::AcquireSuboptimal) {
            // An image was acquired, though, and the semaphore will be signalled.
            return Err(Code::ERROR_OUT_OF_DATE_KHR);
        }
        if !self.program.falls_for(Report::SuboptimalAtAcquireOnly) {
            self.stale |= suboptimal;
        }
        Ok((index, suboptimal))
    }

    /// Submits the frame, and returns the semaphore that its present must wait for.
    fn render(&self, slot: Slot, index: u32) -> vk::Semaphore {
        let target = self.target();
        let rendered = if self.program.falls_for(Report::OutOfOrderAcquire) {
            // Only getting an image back proves that its last present is done with its semaphore.
            target.rendered[target.presents as usize % target.rendered.len()]
        } else {
            target.rendered[index as usize]
        };
        let submit = self.gpu.submit().wait(slot.acquired).signal(rendered).fence(slot.done);
        submit.commands(target.swapchain.paint(index, BLUE)).send();
        if self.program.report == Report::InstantSignal {
            self.wait_through_sync_fd();
        }
        rendered
    }

    /// Waits for the queue as a video encoder would, with no Vulkan of its own.
    fn wait_through_sync_fd(&self) {
        let semaphore = self.gpu.exportable_semaphore(SYNC_FD);
        self.gpu.submit().signal(semaphore).send();
        let fd = self.gpu.export_semaphore(semaphore, SYNC_FD);
        if fd == -1 && !self.program.falls_for(Report::InstantSignal) {
            return;
        }
        assert!(fd >= 0, "cannot export a sync_fd");
        let fd = unsafe { OwnedFd::from_raw_fd(fd) };
        poll(&mut [PollFd::new(fd.as_fd(), PollFlags::POLLIN)], PollTimeout::NONE).unwrap();
    }

    fn present(&mut self, index: u32, rendered: vk::Semaphore) -> VkResult<()> {
        let target = self.target.as_mut().expect("an image was acquired");
        target.presents += 1;
        let mut present = target.swapchain.present(index).wait(rendered).id(target.presents);
        if self.program.report == Report::SlowRetire {
            let fence = self.gpu.fence();
            target.present_fences.push(fence);
            present = present.fence(fence);
        }
        if self.program.falls_for(Report::SeparatePresentFamily) {
            present = present.on(self.gpu.queue_of(0, 0));
        }
        match present.try_send() {
            Code::SUBOPTIMAL_KHR => self.stale = true,
            Code::ERROR_OUT_OF_DATE_KHR if self.program.falls_for(Report::PresentOutOfDate) => {
                // Meant to unsignal the semaphore, which the rejected present has already done.
                self.gpu.submit().wait(rendered).send();
                self.stale = true;
            }
            result => result.result()?,
        }
        Ok(())
    }

    /// Keeps the program from running ahead of the display.
    fn limit_latency(&self) -> VkResult<()> {
        let report = self.program.report;
        if ![Report::OccludedPresentWait, Report::LostPresentId].contains(&report) {
            return Ok(());
        }
        let endless = self.program.falls_for(report);
        let timeout = if endless { FOREVER } else { DISPLAY_TIMEOUT };
        match self.target().swapchain.try_wait_for(self.target().presents, timeout) {
            Code::SUBOPTIMAL_KHR => Ok(()),
            result => result.result(),
        }
    }

    fn recreate(&mut self) -> VkResult<()> {
        if !self.program.falls_for(Report::MinimizedWindow) {
            while self.window.try_capabilities()?.current_extent.width == 0 {
                thread::sleep(Duration::from_millis(1));
            }
        }
        let mut builder = choices::describe(self.program, &self.window, &self.first_formats);
        if let Some(old) = &self.target
            && !self.program.falls_for(Report::RecreateOnce)
        {
            builder = builder.replacing(&old.swapchain);
        }
        let created = builder.try_create();
        self.destroy_target();
        let swapchain = created?;
        let rendered = self.semaphores(swapchain.images.len());
        self.target = Some(Target { swapchain, rendered, present_fences: Vec::new(), presents: 0 });
        self.stale = false;
        Ok(())
    }

    fn semaphores(&self, count: usize) -> Vec<vk::Semaphore> {
        if self.program.falls_for(Report::NineImages) {
            const MAX_SWAPCHAIN_IMAGES: usize = 8;
            return [(); MAX_SWAPCHAIN_IMAGES].map(|()| self.gpu.semaphore())[..count].to_vec();
        }
        (0..count).map(|_| self.gpu.semaphore()).collect()
    }

    fn destroy_target(&mut self) {
        let Some(old) = self.target.take() else { return };
        if self.program.report != Report::SlowRetire {
            self.gpu.idle();
        } else if self.program.falls_for(Report::SlowRetire) {
            // These cover the rendering, but not the presents that follow it.
            self.slots.iter().for_each(|slot| self.gpu.wait(slot.done));
        } else {
            old.present_fences.iter().for_each(|&fence| self.gpu.wait(fence));
        }
        old.swapchain.destroy();
    }

    fn replace_surface(&mut self) {
        self.destroy_target();
        let lost = mem::replace(&mut self.window, self.gpu.window(self.program.platform));
        self.gpu.destroy(lost.surface);
        self.stale = true;
    }
}
