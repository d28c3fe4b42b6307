//! Flipbook's Vulkan driver.
//!
//! Each layer uses only those below it:
//!
//! | Module | Holds |
//! |---|---|
//! | `api` | The C entry points and their table. Each converts its arguments, calls safe Rust and converts the result |
//! | `presentation` | The instance and the device, queues, synchronisation, swapchains and the hazard checks |
//! | `rendering` | What stands in for the hardware: capabilities, resources, pipelines and command buffers |
//! | `abi` | What makes handles, arrays and `pNext` chains safe to hold, and the panic guard |

pub mod abi;
mod api;
mod error;
mod log;
mod presentation;
mod rendering;

pub use rendering::caps::extension_names;

use abi::handle;
use log::log;
