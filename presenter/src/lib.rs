//! The presentation engine, its display model, scenarios and windows.
//!
//! [`engine`] is the state machine. A [`Presenter`] drives it with a clock and a thread, and
//! [`Surface`], [`Swapchain`] and [`PresentQueue`] are the ways in.

mod compositor;
mod control;
mod direct;
mod domain;
pub mod engine;
mod mirror;
mod presenter;
mod queue;
pub mod scenario;
mod surface;
mod swapchain;
pub mod window;

pub use direct::{DisplaySurfaceSpec, Mode};
pub use domain::{Domain, DomainKind};
pub use mirror::Acquiring;
pub use presenter::Presenter;
pub use queue::{Commit, Entry, PresentQueue, Presented, Ticket};
pub use surface::Surface;
pub use swapchain::{Swapchain, SwapchainDesc};

/// The former name of [`flipbook_trace::OperationId`].
#[deprecated = "use `flipbook_trace::OperationId`"]
pub type Source = flipbook_trace::OperationId;

/// The former path of [`flipbook_sync::Signal`].
#[deprecated = "moved to `flipbook_sync`"]
pub type Signal = flipbook_sync::Signal;

/// The former path of [`flipbook_sync::Wait`].
#[deprecated = "moved to `flipbook_sync`"]
pub type Wait = flipbook_sync::Wait;

/// The former path of [`flipbook_sync::Tracer`].
#[deprecated = "moved to `flipbook_sync`"]
pub type Tracer = flipbook_sync::Tracer;

#[doc(hidden)]
pub use flipbook_sync::first_pending;
