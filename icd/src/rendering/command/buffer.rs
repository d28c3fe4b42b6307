//! The life cycle of a command buffer.

use std::mem;
use std::sync::{Arc, Mutex};

use ash::vk;
use flipbook_sync::lock;

use super::{Recorder, Recording};
use crate::error::{Error, Result};
use crate::rendering::pool::Pool;
use crate::{abi, handle};

handle!(vk::CommandBuffer => CommandBuffer);
handle!(vk::CommandPool => Pool<vk::CommandBuffer>);

/// There is no pending state: a submission shares the recording, whatever happens here later.
#[derive(Default)]
enum State {
    #[default]
    Initial,
    Recording(Box<Recorder>),
    /// A command could not be recorded, which `vkEndCommandBuffer` reports.
    Failed(vk::Result),
    Executable(Arc<Recording>),
}

/// A `VkCommandBuffer`, primary or secondary.
#[derive(Default)]
pub struct CommandBuffer(Mutex<State>);

impl CommandBuffer {
    /// Drops what it held, and starts recording.
    pub fn begin(&self) {
        *lock(&self.0) = State::Recording(Box::default());
    }

    /// Drops what it held.
    pub fn reset(&self) {
        *lock(&self.0) = State::Initial;
    }

    /// Records a command. If that fails, so does the whole command buffer.
    pub fn record(&self, command: impl FnOnce(&mut Recorder) -> Result<()>) -> Result<()> {
        let mut state = lock(&self.0);
        match &mut *state {
            State::Recording(recorder) => abi::catch(|| command(recorder))
                .inspect_err(|error| *state = State::Failed(error.result())),
            State::Failed(_) => Ok(()),
            State::Initial | State::Executable(_) => Err(not_recording()),
        }
    }

    /// Ends recording.
    pub fn end(&self) -> Result<()> {
        let mut state = lock(&self.0);
        match mem::take(&mut *state) {
            State::Recording(recorder) => *state = State::Executable(Arc::new(recorder.finish())),
            State::Failed(result) => return Err(Error::new(result, "a command was not recorded")),
            State::Initial | State::Executable(_) => return Err(not_recording()),
        }
        Ok(())
    }

    /// What it holds, if recording has ended.
    pub fn recording(&self) -> Result<Arc<Recording>> {
        match &*lock(&self.0) {
            State::Executable(recording) => Ok(Arc::clone(recording)),
            _ => {
                Err(Error::invalid("a command buffer is used before vkEndCommandBuffer succeeded"))
            }
        }
    }
}

fn not_recording() -> Error {
    Error::invalid("the command buffer is not recording; call vkBeginCommandBuffer first")
}
