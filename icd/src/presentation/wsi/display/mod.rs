//! The displays, modes and planes of `VK_KHR_display`.

mod usage;

use std::ffi::CString;
use std::sync::Mutex;

use ash::vk::{self, Handle};
use flipbook_presenter::Mode;
use flipbook_presenter::scenario::{DirectDisplay, Plane, PlaneAlpha, Scenario};
use flipbook_presenter::window::{Extent, Pixels};
use flipbook_sync::lock;

pub use usage::{check_counters, check_present, read_surface_info};

use super::convert::{self, TRANSFORMS};
use crate::abi::Dictionary;
use crate::error::{Error, Result};
use crate::presentation::instance::Instance;
use crate::presentation::report::require;

const PLANE_ALPHAS: Dictionary<vk::DisplayPlaneAlphaFlagsKHR, PlaneAlpha> = Dictionary(&[
    (vk::DisplayPlaneAlphaFlagsKHR::OPAQUE, PlaneAlpha::Opaque),
    (vk::DisplayPlaneAlphaFlagsKHR::GLOBAL, PlaneAlpha::Global),
    (vk::DisplayPlaneAlphaFlagsKHR::PER_PIXEL, PlaneAlpha::PerPixel),
    (vk::DisplayPlaneAlphaFlagsKHR::PER_PIXEL_PREMULTIPLIED, PlaneAlpha::PerPixelPremultiplied),
]);

/// Displays and modes last as long as their instance, so a handle is an index added to one of these.
const FIRST_DISPLAY: u64 = 0xd15 << 32;
const FIRST_MODE: u64 = 0xd16 << 32;

/// The slowest mode that can be created.
const LEAST_MILLIHERTZ: u32 = 1000;

/// What the scenario attaches to an instance's physical device.
pub struct Displays {
    displays: Vec<DirectDisplay>,
    names: Vec<Option<CString>>,
    planes: Vec<Plane>,
    /// The built-in modes of every display, and then those that the application has created.
    modes: Mutex<Vec<Mode>>,
    built_in: usize,
}

impl Displays {
    pub fn of(scenario: &Scenario) -> Self {
        let displays = scenario.direct_displays();
        let mut modes = Vec::new();
        for (display, listed) in (0..).zip(&displays) {
            modes.extend(listed.modes.iter().map(|mode| {
                let hz = mode.refresh_hz.or(scenario.display.refresh_hz).unwrap_or(60.0);
                Mode { display, size: mode.size, millihertz: (hz * 1e3).round() as u32 }
            }));
        }
        let names = displays.iter().map(|it| CString::new(it.name.clone()?).ok()).collect();
        let (planes, built_in) = (scenario.display_planes(), modes.len());
        Self { displays, names, planes, modes: Mutex::new(modes), built_in }
    }

    fn built_in_modes(&self, display: u32) -> Vec<(usize, Mode)> {
        let modes = lock(&self.modes);
        let all = modes[..self.built_in].iter().copied().enumerate();
        all.filter(|(_, mode)| mode.display == display).collect()
    }

    /// Whether its display can be driven in `mode`.
    fn can_drive(&self, mode: Mode) -> bool {
        let is_custom = self.displays[mode.display as usize].custom_modes;
        let fits = |it: Mode| {
            (1..=it.size.width).contains(&mode.size.width)
                && (1..=it.size.height).contains(&mode.size.height)
                && (LEAST_MILLIHERTZ..=it.millihertz).contains(&mode.millihertz)
        };
        self.built_in_modes(mode.display)
            .into_iter()
            .any(|(_, it)| it == mode || (is_custom && fits(it)))
    }
}

fn display_handle(index: u32) -> vk::DisplayKHR {
    Handle::from_raw(FIRST_DISPLAY + u64::from(index))
}

fn mode_handle(index: usize) -> vk::DisplayModeKHR {
    Handle::from_raw(FIRST_MODE + index as u64)
}

impl Instance {
    /// The index of a display, which may have been unplugged.
    pub fn display(&self, handle: vk::DisplayKHR) -> Result<u32> {
        let index = handle.as_raw().wrapping_sub(FIRST_DISPLAY);
        let found = (index < self.displays.displays.len() as u64).then_some(index as u32);
        self.checked(
            found.ok_or_else(|| Error::invalid("a VkDisplayKHR is not one of this instance's")),
        )
    }

    fn display_mode(&self, handle: vk::DisplayModeKHR) -> Result<Mode> {
        let index = handle.as_raw().wrapping_sub(FIRST_MODE);
        let found = lock(&self.displays.modes).get(index as usize).copied();
        self.checked(
            found.ok_or_else(|| Error::invalid("a VkDisplayModeKHR is not one of this instance's")),
        )
    }

    /// The plane with this `index`, which must exist by the rule `vuid`.
    fn plane(&self, index: u32, vuid: &'static str) -> Result<&Plane> {
        let (planes, count) = (&self.displays.planes, self.displays.planes.len());
        require!(
            self.reporter,
            (index as usize) < count,
            InvalidUsage,
            vuid,
            "planeIndex is {index}, but planes count from 0 and there are {count}."
        );
        planes.get(index as usize).ok_or(vk::Result::ERROR_VALIDATION_FAILED_EXT.into())
    }

    fn plugged(&self, displays: impl Iterator<Item = u32>) -> impl Iterator<Item = u32> {
        displays.filter(|&display| self.presenter.is_plugged(display))
    }

    /// `vkGetPhysicalDeviceDisplayPropertiesKHR`. The names last as long as the instance.
    pub fn display_properties(&self) -> Vec<vk::DisplayPropertiesKHR<'static>> {
        let Displays { displays, names, .. } = &self.displays;
        let properties = |index: u32| {
            let (display, name) = (&displays[index as usize], &names[index as usize]);
            vk::DisplayPropertiesKHR {
                display: display_handle(index),
                display_name: name.as_ref().map_or(std::ptr::null(), |name| name.as_ptr()),
                physical_dimensions: convert::extent(display.size_mm),
                physical_resolution: convert::extent(display.modes[0].size),
                supported_transforms: TRANSFORMS.flags(display.transforms.iter().copied()),
                plane_reorder_possible: display.reorders_planes.into(),
                persistent_content: display.persistent_content.into(),
                ..Default::default()
            }
        };
        let plugged: Vec<_> = self.plugged(0..displays.len() as u32).map(properties).collect();
        // A program that finds none may ask again until one is plugged in.
        if plugged.is_empty() {
            self.runtime().note_empty_poll();
        }
        plugged
    }

    /// `vkGetPhysicalDeviceDisplayPlanePropertiesKHR`.
    pub fn plane_properties(&self) -> Vec<vk::DisplayPlanePropertiesKHR> {
        let properties = |(index, plane): (u32, &Plane)| {
            let current = self.plugged(plane.displays.iter().copied().take(1)).next();
            let current_display = current.map_or(vk::DisplayKHR::null(), display_handle);
            vk::DisplayPlanePropertiesKHR { current_display, current_stack_index: index }
        };
        (0..).zip(&self.displays.planes).map(properties).collect()
    }

    /// `vkGetDisplayPlaneSupportedDisplaysKHR`.
    pub fn displays_of_plane(&self, plane: u32) -> Result<Vec<vk::DisplayKHR>> {
        let plane =
            self.plane(plane, "VUID-vkGetDisplayPlaneSupportedDisplaysKHR-planeIndex-01249")?;
        Ok(self.plugged(plane.displays.iter().copied()).map(display_handle).collect())
    }

    /// `vkGetDisplayModePropertiesKHR`.
    pub fn mode_properties(
        &self,
        display: vk::DisplayKHR,
    ) -> Result<Vec<vk::DisplayModePropertiesKHR>> {
        let properties = |(index, mode): (usize, Mode)| vk::DisplayModePropertiesKHR {
            display_mode: mode_handle(index),
            parameters: vk::DisplayModeParametersKHR {
                visible_region: convert::extent(mode.size),
                refresh_rate: mode.millihertz,
            },
        };
        Ok(self
            .displays
            .built_in_modes(self.display(display)?)
            .into_iter()
            .map(properties)
            .collect())
    }

    /// `vkCreateDisplayModeKHR`. Equal modes get one handle, since none can be destroyed.
    pub fn create_display_mode(
        &self,
        display: vk::DisplayKHR,
        parameters: vk::DisplayModeParametersKHR,
    ) -> Result<vk::DisplayModeKHR> {
        usage::check_mode(self, parameters);
        let size = Extent::new(parameters.visible_region.width, parameters.visible_region.height);
        let mode =
            Mode { display: self.display(display)?, size, millihertz: parameters.refresh_rate };
        if !self.displays.can_drive(mode) {
            return Err(vk::Result::ERROR_INITIALIZATION_FAILED.into());
        }
        let mut modes = lock(&self.displays.modes);
        if !modes.contains(&mode) {
            modes.push(mode);
        }
        Ok(mode_handle(modes.iter().take_while(|&&it| it != mode).count()))
    }

    /// `vkGetDisplayPlaneCapabilitiesKHR`.
    pub fn plane_capabilities(
        &self,
        mode: vk::DisplayModeKHR,
        plane: u32,
    ) -> Result<vk::DisplayPlaneCapabilitiesKHR> {
        // This command's text has the rule, but no statement of its own.
        let plane = self.plane(plane, "VUID-VkDisplaySurfaceCreateInfoKHR-planeIndex-01252")?;
        let whole = self.display_mode(mode)?.size;
        let (least, most) = match plane.scales {
            true => (Extent::new(1, 1), Extent::new(Pixels::MAX_SIDE, Pixels::MAX_SIDE)),
            false => (whole, whole),
        };
        let room = |it: Extent| vk::Offset2D {
            x: (it.width - least.width) as i32,
            y: (it.height - least.height) as i32,
        };
        Ok(vk::DisplayPlaneCapabilitiesKHR {
            supported_alpha: PLANE_ALPHAS.flags(plane.alpha.iter().copied()),
            max_src_position: room(most),
            min_src_extent: convert::extent(least),
            max_src_extent: convert::extent(most),
            max_dst_position: room(whole),
            min_dst_extent: convert::extent(least),
            max_dst_extent: convert::extent(whole),
            ..Default::default()
        })
    }
}
