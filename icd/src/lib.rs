//! Flipbook's Vulkan entry points.
//!
//! This is the only crate that sees Vulkan handles and application pointers. `abi` makes them safe
//! to hold, `table` lists the entry points, and each of those, in `api`, converts its arguments,
//! calls one of the other modules' objects and converts the result.

pub mod abi;
mod api;
mod caps;
mod command;
mod debug;
mod descriptor;
mod device;
mod error;
mod event;
mod exit;
mod gpu;
mod hazard;
mod instance;
mod log;
mod pipeline;
mod pool;
mod query;
mod queue;
mod render_pass;
mod resource;
mod settings;
mod sync;
mod table;
mod wait;
mod wsi;

pub use caps::extension_names;

use abi::handle;
use log::log;
