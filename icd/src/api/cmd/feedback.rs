//! Transform feedback.

use ash::vk;
use flipbook_render::Draw;
use flipbook_shader::STREAMS;

use super::{Target, record};
use crate::abi::{self, Handle, Live};
use crate::error::Result;
use crate::rendering::command::{Bind, BindPoint, Command, CounterBuffers, within};

fn binding(first: u32, index: usize) -> Result<usize> {
    within("transform feedback buffer", first.saturating_add(index as u32), STREAMS)
}

pub unsafe extern "system" fn bind_buffers(
    target: Target,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
    sizes: *const u64,
) {
    // SAFETY: valid usage.
    let (buffers, offsets, sizes) = unsafe {
        (abi::objects(buffers, count), abi::slice(offsets, count), abi::slice(sizes, count))
    };
    record("vkCmdBindTransformFeedbackBuffersEXT", target, |recorder| {
        buffers.zip(offsets).enumerate().try_for_each(|(index, (buffer, &offset))| {
            let size = sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE);
            let (binding, buffer) = (binding(first, index)?, buffer?.range(offset, size)?);
            recorder.push(Command::Bind(Bind::FeedbackBuffer { binding, buffer }))
        })
    });
}

/// Either array, and any of the buffers, may be null.
unsafe fn counter_buffers(
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) -> Result<Box<CounterBuffers>> {
    let mut counters = Box::<CounterBuffers>::default();
    // SAFETY: valid usage.
    unsafe {
        for (index, buffer) in abi::slice(buffers, count).iter().enumerate() {
            let offset = abi::slice(offsets, count).get(index).copied().unwrap_or(0);
            counters[binding(first, index)?] =
                buffer.optional().map(|it| it.tail(offset)).transpose()?;
        }
    }
    Ok(counters)
}

pub unsafe extern "system" fn begin(
    target: Target,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) {
    // SAFETY: valid usage.
    record("vkCmdBeginTransformFeedbackEXT", target, |recorder| unsafe {
        recorder.push(Command::BeginFeedback(counter_buffers(first, count, buffers, offsets)?))
    });
}

pub unsafe extern "system" fn end(
    target: Target,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) {
    // SAFETY: valid usage.
    record("vkCmdEndTransformFeedbackEXT", target, |recorder| unsafe {
        recorder.push(Command::EndFeedback(counter_buffers(first, count, buffers, offsets)?))
    });
}

pub extern "system" fn draw_byte_count(
    target: Target,
    instance_count: u32,
    first_instance: u32,
    counter: Live<vk::Buffer>,
    offset: u64,
    skipped: u32,
    stride: u32,
) {
    record("vkCmdDrawIndirectByteCountEXT", target, |recorder| {
        let draw = Draw { instance_count, first_instance, ..Draw::default() };
        let counter = counter.get()?.tail(offset)?;
        let command = Command::DrawByteCount { draw, counter, skipped, stride };
        recorder.run_shaders(BindPoint::Graphics, command)
    });
}
