//! Flipbook's Vulkan entry points.
//!
//! This is the only crate that sees Vulkan handles and application pointers. [`abi`] makes them
//! safe to hold, `table` lists the entry points, and each entry point converts its arguments,
//! calls one of the objects below and converts the result.

pub mod abi;
mod api;
pub mod caps;
pub mod command;
mod debug;
mod descriptor;
pub mod device;
pub mod error;
mod event;
mod exit;
pub mod gpu;
mod hazard;
pub mod instance;
pub mod lock;
pub mod log;
mod pipeline;
mod pool;
mod query;
mod queue;
mod render_pass;
pub mod resource;
mod settings;
mod sync;
pub mod table;
mod wsi;

pub use caps::extension_names;
