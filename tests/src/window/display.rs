//! Surfaces on the planes of displays.

use ash::prelude::VkResult;

use super::Native;
use crate::{Gpu, Instance, Window, vk};

impl Instance {
    /// The commands of `VK_KHR_display`.
    pub fn display_api(&self) -> ash::khr::display::Instance {
        ash::khr::display::Instance::new(&self.entry, self)
    }

    /// The displays that are plugged in.
    pub fn displays(&self) -> Vec<vk::DisplayKHR> {
        let api = self.display_api();
        let all = unsafe { api.get_physical_device_display_properties(self.physical) };
        all.unwrap().iter().map(|it| it.display).collect()
    }

    /// The built-in modes of a display.
    pub fn modes(&self, display: vk::DisplayKHR) -> Vec<vk::DisplayModePropertiesKHR> {
        unsafe { self.display_api().get_display_mode_properties(self.physical, display) }.unwrap()
    }

    /// `vkCreateDisplayModeKHR`.
    pub fn try_create_mode(
        &self,
        display: vk::DisplayKHR,
        visible_region: vk::Extent2D,
        refresh_rate: u32,
    ) -> VkResult<vk::DisplayModeKHR> {
        let parameters = vk::DisplayModeParametersKHR { visible_region, refresh_rate };
        let info = vk::DisplayModeCreateInfoKHR::default().parameters(parameters);
        unsafe { self.display_api().create_display_mode(self.physical, display, &info, None) }
    }

    /// An opaque surface for images of `size`, in a display's first mode and on its first plane.
    pub fn display_surface_info(
        &self,
        display: vk::DisplayKHR,
        size: vk::Extent2D,
    ) -> vk::DisplaySurfaceCreateInfoKHR<'static> {
        let api = self.display_api();
        let displays_of =
            |plane| unsafe { api.get_display_plane_supported_displays(self.physical, plane) };
        let plane = (0..).find(|&plane| displays_of(plane).unwrap().contains(&display)).unwrap();
        vk::DisplaySurfaceCreateInfoKHR::default()
            .display_mode(self.modes(display)[0].display_mode)
            .plane_index(plane)
            .plane_stack_index(plane)
            .transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
            .alpha_mode(vk::DisplayPlaneAlphaFlagsKHR::OPAQUE)
            .image_extent(size)
    }
}

impl Gpu {
    /// A fence that signals when a display begins its next refresh cycle.
    pub fn try_next_refresh(&self, display: vk::DisplayKHR) -> VkResult<vk::Fence> {
        let api = self.load(ash::ext::display_control::Device::new);
        let (register, mut fence) = (api.fp().register_display_event_ext, vk::Fence::null());
        let info = vk::DisplayEventInfoEXT::default();
        unsafe { register(self.handle(), display, &info, std::ptr::null(), &mut fence) }
            .result()?;
        Ok(self.own(Ok(fence)))
    }

    /// A surface on a plane of a display. Like a headless one, it has no window to read.
    pub fn display_window(&self, info: &vk::DisplaySurfaceCreateInfoKHR) -> Window<'_> {
        let surface =
            unsafe { self.instance.display_api().create_display_plane_surface(info, None) };
        self.window_of(Native::Headless, surface, info.image_extent)
    }
}
