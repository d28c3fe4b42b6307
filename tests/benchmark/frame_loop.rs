//! The leanest correct render loop: acquire, submit a clear, present. It allocates nothing.

use std::slice;
use std::time::{Duration, Instant};

use flipbook_tests::{BLUE, FOREVER, Swapchain, vk};

const FRAMES_IN_FLIGHT: usize = 2;

/// A swapchain, and everything that its frames reuse.
pub struct FrameLoop<'a> {
    pub swapchain: Swapchain<'a>,
    queue: vk::Queue,
    /// For each frame in flight: its acquire's semaphore and its submission's fence.
    slots: [(vk::Semaphore, vk::Fence); FRAMES_IN_FLIGHT],
    /// For each image: its commands and the semaphore that they signal.
    images: Vec<(vk::CommandBuffer, vk::Semaphore)>,
}

impl<'a> FrameLoop<'a> {
    pub fn new(swapchain: Swapchain<'a>) -> Self {
        let gpu = swapchain.gpu;
        let slots = [(); FRAMES_IN_FLIGHT].map(|()| (gpu.semaphore(), gpu.signalled_fence()));
        let image = |index| (swapchain.paint(index, BLUE), gpu.semaphore());
        let images = (0..swapchain.images.len() as u32).map(image).collect();
        Self { swapchain, queue: gpu.queue(), slots, images }
    }

    pub fn frame(&mut self) {
        let index = self.render();
        self.present(index);
    }

    /// Like [`frame`](Self::frame), and returns the time spent inside `vkQueuePresentKHR`.
    pub fn timed_frame(&mut self) -> Duration {
        let index = self.render();
        let start = Instant::now();
        self.present(index);
        start.elapsed()
    }

    /// Acquires an image and submits its commands.
    fn render(&mut self) -> u32 {
        self.slots.rotate_left(1);
        let (gpu, (acquired, done)) = (self.swapchain.gpu, self.slots[0]);
        gpu.wait(done);
        let (index, _) = self.swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
        gpu.reset(done);
        let (commands, rendered) = &self.images[index as usize];
        let submit = vk::SubmitInfo::default()
            .wait_semaphores(slice::from_ref(&acquired))
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
            .command_buffers(slice::from_ref(commands))
            .signal_semaphores(slice::from_ref(rendered));
        // SAFETY: the fence was reset above, and the image's last present has given it back.
        unsafe { gpu.queue_submit(self.queue, &[submit], done) }.unwrap();
        index
    }

    fn present(&self, index: u32) {
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(slice::from_ref(&self.images[index as usize].1))
            .swapchains(slice::from_ref(&self.swapchain.handle))
            .image_indices(slice::from_ref(&index));
        // SAFETY: `render` acquired the image and submitted the semaphore's signal.
        unsafe { self.swapchain.gpu.swapchains.queue_present(self.queue, &info) }.unwrap();
    }
}
