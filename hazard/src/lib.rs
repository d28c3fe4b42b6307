//! Finds mistakes in presentation, from what the application has proved.
//!
//! A check never asks whether work *has* finished, which depends on luck. It asks whether the
//! application *knows* that it has, through the fences, semaphores and idle waits that it used.
//! So a report comes on every run, and a program that waits properly gets none.
//!
//! The [`Checker`] is a state machine with no threads, clocks or I/O. The application's calls go
//! in as plain data with ids, through its `handle_*` methods, and [`Finding`]s come out of
//! [`Checker::poll_finding`]. It causes nothing.

#![forbid(unsafe_code)]

mod acquires;
mod calls;
mod checker;
mod contents;
mod creation;
mod fences;
mod finding;
mod hang;
mod images;
mod order;
mod presents;
mod queues;
mod scopes;
mod semaphores;
mod shaders;
mod stages;
mod swapchains;
#[cfg(test)]
mod tests;
mod threads;
mod warnings;
mod waste;

pub use calls::{
    Access, Acquire, Batch, CallStack, FenceUse, ImageDependency, ImageId, Marker, Pace,
    PayloadState, PendingWait, Present, PresentCall, SemaphoreUse, ShaderUse, Step, Variant,
};
pub use checker::Checker;
pub use creation::{ModeOffer, ReportedOffers, Scaling, SurfaceOffer, SwapchainRequest, mode_name};
pub use fences::FenceFate;
pub use finding::{Finding, Names, advice};
pub use hang::{BlockedBatch, DisplayState, Hang, HostWait, PendingWork, Quorum, Remedy};
pub use stages::Stages;
pub use threads::{Claim, HostCalls};
pub use waste::{OPEN_SYNC_FDS, Try, Waste};
