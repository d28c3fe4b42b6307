//! What one run of `vulkaninfo` says about presentation.
//!
//! Anything can be missing, because old versions print less and people paste only a part. Vulkan's
//! constants are held as words: `PRESENT_MODE_FIFO_RELAXED_KHR` is `fifo-relaxed`.

use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Whether the text has the headings that only `--summary` prints.
    pub is_summary: bool,
    pub instance_extensions: Option<List<String>>,
    pub surfaces: Vec<Surface>,
    /// The devices, by their GPU id.
    pub devices: BTreeMap<u32, Device>,
}

/// The items of a list that are in the text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct List<T> {
    pub items: Vec<T>,
    /// Whether those are known to be all of them.
    pub complete: bool,
}

/// A width and a height.
pub type Extent = [u32; 2];

/// What one GPU reports for one or more types of surface.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    pub gpu: Option<Gpu>,
    /// `xcb`, `win32` and so on.
    pub types: Vec<String>,
    pub formats: Option<List<SurfaceFormat>>,
    pub present_modes: Option<List<String>>,
    pub image_counts: ImageCounts,
    pub current_extent: Option<Extent>,
    pub min_extent: Option<Extent>,
    pub max_extent: Option<Extent>,
    pub max_array_layers: Option<u32>,
    pub transforms: Option<List<String>>,
    pub current_transform: Option<String>,
    pub composite_alpha: Option<List<String>>,
    pub usage: Option<List<String>>,
    pub shared_usage: Option<List<String>>,
    pub present_stages: Option<List<String>>,
    /// The Boolean members of every extension's structure, by their names in Vulkan.
    pub supports: BTreeMap<String, bool>,
    /// The names of the structures that were printed.
    pub structures: Vec<String>,
    pub modes: Vec<ModeCapabilities>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Gpu {
    pub id: u32,
    pub name: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SurfaceFormat {
    pub format: String,
    /// Versions before 1.1.124 do not print it.
    pub color_space: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ImageCounts {
    pub min: Option<u32>,
    pub max: Option<u32>,
}

/// What `VK_EXT_surface_maintenance1` reports for one present mode.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ModeCapabilities {
    pub mode: String,
    pub image_counts: ImageCounts,
    pub scaling: Option<List<String>>,
    pub gravity_x: Option<List<String>>,
    pub gravity_y: Option<List<String>>,
    pub min_scaled_extent: Option<Extent>,
    pub max_scaled_extent: Option<Extent>,
    pub compatible: Option<List<String>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Device {
    pub name: Option<String>,
    pub vendor: Option<u32>,
    pub is_cpu: bool,
    /// `driverInfo`, which is the driver's version in its own words.
    pub driver: Option<String>,
    /// `driverID`, such as `DRIVER_ID_MESA_RADV`.
    pub driver_id: Option<String>,
    pub extensions: Option<List<String>>,
    pub queue_families: Option<List<QueueFamily>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct QueueFamily {
    pub flags: Vec<String>,
    pub count: Option<u32>,
    pub presents: PresentSupport,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum PresentSupport {
    /// Versions before 1.1.100 do not print it.
    #[default]
    Unknown,
    AllSurfaces(bool),
    /// By type of surface.
    Some(BTreeMap<String, bool>),
}

impl Report {
    /// The device that reported `surface`, if the text goes far enough to have it.
    pub fn device_of(&self, surface: &Surface) -> Option<&Device> {
        match &surface.gpu {
            Some(gpu) => self.devices.get(&gpu.id),
            None if self.devices.len() == 1 => self.devices.get(&0),
            None => None,
        }
    }
}

impl<T> List<T> {
    /// The items, if none is missing.
    pub fn whole(&self) -> Option<&[T]> {
        self.complete.then_some(&self.items)
    }
}

impl PresentSupport {
    /// Whether the family presents to `surface`.
    pub fn to(&self, surface: &Surface) -> Option<bool> {
        match self {
            Self::Unknown => None,
            Self::AllSurfaces(presents) => Some(*presents),
            Self::Some(by_type) => surface.types.iter().find_map(|it| by_type.get(it).copied()),
        }
    }
}
