//! Semaphores.

use std::ffi::{c_int, c_void};

use ash::vk::{self, ExternalSemaphoreHandleTypeFlags as HandleType};
use flipbook_hazard::Quorum;

use super::physical::offers;
use crate::abi::{self, Allocator, Dictionary, Live, Out, chain, guard, guard_void};
use crate::presentation::sync::{Exports, FdKind, Import, Semaphore};

const FD_KINDS: Dictionary<HandleType, FdKind> =
    Dictionary(&[(HandleType::OPAQUE_FD, FdKind::Opaque), (HandleType::SYNC_FD, FdKind::Sync)]);

/// The initial value of a timeline semaphore, if the chain at `next` asks for one.
unsafe fn timeline_value(next: *const c_void) -> Option<u64> {
    // SAFETY: valid usage.
    let info = unsafe { chain::find::<vk::SemaphoreTypeCreateInfo<'_>>(next) }?;
    (info.semaphore_type == vk::SemaphoreType::TIMELINE).then_some(info.initial_value)
}

pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::SemaphoreCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Semaphore>,
) -> vk::Result {
    guard("vkCreateSemaphore", || {
        // SAFETY: valid usage.
        let (export, initial) = unsafe {
            (
                chain::find::<vk::ExportSemaphoreCreateInfo<'_>>(info.p_next),
                timeline_value(info.p_next),
            )
        };
        let exports = Exports::of(&FD_KINDS, export.map(|it| it.handle_types).unwrap_or_default());
        let device = device.get()?;
        out.write(device.add_semaphore(Semaphore::new(device, initial, &exports)?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    semaphore: vk::Semaphore,
    allocator: Allocator<'_>,
) {
    guard_void("vkDestroySemaphore", || device.get()?.destroy_semaphore(semaphore, allocator));
}

pub extern "system" fn get_value(
    device: Live<vk::Device>,
    semaphore: vk::Semaphore,
    out: Out<'_, u64>,
) -> vk::Result {
    device.guard("vkGetSemaphoreCounterValue", || {
        let device = device.get()?;
        out.write(device.semaphore(semaphore)?.value(device)?);
        Ok(())
    })
}

pub extern "system" fn signal(
    device: Live<vk::Device>,
    info: &vk::SemaphoreSignalInfo<'_>,
) -> vk::Result {
    device.guard("vkSignalSemaphore", || {
        let device = device.get()?;
        device.semaphore(info.semaphore)?.signal(device, info.value)
    })
}

pub unsafe extern "system" fn wait(
    device: Live<vk::Device>,
    info: &vk::SemaphoreWaitInfo<'_>,
    timeout: u64,
) -> vk::Result {
    guard("vkWaitSemaphores", || {
        let (device, count) = (device.get()?, info.semaphore_count);
        // SAFETY: valid usage.
        let (handles, values) =
            unsafe { (abi::slice(info.p_semaphores, count), abi::slice(info.p_values, count)) };
        let values = super::queue::with_values(device, handles, values)?;
        device.begin_wait()?;
        let any = info.flags.contains(vk::SemaphoreWaitFlags::ANY);
        let quorum = if any { Quorum::Any } else { Quorum::All };
        let reached = Semaphore::wait(device, &values, quorum, timeout)?;
        Ok(if reached { vk::Result::SUCCESS } else { vk::Result::TIMEOUT })
    })
}

pub unsafe extern "system" fn import_fd(
    device: Live<vk::Device>,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> vk::Result {
    guard("vkImportSemaphoreFdKHR", || {
        let device = device.get()?;
        let temporary = info.flags.contains(vk::SemaphoreImportFlags::TEMPORARY);
        // SAFETY: a successful import takes the fd from the application (vkImportSemaphoreFdKHR).
        let import = unsafe { Import::new(info.fd, FD_KINDS.ours(info.handle_type), temporary) };
        device.semaphore(info.semaphore)?.import(device, import)
    })
}

pub extern "system" fn get_fd(
    device: Live<vk::Device>,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: Out<'_, c_int>,
) -> vk::Result {
    guard("vkGetSemaphoreFdKHR", || {
        let device = device.get()?;
        out.write(
            device.semaphore(info.semaphore)?.export(device, FD_KINDS.ours(info.handle_type))?,
        );
        Ok(())
    })
}

pub unsafe extern "system" fn get_external_properties(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::PhysicalDeviceExternalSemaphoreInfo<'_>,
    out: &mut vk::ExternalSemaphoreProperties<'_>,
) {
    use vk::ExternalSemaphoreFeatureFlags as Features;
    // SAFETY: valid usage.
    let timeline = unsafe { timeline_value(info.p_next) }.is_some();
    let is_offered = |_: &FdKind| offers(&physical, "VK_KHR_external_semaphore_fd");
    let (types, features) = match (FD_KINDS.ours(info.handle_type).filter(is_offered), timeline) {
        (None, _) | (Some(FdKind::Sync), true) => Default::default(),
        _ => (info.handle_type, Features::EXPORTABLE | Features::IMPORTABLE),
    };
    out.export_from_imported_handle_types = types;
    out.compatible_handle_types = types;
    out.external_semaphore_features = features;
}
