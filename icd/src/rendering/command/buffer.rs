//! The life cycle of a command buffer.

use std::mem;
use std::sync::{Arc, Mutex, Weak};

use ash::vk;
use flipbook_hazard::Finding;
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

/// What is told of the mistakes in a command buffer's calls.
pub trait Report: Send + Sync {
    /// Reports a finding about the current call.
    fn report(&self, finding: Finding);
}

/// A `VkCommandBuffer`, primary or secondary.
pub struct CommandBuffer {
    state: Mutex<State>,
    device: Weak<dyn Report>,
}

impl CommandBuffer {
    /// One in the initial state.
    pub fn new(device: Weak<dyn Report>) -> Self {
        Self { state: Mutex::default(), device }
    }

    fn report(&self, finding: Finding) {
        if let Some(device) = self.device.upgrade() {
            device.report(finding);
        }
    }

    /// Drops what it held, and starts recording.
    pub fn begin(&self) {
        *lock(&self.state) = State::Recording(Box::default());
    }

    /// Drops what it held.
    pub fn reset(&self) {
        *lock(&self.state) = State::Initial;
    }

    /// Records a command. If that fails, so does the whole command buffer.
    pub fn record(
        &self,
        command: &str,
        body: impl FnOnce(&mut Recorder) -> Result<()>,
    ) -> Result<()> {
        let (mut state, mut findings) = (lock(&self.state), Vec::new());
        let result = match &mut *state {
            State::Recording(recorder) => {
                let result = abi::catch(|| body(recorder));
                findings = recorder.take_findings();
                result.inspect_err(|error| *state = State::Failed(error.result()))
            }
            State::Failed(_) => Ok(()),
            State::Initial | State::Executable(_) => Err(not_recording()),
        };
        // Reporting runs the application's callbacks.
        drop(state);
        findings.into_iter().for_each(|finding| self.report(finding));
        result.map_err(|error| error.report_refusal(command, |finding| self.report(finding)))
    }

    /// Ends recording.
    pub fn end(&self) -> Result<()> {
        let mut state = lock(&self.state);
        match mem::take(&mut *state) {
            State::Recording(recorder) => *state = State::Executable(Arc::new(recorder.finish())),
            State::Failed(result) => return Err(result.into()),
            State::Initial | State::Executable(_) => {
                drop(state);
                return Err(
                    not_recording().report_refusal("vkEndCommandBuffer", |it| self.report(it))
                );
            }
        }
        Ok(())
    }

    /// What it holds, if recording has ended.
    pub fn recording(&self) -> Result<Arc<Recording>> {
        match &*lock(&self.state) {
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
