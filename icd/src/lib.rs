//! Flipbook's Vulkan entry points.
//!
//! This is the only crate that sees Vulkan handles and application pointers. [`abi`] makes them
//! safe to hold, `table` lists the entry points, and each entry point converts its arguments,
//! calls one of the objects below and converts the result.

pub mod abi;
mod api;
pub mod caps;
mod debug;
pub mod device;
pub mod error;
pub mod gpu;
mod hazard;
pub mod instance;
pub mod log;
mod queue;
mod sync;
pub mod table;
mod wsi;
