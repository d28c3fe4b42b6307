//! A model swapchain loop, and its buggy twin.
//!
//! A frame uses objects that the next frames must leave alone for a while, so there is a small ring
//! of [`Slot`]s. Before a slot is used again, two fences prove that it is free: one for its
//! rendering, and one for its present. The twin waits for the first only, as most programs did
//! before present fences existed, and as works on most drivers most of the time.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod gpu;
mod scene;
mod swapchain;
mod timing;

use std::path::Path;

use ash::prelude::VkResult;
use ash::vk;

use self::gpu::Gpu;
use self::swapchain::Swapchain;
use self::timing::Timing;

const FRAMES_IN_FLIGHT: usize = 2;
const FOREVER: u64 = u64::MAX;

/// Which of the two programs runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Twin {
    Correct,
    /// Reuses a present's semaphore without knowing that the present is done with it.
    Buggy,
}

/// Presents `frames` frames through the driver library at `driver`.
pub fn run(driver: &Path, twin: Twin, frames: u64) -> anyhow::Result<()> {
    let gpu = Gpu::open(driver)?;
    let slots = (0..FRAMES_IN_FLIGHT).map(|i| Slot::new(&gpu, i)).collect::<VkResult<Vec<_>>>()?;
    let mut swapchain = Swapchain::new(&gpu, None)?;

    let mut frame = 0;
    while frame < frames {
        let slot = &slots[frame as usize % FRAMES_IN_FLIGHT];
        slot.wait_until_free(twin)?;
        let outcome = slot.draw_and_present(&swapchain, frame, twin)?;
        swapchain.timing.as_mut().map_or(Ok(()), Timing::collect)?;
        frame += u64::from(outcome.presented);
        if outcome.stale {
            let fresh = Swapchain::new(&gpu, Some(&swapchain))?;
            finish_presents(&gpu, &slots, twin)?;
            swapchain = fresh;
        }
    }
    Ok(finish_presents(&gpu, &slots, twin)?)
}

/// Makes it safe to destroy the slots, and the swapchain that they presented to.
fn finish_presents(gpu: &Gpu, slots: &[Slot], twin: Twin) -> VkResult<()> {
    match twin {
        Twin::Correct => slots.iter().try_for_each(|slot| slot.wait_until_free(twin)),
        Twin::Buggy => unsafe { gpu.device.queue_wait_idle(gpu.queue) },
    }
}

/// What became of a frame.
struct Outcome {
    presented: bool,
    /// Whether the swapchain no longer suits its surface.
    stale: bool,
}

/// The objects of one frame in flight.
struct Slot<'a> {
    gpu: &'a Gpu,
    commands: vk::CommandBuffer,
    /// Signalled by the acquire, and waited for by the rendering.
    image_ready: vk::Semaphore,
    /// Signalled by the rendering, and waited for by the present.
    render_done: vk::Semaphore,
    /// Proves that `commands` and `image_ready` are free.
    render_fence: vk::Fence,
    /// Proves that `render_done` is free. Nothing that the rendering signals can prove that.
    present_fence: vk::Fence,
}

impl<'a> Slot<'a> {
    fn new(gpu: &'a Gpu, number: usize) -> VkResult<Self> {
        Ok(Self {
            gpu,
            commands: gpu.command_buffer()?,
            image_ready: gpu.semaphore(&format!("image ready {number}"))?,
            render_done: gpu.semaphore(&format!("render done {number}"))?,
            render_fence: gpu.signalled_fence(&format!("render fence {number}"))?,
            present_fence: gpu.signalled_fence(&format!("present fence {number}"))?,
        })
    }

    fn wait_until_free(&self, twin: Twin) -> VkResult<()> {
        if twin == Twin::Correct && !self.gpu.features.present_fences {
            // The simplest proof there is. A semaphore for each image would be faster.
            return unsafe { self.gpu.device.queue_wait_idle(self.gpu.queue) };
        }
        let fences = [self.render_fence, self.present_fence];
        unsafe { self.gpu.device.wait_for_fences(&fences, true, FOREVER) }
    }

    fn draw_and_present(&self, swapchain: &Swapchain, frame: u64, twin: Twin) -> VkResult<Outcome> {
        // The fences are reset only once there is an image. A failed acquire leads to no work
        // that would signal them again.
        let (index, suboptimal) = match swapchain.acquire(self.image_ready) {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                return Ok(Outcome { presented: false, stale: true });
            }
            // A suboptimal acquire has succeeded: its semaphore will signal, so the frame goes on.
            other => other?,
        };
        self.draw(swapchain, index, frame)?;
        let stale = match self.present(swapchain, index, frame, twin) {
            // A rejected present still waits for its semaphore and signals its fence.
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => true,
            other => other?,
        };
        Ok(Outcome { presented: true, stale: stale || suboptimal })
    }

    fn draw(&self, swapchain: &Swapchain, index: u32, frame: u64) -> VkResult<()> {
        let device = &self.gpu.device;
        scene::record(device, self.commands, &swapchain.targets[index as usize], frame)?;
        let (waits, commands, signals) = ([self.image_ready], [self.commands], [self.render_done]);
        let submit = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT])
            .command_buffers(&commands)
            .signal_semaphores(&signals);
        unsafe {
            device.reset_fences(&[self.render_fence])?;
            device.queue_submit(self.gpu.queue, &[submit], self.render_fence)
        }
    }

    /// Returns whether the swapchain is suboptimal.
    fn present(&self, swapchain: &Swapchain, index: u32, frame: u64, twin: Twin) -> VkResult<bool> {
        let fences = match twin {
            Twin::Correct => {
                unsafe { self.gpu.device.reset_fences(&[self.present_fence]) }?;
                [self.present_fence]
            }
            // The bug. The slot's fence stays signalled, so waiting for it proves nothing.
            Twin::Buggy => [vk::Fence::null()],
        };
        let mut fence_info = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
        let (waits, swapchains, indices) = ([self.render_done], [swapchain.handle], [index]);
        let mut present = |p_next| {
            let mut info = vk::PresentInfoKHR { p_next, ..Default::default() }
                .wait_semaphores(&waits)
                .swapchains(&swapchains)
                .image_indices(&indices);
            if self.gpu.features.present_fences {
                info = info.push_next(&mut fence_info);
            }
            unsafe { self.gpu.swapchains.queue_present(self.gpu.queue, &info) }
        };
        match &swapchain.timing {
            Some(timing) => timing.request(frame + 1, present),
            None => present(std::ptr::null()),
        }
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        unsafe {
            device.destroy_semaphore(self.image_ready, None);
            device.destroy_semaphore(self.render_done, None);
            device.destroy_fence(self.render_fence, None);
            device.destroy_fence(self.present_fence, None);
        }
    }
}
