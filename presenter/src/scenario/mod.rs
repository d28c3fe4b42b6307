//! Scenarios: what the display is like, how the engine behaves, and what happens when.

#![forbid(unsafe_code)]

mod model;

pub use model::{
    AcquireOrder, AcquireStyle, Action, Calls, Display, Habits, ImageRelease, Mismatch, Scenario,
    Scripted, Surface, Trigger,
};
