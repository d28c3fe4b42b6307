//! What the physical device says about itself.

use ash::vk;

use super::API_VERSION;
use super::limits::LIMITS;
use crate::abi::c_array;

pub(super) const NAME: &str = "Flipbook";
pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

const fn queue_family(flags: u32, queue_count: u32) -> vk::QueueFamilyProperties {
    vk::QueueFamilyProperties {
        queue_flags: vk::QueueFlags::from_raw(flags),
        queue_count,
        timestamp_valid_bits: 64,
        min_image_transfer_granularity: vk::Extent3D { width: 1, height: 1, depth: 1 },
    }
}

const TRANSFER: u32 = vk::QueueFlags::TRANSFER.as_raw();
const COMPUTE: u32 = vk::QueueFlags::COMPUTE.as_raw() | TRANSFER;
const GRAPHICS: u32 = vk::QueueFlags::GRAPHICS.as_raw() | COMPUTE;

/// The second family exists so that programs can test presenting from another family. The last two
/// are what programs look for to run compute work and uploads beside their drawing.
pub const QUEUE_FAMILIES: [vk::QueueFamilyProperties; 4] = [
    queue_family(GRAPHICS, 4),
    queue_family(GRAPHICS, 2),
    queue_family(COMPUTE, 2),
    queue_family(TRANSFER, 2),
];

/// The priorities that a queue may be created with. They are hints, and all queues run alike.
pub const GLOBAL_PRIORITIES: [vk::QueueGlobalPriorityKHR; 4] = {
    use vk::QueueGlobalPriorityKHR as Priority;
    [Priority::LOW, Priority::MEDIUM, Priority::HIGH, Priority::REALTIME]
};

/// The size of the one heap: the machine's memory.
pub fn heap_size() -> u64 {
    // SAFETY: `sysconf` has no preconditions.
    let (pages, size) =
        unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    pages.max(0) as u64 * size.max(0) as u64
}

/// One heap, and one memory type that is device-local, host-visible, coherent and cached.
pub fn memory_properties() -> vk::PhysicalDeviceMemoryProperties {
    use vk::MemoryPropertyFlags as Flags;
    let property_flags =
        Flags::DEVICE_LOCAL | Flags::HOST_VISIBLE | Flags::HOST_COHERENT | Flags::HOST_CACHED;
    vk::PhysicalDeviceMemoryProperties::default()
        .memory_types(&[vk::MemoryType { property_flags, heap_index: 0 }])
        .memory_heaps(&[vk::MemoryHeap {
            size: heap_size(),
            flags: vk::MemoryHeapFlags::DEVICE_LOCAL,
        }])
}

/// Identifies this version of the driver, to pipeline caches and to external handles.
pub(super) fn uuid() -> [u8; vk::UUID_SIZE] {
    bytemuck::cast(c_array::<{ vk::UUID_SIZE }>(&format!("{NAME}{VERSION}")))
}

/// The properties of Vulkan 1.0.
pub fn properties() -> vk::PhysicalDeviceProperties {
    let part = |digits: &str| digits.parse().unwrap_or(0);
    vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: vk::make_api_version(
            0,
            part(env!("CARGO_PKG_VERSION_MAJOR")),
            part(env!("CARGO_PKG_VERSION_MINOR")),
            part(env!("CARGO_PKG_VERSION_PATCH")),
        ),
        // Khronos has assigned Flipbook no id, and a borrowed one would turn on programs'
        // workarounds for somebody else's driver.
        vendor_id: 0,
        device_id: 0,
        device_type: vk::PhysicalDeviceType::CPU,
        device_name: c_array(NAME),
        pipeline_cache_uuid: uuid(),
        limits: LIMITS,
        sparse_properties: vk::PhysicalDeviceSparseProperties::default(),
    }
}
