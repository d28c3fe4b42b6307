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

mod checker;
mod fences;
mod finding;
mod hang;
mod order;
mod presents;
mod semaphores;
mod submits;
mod swapchains;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use fences::{FenceFate, FenceUse};
pub use finding::{Finding, Names, advice};
pub use hang::{BlockedBatch, DisplayState, Hang, HostWait, PendingWait, PendingWork, Quorum};
pub use presents::Present;
pub use semaphores::{PayloadState, SemaphoreUse};
pub use submits::{Access, Batch, ImageUse};
pub use swapchains::{Acquire, zero_extent};
