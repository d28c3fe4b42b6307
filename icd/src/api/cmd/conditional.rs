//! Conditional rendering.

use ash::vk;

use super::{Target, record};
use crate::abi::Handle;
use crate::rendering::command::Command;

pub unsafe extern "system" fn begin(
    target: Target,
    info: &vk::ConditionalRenderingBeginInfoEXT<'_>,
) {
    record("vkCmdBeginConditionalRenderingEXT", target, |recorder| {
        // SAFETY: valid usage.
        let predicate = unsafe { info.buffer.get() }?.tail(info.offset)?;
        let inverted = info.flags.contains(vk::ConditionalRenderingFlagsEXT::INVERTED);
        recorder.push(Command::BeginConditional { predicate, inverted })
    });
}

pub extern "system" fn end(target: Target) {
    record("vkCmdEndConditionalRenderingEXT", target, |it| it.push(Command::EndConditional));
}
