//! Window back ends.
//!
//! The engine decides when each frame is displayed; a [`Window`] only mirrors that. The
//! application owns the native window and its connection, so a back end never takes its events,
//! and treats their disappearance as an ordinary outcome: [`Lost`].

mod capture;
mod compose;
mod frame;
mod frame_queue;
mod geometry;
mod layout;
mod notifier;
mod observe;
mod pixels;
mod sample;
mod still;
mod threads;
pub mod watch;
mod wayland;
mod x11;

use std::sync::Arc;

pub use capture::CaptureFolder;
pub use compose::{decode_srgb, encode_srgb};
pub use flipbook_channel::compositor::{Mistake, Order};
pub use frame::{CompositeAlpha, Composition, Encoding, Frame, Gravity, Lease, OnPlane, Scaling};
pub use geometry::{Extent, Rect, Transform};
pub use observe::{Observers, observe, sample};
pub use pixels::{AllocationError, Backing, PixelFormat, Pixels};
pub use still::Still;
pub(crate) use threads::Thread;
pub use wayland::{CompositorLink, wayland, wayland_supports};
pub use x11::{xcb, xcb_supports, xlib, xlib_supports};

/// The former name of [`CaptureFolder`].
#[deprecated = "renamed to `CaptureFolder`"]
pub type Album = CaptureFolder;

/// The former name of [`Composition`].
#[deprecated = "renamed to `Composition`"]
pub type Look = Composition;

/// Somewhere to show frames. A headless surface that is neither captured nor watched has none.
///
/// Showing, forgetting, asking for properties and dropping may end leases and call the listener,
/// or wait for a thread that does. So none may happen under a lock that those callbacks take, nor
/// inside one of them.
pub trait Window: Send + Sync {
    /// Asks the window system about the window. May make a round trip. If the size has changed,
    /// the listener hears of it first.
    fn properties(&self) -> Result<Properties, Lost>;

    /// As [`properties`](Self::properties), inside one of the application's calls. Only there may
    /// its connection be read, so only this is sure to see what it has just done to the window.
    fn properties_in_call(&self) -> Result<Properties, Lost> {
        self.properties()
    }

    /// Names the native window, if there is one.
    fn identity(&self) -> Option<Identity>;

    /// The kind of memory that this window shows without a copy.
    fn backing(&self) -> Backing;

    /// Sets where changes are reported, from any thread. Only the first call has an effect.
    fn listen(&self, listener: Listener);

    /// Whether [`show`](Self::show) must be called inside `vkQueuePresentKHR`.
    fn shows_in_present_call(&self) -> bool;

    /// Displays a frame, and drops its lease once nothing reads the pixels any more.
    ///
    /// Where [`shows_in_present_call`](Self::shows_in_present_call) is false, this hands the frame
    /// to another thread and never blocks. Otherwise it blocks for a bounded time.
    fn show(&self, frame: Frame);

    /// Finishes with a destroyed swapchain's images. Their leases end before this returns, and
    /// once no swapchain is left the window sends nothing more on the application's connection.
    fn forget(&self, images: &[Arc<Pixels>]);

    /// Whether frames can be shown at all. They cannot in an X11 window of the wrong visual.
    fn can_present(&self) -> bool {
        true
    }

    /// Whether the application has asked that users cannot resize it. May make round trips.
    fn has_fixed_size(&self) -> bool {
        false
    }

    /// Does what a window manager would, where the window system lets anyone but the window's
    /// owner. It blocks for a bounded time, until the application has been sent the events.
    fn perform(&self, _: WindowAction) {}

    /// The calling thread is the application's, and has come to this point of a call.
    fn note_call(&self, _: Call) {}

    /// A mistake in the application's use of its window system, once.
    fn take_mistake(&self) -> Option<Mistake> {
        None
    }

    /// The link to the window's compositor, if that is Flipbook's own.
    fn compositor(&self) -> Option<&Arc<CompositorLink>> {
        None
    }
}

/// A point in one of the application's calls, at which a back end may use its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// An acquire begins.
    Acquire,
    /// It needs the window to let go of an image.
    AcquireWaits,
    /// It needs that no longer. This follows each `AcquireWaits`.
    AcquireHasWaited,
    /// A present begins.
    Present,
    /// A swapchain is about to be destroyed.
    DestroySwapchain,
}

/// Something that a user does to a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WindowAction {
    /// Resizes it.
    Resize {
        /// The size that is wanted.
        size: Extent,
        /// Whether to take the nearest size that the window's hints allow.
        within_hints: bool,
    },
    /// Iconifies it.
    Minimize,
    /// Undoes that.
    Restore,
    /// Asks its owner to close it.
    Close,
    /// Whatever this has Flipbook's own compositor do. Its times are the display's.
    Compositor(Order),
}

/// What the window system says about a window.
#[derive(Clone, Debug, PartialEq)]
pub struct Properties {
    /// The window's size, or `None` where the swapchain decides it.
    pub size: Option<Extent>,
    /// The refresh rate of the window's monitor, if the window system knows it.
    pub refresh_hz: Option<f64>,
    /// The alpha modes that the window honours.
    pub alpha_modes: &'static [CompositeAlpha],
}

impl Properties {
    /// The properties of a surface with no native window.
    pub const HEADLESS: Self =
        Self { size: None, refresh_hz: None, alpha_modes: &CompositeAlpha::ALL };
}

/// Equal for two surfaces exactly when they were made for the same native window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    connection: usize,
    window: usize,
}

/// A change that the window system made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// The window has a new size.
    Resized(Extent),
    /// The window or its server has gone. Nothing is reported after this.
    Lost,
}

/// Receives a window's changes.
pub type Listener = Box<dyn Fn(Change) + Send + Sync>;

/// The window was destroyed, or its server or compositor has died.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the window was destroyed, or the connection to its server was lost")]
pub struct Lost;

/// Why no back end could be made for a native window.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// A window system library is missing.
    #[error("cannot load {name}: {reason}")]
    Library {
        /// The library's file name.
        name: &'static str,
        /// What the dynamic linker said.
        reason: String,
    },
    /// The window system lacks something that the back end needs.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The process is out of threads or file descriptors.
    #[error("cannot start the window's thread: {0}")]
    Resources(#[from] std::io::Error),
}
