//! Commands that order other commands: barriers, events and secondary command buffers.

use std::sync::Arc;

use ash::vk;

use super::{Target, record};
use crate::abi::{self, Handle, Live};
use crate::error::Result;
use crate::rendering::command::{Command, Recorder};

/// Notes the layout transitions of the barriers, old or new style, at `$barriers`.
macro_rules! transitions {
    ($recorder:ident, $barriers:expr, $count:expr) => {
        for barrier in abi::slice($barriers, $count) {
            $recorder.transition(barrier.image.get()?, barrier.old_layout, barrier.new_layout);
        }
    };
}

unsafe fn note_dependency(recorder: &mut Recorder, info: &vk::DependencyInfo<'_>) -> Result<()> {
    // SAFETY: valid usage.
    unsafe {
        transitions!(recorder, info.p_image_memory_barriers, info.image_memory_barrier_count)
    };
    Ok(())
}

unsafe fn wait_for(recorder: &mut Recorder, events: *const vk::Event, count: u32) -> Result<()> {
    // SAFETY: valid usage.
    unsafe { abi::objects(events, count) }
        .try_for_each(|event| recorder.push(Command::WaitEvent(Arc::clone(event?))))
}

pub unsafe extern "system" fn barrier(
    target: Target,
    _source: vk::PipelineStageFlags,
    _destination: vk::PipelineStageFlags,
    _: vk::DependencyFlags,
    _memory_count: u32,
    _: *const vk::MemoryBarrier<'_>,
    _buffer_count: u32,
    _: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    record("vkCmdPipelineBarrier", target, |recorder| {
        // SAFETY: valid usage.
        unsafe { transitions!(recorder, images, image_count) };
        recorder.push(Command::Barrier)
    });
}

pub unsafe extern "system" fn barrier2(target: Target, info: &vk::DependencyInfo<'_>) {
    record("vkCmdPipelineBarrier2", target, |recorder| {
        // SAFETY: valid usage.
        unsafe { note_dependency(recorder, info) }?;
        recorder.push(Command::Barrier)
    });
}

fn store_event(command: &str, target: Target, event: Live<vk::Event>, set: bool) {
    record(command, target, |it| it.push(Command::SetEvent(Arc::clone(event.get()?), set)));
}

pub extern "system" fn set_event(
    target: Target,
    event: Live<vk::Event>,
    _: vk::PipelineStageFlags,
) {
    store_event("vkCmdSetEvent", target, event, true);
}

/// The wait repeats the dependency, and its transitions are noted there.
pub extern "system" fn set_event2(
    target: Target,
    event: Live<vk::Event>,
    _: &vk::DependencyInfo<'_>,
) {
    store_event("vkCmdSetEvent2", target, event, true);
}

pub extern "system" fn reset_event<Stages>(target: Target, event: Live<vk::Event>, _: Stages) {
    store_event("vkCmdResetEvent", target, event, false);
}

pub unsafe extern "system" fn wait_events(
    target: Target,
    count: u32,
    events: *const vk::Event,
    _source: vk::PipelineStageFlags,
    _destination: vk::PipelineStageFlags,
    _memory_count: u32,
    _: *const vk::MemoryBarrier<'_>,
    _buffer_count: u32,
    _: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdWaitEvents", target, |recorder| unsafe {
        transitions!(recorder, images, image_count);
        wait_for(recorder, events, count)
    });
}

pub unsafe extern "system" fn wait_events2(
    target: Target,
    count: u32,
    events: *const vk::Event,
    infos: *const vk::DependencyInfo<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdWaitEvents2", target, |recorder| unsafe {
        abi::slice(infos, count).iter().try_for_each(|info| note_dependency(recorder, info))?;
        wait_for(recorder, events, count)
    });
}

pub unsafe extern "system" fn execute_commands(
    target: Target,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    // Gathered first, so that a buffer which names itself gets an error and not a deadlock.
    let recordings = abi::catch(|| {
        // SAFETY: valid usage.
        let buffers = unsafe { abi::objects(buffers, count) };
        buffers.map(|buffer| buffer?.recording()).collect::<Result<Vec<_>>>()
    });
    record("vkCmdExecuteCommands", target, |recorder| {
        recordings?.into_iter().try_for_each(|recording| recorder.execute(recording))
    });
}
