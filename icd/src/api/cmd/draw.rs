//! Draws and dispatches.

use ash::vk;
use flipbook_render::{Draw, IndirectDraw};

use super::{Target, record};
use crate::abi::Live;
use crate::rendering::command::{BindPoint, Command};

pub extern "system" fn draw(
    target: Target,
    count: u32,
    instance_count: u32,
    first: u32,
    first_instance: u32,
) {
    let draw = Draw { count, first, vertex_offset: None, instance_count, first_instance };
    record("vkCmdDraw", target, |it| it.run_shaders(BindPoint::Graphics, Command::Draw(draw)));
}

pub extern "system" fn draw_indexed(
    target: Target,
    count: u32,
    instance_count: u32,
    first: u32,
    offset: i32,
    first_instance: u32,
) {
    let draw = Draw { count, first, vertex_offset: Some(offset), instance_count, first_instance };
    record("vkCmdDrawIndexed", target, |it| {
        it.run_shaders(BindPoint::Graphics, Command::Draw(draw))
    });
}

/// A buffer and an offset into it.
type Place = (Live<vk::Buffer>, u64);

fn indirect(
    target: Target,
    indexed: bool,
    commands: Place,
    count_at: Option<Place>,
    count: u32,
    stride: u32,
) {
    record("vkCmdDraw*Indirect*", target, |recorder| {
        let bytes = |(buffer, offset): Place| buffer.get()?.tail(offset);
        let (commands, count_buffer) = (bytes(commands)?, count_at.map(bytes).transpose()?);
        let draw = IndirectDraw { commands, indexed, stride, count, count_buffer };
        recorder.run_shaders(BindPoint::Graphics, Command::DrawIndirect(Box::new(draw)))
    });
}

pub extern "system" fn draw_indirect<const INDEXED: bool>(
    target: Target,
    buffer: Live<vk::Buffer>,
    offset: u64,
    count: u32,
    stride: u32,
) {
    indirect(target, INDEXED, (buffer, offset), None, count, stride);
}

pub extern "system" fn draw_indirect_count<const INDEXED: bool>(
    target: Target,
    buffer: Live<vk::Buffer>,
    offset: u64,
    count_buffer: Live<vk::Buffer>,
    count_offset: u64,
    limit: u32,
    stride: u32,
) {
    indirect(target, INDEXED, (buffer, offset), Some((count_buffer, count_offset)), limit, stride);
}

pub extern "system" fn dispatch(target: Target, x: u32, y: u32, z: u32) {
    dispatch_base(target, 0, 0, 0, x, y, z);
}

pub extern "system" fn dispatch_base(
    target: Target,
    base_x: u32,
    base_y: u32,
    base_z: u32,
    x: u32,
    y: u32,
    z: u32,
) {
    let dispatch = Command::Dispatch { base: [base_x, base_y, base_z], groups: [x, y, z] };
    record("vkCmdDispatch", target, |recorder| recorder.run_shaders(BindPoint::Compute, dispatch));
}

pub extern "system" fn dispatch_indirect(target: Target, buffer: Live<vk::Buffer>, offset: u64) {
    record("vkCmdDispatchIndirect", target, |recorder| {
        let dispatch = Command::DispatchIndirect(buffer.get()?.tail(offset)?);
        recorder.run_shaders(BindPoint::Compute, dispatch)
    });
}
