//! One frame's batches: how they paint its image, and how they are put in order.

use ash::prelude::VkResult;
use ash::vk::{ImageLayout as Layout, PipelineStageFlags as Stages};
use flipbook_tests::*;

use super::Mistake::*;
use super::frame_loop::FrameLoop;

pub const SYNC_FD: vk::ExternalSemaphoreHandleTypeFlags =
    vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD;

/// How one batch is put after another.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    SameQueue,
    Semaphore,
    Timeline,
    WaitBeforeSignal,
    Host,
    SyncFd,
    Missing,
}

impl FrameLoop<'_> {
    /// Records the painting of an image: by a clear, or by a shader that can reach all the others.
    fn paint(&mut self, swapchain: &Swapchain, index: u32) -> vk::CommandBuffer {
        let (gpu, image, shader) = (self.gpu, swapchain.images[index as usize], self.shader);
        let is_wrong = self.makes(StoreToAnotherImage);
        let set = (is_wrong || self.rng.bool()).then(|| shader.set_of(swapchain));
        let count = swapchain.images.len() as u32;
        let element = self.rng.u32(..count);
        let commands = gpu.record(|commands| {
            set.inspect(|&set| shader.dispatch(commands, set, ImageAction::Nothing));
            let barrier = Gpu::image_barrier(image, Layout::UNDEFINED, Layout::GENERAL);
            gpu.barrier(commands, Stages::TRANSFER, barrier);
            match set {
                Some(set) => shader.dispatch(commands, set, ImageAction::Store(element)),
                None => gpu.clear(commands, image, Layout::GENERAL, RED),
            }
        });
        let target = (index + u32::from(is_wrong)) % count;
        set.inspect(|&set| shader.point(set, element, swapchain, target));
        commands
    }

    /// The stages that wait for the last barrier, and those that the signal after it is limited to.
    fn last_stages(&mut self, transfers: bool) -> (Stages, Option<Stages>) {
        let (output, bottom) = (Stages::COLOR_ATTACHMENT_OUTPUT, Stages::BOTTOM_OF_PIPE);
        let valid = [
            (Stages::ALL_COMMANDS, None),
            (bottom, None),
            (bottom, Some(Stages::ALL_COMMANDS)),
            (output, Some(output)),
            (Stages::ALL_COMMANDS, Some(Stages::ALL_GRAPHICS)),
        ];
        match self.makes(SignalAtEarlyStage) {
            true => (bottom, Some(output)),
            false => valid[self.rng.usize(..if transfers { 1 } else { valid.len() })],
        }
    }

    /// Paints an image in one batch, makes it presentable in a second, and perhaps takes it over for
    /// the presenting family in a third. Gives a fence for all of them.
    pub fn render(
        &mut self,
        swapchain: &Swapchain,
        index: u32,
        acquired: Option<vk::Semaphore>,
        signal: vk::Semaphore,
    ) -> VkResult<vk::Fence> {
        let (gpu, image) = (self.gpu, swapchain.images[index as usize]);
        let paint = self.paint(swapchain, index);
        let from = if self.makes(NameWrongLayout) {
            Layout::TRANSFER_DST_OPTIMAL
        } else {
            Layout::GENERAL
        };
        let to = if self.makes(SkipLastTransition) { from } else { Layout::PRESENT_SRC_KHR };
        let transfers =
            self.present_family == 1 && !self.concurrent && !self.makes(SkipOwnershipTransfer);
        let (before, signal_stages) = self.last_stages(transfers);
        let finish = |family, transfers| {
            let mut barrier = Gpu::image_barrier(image, from, to);
            if transfers {
                barrier = barrier.src_queue_family_index(0).dst_queue_family_index(1);
            }
            let stages = [Stages::ALL_COMMANDS, before];
            gpu.record_for(family, |commands| gpu.barrier_between(commands, stages, barrier))
        };

        let mut links =
            vec![Link::SameQueue, Link::Semaphore, Link::Timeline, Link::WaitBeforeSignal];
        // A wait by the host would prove that the acquire's semaphore is free, and so may an export.
        if !self.makes(DestroyAcquireSemaphore) {
            links.extend([Link::Host, Link::SyncFd]);
        }
        let link =
            if self.makes(SkipLink) { Link::Missing } else { self.rng.choice(links).unwrap() };
        println!("  {image:?}: {link:?}, after {acquired:?}, transfers {transfers}");
        let queue = self.rng.u32(..4);
        let other = if link == Link::SameQueue { queue } else { (queue + self.rng.u32(1..4)) % 4 };
        let mut first = gpu.submit().on(gpu.queue_of(0, queue)).commands(paint);
        if let Some(semaphore) = acquired {
            let stages = [Stages::TOP_OF_PIPE, Stages::TRANSFER, Stages::ALL_COMMANDS];
            let stage = self.rng.choice(stages).unwrap();
            let stage = if self.makes(WaitAtLateStage) { Stages::BOTTOM_OF_PIPE } else { stage };
            first = first.wait_at(semaphore, stage);
        }
        let (rendered, released) = (gpu.fence(), gpu.semaphore());
        let second = gpu.submit().on(gpu.queue_of(0, other));
        let second = second.commands(finish(0, transfers && !self.makes(SkipRelease)));
        let second = signal_stages.into_iter().fold(second, Submit::signalling_after);
        let second =
            if transfers { second.signal(released) } else { second.signal(signal).fence(rendered) };
        self.submit_linked(link, first, second)?;
        if transfers {
            let third = gpu.submit().on(gpu.queue_of(1, self.rng.u32(..2))).wait(released);
            third.commands(finish(1, true)).signal(signal).fence(rendered).try_send()?;
        }
        Ok(rendered)
    }

    /// A new semaphore whose temporary payload is the signal of `exportable`, which `done` follows.
    pub fn pass_through_fd(
        &self,
        exportable: vk::Semaphore,
        done: vk::Fence,
    ) -> VkResult<vk::Semaphore> {
        // Work behind an fd that has yet to signal is not checked, so a mistake there is not found.
        if !self.is_valid {
            self.wait(done)?;
        }
        let fd = self.gpu.export_semaphore(exportable, SYNC_FD);
        Ok(self.gpu.import_semaphore(self.gpu.semaphore(), fd))
    }

    fn submit_linked(&mut self, link: Link, first: Submit, second: Submit) -> VkResult<()> {
        let (gpu, (timeline, last)) = (self.gpu, self.timeline);
        let batches = match link {
            Link::SameQueue | Link::Missing => [first, second],
            Link::SyncFd => {
                let (exportable, fence) = (gpu.exportable_semaphore(SYNC_FD), gpu.fence());
                first.signal(exportable).fence(fence).try_send()?;
                return second.wait(self.pass_through_fd(exportable, fence)?).try_send();
            }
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
