//! Scenarios: what the display is like, how the engine behaves, and what happens when.
//!
//! A file or a built-in scenario is read into a [`Template`], which can be put on a
//! [`PlatformModel`]. A seed fills in what those leave open, which gives the concrete [`Scenario`]
//! that the engine runs. A concrete scenario can be simplified and written back as a file, so
//! whatever a [`Search`] finds can be replayed without its seed or platform.

#![forbid(unsafe_code)]

#[macro_use]
mod words;

mod builtin;
mod direct;
pub mod document;
mod events;
mod file;
mod model;
mod notation;
mod platform;
#[cfg(test)]
mod platform_tests;
mod rules;
mod search;
mod settings;
mod shrink;
#[cfg(test)]
mod stored_tests;
mod template;
#[cfg(test)]
mod tests;
mod values;

pub use builtin::Builtin;
pub use document::{Error, Word};
pub use model::*;
pub use platform::PlatformModel;
pub use search::{Coverage, Covered, Reach, Search, select, select_on, select_within};
pub use template::Template;
