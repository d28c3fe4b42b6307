//! The numbers that stand for objects and operations.
//!
//! Each kind counts up in the order of creation within one instance, so that a trace holds no
//! addresses and two runs of one program give the same numbers.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident, $noun:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[derive(borsh::BorshSerialize, borsh::BorshDeserialize)]
        #[serde(transparent)]
        pub struct $name(pub u64);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!($noun, " {}"), self.0)
            }
        }
    )*};
}

ids! {
    /// A `VkQueue`, from 0.
    QueueId, "queue";
    /// A `VkSurfaceKHR`, from 0.
    SurfaceId, "surface";
    /// A `VkSwapchainKHR`, from 0.
    SwapchainId, "swapchain";
    /// A `VkSemaphore`, from 0.
    SemaphoreId, "semaphore";
    /// A `VkFence`, from 0.
    FenceId, "fence";
    /// One batch of a queue submission, from 1.
    SubmitId, "submit";
    /// One swapchain's part of a `vkQueuePresentKHR`, from 1. This is the driver's number, not
    /// the id that `VK_KHR_present_id` lets an application choose.
    PresentId, "present";
    /// One successful `vkAcquireNextImageKHR`, from 1.
    AcquireId, "acquire";
}

/// An object that an application can name, and that a hazard can be about.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    borsh::BorshSerialize,
    borsh::BorshDeserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Object {
    /// A queue.
    Queue(QueueId),
    /// A surface.
    Surface(SurfaceId),
    /// A swapchain.
    Swapchain(SwapchainId),
    /// A swapchain's image, by index.
    Image(SwapchainId, u32),
    /// A semaphore.
    Semaphore(SemaphoreId),
    /// A fence.
    Fence(FenceId),
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Queue(id) => id.fmt(f),
            Self::Surface(id) => id.fmt(f),
            Self::Swapchain(id) => id.fmt(f),
            Self::Image(swapchain, index) => write!(f, "image {index} of {swapchain}"),
            Self::Semaphore(id) => id.fmt(f),
            Self::Fence(id) => id.fmt(f),
        }
    }
}

/// An operation that can wait and signal, with the queue or the swapchain that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperationId {
    /// A batch on a queue.
    Submit(SubmitId, QueueId),
    /// A present on a queue.
    Present(PresentId, QueueId),
    /// An acquire from a swapchain.
    Acquire(AcquireId, SwapchainId),
}

impl fmt::Display for OperationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Submit(id, _) => id.fmt(f),
            Self::Present(id, _) => id.fmt(f),
            Self::Acquire(id, _) => id.fmt(f),
        }
    }
}

/// What signals a semaphore or a fence.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    borsh::BorshSerialize,
    borsh::BorshDeserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum Signaller {
    /// A batch, when its commands have run.
    Submit(SubmitId),
    /// An acquire, when the engine has let go of the image.
    Acquire(AcquireId),
    /// A present, when its semaphores have been consumed.
    Present(PresentId),
    /// The application: `vkSignalSemaphore`, a fence created signalled, or an imported payload.
    Host,
    /// A display, at an event of `VK_EXT_display_control`.
    Display,
}

impl fmt::Display for Signaller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Submit(id) => id.fmt(f),
            Self::Acquire(id) => id.fmt(f),
            Self::Present(id) => id.fmt(f),
            Self::Host => f.write_str("the application"),
            Self::Display => f.write_str("a display"),
        }
    }
}
