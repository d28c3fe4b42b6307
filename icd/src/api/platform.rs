//! The commands of each window system: creating a surface, and asking whether one can be.

use ash::vk;
use flipbook_presenter::window;
use flipbook_trace::Platform;

use super::control::is_headless_connection;
use crate::abi::{Allocator, Live, Out, guard, guard_value};
use crate::error::Result;
use crate::presentation::wsi::{query_usage, surface};

pub extern "system" fn create_headless(
    instance: Live<vk::Instance>,
    _: &vk::HeadlessSurfaceCreateInfoEXT<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SurfaceKHR>,
) -> vk::Result {
    guard("vkCreateHeadlessSurfaceEXT", || {
        out.write(surface::create(instance.get()?, Platform::Headless, Ok(None), allocator)?);
        Ok(())
    })
}

pub unsafe extern "system" fn create_xcb(
    instance: Live<vk::Instance>,
    info: &vk::XcbSurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SurfaceKHR>,
) -> vk::Result {
    guard("vkCreateXcbSurfaceKHR", || {
        let (platform, window) = if is_headless_connection(info.connection) {
            (Platform::Headless, Ok(None))
        } else {
            // SAFETY: valid usage.
            (Platform::X11, unsafe { window::xcb(info.connection, info.window) }.map(Some))
        };
        out.write(surface::create(instance.get()?, platform, window, allocator)?);
        Ok(())
    })
}

pub unsafe extern "system" fn create_xlib(
    instance: Live<vk::Instance>,
    info: &vk::XlibSurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SurfaceKHR>,
) -> vk::Result {
    guard("vkCreateXlibSurfaceKHR", || {
        // SAFETY: valid usage.
        let window = unsafe { window::xlib(info.dpy.cast(), info.window) };
        out.write(surface::create(instance.get()?, Platform::X11, window.map(Some), allocator)?);
        Ok(())
    })
}

pub unsafe extern "system" fn create_wayland(
    instance: Live<vk::Instance>,
    info: &vk::WaylandSurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SurfaceKHR>,
) -> vk::Result {
    guard("vkCreateWaylandSurfaceKHR", || {
        // SAFETY: valid usage.
        let window = unsafe { window::wayland(info.display, info.surface) }.map(Some);
        out.write(surface::create(instance.get()?, Platform::Wayland, window, allocator)?);
        Ok(())
    })
}

/// Whether queues of this family can present to a new surface. By the rule `vuid`, it must exist.
fn presents_from(
    physical: &Live<vk::PhysicalDevice>,
    family: u32,
    vuid: &'static str,
) -> Result<bool> {
    let instance = physical.get()?.instance()?;
    query_usage::check_family(&instance, family, vuid);
    Ok(instance.presenter.scenario().surface.presents_from(family))
}

pub unsafe extern "system" fn supports_xcb(
    physical: Live<vk::PhysicalDevice>,
    family: u32,
    connection: *mut vk::xcb_connection_t,
    visual: vk::xcb_visualid_t,
) -> vk::Bool32 {
    // SAFETY: valid usage.
    guard_value("vkGetPhysicalDeviceXcbPresentationSupportKHR", || unsafe {
        let vuid = "VUID-vkGetPhysicalDeviceXcbPresentationSupportKHR-queueFamilyIndex-01312";
        Ok((presents_from(&physical, family, vuid)?
            && (is_headless_connection(connection) || window::xcb_supports(connection, visual)))
        .into())
    })
}

pub unsafe extern "system" fn supports_xlib(
    physical: Live<vk::PhysicalDevice>,
    family: u32,
    display: *mut vk::Display,
    visual: std::ffi::c_ulong,
) -> vk::Bool32 {
    // SAFETY: valid usage.
    guard_value("vkGetPhysicalDeviceXlibPresentationSupportKHR", || unsafe {
        let vuid = "VUID-vkGetPhysicalDeviceXlibPresentationSupportKHR-queueFamilyIndex-01315";
        Ok((presents_from(&physical, family, vuid)?
            && window::xlib_supports(display.cast(), visual))
        .into())
    })
}

pub unsafe extern "system" fn supports_wayland(
    physical: Live<vk::PhysicalDevice>,
    family: u32,
    display: *mut vk::wl_display,
) -> vk::Bool32 {
    // SAFETY: valid usage.
    guard_value("vkGetPhysicalDeviceWaylandPresentationSupportKHR", || unsafe {
        let vuid = "VUID-vkGetPhysicalDeviceWaylandPresentationSupportKHR-queueFamilyIndex-01306";
        Ok((presents_from(&physical, family, vuid)? && window::wayland_supports(display)).into())
    })
}
