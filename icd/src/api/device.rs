//! Logical devices.

use ash::vk;

use crate::abi::{self, Allocator, Handle, Live, Out, Owned, guard, guard_void};
use crate::presentation::device::Device;
use crate::rendering::caps;

pub unsafe extern "system" fn create(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::DeviceCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Device>,
) -> vk::Result {
    guard("vkCreateDevice", || {
        let instance = physical.get()?.instance()?;
        // SAFETY: valid usage.
        let (extensions, queues) = unsafe {
            let (names, count) = (info.pp_enabled_extension_names, info.enabled_extension_count);
            let offered = caps::device_extensions(instance.hidden_extensions());
            let extensions = caps::enable_extensions(&offered, names, count)?;
            caps::check_features(instance.hidden_extensions(), info)?;
            (extensions, abi::slice(info.p_queue_create_infos, info.queue_create_info_count))
        };
        let device = Device::new(instance, extensions, queues)?;
        out.write(Handle::create(device, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(device: Owned<vk::Device>, _: Allocator<'_>) {
    guard_void("vkDestroyDevice", || {
        drop(device);
        Ok(())
    });
}
