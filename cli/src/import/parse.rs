//! Collects the entries of `vulkaninfo` text into reports.

use std::mem;

use super::entries::{Entry, entries, unescape};
use super::report::{Device, Gpu, List, ModeCapabilities, QueueFamily, Report, Surface};
use super::values::{Constants, PRESENT_MODES, TRANSFORMS, USAGE};

/// The reports in `text`: one for each run of `vulkaninfo` that it has any of.
pub fn parse(text: &str) -> Vec<Report> {
    let mut parser = Parser::default();
    entries(&unescape(text)).for_each(|entry| parser.read(&entry));
    parser.end_report();
    parser.reports
}

#[derive(Default)]
struct Parser {
    reports: Vec<Report>,
    report: Report,
    section: Section,
}

/// What the next entry describes.
#[derive(Default)]
enum Section {
    #[default]
    Other,
    /// A surface of this GPU, unless the line turns out to be from the list of layers.
    AfterGpuLine(Option<Gpu>),
    /// The last surface, of which this part has been reached.
    Surface(Part),
    Device(u32),
}

/// The parts of a surface, in the order in which every version prints them.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Part {
    Types,
    Formats,
    PresentModes,
    Capabilities,
}

impl Part {
    fn starting_at(key: &str) -> Option<Self> {
        match key {
            "Surface type" | "Surface types" => Some(Self::Types),
            "Formats" | "Format" => Some(Self::Formats),
            "Present Modes" => Some(Self::PresentModes),
            "VkSurfaceCapabilitiesKHR" => Some(Self::Capabilities),
            _ => None,
        }
    }
}

impl Parser {
    fn read(&mut self, entry: &Entry) {
        if let Some(id) = entry.line.gpu() {
            self.section = Section::Device(id);
            return;
        }
        match entry.line.key {
            "Vulkan Instance Version" | "Vulkan API Version" => self.end_report(),
            "Instance Extensions" => self.report.instance_extensions = Some(entry.extensions()),
            "Instance Layers" => self.report.is_summary = true,
            "Devices" if entry.line.count.is_none() => self.report.is_summary = true,
            "GPU id" => self.section = Section::AfterGpuLine(entry.line.gpu_and_name()),
            "Layer-Device Extensions"
            | "Presentable Surfaces"
            | "Presentable Surface formats"
            | "Groups"
            | "Device Groups"
            | "Device Properties and Extensions" => self.section = Section::Other,
            key => {
                if let Some(part) = Part::starting_at(key) {
                    self.enter(part);
                }
                match (&self.section, self.report.surfaces.last_mut()) {
                    (Section::Surface(_), Some(surface)) => read_surface(surface, entry),
                    (Section::Device(id), _) => {
                        read_device(self.report.devices.entry(*id).or_default(), entry);
                    }
                    _ => {}
                }
            }
        }
    }

    /// Moves on to a part of a surface. An excerpt can start at any part, with no GPU named.
    fn enter(&mut self, part: Part) {
        let gpu = match &mut self.section {
            // `--show-formats` gives each device lists that are also called "Formats".
            Section::Device(_) if part == Part::Formats => return,
            Section::Surface(reached) if *reached < part => return *reached = part,
            Section::AfterGpuLine(gpu) => gpu.take(),
            _ => None,
        };
        self.report.surfaces.push(Surface { gpu, ..Surface::default() });
        self.section = Section::Surface(part);
    }

    fn end_report(&mut self) {
        self.section = Section::Other;
        if self.report != Report::default() {
            self.reports.push(mem::take(&mut self.report));
        }
    }
}

fn read_surface(surface: &mut Surface, entry: &Entry) {
    let line = &entry.line;
    let flags = |prefix| Some(entry.constants(Constants::Flags(prefix)));
    if line.key.contains("PRESENT_MODE_") || line.key.starts_with("UNKNOWN_VkPresentMode") {
        let mode = PRESENT_MODES.word(line.key).unwrap_or_default();
        return surface.modes.push(ModeCapabilities { mode, ..ModeCapabilities::default() });
    }
    if let Some(mode) = surface.modes.last_mut() {
        return read_mode(mode, entry);
    }
    match line.key {
        "Surface type" | "Surface types" => surface.types = entry.surface_types(),
        "Formats" | "Format" => surface.formats = Some(entry.formats()),
        "Present Modes" => surface.present_modes = Some(entry.constants(PRESENT_MODES)),
        "minImageCount" => surface.image_counts.min = line.number(),
        "maxImageCount" => surface.image_counts.max = line.number(),
        "currentExtent" => surface.current_extent = entry.extent(),
        "minImageExtent" => surface.min_extent = entry.extent(),
        "maxImageExtent" => surface.max_extent = entry.extent(),
        "maxImageArrayLayers" => surface.max_array_layers = line.number(),
        "supportedTransforms" | "supportedTransform" => {
            surface.transforms = Some(entry.constants(TRANSFORMS));
        }
        "currentTransform" => surface.current_transform = entry.constant(TRANSFORMS),
        "supportedCompositeAlpha" => surface.composite_alpha = flags("COMPOSITE_ALPHA_"),
        // With VkImageUsageFlags2CreateInfoKHR chained, the flags are in its `usage` instead.
        "supportedUsageFlags" | "usage" => read_usage(&mut surface.usage, entry),
        "sharedPresentSupportedUsageFlags" => read_usage(&mut surface.shared_usage, entry),
        "presentStageQueries" => surface.present_stages = flags("PRESENT_STAGE_"),
        key if key.starts_with("Vk") && line.is_ended => surface.structures.push(key.to_owned()),
        key => surface.supports.extend(line.boolean().map(|value| (key.to_owned(), value))),
    }
}

fn read_usage(usage: &mut Option<List<String>>, entry: &Entry) {
    if usage.as_ref().is_none_or(|usage| usage.items.is_empty()) {
        *usage = Some(entry.constants(USAGE));
    }
}

fn read_mode(mode: &mut ModeCapabilities, entry: &Entry) {
    let flags = |prefix| Some(entry.constants(Constants::Flags(prefix)));
    match entry.line.key {
        "minImageCount" => mode.image_counts.min = entry.line.number(),
        "maxImageCount" => mode.image_counts.max = entry.line.number(),
        "supportedPresentScaling" => mode.scaling = flags("PRESENT_SCALING_"),
        "supportedPresentGravityX" => mode.gravity_x = flags("PRESENT_GRAVITY_"),
        "supportedPresentGravityY" => mode.gravity_y = flags("PRESENT_GRAVITY_"),
        "minScaledImageExtent" => mode.min_scaled_extent = entry.extent(),
        "maxScaledImageExtent" => mode.max_scaled_extent = entry.extent(),
        "pPresentModes" => mode.compatible = Some(entry.constants(PRESENT_MODES)),
        _ => {}
    }
}

fn read_device(device: &mut Device, entry: &Entry) {
    let line = &entry.line;
    if line.key.starts_with("queueProperties[") || line.key.starts_with("VkQueueFamilyProperties[")
    {
        return device.queue_families.get_or_insert_default().items.push(QueueFamily::default());
    }
    let family = device.queue_families.as_mut().and_then(|families| families.items.last_mut());
    match (line.key, family) {
        ("deviceName", _) if line.is_ended => device.name = Some(line.value.to_owned()),
        ("driverInfo", _) if line.is_ended => device.driver = Some(line.value.to_owned()),
        ("driverID", _) if line.is_ended => device.driver_id = Some(line.value.to_owned()),
        ("vendorID", _) => device.vendor = line.number(),
        ("deviceType", _) => device.is_cpu = line.value.ends_with("CPU"),
        ("Device Extensions", _) => device.extensions = Some(entry.extensions()),
        ("queueFlags", Some(family)) => family.flags = line.queue_flags(),
        ("queueCount", Some(family)) => family.count = line.number(),
        ("present support", Some(family)) => family.presents = entry.present_support(),
        // The families are not counted, so only the next heading shows that they have ended.
        ("VkPhysicalDeviceMemoryProperties", Some(_)) => {
            device.queue_families.get_or_insert_default().complete = true;
        }
        _ => {}
    }
}
