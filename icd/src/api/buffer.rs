//! Buffers and buffer views.

use ash::vk;
use flipbook_render::BufferView;

use super::memory::{answer_requirements, bind_each};
use crate::abi::{self, Allocator, Handle, Live, Out, guard_value};
use crate::rendering::resource::Buffer;

pub extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::BufferCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Buffer>,
) -> vk::Result {
    device.create("vkCreateBuffer", allocator, out, || Buffer::new(info))
}

pub extern "system" fn get_requirements(
    _: vk::Device,
    buffer: Live<vk::Buffer>,
    out: Out<'_, vk::MemoryRequirements>,
) {
    out.write(guard_value("vkGetBufferMemoryRequirements", || Ok(buffer.get()?.requirements())));
}

pub unsafe extern "system" fn get_requirements2(
    _: vk::Device,
    info: &vk::BufferMemoryRequirementsInfo2<'_>,
    out: &mut vk::MemoryRequirements2<'_>,
) {
    // SAFETY: valid usage.
    unsafe {
        answer_requirements("vkGetBufferMemoryRequirements2", out, || {
            Ok(info.buffer.get()?.requirements())
        });
    }
}

pub unsafe extern "system" fn predict_requirements(
    _: vk::Device,
    info: &vk::DeviceBufferMemoryRequirements<'_>,
    out: &mut vk::MemoryRequirements2<'_>,
) {
    // SAFETY: valid usage.
    unsafe {
        answer_requirements("vkGetDeviceBufferMemoryRequirements", out, || {
            Ok(Buffer::new(&*info.p_create_info)?.requirements())
        });
    }
}

pub extern "system" fn bind(
    device: Live<vk::Device>,
    buffer: Live<vk::Buffer>,
    memory: Live<vk::DeviceMemory>,
    offset: u64,
) -> vk::Result {
    device.guard("vkBindBufferMemory", || buffer.get()?.bind(memory.get()?, offset))
}

pub unsafe extern "system" fn bind2(
    device: Live<vk::Device>,
    count: u32,
    infos: *const vk::BindBufferMemoryInfo<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        bind_each(
            &device,
            "vkBindBufferMemory2",
            abi::slice(infos, count),
            |info| info.p_next,
            |info| info.buffer.get()?.bind(info.memory.get()?, info.memory_offset),
        )
    }
}

pub unsafe extern "system" fn get_address(
    device: Live<vk::Device>,
    info: &vk::BufferDeviceAddressInfo<'_>,
) -> vk::DeviceAddress {
    // SAFETY: valid usage.
    device.guard_value("vkGetBufferDeviceAddress", || unsafe {
        Ok(info.buffer.get()?.whole()?.address())
    })
}

pub unsafe extern "system" fn create_view(
    device: Live<vk::Device>,
    info: &vk::BufferViewCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::BufferView>,
) -> vk::Result {
    device.create("vkCreateBufferView", allocator, out, || {
        // SAFETY: valid usage.
        let buffer = unsafe { info.buffer.get() }?;
        Ok(BufferView::new(buffer.range(info.offset, info.range)?, info.format)?)
    })
}
