//! The presentation engine, its display model, scenarios and windows.
//!
//! [`engine`] is the state machine. A [`Presenter`] drives it with a clock and a thread, and
//! [`Surface`], [`Swapchain`] and [`PresentQueue`] are the ways in.

mod domain;
pub mod engine;
mod mirror;
mod operation;
mod presenter;
mod queue;
pub mod scenario;
mod surface;
mod swapchain;
mod tracer;
pub mod window;

pub use domain::{Domain, DomainKind};
pub use operation::{Signal, Source, Wait, first_pending};
pub use presenter::Presenter;
pub use queue::{Commit, Entry, PresentQueue, Presented, Ticket};
pub use surface::Surface;
pub use swapchain::{Swapchain, SwapchainDesc};
pub use tracer::Tracer;
