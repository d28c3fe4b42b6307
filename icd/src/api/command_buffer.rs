//! Command pools, and the life cycle of command buffers.

use std::sync::Arc;

use ash::vk;

use crate::abi::{self, Allocator, Handle, Live, Out, guard, guard_void};
use crate::rendering::command::CommandBuffer;
use crate::rendering::pool::Pool;

pub extern "system" fn create_pool(
    _: vk::Device,
    _: &vk::CommandPoolCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::CommandPool>,
) -> vk::Result {
    abi::create("vkCreateCommandPool", allocator, out, || Ok(Pool::default()))
}

pub extern "system" fn reset_pool(
    _: vk::Device,
    pool: Live<vk::CommandPool>,
    _: vk::CommandPoolResetFlags,
) -> vk::Result {
    guard("vkResetCommandPool", || pool.get().map(|pool| pool.for_each(|buffer| buffer.reset())))
}

/// A pool keeps no spare memory.
pub extern "system" fn trim_pool(_: vk::Device, _: vk::CommandPool, _: vk::CommandPoolTrimFlags) {}

pub unsafe extern "system" fn allocate(
    device: Live<vk::Device>,
    info: &vk::CommandBufferAllocateInfo<'_>,
    out: *mut vk::CommandBuffer,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkAllocateCommandBuffers", || unsafe {
        let (pool, device) = (info.command_pool.get()?, Arc::downgrade(device.get()?));
        abi::slice_mut(out, info.command_buffer_count)
            .fill_with(|| pool.add(CommandBuffer::new(device.clone())));
        Ok(())
    })
}

pub unsafe extern "system" fn free(
    _: vk::Device,
    pool: Live<vk::CommandPool>,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    // SAFETY: valid usage.
    let buffers = unsafe { abi::slice(buffers, count) };
    guard_void("vkFreeCommandBuffers", || pool.get().map(|pool| pool.free(buffers)));
}

/// A secondary command buffer finds its pass and query when it runs, so it needs no inheritance.
pub extern "system" fn begin(
    buffer: Live<vk::CommandBuffer>,
    _: &vk::CommandBufferBeginInfo<'_>,
) -> vk::Result {
    guard("vkBeginCommandBuffer", || buffer.get().map(|buffer| buffer.begin()))
}

pub extern "system" fn end(buffer: Live<vk::CommandBuffer>) -> vk::Result {
    guard("vkEndCommandBuffer", || buffer.get()?.end())
}

pub extern "system" fn reset(
    buffer: Live<vk::CommandBuffer>,
    _: vk::CommandBufferResetFlags,
) -> vk::Result {
    guard("vkResetCommandBuffer", || buffer.get().map(|buffer| buffer.reset()))
}
