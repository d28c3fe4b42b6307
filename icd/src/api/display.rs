//! Displays, their modes and planes, and `VK_EXT_display_control`.

use ash::vk;
use flipbook_presenter::engine::DisplayEvent;

use crate::abi::{self, Allocator, Live, Out, guard};
use crate::error::Result;
use crate::presentation::instance::Instance;
use crate::presentation::sync::Fence;
use crate::presentation::wsi::{display, surface};

/// Answers an enumeration with what `list` gives, which `fill` puts into each element.
///
/// # Safety
/// `out` must be null, or valid for `count` elements.
unsafe fn enumerate<T, Slot>(
    command: &'static str,
    physical: &Live<vk::PhysicalDevice>,
    list: impl FnOnce(&Instance) -> Result<Vec<T>>,
    (count, out): (&mut u32, *mut Slot),
    fill: impl FnMut(&mut Slot, T),
) -> vk::Result {
    guard(command, || {
        let items = list(&*physical.get()?.instance()?)?;
        // SAFETY: the caller's promise.
        Ok(unsafe { abi::enumerate_into(items, count, out, fill) })
    })
}

fn assign<T>(slot: &mut T, item: T) {
    *slot = item;
}

pub unsafe extern "system" fn get_displays(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::DisplayPropertiesKHR<'static>,
) -> vk::Result {
    let (command, list) =
        ("vkGetPhysicalDeviceDisplayPropertiesKHR", |it: &Instance| Ok(it.display_properties()));
    // SAFETY: valid usage.
    unsafe { enumerate(command, &physical, list, (count, out), assign) }
}

pub unsafe extern "system" fn get_displays2(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::DisplayProperties2KHR<'static>,
) -> vk::Result {
    let (command, list) =
        ("vkGetPhysicalDeviceDisplayProperties2KHR", |it: &Instance| Ok(it.display_properties()));
    // SAFETY: valid usage.
    unsafe {
        enumerate(command, &physical, list, (count, out), |to, it| to.display_properties = it)
    }
}

pub unsafe extern "system" fn get_planes(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::DisplayPlanePropertiesKHR,
) -> vk::Result {
    let (command, list) =
        ("vkGetPhysicalDeviceDisplayPlanePropertiesKHR", |it: &Instance| Ok(it.plane_properties()));
    // SAFETY: valid usage.
    unsafe { enumerate(command, &physical, list, (count, out), assign) }
}

pub unsafe extern "system" fn get_planes2(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::DisplayPlaneProperties2KHR<'_>,
) -> vk::Result {
    let (command, list) =
        (
            "vkGetPhysicalDeviceDisplayPlaneProperties2KHR",
            |it: &Instance| Ok(it.plane_properties()),
        );
    // SAFETY: valid usage.
    unsafe {
        enumerate(command, &physical, list, (count, out), |to, it| to.display_plane_properties = it)
    }
}

pub unsafe extern "system" fn get_displays_of_plane(
    physical: Live<vk::PhysicalDevice>,
    plane: u32,
    count: &mut u32,
    out: *mut vk::DisplayKHR,
) -> vk::Result {
    let (command, list) =
        ("vkGetDisplayPlaneSupportedDisplaysKHR", |it: &Instance| it.displays_of_plane(plane));
    // SAFETY: valid usage.
    unsafe { enumerate(command, &physical, list, (count, out), assign) }
}

pub unsafe extern "system" fn get_modes(
    physical: Live<vk::PhysicalDevice>,
    display: vk::DisplayKHR,
    count: &mut u32,
    out: *mut vk::DisplayModePropertiesKHR,
) -> vk::Result {
    let (command, list) =
        ("vkGetDisplayModePropertiesKHR", |it: &Instance| it.mode_properties(display));
    // SAFETY: valid usage.
    unsafe { enumerate(command, &physical, list, (count, out), assign) }
}

pub unsafe extern "system" fn get_modes2(
    physical: Live<vk::PhysicalDevice>,
    display: vk::DisplayKHR,
    count: &mut u32,
    out: *mut vk::DisplayModeProperties2KHR<'_>,
) -> vk::Result {
    let (command, list) =
        ("vkGetDisplayModeProperties2KHR", |it: &Instance| it.mode_properties(display));
    // SAFETY: valid usage.
    unsafe {
        enumerate(command, &physical, list, (count, out), |to, it| to.display_mode_properties = it)
    }
}

pub extern "system" fn create_mode(
    physical: Live<vk::PhysicalDevice>,
    display: vk::DisplayKHR,
    info: &vk::DisplayModeCreateInfoKHR<'_>,
    _: Allocator<'_>,
    out: Out<'_, vk::DisplayModeKHR>,
) -> vk::Result {
    guard("vkCreateDisplayModeKHR", || {
        out.write(physical.get()?.instance()?.create_display_mode(display, info.parameters)?);
        Ok(())
    })
}

pub extern "system" fn get_plane_capabilities(
    physical: Live<vk::PhysicalDevice>,
    mode: vk::DisplayModeKHR,
    plane: u32,
    out: Out<'_, vk::DisplayPlaneCapabilitiesKHR>,
) -> vk::Result {
    guard("vkGetDisplayPlaneCapabilitiesKHR", || {
        out.write(physical.get()?.instance()?.plane_capabilities(mode, plane)?);
        Ok(())
    })
}

pub extern "system" fn get_plane_capabilities2(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::DisplayPlaneInfo2KHR<'_>,
    out: &mut vk::DisplayPlaneCapabilities2KHR<'_>,
) -> vk::Result {
    guard("vkGetDisplayPlaneCapabilities2KHR", || {
        out.capabilities =
            physical.get()?.instance()?.plane_capabilities(info.mode, info.plane_index)?;
        Ok(())
    })
}

pub extern "system" fn create_surface(
    instance: Live<vk::Instance>,
    info: &vk::DisplaySurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SurfaceKHR>,
) -> vk::Result {
    guard("vkCreateDisplayPlaneSurfaceKHR", || {
        let instance = instance.get()?;
        let spec = display::read_surface_info(instance, info)?;
        out.write(surface::create_on_display(instance, spec, allocator)?);
        Ok(())
    })
}

/// To suspend a display may be the same as to switch it off (VkDisplayPowerStateEXT).
pub extern "system" fn set_power(
    device: Live<vk::Device>,
    display: vk::DisplayKHR,
    info: &vk::DisplayPowerInfoEXT<'_>,
) -> vk::Result {
    guard("vkDisplayPowerControlEXT", || {
        let (instance, is_on) =
            (&device.get()?.instance, info.power_state == vk::DisplayPowerStateEXT::ON);
        instance.presenter.set_power(instance.display(display)?, is_on);
        Ok(())
    })
}

pub extern "system" fn register_device_event(
    device: Live<vk::Device>,
    _: &vk::DeviceEventInfoEXT<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Fence>,
) -> vk::Result {
    guard("vkRegisterDeviceEventEXT", || {
        let device = device.get()?;
        out.write(device.add_fence(Fence::for_event(device, DisplayEvent::Hotplug)?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn register_display_event(
    device: Live<vk::Device>,
    display: vk::DisplayKHR,
    _: &vk::DisplayEventInfoEXT<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Fence>,
) -> vk::Result {
    guard("vkRegisterDisplayEventEXT", || {
        let device = device.get()?;
        let event = DisplayEvent::FirstPixelOut(device.instance.display(display)?);
        out.write(device.add_fence(Fence::for_event(device, event)?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn get_counter(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    _: vk::SurfaceCounterFlagsEXT,
    out: Out<'_, u64>,
) -> vk::Result {
    guard("vkGetSwapchainCounterEXT", || {
        let device = device.get()?;
        out.write(device.swapchain(swapchain)?.vblank_count(device)?);
        Ok(())
    })
}
