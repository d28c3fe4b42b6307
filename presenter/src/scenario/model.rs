//! A scenario as the engine reads it. The engine's behaviour depends on nothing else.

use std::time::Duration;

use flipbook_trace::{PresentMode, SurfaceId};

use crate::window::{Extent, Transform};

/// A platform to imitate. The default is a well-behaved desktop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scenario {
    /// One line for people.
    pub description: String,
    /// The display that each surface starts on.
    pub display: Display,
    /// What each surface offers.
    pub surface: Surface,
    /// The engine's choices wherever the specification leaves one.
    pub habits: Habits,
    /// What happens, and when. Events that fall due together happen in this order.
    pub events: Vec<Scripted>,
}

/// A display.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Display {
    /// Refreshes a second, or the most if they vary. `None` takes the window system's, else 60.
    pub refresh_hz: Option<f64>,
    /// Whether the display waits for each frame instead of refreshing at a fixed rate.
    pub variable_refresh: bool,
    /// The time from a frame's first pixel leaving the engine to its being visible.
    pub latency: Duration,
}

/// A surface's capabilities.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    /// `minImageCount`, at least 1. With 1, images are released as [`ImageRelease::WhenShown`].
    pub min_image_count: u32,
    /// `maxImageCount`, if there is a limit.
    pub max_image_count: Option<u32>,
    /// How many more images than it asks for a swapchain gets, within `max_image_count`.
    pub extra_images: u32,
    /// The modes on offer. FIFO is offered whether or not it is listed.
    pub present_modes: Vec<PresentMode>,
    /// The size to report. `None` takes the window's, else lets the swapchain decide.
    pub extent: Option<Extent>,
    /// `currentTransform`. While it is not the identity, or once it has changed, presents are
    /// suboptimal unless `preTransform` matches.
    pub transform: Transform,
}

impl Default for Surface {
    fn default() -> Self {
        Self {
            min_image_count: 2,
            max_image_count: None,
            extra_images: 0,
            present_modes: PresentMode::ALL.to_vec(),
            extent: None,
            transform: Transform::Identity,
        }
    }
}

/// How the engine behaves where the specification leaves it free.
#[derive(Clone, Debug, PartialEq)]
pub struct Habits {
    /// Which of several free images an acquire gives.
    pub acquire_order: AcquireOrder,
    /// What an acquire does when no image is free.
    pub acquire: AcquireStyle,
    /// When a displayed image returns to its swapchain.
    pub release: ImageRelease,
    /// How long after its semaphores have signalled a present consumes them.
    pub semaphore_delay: Duration,
    /// How long after that its fence signals.
    pub fence_delay: Duration,
    /// The least time that a batch with commands in it takes.
    pub render_time: Duration,
    /// What a swapchain reports after its real window has been resized.
    pub window_resize: Mismatch,
    /// Instance and device extensions not to offer, by their `VK_` names.
    pub hidden_extensions: Vec<String>,
    /// The seed of [`AcquireOrder::Random`].
    pub seed: u64,
}

impl Default for Habits {
    fn default() -> Self {
        Self {
            acquire_order: AcquireOrder::default(),
            acquire: AcquireStyle::default(),
            release: ImageRelease::default(),
            semaphore_delay: Duration::ZERO,
            fence_delay: Duration::ZERO,
            render_time: Duration::ZERO,
            window_resize: Mismatch::Suboptimal,
            hidden_extensions: Vec::new(),
            seed: 0,
        }
    }
}

/// Which of several free images an acquire gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AcquireOrder {
    /// The one that has been free longest: 0, 1, 2, 0, 1, 2 in a FIFO loop.
    #[default]
    Oldest,
    /// The one freed last, which can be the same image twice running.
    Newest,
    /// Any. An acquire that may wait sometimes lets a second image come free first, so that the
    /// order varies in a paced loop too.
    Random,
}

/// What an acquire does when no image is free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AcquireStyle {
    /// It waits for one.
    #[default]
    Blocking,
    /// It returns an image that is sure to come free, and signals its semaphore and fence then.
    Early,
}

/// When a displayed image returns to its swapchain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ImageRelease {
    /// When the next one is displayed, as on a display that scans the image out.
    #[default]
    WhenReplaced,
    /// As soon as it is displayed, as with a compositor that copies it.
    WhenShown,
}

/// What a swapchain reports once it no longer has its surface's size. A swapchain that was
/// created with a scaling behaviour reports nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mismatch {
    /// `VK_ERROR_OUT_OF_DATE_KHR`.
    #[default]
    OutOfDate,
    /// `VK_SUBOPTIMAL_KHR`.
    Suboptimal,
    /// Nothing: only the surface's capabilities change.
    Silent,
}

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
}

impl Action {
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
            Self::DeviceLost => "device-lost",
            Self::OutOfMemory(_) => "out-of-memory",
            Self::MissVblanks(_) => "miss-vblanks",
            Self::RefreshRate(_) => "refresh-rate",
            Self::MoveToDisplay(_) => "move-to-display",
        }
    }
}
