//! The device's identity, and the lives of its objects.

use std::ffi::CStr;

use flipbook_tests::{Gate, Gpu, Instance, isolated, vk};

use super::{descriptor_pool, set_layout};

#[test]
fn device_is_a_cpu_that_claims_nobodys_identity() {
    isolated(|| {
        let instance = Instance::try_new().unwrap();
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut core = vk::PhysicalDeviceVulkan12Properties::default();
        let mut all =
            vk::PhysicalDeviceProperties2::default().push_next(&mut driver).push_next(&mut core);
        unsafe { instance.get_physical_device_properties2(instance.physical, &mut all) };
        assert_eq!(all.properties.device_type, vk::PhysicalDeviceType::CPU);
        assert_eq!(vk::api_version_minor(all.properties.api_version), 4);
        assert_eq!((all.properties.vendor_id, driver.driver_id.as_raw()), (0, 0));
        assert_eq!(driver.conformance_version.major, 0);
        assert_eq!(core.driver_name_as_c_str(), Ok(c"Flipbook"));
    });
}

/// Whether a device of an application that uses `version` and `extensions` finds each command.
fn finds<const N: usize>(version: u32, extensions: &[&CStr], commands: [&CStr; N]) -> [bool; N] {
    let entry = unsafe { ash::Entry::load() }.unwrap();
    let application = vk::ApplicationInfo::default().api_version(version);
    let info = vk::InstanceCreateInfo::default().application_info(&application);
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let names: Vec<_> = extensions.iter().map(|name| name.as_ptr()).collect();
    unsafe {
        let instance = entry.create_instance(&info, None).unwrap();
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names);
        let device = instance.create_device(physical, &info, None).unwrap();
        let found = commands
            .map(|name| instance.get_device_proc_addr(device.handle(), name.as_ptr()).is_some());
        device.destroy_device(None);
        instance.destroy_instance(None);
        found
    }
}

#[test]
fn commands_are_visible_only_with_their_version_or_extension() {
    isolated(|| {
        let names = [c"vkCmdDraw", c"vkCmdCopyBuffer2", c"vkCmdCopyBuffer2KHR"];
        assert_eq!(finds(vk::API_VERSION_1_1, &[], names), [true, false, false]);
        assert_eq!(finds(vk::API_VERSION_1_3, &[], names), [true, true, false]);
        let extension = [c"VK_KHR_copy_commands2"];
        assert_eq!(finds(vk::API_VERSION_1_1, &extension, names), [true, false, true]);
    });
}

#[test]
fn work_in_flight_keeps_destroyed_objects_alive() {
    isolated(|| {
        let (gpu, gate) = (Gpu::new(), Gate::closed());
        let result = gpu.buffer(&[0u32; 1]);
        let size = 1 << 20;
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        let scratch = gpu.own(unsafe { gpu.create_buffer(&info, None) });
        let memory = gpu.memory(unsafe { gpu.get_buffer_memory_requirements(scratch) });
        unsafe { gpu.bind_buffer_memory(scratch, memory, 0) }.unwrap();
        let commands = gpu.record(|commands| unsafe {
            gpu.cmd_fill_buffer(commands, scratch, 0, size, 7);
            gpu.cmd_copy_buffer(
                commands,
                scratch,
                result.handle,
                &[vk::BufferCopy::default().size(4)],
            );
        });
        let done = gpu.submit().wait(gate.semaphore(&gpu)).commands(commands).fenced();
        gpu.destroy(scratch);
        gpu.destroy(memory);
        unsafe { gpu.reset_command_buffer(commands, Default::default()) }.unwrap();
        gate.open();
        gpu.wait(done);
        assert_eq!(result.read::<u32>(), [7]);
    });
}

#[test]
fn private_data_dies_with_its_object() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let slots =
            [(); 2].map(|()| gpu.create_private_data_slot(&Default::default(), None).unwrap());
        // Later events are likely to get the addresses of earlier ones.
        for value in 1..20 {
            let event = gpu.own(gpu.create_event(&Default::default(), None));
            assert_eq!(gpu.get_private_data(event, slots[0]), 0);
            gpu.set_private_data(event, slots[0], value).unwrap();
            assert_eq!(slots.map(|slot| gpu.get_private_data(event, slot)), [value, 0]);
            gpu.destroy(event);
        }
        slots.into_iter().for_each(|slot| gpu.destroy_private_data_slot(slot, None));
    });
}

#[test]
fn full_descriptor_pool_has_room_again_after_a_reset() {
    isolated(|| {
        let gpu = Gpu::new();
        let (pool, layouts) = (descriptor_pool(&gpu), [set_layout(&gpu, &[], Default::default())]);
        let info =
            vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        let allocate = || unsafe { gpu.allocate_descriptor_sets(&info) }.map(drop);
        assert_eq!([allocate(), allocate()], [Ok(()), Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY)]);
        unsafe { gpu.reset_descriptor_pool(pool, Default::default()) }.unwrap();
        assert_eq!(allocate(), Ok(()));
    });
}

#[test]
fn pipeline_cache_data_starts_with_the_devices_header() {
    isolated(|| {
        let gpu = Gpu::new();
        let info = vk::PipelineCacheCreateInfo::default().initial_data(b"another driver's data");
        let cache = gpu.own(unsafe { gpu.create_pipeline_cache(&info, None) });
        let data = unsafe { gpu.get_pipeline_cache_data(cache) }.unwrap();
        assert_eq!(data[..8], [32, 0, 0, 0, 1, 0, 0, 0]);
        assert_eq!(data[16..32], gpu.instance.properties().pipeline_cache_uuid);
    });
}
