//! A scenario as the engine reads it. The engine's behaviour depends on nothing else.

mod direct;
mod event;
mod format;
mod habits;
mod load;
mod surface;

use std::time::Duration;

pub use direct::{DirectDisplay, DisplayMode, Plane, PlaneAlpha};
pub use event::{Action, Calls, CreateFailure, DeviceCalls, DeviceFailure, Scripted, Trigger};
pub use format::{ColorSpace, Format, SurfaceFormat};
pub use habits::{
    AcquireFence, AcquireOrder, AcquireStyle, Destruction, Habits, ImageRelease, Minimized,
    Mismatch, PresentBlock, PresentFence, RenderRuns, ResizeReport, RetiredPresent, RotationReport,
    WrongExtent,
};
pub use load::{Cost, Load};
pub use surface::{ModeCapabilities, Sizing, SupportedTransform, Surface, SurfaceChange, Usage};

/// A platform to imitate. The default is a well-behaved desktop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scenario {
    /// One line for people.
    pub description: String,
    /// How the driver that it imitates breaks the specification, if its file says that it does.
    pub breaks_specification: Option<String>,
    /// The keys and actions that apply only as far as the specification allows for the kind of
    /// surface. The others apply as they are written.
    pub where_allowed: Vec<Restricted>,
    /// The display that each surface starts on.
    pub display: Display,
    /// The rate below which a display that waits for each frame repeats the last one.
    pub min_refresh_hz: Option<f64>,
    /// The physical device.
    pub device: Device,
    /// The displays of `VK_KHR_display`. `None` stands for one usual display.
    pub displays: Option<Vec<DirectDisplay>>,
    /// Their planes. `None` gives each of them one.
    pub planes: Option<Vec<Plane>>,
    /// What each surface offers.
    pub surface: Surface,
    /// The engine's choices wherever the specification leaves one.
    pub habits: Habits,
    /// What each surface's frames cost at first.
    pub load: Load,
    /// What happens, and when. Events that fall due together happen in this order.
    pub events: Vec<Scripted>,
    /// The changes that [`Action::ChangeSurface`] refers to by index.
    pub surface_changes: Vec<SurfaceChange>,
    /// The costs that [`Action::Load`] refers to by index.
    pub load_changes: Vec<Load>,
}

words! {
    /// A key or an action that some kind of surface restricts.
    Restricted, "key or action" {
        /// A Wayland surface must offer MAILBOX.
        PresentModes = "present_modes",
        /// An X11 surface has its window's extent, and a Wayland surface has none.
        Sizing = "sizing",
        /// A Wayland surface has no extent of its own.
        Size = "size",
        /// A Wayland surface's smallest extent is 1×1.
        MinExtent = "min_extent",
        /// A Wayland surface's largest extent is that of the largest window.
        MaxExtent = "max_extent",
        /// A Wayland compositor turns any buffer, so no swapchain is suboptimal for its transform.
        Transform = "transform",
        /// The same, after a rotation.
        Rotate = "rotate",
        /// Only the application resizes a Wayland surface.
        Resize = "resize",
        /// The same, during swapchain creation.
        ResizeDuringCreate = "resize-during-create",
        /// A Wayland surface's extent never becomes 0×0.
        Minimize = "minimize",
        /// The rules for keys hold after a change too.
        ChangeSurface = "change-surface",
    }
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

/// The parts of the physical device that matter to presentation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Device {
    /// The queue families, in order. `None` takes the driver's own.
    pub queue_families: Option<Vec<QueueFamily>>,
}

/// A queue family.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct QueueFamily {
    /// What its queues can do.
    pub flags: Vec<QueueFlag>,
    /// How many queues it has.
    pub count: u32,
}

words! {
    /// A `VkQueueFlagBits`.
    QueueFlag, "queue flag" {
        /// Draws.
        Graphics = "graphics",
        /// Dispatches.
        Compute = "compute",
        /// Copies.
        Transfer = "transfer",
    }
}
