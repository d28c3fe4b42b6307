//! Surfaces, and the private display servers behind them.

mod damage;
mod display;
mod wayland;
mod x11;

use std::str::FromStr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};

use ash::prelude::VkResult;

pub use self::damage::Damage;
pub use self::wayland::{Compositor, wayland_surface};
pub use self::x11::XServer;
use crate::{Colour, Gpu, Picture, eventually, ext, extent, vk};

/// A kind of surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    /// VK_EXT_headless_surface.
    Headless,
    /// VK_KHR_xcb_surface, on Xvfb.
    Xcb,
    /// VK_KHR_xlib_surface, on Xvfb.
    Xlib,
    /// VK_KHR_wayland_surface, on Weston.
    Wayland,
    /// VK_KHR_display, on the first display.
    Display,
}

impl FromStr for Platform {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "headless" => Ok(Self::Headless),
            "xcb" => Ok(Self::Xcb),
            "xlib" => Ok(Self::Xlib),
            "wayland" => Ok(Self::Wayland),
            "display" => Ok(Self::Display),
            _ => Err(format!("{name:?} is not headless, xcb, xlib, wayland or display")),
        }
    }
}

/// A device's display servers, each started when a window first needs it.
#[derive(Default)]
pub(crate) struct Desktop {
    x11: OnceLock<Arc<XServer>>,
    wayland: OnceLock<Compositor>,
}

enum Native {
    Headless,
    X11(u32),
    Wayland,
}

/// A window and its surface, which its [`Gpu`] owns.
pub struct Window<'a> {
    /// The device.
    pub gpu: &'a Gpu,
    /// The Vulkan surface.
    pub surface: vk::SurfaceKHR,
    native: Native,
    size: Mutex<vk::Extent2D>,
}

impl Gpu {
    /// The X server of this device's windows.
    pub fn x_server(&self) -> &Arc<XServer> {
        self.desktop.x11.get_or_init(|| Arc::new(XServer::start(&[])))
    }

    /// Puts this device's windows on `server`. Call it before making any.
    pub fn use_x_server(&self, server: Arc<XServer>) {
        assert!(self.desktop.x11.set(server).is_ok(), "an X server is in use already");
    }

    /// The compositor of this device's windows.
    pub fn compositor(&self) -> &Compositor {
        self.desktop.wayland.get_or_init(Compositor::start)
    }

    /// A window of 64×48 pixels.
    pub fn window(&self, platform: Platform) -> Window<'_> {
        self.window_of_size(platform, extent(64, 48))
    }

    /// A window of any size that fits its server's screen.
    pub fn window_of_size(&self, platform: Platform, size: vk::Extent2D) -> Window<'_> {
        let instance = &self.instance;
        let (native, surface) = match platform {
            Platform::Headless => {
                let api = ash::ext::headless_surface::Instance::new(&instance.entry, instance);
                (Native::Headless, unsafe {
                    api.create_headless_surface(&Default::default(), None)
                })
            }
            Platform::Xcb => {
                let id = self.x_server().create_window(size);
                (Native::X11(id), self.x_server().xcb_surface(instance, id))
            }
            Platform::Xlib => {
                let id = self.x_server().create_window(size);
                (Native::X11(id), self.x_server().xlib_surface(instance, id))
            }
            Platform::Wayland => (Native::Wayland, self.compositor().create_surface(instance)),
            Platform::Display => {
                return self
                    .display_window(&instance.display_surface_info(instance.displays()[0], size));
            }
        };
        self.window_of(native, surface, size)
    }

    /// A window for a [`wayland_surface`] on a compositor that is not this device's.
    pub fn wayland_window(
        &self,
        surface: VkResult<vk::SurfaceKHR>,
        size: vk::Extent2D,
    ) -> Window<'_> {
        self.window_of(Native::Wayland, surface, size)
    }

    fn window_of(
        &self,
        native: Native,
        surface: VkResult<vk::SurfaceKHR>,
        size: vk::Extent2D,
    ) -> Window<'_> {
        let window =
            Window { gpu: self, surface: self.own(surface), native, size: Mutex::new(size) };
        let families = self.instance.queue_families().len() as u32;
        if let Some(family) = (0..families).find(|&family| window.can_present_from(family)) {
            self.family.store(family, Ordering::Relaxed);
        }
        window
    }
}

impl Window<'_> {
    /// The size that the window was last given.
    pub fn size(&self) -> vk::Extent2D {
        *self.size.lock().unwrap()
    }

    /// Resizes the window. Off X11 that only sets the size of the next swapchain.
    pub fn resize(&self, size: vk::Extent2D) {
        *self.size.lock().unwrap() = size;
        if let Native::X11(id) = self.native {
            self.gpu.x_server().resize_window(id, size);
        }
    }

    /// The id of an X11 window.
    pub fn x11_id(&self) -> u32 {
        let Native::X11(id) = self.native else { panic!("not an X11 window") };
        id
    }

    /// Whether this queue family can present to the surface, and the surface is not lost.
    pub fn can_present_from(&self, family: u32) -> bool {
        let (api, physical) = (&self.gpu.instance.surfaces, self.gpu.instance.physical);
        unsafe {
            api.get_physical_device_surface_support(physical, family, self.surface) == Ok(true)
        }
    }

    /// The modes that a swapchain in `mode` can switch to.
    pub fn compatible_modes(&self, mode: vk::PresentModeKHR) -> Vec<vk::PresentModeKHR> {
        let mut modes = [mode; 16];
        let mut compatible =
            vk::SurfacePresentModeCompatibilityEXT::default().present_modes(&mut modes);
        let _ = self.query_capabilities(
            Some(mode),
            vk::SurfaceCapabilities2KHR::default().push_next(&mut compatible),
        );
        let count = compatible.present_mode_count as usize;
        modes[..count].to_vec()
    }

    /// The surface's capabilities.
    pub fn try_capabilities(&self) -> VkResult<vk::SurfaceCapabilitiesKHR> {
        let (api, physical) = (&self.gpu.instance.surfaces, self.gpu.instance.physical);
        unsafe { api.get_physical_device_surface_capabilities(physical, self.surface) }
    }

    /// Fills in the structures chained to `capabilities`, for one present mode if that is given.
    pub fn query_capabilities(
        &self,
        mode: Option<vk::PresentModeKHR>,
        mut capabilities: vk::SurfaceCapabilities2KHR,
    ) -> vk::SurfaceCapabilitiesKHR {
        let mut mode = mode.map(|mode| vk::SurfacePresentModeEXT::default().present_mode(mode));
        let mut info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(self.surface);
        if let Some(mode) = &mut mode {
            info = info.push_next(mode);
        }
        let instance = &self.gpu.instance;
        let api = ash::khr::get_surface_capabilities2::Instance::new(&instance.entry, instance);
        let physical = instance.physical;
        unsafe {
            api.get_physical_device_surface_capabilities2(physical, &info, &mut capabilities)
        }
        .unwrap();
        capabilities.surface_capabilities
    }

    /// What the surface supports of present ids, present waits and present timing.
    pub fn timing_support(&self) -> (bool, bool, ext::PresentTimingSurfaceCapabilities) {
        let (mut id, mut wait) =
            (ext::PresentId2Capabilities::default(), ext::PresentWait2Capabilities::default());
        let mut timing = ext::PresentTimingSurfaceCapabilities::default();
        let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut id).push_next(&mut wait);
        let _ = self.query_capabilities(None, chain.push_next(&mut timing));
        (id.supported == vk::TRUE, wait.supported == vk::TRUE, timing)
    }

    /// The surface's formats.
    pub fn formats(&self) -> Vec<vk::SurfaceFormatKHR> {
        self.try_formats().unwrap()
    }

    pub(crate) fn try_formats(&self) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
        let (api, physical) = (&self.gpu.instance.surfaces, self.gpu.instance.physical);
        unsafe { api.get_physical_device_surface_formats(physical, self.surface) }
    }

    /// The surface's present modes.
    pub fn present_modes(&self) -> Vec<vk::PresentModeKHR> {
        let (api, physical) = (&self.gpu.instance.surfaces, self.gpu.instance.physical);
        unsafe { api.get_physical_device_surface_present_modes(physical, self.surface) }.unwrap()
    }

    /// What the display server shows in the window now. A headless surface shows nothing.
    pub fn pixels(&self) -> Option<Picture> {
        match self.native {
            Native::Headless => None,
            Native::X11(id) => Some(self.gpu.x_server().read(id, self.size())),
            Native::Wayland => Some(self.gpu.compositor().read_centre(self.size())),
        }
    }

    /// Waits until the window shows `expected(x, y)`, unless it is headless.
    pub fn await_picture(&self, tolerance: u8, expected: impl Fn(u32, u32) -> Colour) {
        eventually(|| self.pixels().map_or(Ok(()), |shown| shown.check(tolerance, &expected)));
    }

    /// Waits until the window is filled with `colour`, unless it is headless.
    pub fn await_colour(&self, colour: Colour) {
        self.await_picture(0, |_, _| colour);
    }
}
