//! Scenarios: what the display is like, how the engine behaves, and what happens when.
//!
//! A file or a built-in scenario is read into a [`Template`]. A seed fills in what that leaves
//! open, which gives the concrete [`Scenario`] that the engine runs. A concrete scenario can be
//! simplified and written back as a file, so whatever a seed finds can be replayed without it.

#![forbid(unsafe_code)]

mod builtin;
pub mod document;
mod events;
mod model;
mod notation;
mod settings;
mod shrink;
#[cfg(test)]
mod stored_tests;
mod template;
#[cfg(test)]
mod tests;
mod vary;

pub use builtin::Builtin;
pub use document::Error;
pub use model::{
    AcquireOrder, AcquireStyle, Action, Calls, Display, Habits, ImageRelease, Mismatch, Scenario,
    Scripted, Surface, Trigger,
};
pub use template::{Template, select};
