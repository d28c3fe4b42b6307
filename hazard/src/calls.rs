//! The application's calls, as the checker is told of them.

use std::sync::Arc;
use std::time::Duration;

use ash::vk;
use flipbook_trace::{
    AcquireId, FenceId, Object, OperationId, Outcome, PresentId, QueueId, SemaphoreId, SubmitId,
    SwapchainId,
};

use crate::stages::Stages;

/// The return addresses of a call. The checker only keeps them, for a finding that comes later.
pub type CallStack = Arc<[usize]>;

/// Which of two commands or structures was used, where the second has VUIDs of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Variant {
    /// `vkQueueSubmit`, `vkAcquireNextImageKHR`, `VkPresentIdKHR` and so on.
    #[default]
    First,
    /// `vkQueueSubmit2`, `vkAcquireNextImage2KHR`, `VkPresentId2KHR` and so on.
    Second,
}

impl Variant {
    /// The one of two VUIDs or names that applies.
    pub const fn pick(self, first: &'static str, second: &'static str) -> &'static str {
        match self {
            Self::First => first,
            Self::Second => second,
        }
    }
}

/// A semaphore that an operation waits on or signals.
#[derive(Clone, Copy, Debug)]
pub struct SemaphoreUse {
    /// The semaphore.
    pub semaphore: SemaphoreId,
    /// The value, which a binary semaphore ignores.
    pub value: u64,
    /// The stages that a wait holds back, or that a signal comes after.
    pub stages: vk::PipelineStageFlags2,
    /// What it holds just before the operation is submitted.
    pub state: PayloadState,
    /// Whether its payload is shared with something outside the driver.
    pub external: bool,
}

/// What a semaphore holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadState {
    /// It is binary, and no signal is there for a wait to take.
    Unsignalled,
    /// It is binary, and has a signal pending.
    Pending,
    /// It is binary and signalled.
    Signalled,
    /// It is a timeline that has reached this value.
    Value(u64),
}

/// A semaphore wait that is not over, and that only this driver can end.
#[derive(Clone, Copy, Debug)]
pub struct PendingWait {
    /// The semaphore.
    pub semaphore: SemaphoreId,
    /// The value, for a timeline semaphore.
    pub value: Option<u64>,
    /// What is to signal a binary semaphore, if that had been submitted when the wait was.
    pub source: Option<OperationId>,
}

/// A fence that an operation is to signal.
#[derive(Clone, Copy, Debug)]
pub struct FenceUse {
    /// The fence.
    pub fence: FenceId,
    /// Whether it is signalled already, or has a signal pending.
    pub has_signal: bool,
    /// Whether its payload is shared with something outside the driver.
    pub external: bool,
}

/// One `VkSubmitInfo`.
pub struct Batch<'a> {
    /// Its number.
    pub id: SubmitId,
    /// Its queue.
    pub queue: QueueId,
    /// That queue's family.
    pub family: u32,
    /// The command that submitted it.
    pub variant: Variant,
    /// The semaphores that it waits on.
    pub waits: &'a [SemaphoreUse],
    /// What each of its command buffers does.
    pub commands: &'a [Arc<[Step]>],
    /// The semaphores that it signals.
    pub signals: &'a [SemaphoreUse],
    /// The fence of its call, if it is the last batch of that.
    pub fence: Option<FenceUse>,
}

/// Something in a command buffer that has to do with presentation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// An execution dependency from the first stages to the second.
    Barrier(Stages, Stages),
    /// A use of a swapchain image.
    Image(ImageId, Access),
    /// An event is set or a query ends, by which the host can learn that the steps before are over.
    Marker(Marker),
    /// `vkCmdBeginDebugUtilsLabelEXT`.
    BeginLabel(Arc<str>),
    /// `vkCmdEndDebugUtilsLabelEXT`.
    EndLabel,
    /// As [`Image`](Self::Image), for a use that is part of a barrier or a subpass dependency.
    Dependency(ImageDependency),
    /// Shaders run with a swapchain image among their descriptors.
    Shaders(ShaderUse),
    /// A command takes a swapchain image to be in a layout, by this rule if it is known.
    Layout(ImageId, vk::ImageLayout, Option<&'static str>),
}

impl Step {
    /// The swapchain image that it names. Shaders need not use the ones that they can reach.
    pub fn image(&self) -> Option<ImageId> {
        match *self {
            Self::Image(image, _) | Self::Dependency(ImageDependency { image, .. }) => Some(image),
            _ => None,
        }
    }
}

/// A layout transition or an ownership transfer of a swapchain image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ImageDependency {
    /// The image.
    pub image: ImageId,
    /// What happens to it.
    pub access: Access,
    /// The stages of later commands that wait for that.
    pub before: Stages,
    /// The call that recorded it.
    pub recorded_at: CallStack,
}

/// A swapchain image that shaders can reach. Whether they do is known once they have run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShaderUse {
    /// What [`Checker::handle_shaders_run`](crate::Checker::handle_shaders_run) knows it by. No
    /// other use on the device has it.
    pub number: u64,
    /// The image.
    pub image: ImageId,
    /// The stages of the shaders.
    pub stages: Stages,
    /// Whether they have it as a storage image.
    pub may_write: bool,
    /// The layout that its descriptors name, if they agree and it must have that throughout.
    pub layout: Option<vk::ImageLayout>,
}

/// An event, or one query of a pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Marker {
    /// A number that no other live event or query pool has.
    pub object: usize,
    /// The query's index, or 0.
    pub index: usize,
}

/// A swapchain's image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageId {
    /// The swapchain.
    pub swapchain: SwapchainId,
    /// The image's index in it.
    pub index: u32,
}

impl From<ImageId> for Object {
    fn from(image: ImageId) -> Self {
        Self::Image(image.swapchain, image.index)
    }
}

/// What a command does to an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Changes its layout.
    Transition {
        /// The layout that the command takes it to have.
        from: vk::ImageLayout,
        /// Its new layout.
        to: vk::ImageLayout,
        /// The stages of earlier commands that it waits for.
        after: Stages,
        /// The rule that `from` is its layout, or `UNDEFINED`.
        vuid: &'static str,
    },
    /// Is one half of a queue family ownership transfer.
    Transfer {
        /// The family that releases it.
        from: u32,
        /// The family that acquires it.
        to: u32,
    },
    /// Writes it at these stages, with no use for what it held.
    Write(Stages),
    /// Loads it as an attachment.
    Load,
    /// Draws to it, which may leave some of it as it was.
    Draw,
    /// Loads or stores it with `DONT_CARE`.
    Discard,
    /// Reads it at these stages.
    Read(Stages),
    /// Is one half of a queue family ownership transfer that also changes its layout.
    TransferAndTransition {
        /// The families that release and acquire it.
        families: [u32; 2],
        /// Its old and its new layout.
        layouts: [vk::ImageLayout; 2],
        /// The rule that the old one is its layout, or `UNDEFINED`.
        vuid: &'static str,
    },
}

/// An acquire that has succeeded.
#[derive(Clone, Copy, Debug)]
pub struct Acquire {
    /// Its number.
    pub id: AcquireId,
    /// The command.
    pub variant: Variant,
    /// The image that it gave.
    pub image: ImageId,
    /// The semaphore that it signals.
    pub semaphore: Option<SemaphoreUse>,
    /// The fence that it signals.
    pub fence: Option<FenceUse>,
    /// Success or suboptimal.
    pub outcome: Outcome,
}

/// A `vkQueuePresentKHR` whose queue operations have been enqueued.
pub struct PresentCall<'a> {
    /// Its queue.
    pub queue: QueueId,
    /// That queue's family.
    pub family: u32,
    /// The semaphores that it waits on.
    pub waits: &'a [SemaphoreUse],
    /// Each swapchain's part.
    pub presents: &'a [Present],
}

/// One swapchain's part of a present call, with its result.
#[derive(Clone, Copy, Debug)]
pub struct Present {
    /// Its number.
    pub id: PresentId,
    /// An image that the swapchain has.
    pub image: ImageId,
    /// The application's id for it, or 0.
    pub present_id: u64,
    /// The structure that gave that id.
    pub id_variant: Variant,
    /// Its id in `VK_GOOGLE_display_timing`.
    pub google_id: Option<u32>,
    /// Its present fence.
    pub fence: Option<FenceUse>,
    /// Its result.
    pub outcome: Outcome,
}

/// How a `MAILBOX` present is spaced from the one before.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The time between the two calls.
    pub interval: Duration,
    /// Whether the thread slept outside the driver for much of that.
    pub slept: bool,
    /// The display's refresh cycle, if that is fixed.
    pub refresh: Option<Duration>,
}
