//! Device memory.

use std::ffi::c_void;

use ash::vk;
use flipbook_presenter::scenario::DeviceCalls;

use crate::abi::{self, Allocator, Handle, Live, Out, chain, guard_value, guard_void};
use crate::error::{Error, Result};
use crate::rendering::resource::DeviceMemory;

pub unsafe extern "system" fn allocate(
    device: Live<vk::Device>,
    info: &vk::MemoryAllocateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::DeviceMemory>,
) -> vk::Result {
    // SAFETY: valid usage.
    let flags = unsafe { chain::find::<vk::MemoryAllocateFlagsInfo<'_>>(info.p_next) };
    let addressable =
        flags.is_some_and(|it| it.flags.contains(vk::MemoryAllocateFlags::DEVICE_ADDRESS));
    abi::create("vkAllocateMemory", allocator, out, || {
        let device = device.get()?;
        device.health.check_scenario(DeviceCalls::ALLOCATE)?;
        DeviceMemory::new(&device.gpu, info.allocation_size, addressable)
    })
}

pub extern "system" fn map(
    device: Live<vk::Device>,
    memory: Live<vk::DeviceMemory>,
    offset: u64,
    _size: u64,
    _: vk::MemoryMapFlags,
    out: Out<'_, *mut u8>,
) -> vk::Result {
    device.guard("vkMapMemory", || {
        out.write(memory.get()?.map(offset)?);
        Ok(())
    })
}

/// Memory is the process's own, and stays mapped.
pub extern "system" fn unmap(_: vk::Device, _: vk::DeviceMemory) {}

pub unsafe extern "system" fn map2(
    device: Live<vk::Device>,
    info: &vk::MemoryMapInfoKHR<'_>,
    out: Out<'_, *mut u8>,
) -> vk::Result {
    device.guard("vkMapMemory2", || {
        // SAFETY: valid usage.
        out.write(unsafe { info.memory.get() }?.map(info.offset)?);
        Ok(())
    })
}

/// As for [`unmap`].
pub extern "system" fn unmap2(_: vk::Device, _: &vk::MemoryUnmapInfoKHR<'_>) -> vk::Result {
    vk::Result::SUCCESS
}

/// Flushes or invalidates. All memory is coherent.
pub extern "system" fn sync_ranges(
    _: vk::Device,
    _count: u32,
    _: *const vk::MappedMemoryRange<'_>,
) -> vk::Result {
    vk::Result::SUCCESS
}

pub extern "system" fn get_commitment(
    _: vk::Device,
    memory: Live<vk::DeviceMemory>,
    out: Out<'_, u64>,
) {
    out.write(guard_value("vkGetDeviceMemoryCommitment", || Ok(memory.get()?.bytes().size())));
}

/// A group has one device, so memory has no peers to limit it.
pub extern "system" fn get_peer_features(
    _: vk::Device,
    _heap: u32,
    _local: u32,
    _remote: u32,
    out: Out<'_, vk::PeerMemoryFeatureFlags>,
) {
    use vk::PeerMemoryFeatureFlags as Peer;
    out.write(Peer::COPY_SRC | Peer::COPY_DST | Peer::GENERIC_SRC | Peer::GENERIC_DST);
}

/// For buffers and for memory.
pub extern "system" fn get_opaque_capture_address(
    device: Live<vk::Device>,
    _info: *const c_void,
) -> u64 {
    device.guard_value("vkGet*OpaqueCaptureAddress", || {
        Err(Error::unsupported("bufferDeviceAddressCaptureReplay"))
    })
}

/// Runs the body of a `command` that fills a `VkMemoryRequirements2`.
pub unsafe fn answer_requirements(
    command: &str,
    out: &mut vk::MemoryRequirements2<'_>,
    requirements: impl FnOnce() -> Result<vk::MemoryRequirements>,
) {
    guard_void(command, || {
        // A resource that is too large still gets an answer, which no allocation can satisfy.
        out.memory_requirements =
            vk::MemoryRequirements { size: u64::MAX, alignment: 1, memory_type_bits: 1 };
        // SAFETY: valid usage.
        unsafe { chain::fill(out.p_next, vk::MemoryDedicatedRequirements::default()) };
        out.memory_requirements = requirements()?;
        Ok(())
    });
}

/// Runs the body of a `command` that makes several bindings. One that fails does not stop the
/// others, and each reports its own result to its `VkBindMemoryStatus`.
pub unsafe fn bind_each<Info>(
    device: &Live<vk::Device>,
    command: &str,
    infos: &[Info],
    chain: impl Fn(&Info) -> *const c_void,
    bind: impl Fn(&Info) -> Result<()>,
) -> vk::Result {
    infos.iter().fold(vk::Result::SUCCESS, |overall, info| {
        let result = device.guard(command, || bind(info));
        // SAFETY: valid usage.
        unsafe {
            if let Some(status) = chain::find::<vk::BindMemoryStatusKHR<'_>>(chain(info)) {
                status.p_result.write(result);
            }
        }
        if overall == vk::Result::SUCCESS { result } else { overall }
    })
}
