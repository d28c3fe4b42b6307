//! Fences.

use std::ffi::c_int;
use std::sync::Arc;

use ash::vk::{self, ExternalFenceHandleTypeFlags as HandleType};
use flipbook_hazard::Quorum;
use flipbook_trace::{List, Object};

use super::physical::offers;
use crate::abi::{self, Allocator, Dictionary, Live, Out, chain, guard, guard_void};
use crate::error::{Result, try_list};
use crate::presentation::device::Device;
use crate::presentation::sync::{Exports, FdKind, Fence, Import};

const FD_KINDS: Dictionary<HandleType, FdKind> =
    Dictionary(&[(HandleType::OPAQUE_FD, FdKind::Opaque), (HandleType::SYNC_FD, FdKind::Sync)]);

pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::FenceCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Fence>,
) -> vk::Result {
    guard("vkCreateFence", || {
        // SAFETY: valid usage.
        let export = unsafe { chain::find::<vk::ExportFenceCreateInfo<'_>>(info.p_next) };
        let exports = Exports::of(&FD_KINDS, export.map(|it| it.handle_types).unwrap_or_default());
        let signalled = info.flags.contains(vk::FenceCreateFlags::SIGNALED);
        let device = device.get()?;
        out.write(device.add_fence(Fence::new(device, signalled, &exports)?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    fence: vk::Fence,
    allocator: Allocator<'_>,
) {
    guard_void("vkDestroyFence", || device.get()?.destroy_fence(fence, allocator));
}

unsafe fn fences(
    device: &Device,
    handles: *const vk::Fence,
    count: u32,
) -> Result<List<Arc<Fence>>> {
    // SAFETY: valid usage.
    try_list(unsafe { abi::slice(handles, count) }.iter().map(|&fence| device.fence(fence)))
}

pub unsafe extern "system" fn reset(
    device: Live<vk::Device>,
    count: u32,
    handles: *const vk::Fence,
) -> vk::Result {
    guard("vkResetFences", || {
        let device = device.get()?;
        // SAFETY: valid usage.
        let fences = unsafe { fences(device, handles, count) }?;
        let objects = fences.iter().map(|fence| Object::Fence(fence.id));
        let _in_call = device.instance.enter("vkResetFences", objects);
        fences.iter().for_each(|fence| fence.reset(device));
        Ok(())
    })
}

pub extern "system" fn get_status(device: Live<vk::Device>, fence: vk::Fence) -> vk::Result {
    guard("vkGetFenceStatus", || {
        let device = device.get()?;
        let signalled = Fence::wait(device, &[device.fence(fence)?], Quorum::All, 0)?;
        Ok(if signalled { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
    })
}

pub unsafe extern "system" fn wait(
    device: Live<vk::Device>,
    count: u32,
    handles: *const vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    guard("vkWaitForFences", || {
        let device = device.get()?;
        // SAFETY: valid usage.
        let fences = unsafe { fences(device, handles, count) }?;
        device.begin_wait()?;
        let quorum = if all == vk::FALSE { Quorum::Any } else { Quorum::All };
        let signalled = Fence::wait(device, &fences, quorum, timeout)?;
        Ok(if signalled { vk::Result::SUCCESS } else { vk::Result::TIMEOUT })
    })
}

pub unsafe extern "system" fn import_fd(
    device: Live<vk::Device>,
    info: &vk::ImportFenceFdInfoKHR<'_>,
) -> vk::Result {
    guard("vkImportFenceFdKHR", || {
        let device = device.get()?;
        let temporary = info.flags.contains(vk::FenceImportFlags::TEMPORARY);
        // SAFETY: a successful import takes the fd from the application (vkImportFenceFdKHR).
        let import = unsafe { Import::new(info.fd, FD_KINDS.ours(info.handle_type), temporary) };
        device.fence(info.fence)?.import(device, import)
    })
}

pub extern "system" fn get_fd(
    device: Live<vk::Device>,
    info: &vk::FenceGetFdInfoKHR<'_>,
    out: Out<'_, c_int>,
) -> vk::Result {
    guard("vkGetFenceFdKHR", || {
        let device = device.get()?;
        out.write(device.fence(info.fence)?.export(device, FD_KINDS.ours(info.handle_type))?);
        Ok(())
    })
}

pub extern "system" fn get_external_properties(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::PhysicalDeviceExternalFenceInfo<'_>,
    out: &mut vk::ExternalFenceProperties<'_>,
) {
    use vk::ExternalFenceFeatureFlags as Features;
    let is_offered = |_: &FdKind| offers(&physical, "VK_KHR_external_fence_fd");
    let (types, features) = match FD_KINDS.ours(info.handle_type).filter(is_offered) {
        Some(_) => (info.handle_type, Features::EXPORTABLE | Features::IMPORTABLE),
        None => Default::default(),
    };
    out.export_from_imported_handle_types = types;
    out.compatible_handle_types = types;
    out.external_fence_features = features;
}
