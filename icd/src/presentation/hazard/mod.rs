//! Hazard checks: mistakes in presentation, found from what the application has proved.
//!
//! A check never asks whether work *has* finished, which depends on luck. It asks whether the
//! application *knows* that it has, through the fences, semaphores and idle waits that it used.
//! So a report comes on every run, and a program that waits properly gets none.

#![forbid(unsafe_code)]

mod hang;
mod knowledge;
mod payloads;
mod presents;
mod report;
mod swapchains;
mod tracker;

pub use hang::{Awaited, HangWatch};
pub use presents::PresentCheck;
pub use report::{Hazard, Reporter};
pub use tracker::Tracker;
