//! Batches, and the hazards of what they do to swapchain images.

use ash::vk;
use flipbook_trace::{HazardKind, Object, OperationId, QueueId, SubmitId, SwapchainId};

use crate::order::{Position, Proof};
use crate::{Checker, FenceUse, Finding, SemaphoreUse};

/// One `VkSubmitInfo`.
pub struct Batch<'a> {
    /// Its number.
    pub id: SubmitId,
    /// Its queue.
    pub queue: QueueId,
    /// The semaphores that it waits on.
    pub waits: &'a [SemaphoreUse],
    /// What each of its command buffers does to swapchain images.
    pub commands: &'a [&'a [ImageUse]],
    /// The semaphores that it signals.
    pub signals: &'a [SemaphoreUse],
    /// The fence of its call, if it is the last batch of that.
    pub fence: Option<FenceUse>,
}

/// What a command does to an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reads its texels.
    Read,
    /// Writes its texels.
    Write,
    /// Changes its layout to this one.
    Transition(vk::ImageLayout),
}

/// One use of a swapchain image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageUse {
    /// The swapchain.
    pub swapchain: SwapchainId,
    /// The image's index in it.
    pub image: u32,
    /// What is done to it.
    pub access: Access,
}

impl Checker {
    /// Checks a batch: its waits, then its uses of images, then its signals.
    pub fn handle_submit(&mut self, batch: &Batch<'_>) {
        let [sequence, _] = self.sequences_of(batch.queue);
        let position = Position { sequence, number: batch.id.0 };
        let operation = OperationId::Submit(batch.id, batch.queue);
        // A batch's signals come after all its queue's commands so far ("Semaphore Signaling").
        self.sequences[sequence].clock.add(position);
        self.begin(position);
        for &wait in batch.waits {
            self.wait(wait, operation, position);
        }
        for &used in batch.commands.iter().copied().flatten() {
            self.use_image(used, batch.id, position);
        }
        let clock = self.clock_at(position).clone();
        for &signal in batch.signals {
            self.signal(signal, operation, &clock, Proof::of(clock.clone()));
        }
        if let Some(fence) = batch.fence {
            self.signal_fence(fence, operation, Proof::of(clock), None);
        }
    }

    fn use_image(&mut self, used: ImageUse, submit: SubmitId, position: Position) {
        let swapchain = self.swapchains.get_mut(&used.swapchain);
        let Some(image) = swapchain.and_then(|it| it.images.get_mut(used.image as usize)) else {
            return;
        };
        match used.access {
            Access::Read => return,
            Access::Write => {}
            // A transition is a write ("Image Layout Transitions").
            Access::Transition(layout) => image.layout = layout,
        }
        if image.last_write.replace(position) != Some(position) {
            self.check_write(used, submit, position);
        }
    }

    fn check_write(&mut self, used: ImageUse, submit: SubmitId, position: Position) {
        let image = &self.swapchains[&used.swapchain].images[used.image as usize];
        let present = image.presents.last().map(|present| present.id);
        let (kind, fault) = match (&image.acquired, present) {
            (None, Some(present)) => {
                (HazardKind::WriteAfterPresent, format!("after {present} gave it back"))
            }
            (None, None) => (HazardKind::WriteAfterPresent, "which is not acquired".into()),
            (Some(fact), _)
                if self.order_is_known() && !fact.is_known_to(self.clock_at(position)) =>
            {
                (HazardKind::WriteBeforeAcquire, "without waiting for its acquire".into())
            }
            (Some(_), _) => return,
        };
        let object = Object::Image(used.swapchain, used.image);
        let finding = Finding::new(kind, object, move |names| {
            format!("{submit} writes {}, {fault}.", names.describe(object))
        });
        self.report(finding.of_present(present));
    }
}
