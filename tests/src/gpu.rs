//! A device with every queue, extension and feature enabled.

use std::ffi::{CStr, CString};
use std::ops::Deref;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{mem, thread};

use crate::instance::name_pointers;
use crate::window::Desktop;
use crate::{Instance, ext, vk};

/// A logical device and the objects made through it. It dereferences to [`ash::Device`].
///
/// Dropping it waits for the device to be idle, then destroys those objects, newest first.
pub struct Gpu {
    /// The instance that it belongs to.
    pub instance: Instance,
    /// The commands of VK_KHR_swapchain.
    pub swapchains: ash::khr::swapchain::Device,
    device: ash::Device,
    pub(crate) family: AtomicU32,
    pub(crate) owned: Mutex<Vec<(vk::ObjectType, u64)>>,
    pub(crate) desktop: Desktop,
}

impl Default for Gpu {
    fn default() -> Self {
        Self::new()
    }
}

impl Gpu {
    /// Opens the driver that the environment names.
    pub fn new() -> Self {
        Self::open(create_full_device)
    }

    /// Like [`new`](Self::new), with no optional feature and no extension but VK_KHR_swapchain.
    /// Some features slow a driver down.
    pub fn plain() -> Self {
        Self::open(|instance| {
            let names = [ash::khr::swapchain::NAME.as_ptr()];
            create_device(instance, vk::DeviceCreateInfo::default().enabled_extension_names(&names))
        })
    }

    /// Like [`new`](Self::new), with every extension but none of their features.
    pub fn without_features() -> Self {
        Self::open(|instance| {
            let extensions = instance.device_extensions();
            let names = name_pointers(&extensions);
            create_device(instance, vk::DeviceCreateInfo::default().enabled_extension_names(&names))
        })
    }

    fn open(create_device: fn(&Instance) -> ash::Device) -> Self {
        let instance = Instance::try_new().expect("vkCreateInstance (is the driver built?)");
        let device = create_device(&instance);
        let swapchains = ash::khr::swapchain::Device::new(&instance, &device);
        let (family, owned, desktop) = Default::default();
        Self { instance, swapchains, device, family, owned, desktop }
    }

    /// The first queue family, or the first that can present to the latest window.
    pub fn family(&self) -> u32 {
        self.family.load(Ordering::Relaxed)
    }

    /// The first queue of that family, which helpers use unless told otherwise.
    pub fn queue(&self) -> vk::Queue {
        self.queue_of(self.family(), 0)
    }

    /// Any queue.
    pub fn queue_of(&self, family: u32, index: u32) -> vk::Queue {
        unsafe { self.get_device_queue(family, index) }
    }

    /// Waits for the whole device to be idle.
    pub fn idle(&self) {
        unsafe { self.device_wait_idle() }.unwrap();
    }

    /// Loads an extension's commands, as in `gpu.load(ash::khr::present_wait::Device::new)`.
    pub fn load<T>(&self, new: fn(&ash::Instance, &ash::Device) -> T) -> T {
        new(&self.instance, &self.device)
    }

    /// Looks up a command that ash does not know.
    ///
    /// # Safety
    ///
    /// `F` is the command's function pointer type.
    pub unsafe fn command<F: Copy>(&self, name: &CStr) -> F {
        let address = unsafe { self.instance.get_device_proc_addr(self.handle(), name.as_ptr()) };
        unsafe { mem::transmute_copy(&address.unwrap_or_else(|| panic!("no {name:?}"))) }
    }

    /// Names an object through VK_EXT_debug_utils.
    pub fn named<T: vk::Handle + Copy>(&self, object: T, name: &str) -> T {
        let name = CString::new(name).unwrap();
        let info =
            vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
        let debug = self.load(ash::ext::debug_utils::Device::new);
        unsafe { debug.set_debug_utils_object_name(&info) }.unwrap();
        object
    }
}

/// Every feature structure that the harness enables.
#[derive(Default)]
struct Features {
    core_1_1: vk::PhysicalDeviceVulkan11Features<'static>,
    core_1_2: vk::PhysicalDeviceVulkan12Features<'static>,
    core_1_3: vk::PhysicalDeviceVulkan13Features<'static>,
    timeline: vk::PhysicalDeviceTimelineSemaphoreFeatures<'static>,
    maintenance: vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT<'static>,
    id: vk::PhysicalDevicePresentIdFeaturesKHR<'static>,
    wait: vk::PhysicalDevicePresentWaitFeaturesKHR<'static>,
    id2: ext::PresentId2Features,
    wait2: ext::PresentWait2Features,
    timing: ext::PresentTimingFeatures,
    latest_ready: ext::FifoLatestReadyFeatures,
}

impl Features {
    fn chain(&mut self, api_version: u32) -> vk::PhysicalDeviceFeatures2<'_> {
        let chain = vk::PhysicalDeviceFeatures2::default()
            .push_next(&mut self.maintenance)
            .push_next(&mut self.id)
            .push_next(&mut self.wait)
            .push_next(&mut self.id2)
            .push_next(&mut self.wait2)
            .push_next(&mut self.timing)
            .push_next(&mut self.latest_ready);
        if api_version < vk::API_VERSION_1_3 {
            return chain.push_next(&mut self.timeline);
        }
        chain
            .push_next(&mut self.core_1_1)
            .push_next(&mut self.core_1_2)
            .push_next(&mut self.core_1_3)
    }
}

fn create_full_device(instance: &Instance) -> ash::Device {
    let mut storage = Features::default();
    let mut features = storage.chain(instance.properties().api_version);
    unsafe { instance.get_physical_device_features2(instance.physical, &mut features) };
    let extensions = instance.device_extensions();
    let names = name_pointers(&extensions);
    let info = vk::DeviceCreateInfo::default().enabled_extension_names(&names);
    create_device(instance, info.push_next(&mut features))
}

/// Creates a device with every queue.
fn create_device(instance: &Instance, info: vk::DeviceCreateInfo) -> ash::Device {
    let priorities = [1.0; 64];
    let queues: Vec<_> = (0..)
        .zip(instance.queue_families())
        .map(|(index, family)| {
            vk::DeviceQueueCreateInfo::default()
                .queue_family_index(index)
                .queue_priorities(&priorities[..family.queue_count as usize])
        })
        .collect();
    let info = info.queue_create_infos(&queues);
    unsafe { instance.create_device(instance.physical, &info, None) }.expect("vkCreateDevice")
}

impl Deref for Gpu {
    type Target = ash::Device;

    fn deref(&self) -> &ash::Device {
        &self.device
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // A failed test may have left work that never completes.
        if thread::panicking() {
            // The driver lives on, and so must the connections that it has borrowed.
            mem::forget(mem::take(&mut self.desktop));
            return;
        }
        // A lost device is idle too.
        let _ = unsafe { self.device_wait_idle() };
        self.destroy_since(0);
        unsafe { self.destroy_device(None) };
    }
}
