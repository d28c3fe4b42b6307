//! Commands that order other commands: barriers, events and secondary command buffers.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{Stages, Step};

use super::{Target, record};
use crate::abi::{self, Handle, Live};
use crate::error::Result;
use crate::presentation::context::capture_stack;
use crate::rendering::command::{Command, ImageBarrier, Recorder};

/// Notes the image barriers of a command that has one pair of stage masks, and then its dependency.
fn note_barriers(
    recorder: &mut Recorder,
    [source, destination]: [vk::PipelineStageFlags; 2],
    barriers: &[vk::ImageMemoryBarrier<'_>],
) -> Result<()> {
    for it in barriers {
        let barrier = ImageBarrier {
            layouts: [it.old_layout, it.new_layout],
            families: [it.src_queue_family_index, it.dst_queue_family_index],
            source: source.into(),
            destination: destination.into(),
            vuid: "VUID-VkImageMemoryBarrier-oldLayout-01197",
        };
        // SAFETY: valid usage.
        recorder.image_barrier(unsafe { it.image.get() }?, &barrier, capture_stack)?;
    }
    recorder.note(Step::Barrier(source.into(), destination.into()));
    Ok(())
}

unsafe fn note_dependency(recorder: &mut Recorder, info: &vk::DependencyInfo<'_>) -> Result<()> {
    // SAFETY: valid usage.
    let (memory, buffers, images) = unsafe {
        (
            abi::slice(info.p_memory_barriers, info.memory_barrier_count),
            abi::slice(info.p_buffer_memory_barriers, info.buffer_memory_barrier_count),
            abi::slice(info.p_image_memory_barriers, info.image_memory_barrier_count),
        )
    };
    for it in images {
        let barrier = ImageBarrier {
            layouts: [it.old_layout, it.new_layout],
            families: [it.src_queue_family_index, it.dst_queue_family_index],
            source: it.src_stage_mask.into(),
            destination: it.dst_stage_mask.into(),
            vuid: "VUID-VkImageMemoryBarrier2-oldLayout-01197",
        };
        // SAFETY: valid usage.
        recorder.image_barrier(unsafe { it.image.get() }?, &barrier, capture_stack)?;
    }
    let masks = memory.iter().map(|it| (it.src_stage_mask, it.dst_stage_mask));
    let masks = masks.chain(buffers.iter().map(|it| (it.src_stage_mask, it.dst_stage_mask)));
    for (source, destination) in
        masks.chain(images.iter().map(|it| (it.src_stage_mask, it.dst_stage_mask)))
    {
        recorder.note(Step::Barrier(source.into(), destination.into()));
    }
    Ok(())
}

unsafe fn wait_for(recorder: &mut Recorder, events: *const vk::Event, count: u32) -> Result<()> {
    // SAFETY: valid usage.
    unsafe { abi::objects(events, count) }
        .try_for_each(|event| recorder.push(Command::WaitEvent(Arc::clone(event?))))
}

pub unsafe extern "system" fn barrier(
    target: Target,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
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
        note_barriers(recorder, [source, destination], unsafe { abi::slice(images, image_count) })?;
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

/// Sets an event once the earlier commands have passed `stages`.
fn set_after(command: &str, target: Target, event: Live<vk::Event>, stages: Stages) {
    record(command, target, |recorder| {
        let event = event.get()?;
        if stages.follows_work() {
            recorder.note(Step::Marker(event.marker()));
        }
        recorder.push(Command::SetEvent(Arc::clone(event), true))
    });
}

pub extern "system" fn set_event(
    target: Target,
    event: Live<vk::Event>,
    stages: vk::PipelineStageFlags,
) {
    set_after("vkCmdSetEvent", target, event, stages.into());
}

/// The wait repeats the dependency, and its transitions are noted there.
pub extern "system" fn set_event2(
    target: Target,
    event: Live<vk::Event>,
    _: &vk::DependencyInfo<'_>,
) {
    set_after("vkCmdSetEvent2", target, event, Stages::ALL);
}

pub extern "system" fn reset_event<Mask>(target: Target, event: Live<vk::Event>, _: Mask) {
    record("vkCmdResetEvent", target, |it| {
        it.push(Command::SetEvent(Arc::clone(event.get()?), false))
    });
}

pub unsafe extern "system" fn wait_events(
    target: Target,
    count: u32,
    events: *const vk::Event,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
    _memory_count: u32,
    _: *const vk::MemoryBarrier<'_>,
    _buffer_count: u32,
    _: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdWaitEvents", target, |recorder| unsafe {
        note_barriers(recorder, [source, destination], abi::slice(images, image_count))?;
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
