//! Queues and submission.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::Variant;
use flipbook_presenter::scenario::DeviceCalls;
use flipbook_trace::{List, Object};

use crate::abi::{self, Handle, Live, Out, chain, guard};
use crate::error::{Error, Result, try_list};
use crate::presentation::device::Device;
use crate::presentation::queue::{QueueName, Submission};
use crate::presentation::sync::Semaphore;

pub extern "system" fn get(
    device: Live<vk::Device>,
    family: u32,
    index: u32,
    out: Out<'_, vk::Queue>,
) {
    out.write(
        device.guard_value("vkGetDeviceQueue", || device.get()?.queue(QueueName { family, index })),
    );
}

pub extern "system" fn get2(
    device: Live<vk::Device>,
    info: &vk::DeviceQueueInfo2<'_>,
    out: Out<'_, vk::Queue>,
) {
    // No queue is created with flags, so none matches any.
    if info.flags.is_empty() {
        get(device, info.queue_family_index, info.queue_index, out);
    } else {
        out.write(vk::Queue::null());
    }
}

/// Pairs each semaphore with its value, or with 0 where there are no values.
pub(super) fn with_values(
    device: &Device,
    semaphores: &[vk::Semaphore],
    values: &[u64],
) -> Result<List<(Arc<Semaphore>, u64)>> {
    let values = values.iter().copied().chain(std::iter::repeat(0));
    try_list(semaphores.iter().zip(values).map(|(&it, value)| Ok((device.semaphore(it)?, value))))
}

/// The waits and signals of a `VkSubmitInfo` or a `VkBindSparseInfo`, whose chain is `next`.
unsafe fn semaphores_only(
    device: &Device,
    next: *const std::ffi::c_void,
    waits: &[vk::Semaphore],
    signals: &[vk::Semaphore],
) -> Result<Submission> {
    // SAFETY: valid usage.
    let (wait_values, signal_values) = unsafe {
        chain::find::<vk::TimelineSemaphoreSubmitInfo<'_>>(next).map_or((&[][..], &[][..]), |it| {
            (
                abi::slice(it.p_wait_semaphore_values, it.wait_semaphore_value_count),
                abi::slice(it.p_signal_semaphore_values, it.signal_semaphore_value_count),
            )
        })
    };
    Ok(Submission {
        waits: with_values(device, waits, wait_values)?,
        signals: with_values(device, signals, signal_values)?,
        ..Submission::default()
    })
}

fn submit_each<Info>(
    command: &'static str,
    queue: &Live<vk::Queue>,
    infos: &[Info],
    fence: vk::Fence,
    variant: Variant,
    convert: impl Fn(&Device, &Info) -> Result<Submission>,
) -> Result<()> {
    let (device, queue) = queue.get()?.parts()?;
    let fence = device.optional_fence(fence)?;
    let objects = fence.iter().map(|fence| Object::Fence(fence.id));
    let _in_call = device.instance.enter(command, objects.chain([Object::Queue(queue.id())]));
    device.health.check_scenario(DeviceCalls::SUBMIT)?;
    let submissions = try_list(infos.iter().map(|info| convert(&device, info)))
        .map_err(|error| device.refuse(command, error))?;
    queue.submit(&device, submissions, fence.as_deref(), variant)
}

pub unsafe extern "system" fn submit(
    queue: Live<vk::Queue>,
    count: u32,
    infos: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkQueueSubmit", || unsafe {
        submit_each(
            "vkQueueSubmit",
            &queue,
            abi::slice(infos, count),
            fence,
            Variant::First,
            |device, info| {
                let waits = abi::slice(info.p_wait_semaphores, info.wait_semaphore_count);
                let signals = abi::slice(info.p_signal_semaphores, info.signal_semaphore_count);
                let stages = abi::slice(info.p_wait_dst_stage_mask, info.wait_semaphore_count);
                let buffers = abi::objects(info.p_command_buffers, info.command_buffer_count);
                Ok(Submission {
                    commands: try_list(buffers.map(|buffer| buffer?.recording()))?,
                    wait_stages: stages
                        .iter()
                        .map(|it| vk::PipelineStageFlags2::from_raw(it.as_raw().into()))
                        .collect(),
                    ..semaphores_only(device, info.p_next, waits, signals)?
                })
            },
        )
    })
}

pub unsafe extern "system" fn submit2(
    queue: Live<vk::Queue>,
    count: u32,
    infos: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkQueueSubmit2", || unsafe {
        submit_each(
            "vkQueueSubmit2",
            &queue,
            abi::slice(infos, count),
            fence,
            Variant::Second,
            |device, info| {
                let semaphores = |infos: &[vk::SemaphoreSubmitInfo<'_>]| -> Result<List<_>> {
                    infos.iter().map(|it| Ok((device.semaphore(it.semaphore)?, it.value))).collect()
                };
                let buffers =
                    abi::slice(info.p_command_buffer_infos, info.command_buffer_info_count);
                let commands = buffers.iter().map(|it| it.command_buffer.get()?.recording());
                let waits = abi::slice(info.p_wait_semaphore_infos, info.wait_semaphore_info_count);
                let signals =
                    abi::slice(info.p_signal_semaphore_infos, info.signal_semaphore_info_count);
                Ok(Submission {
                    waits: semaphores(waits)?,
                    wait_stages: waits.iter().map(|it| it.stage_mask).collect(),
                    commands: commands.collect::<Result<_>>()?,
                    signals: semaphores(signals)?,
                    signal_stages: signals.iter().map(|it| it.stage_mask).collect(),
                })
            },
        )
    })
}

pub unsafe extern "system" fn bind_sparse(
    queue: Live<vk::Queue>,
    count: u32,
    infos: *const vk::BindSparseInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkQueueBindSparse", || unsafe {
        submit_each(
            "vkQueueBindSparse",
            &queue,
            abi::slice(infos, count),
            fence,
            Variant::First,
            |device, info| {
                if info.buffer_bind_count | info.image_opaque_bind_count | info.image_bind_count
                    != 0
                {
                    return Err(Error::unsupported("sparse binding"));
                }
                let waits = abi::slice(info.p_wait_semaphores, info.wait_semaphore_count);
                let signals = abi::slice(info.p_signal_semaphores, info.signal_semaphore_count);
                semaphores_only(device, info.p_next, waits, signals)
            },
        )
    })
}

pub extern "system" fn wait_idle(queue: Live<vk::Queue>) -> vk::Result {
    guard("vkQueueWaitIdle", || {
        let (device, queue) = queue.get()?.parts()?;
        let _in_call = device.instance.enter("vkQueueWaitIdle", [Object::Queue(queue.id())]);
        device.begin_wait()?;
        queue.wait_idle(&device)
    })
}

pub extern "system" fn wait_device_idle(device: Live<vk::Device>) -> vk::Result {
    guard("vkDeviceWaitIdle", || {
        let device = device.get()?;
        let _in_call = device.enter_all_queues("vkDeviceWaitIdle");
        device.begin_wait()?;
        device.wait_idle()
    })
}
