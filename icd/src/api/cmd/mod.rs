//! The `vkCmd*` entry points.

pub mod bind;
pub mod conditional;
pub mod draw;
pub mod dynamic;
pub mod feedback;
pub mod order;
pub mod pass;
pub mod query;
pub mod transfer;

use ash::vk;

use crate::abi::{Live, guard_void};
use crate::error::Result;
use crate::rendering::command::Recorder;

/// The command buffer that a command is recorded into.
type Target = Live<vk::CommandBuffer>;

/// Runs the body of a `vkCmd*` `command`. A failure is reported now, and fails `vkEndCommandBuffer`.
fn record(command: &str, target: Target, body: impl FnOnce(&mut Recorder) -> Result<()>) {
    guard_void(command, || target.get()?.record(command, body));
}
