//! From the evidence of a run to its verdict.
//!
//! A run's events go into an [`Evidence`], and a [`StallWatch`] says when it has gone on for long
//! enough. [`judge`] then takes the evidence and the user's [`Expectations`], and gives the
//! [`Verdict`]. Nothing here starts a process, reads a clock or touches a file.

#![forbid(unsafe_code)]

mod activity;
mod baseline;
mod cause;
mod consequence;
mod diagnose;
mod ending;
mod evidence;
mod expectations;
mod extensions;
mod finding;
mod gap;
pub mod pacing;
pub mod picture;
mod stall;
pub mod summary;
#[cfg(test)]
mod tests;
pub mod text;
pub mod thresholds;
mod verdict;

pub use activity::Call;
pub use baseline::Baseline;
pub use cause::{Cause, Kind};
pub use ending::{Ending, Fault, Termination};
pub use evidence::{Child, Evidence, Setup, Source};
pub use expectations::{Expectations, History, Standing, WARNINGS};
pub use extensions::Extensions;
pub use finding::{Finding, Judged};
pub use gap::Gap;
pub use stall::{Drawing, Limits, Stall, StallWatch};
pub use verdict::{Outcome, Status, Verdict, judge};
