//! Entry points, grouped by object. Each converts its arguments, calls safe Rust and converts the
//! result.
//!
//! The `table` gives each its Vulkan name. What an `unsafe fn` here needs of its caller is that
//! its arguments follow the specification's rules of [valid usage](crate::abi#valid-usage).

pub mod buffer;
pub mod cmd;
pub mod command_buffer;
mod control;
pub mod debug;
pub mod descriptor;
pub mod device;
pub mod display;
pub mod event;
pub mod fence;
pub mod format;
mod graphics_state;
pub mod image;
pub mod instance;
pub mod memory;
pub mod physical;
pub mod pipeline;
pub mod platform;
pub mod present;
pub mod private_data;
pub mod query;
pub mod queue;
mod refusal;
pub mod render_pass;
pub mod semaphore;
mod shader_stage;
pub mod surface;
pub mod swapchain;
mod table;
pub mod timing;
