//! Logical devices.

use ash::vk;
use flipbook_hazard::Checker;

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
        let (extensions, features, queues) = unsafe {
            let (names, count) = (info.pp_enabled_extension_names, info.enabled_extension_count);
            let offered = caps::device_extensions(instance.hidden_extensions());
            let extensions = caps::enable_extensions(&offered, names, count)?;
            let features = caps::check_features(instance.hidden_extensions(), info)?;
            (
                extensions,
                features,
                abi::slice(info.p_queue_create_infos, info.queue_create_info_count),
            )
        };
        let device = Device::new(instance, extensions, features, queues)?;
        out.write(Handle::create(device, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(device: Owned<vk::Device>, _: Allocator<'_>) {
    guard_void("vkDestroyDevice", || {
        if let Some(device) = device.optional() {
            let _in_call = device.enter_all_queues("vkDestroyDevice");
            device.check(Checker::handle_device_destroyed);
        }
        drop(device);
        Ok(())
    });
}
