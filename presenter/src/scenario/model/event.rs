//! What a scenario makes happen, and when.

use std::fmt;
use std::time::Duration;

use flipbook_trace::SurfaceId;

use super::{Display, Mismatch};
use crate::window::{Extent, Transform};

/// An action and its occasion.
#[derive(Clone, Debug, PartialEq)]
pub struct Scripted {
    /// When it happens.
    pub trigger: Trigger,
    /// What happens.
    pub action: Action,
    /// The one surface that it happens to, else each of them.
    pub surface: Option<SurfaceId>,
}

/// When an action happens. A repeat is never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// After the surface's `at`th present (0: when it is created), and after each `every` more.
    Presents {
        /// The first occasion.
        at: u64,
        /// The distance between occasions.
        every: Option<u64>,
    },
    /// At this display time after the surface was created, and after each `every` more.
    Time {
        /// The first occasion.
        at: Duration,
        /// The distance between occasions.
        every: Option<Duration>,
    },
}

impl fmt::Display for Trigger {
    /// The first occasion, such as "at present 10".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Presents { at, .. } => write!(f, "at present {at}"),
            Self::Time { at, .. } => write!(f, "at {} ms", at.as_nanos() as f64 / 1e6),
        }
    }
}

bitflags::bitflags! {
    /// The calls in which a condition shows.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Calls: u8 {
        /// `vkAcquireNextImageKHR`.
        const ACQUIRE = 1;
        /// `vkQueuePresentKHR`.
        const PRESENT = 2;
        /// `vkCreateSwapchainKHR`.
        const CREATE = 4;
    }
}

bitflags::bitflags! {
    /// Calls on a device that have nothing to do with a swapchain.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct DeviceCalls: u8 {
        /// `vkQueueSubmit` and `vkQueueSubmit2`.
        const SUBMIT = 1;
        /// The waits for fences, for timeline semaphores, and for an idle queue or device.
        const WAIT = 2;
        /// `vkAllocateMemory`.
        const ALLOCATE = 4;
    }
}

/// How a call on a device fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceFailure {
    /// With `VK_ERROR_OUT_OF_DEVICE_MEMORY`, once.
    OutOfMemory,
    /// With `VK_ERROR_DEVICE_LOST`, and the device stays lost.
    DeviceLost,
}

words! {
    /// How swapchain creation fails when the window changes during it.
    #[derive(Default)]
    CreateFailure, "result" {
        /// `VK_ERROR_INITIALIZATION_FAILED`.
        #[default]
        InitializationFailed = "initialization-failed",
        /// `VK_ERROR_OUT_OF_DATE_KHR`, which the specification does not list for that call.
        OutOfDate = "out-of-date",
    }
}

/// Something that happens to a surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Its swapchains go out of date. That shows first in one of these calls (acquire, present),
    /// and in all of them from then on.
    OutOfDate(Calls),
    /// Its swapchains are suboptimal from now on, in these calls (acquire, present).
    Suboptimal(Calls),
    /// It changes size.
    Resize(Extent, Mismatch),
    /// Its extents become 0×0 and its swapchains go out of date, until this long has passed or
    /// until [`Restore`](Self::Restore).
    Minimize(Option<Duration>),
    /// It shows no frames and releases no images, until this long has passed or until
    /// [`Restore`](Self::Restore).
    Occlude(Option<Duration>),
    /// It is neither minimised nor occluded any more.
    Restore,
    /// Its `currentTransform` changes.
    Rotate(Transform),
    /// It is lost. That shows first in one of these calls, and in every call from then on.
    SurfaceLost(Calls),
    /// The device that presents to it is lost.
    DeviceLost,
    /// The next of these calls fails for lack of memory, once.
    OutOfMemory(Calls),
    /// This many vblanks pass without latching a frame.
    MissVblanks(u32),
    /// Its display changes to this many refreshes a second.
    RefreshRate(f64),
    /// It moves to another display, which has time domains of its own.
    MoveToDisplay(Display),
    /// Its swapchains go out of date. It then changes size during the next swapchain's creation,
    /// which fails.
    ResizeDuringCreate(Extent, CreateFailure),
    /// Its capabilities change, as this element of
    /// [`surface_changes`](super::Scenario::surface_changes) says.
    ChangeSurface(usize, Mismatch),
    /// The ids of its swapchains' later presents never complete. This breaks the specification.
    LosePresentIds,
    /// The next of these calls fails, on any device.
    FailDeviceCall(DeviceCalls, DeviceFailure),
    /// Its window is to be drawn with this many pixels for each unit of its size.
    Scale(f64),
    /// The user asks to close its window.
    Close,
    /// Its frames take on the costs that this element of
    /// [`load_changes`](super::Scenario::load_changes) has, and keep any other.
    Load(usize),
    /// The display with this index, or else the surface's own, is unplugged. It is plugged in again
    /// once this long has passed, or at [`Plug`](Self::Plug). Its surfaces are lost for good.
    Unplug(Option<u32>, Option<Duration>),
    /// The display with this index is plugged in.
    Plug(u32),
}

impl Action {
    /// Whether it loses something for good or runs out of memory, so that a program may give up.
    pub const fn is_fault(&self) -> bool {
        matches!(
            self,
            Self::SurfaceLost(_)
                | Self::Unplug(..)
                | Self::DeviceLost
                | Self::OutOfMemory(_)
                | Self::FailDeviceCall(..)
        )
    }

    /// The action's name in scenario files and traces.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::OutOfDate(_) => "out-of-date",
            Self::Suboptimal(_) => "suboptimal",
            Self::Resize(..) => "resize",
            Self::Minimize(_) => "minimize",
            Self::Occlude(_) => "occlude",
            Self::Restore => "restore",
            Self::Rotate(_) => "rotate",
            Self::SurfaceLost(_) => "surface-lost",
            Self::DeviceLost | Self::FailDeviceCall(_, DeviceFailure::DeviceLost) => "device-lost",
            Self::OutOfMemory(_) | Self::FailDeviceCall(_, DeviceFailure::OutOfMemory) => {
                "out-of-memory"
            }
            Self::MissVblanks(_) => "miss-vblanks",
            Self::RefreshRate(_) => "refresh-rate",
            Self::MoveToDisplay(_) => "move-to-display",
            Self::ResizeDuringCreate(..) => "resize-during-create",
            Self::ChangeSurface(..) => "change-surface",
            Self::LosePresentIds => "lose-present-ids",
            Self::Scale(_) => "scale",
            Self::Close => "close",
            Self::Load(_) => "load",
            Self::Unplug(..) => "unplug",
            Self::Plug(_) => "plug",
        }
    }
}
