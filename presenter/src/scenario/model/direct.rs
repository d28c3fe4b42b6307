//! The displays and planes of `VK_KHR_display`, to which a program presents with no window system.

use super::Scenario;
use crate::window::{Extent, Transform};

/// A display that is attached to the device.
#[derive(Clone, Debug, PartialEq)]
pub struct DirectDisplay {
    /// `displayName`. With none, that is null.
    pub name: Option<String>,
    /// Its built-in modes. There is at least one, and the first has its `physicalResolution`.
    pub modes: Vec<DisplayMode>,
    /// `physicalDimensions`, in millimetres.
    pub size_mm: Extent,
    /// `supportedTransforms`.
    pub transforms: Vec<Transform>,
    /// Whether a mode can be created that is not built in, within the sizes and rates of those.
    pub custom_modes: bool,
    /// `persistentContent`.
    pub persistent_content: bool,
    /// `planeReorderPossible`.
    pub reorders_planes: bool,
    /// Whether it is plugged in at first.
    pub is_plugged: bool,
}

impl Default for DirectDisplay {
    /// The first mode is small, since most programs take that one and draw on a processor here.
    fn default() -> Self {
        let sizes = [Extent::new(640, 480), Extent::new(1280, 720), Extent::new(1920, 1080)];
        Self {
            name: Some("Flipbook display".into()),
            modes: sizes.map(|size| DisplayMode { size, refresh_hz: None }).into(),
            size_mm: Extent::new(320, 240),
            transforms: Transform::ALL.into(),
            custom_modes: true,
            persistent_content: false,
            reorders_planes: false,
            is_plugged: true,
        }
    }
}

/// A built-in mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DisplayMode {
    /// `visibleRegion`.
    pub size: Extent,
    /// Refreshes a second. `None` takes the scenario's, else 60.
    pub refresh_hz: Option<f64>,
}

/// A plane. Its place in the stack is its index.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    /// The indices of the displays that it can be used with. It is attached to the first.
    pub displays: Vec<u32>,
    /// `supportedAlpha`. There is at least one.
    pub alpha: Vec<PlaneAlpha>,
    /// Whether it can show any part of an image in any part of a mode, and not only one to one.
    pub scales: bool,
}

impl Plane {
    /// An opaque plane that covers one display.
    pub fn primary(display: u32) -> Self {
        Self { displays: vec![display], alpha: vec![PlaneAlpha::Opaque], scales: false }
    }
}

words! {
    /// A `VkDisplayPlaneAlphaFlagBitsKHR`.
    PlaneAlpha, "alpha mode" {
        /// The image is opaque.
        Opaque = "opaque",
        /// One alpha applies to all its pixels.
        Global = "global",
        /// Its colours have yet to be multiplied by its alpha.
        PerPixel = "per-pixel",
        /// They have been.
        PerPixelPremultiplied = "per-pixel-premultiplied",
    }
}

impl Scenario {
    /// The displays, plugged in or not.
    pub fn direct_displays(&self) -> Vec<DirectDisplay> {
        self.displays.clone().unwrap_or_else(|| vec![DirectDisplay::default()])
    }

    fn display_indices(&self) -> std::ops::Range<u32> {
        0..self.displays.as_ref().map_or(1, Vec::len) as u32
    }

    /// The planes, from the lowest up.
    pub fn display_planes(&self) -> Vec<Plane> {
        self.planes.clone().unwrap_or_else(|| self.display_indices().map(Plane::primary).collect())
    }

    /// Says how the planes do not fit the displays, if they do not.
    pub(in crate::scenario) fn plane_mismatch(&self) -> Option<String> {
        let used: Vec<_> =
            self.planes.as_ref()?.iter().flat_map(|it| it.displays.clone()).collect();
        let mut all = self.display_indices();
        if let Some(index) = used.iter().find(|index| !all.contains(index)) {
            return Some(format!(
                "a plane names display {index}, but they count from 0 and there are {}",
                all.end
            ));
        }
        // vkGetPhysicalDeviceDisplayPlanePropertiesKHR.
        all.find(|index| !used.contains(index))
            .map(|index| format!("display {index} needs a plane"))
    }
}
