//! Random machines, and the text that each generation of `vulkaninfo` would print for them.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::import::report::*;

/// The layouts that `vulkaninfo` has had.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    /// Until 1.1.123: few counts, no colour spaces, and prefixes that vary.
    Old,
    /// From 1.1.124.
    Counted,
    /// With capabilities for each present mode.
    PerMode,
}

const FORMATS: [&str; 6] = [
    "b8g8r8a8-unorm",
    "b8g8r8a8-srgb",
    "r8g8b8a8-unorm",
    "a2b10g10r10-unorm-pack32",
    "r16g16b16a16-sfloat",
    "r8g8b8a8-snorm",
];
const SPACES: [&str; 4] = ["srgb-nonlinear", "hdr10-st2084", "pass-through", "dolbyvision"];
const MODES: [&str; 4] = ["immediate", "mailbox", "fifo-relaxed", "fifo-latest-ready"];
const GRAVITIES: [&str; 3] = ["min", "max", "centered"];
const NAMES: [&str; 3] =
    ["Maker(R) Graphics (GT2)", "Card 4070: \"Ti\" = fast", "Процессор [rev 2]"];

/// Some of `words` in any order, with all of `always`.
fn some(rng: &mut Rng, always: &[&str], words: &[&str]) -> Option<List<String>> {
    let chosen = words.iter().filter(|_| rng.bool()).chain(always);
    let mut items: Vec<_> = chosen.map(|word| word.to_string()).collect();
    rng.shuffle(&mut items);
    Some(List { items, complete: true })
}

fn one(rng: &mut Rng, words: &[&str]) -> String {
    words[rng.usize(..words.len())].to_owned()
}

/// What `vulkaninfo` of this layout can tell of a random machine.
pub fn machine(rng: &mut Rng, layout: Layout) -> Report {
    let optional = ["VK_EXT_surface_maintenance1", "VK_EXT_swapchain_colorspace"];
    let instance_extensions = some(rng, &["VK_KHR_surface"], &optional);
    let mut report = Report { instance_extensions, ..Report::default() };
    for id in 0..rng.u32(1..=2) {
        let gpu = Gpu { id, name: one(rng, &NAMES) };
        for kind in &["xcb", "wayland"][..rng.usize(1..=2)] {
            report.surfaces.push(surface(rng, layout, gpu.clone(), kind));
        }
        report.devices.insert(id, device(rng, gpu.name));
    }
    report
}

fn surface(rng: &mut Rng, layout: Layout, gpu: Gpu, kind: &str) -> Surface {
    let formats =
        some(rng, &FORMATS[..1], &FORMATS[1..]).unwrap().items.into_iter().map(|format| {
            let space = if format == FORMATS[0] { SPACES[0].to_owned() } else { one(rng, &SPACES) };
            SurfaceFormat { format, color_space: (layout != Layout::Old).then_some(space) }
        });
    let formats = Some(List { items: formats.collect(), complete: true });
    let present_modes = some(rng, &["fifo"], &MODES);
    let offered = present_modes.as_ref().map(|modes| modes.items.clone()).unwrap();
    let max = rng.choice([0, 16, 64]);
    let limits =
        [[[256; 2]; 3], [[512; 2], [1; 2], [4096; 2]], [[u32::MAX; 2], [1; 2], [32_768; 2]]];
    let [current_extent, min_extent, max_extent] = rng.choice(limits).unwrap().map(Some);
    let modes = offered.iter().filter(|_| layout == Layout::PerMode).map(|mode| {
        let others: Vec<_> = offered.iter().map(String::as_str).filter(|it| it != mode).collect();
        ModeCapabilities {
            mode: mode.clone(),
            image_counts: ImageCounts { min: Some(rng.u32(1..=12)), max },
            scaling: some(rng, &[], &["one-to-one", "stretch"]),
            gravity_x: some(rng, &[], &GRAVITIES),
            gravity_y: some(rng, &[], &GRAVITIES),
            min_scaled_extent: min_extent,
            max_scaled_extent: max_extent,
            compatible: some(rng, &[mode], &others),
        }
    });
    Surface {
        modes: modes.collect(),
        gpu: Some(gpu),
        types: vec![kind.to_owned()],
        formats,
        present_modes,
        image_counts: ImageCounts { min: Some(rng.u32(1..=12)), max },
        current_extent,
        min_extent,
        max_extent,
        max_array_layers: rng.choice([1, 2048]),
        transforms: some(rng, &["identity", "rotate-90"], &["mirror-rotate-270", "inherit"]),
        current_transform: Some(one(rng, &["identity", "rotate-90"])),
        composite_alpha: some(rng, &["inherit"], &["opaque", "pre-multiplied"]),
        usage: some(rng, &["color-attachment"], &["transfer-dst", "storage", "host-transfer"]),
        supports: BTreeMap::from([("supportsProtected".to_owned(), rng.bool())]),
        structures: ["VkSurfaceCapabilitiesKHR", "VkSurfaceProtectedCapabilitiesKHR"]
            .map(String::from)
            .into(),
        ..Surface::default()
    }
}

fn device(rng: &mut Rng, name: String) -> Device {
    let families = (0..rng.usize(1..=4)).map(|index| {
        let always: &[&str] = if index == 0 { &["graphics", "compute"] } else { &[] };
        let by_type = [("xcb".to_owned(), rng.bool()), ("wayland".to_owned(), rng.bool())];
        let support =
            [PresentSupport::AllSurfaces(rng.bool()), PresentSupport::Some(by_type.into())];
        QueueFamily {
            flags: some(rng, always, &["transfer", "sparse-binding"]).unwrap().items,
            count: Some(rng.u32(1..=16)),
            presents: rng.choice(support).unwrap(),
        }
    });
    let optional = ["VK_KHR_present_id", "VK_KHR_present_id2", "VK_EXT_full_screen_exclusive"];
    Device {
        queue_families: Some(List { items: families.collect(), complete: true }),
        name: Some(name),
        vendor: rng.choice([0x1002, 0x10DE]),
        is_cpu: rng.bool(),
        driver: Some("Mesa 24.1.0 (LLVM 17)".to_owned()),
        driver_id: None,
        extensions: some(rng, &["VK_KHR_swapchain"], &optional),
    }
}

/// The text for a report from [`machine`].
pub fn print(report: &Report, layout: Layout) -> String {
    let mut printer = Printer { text: String::new(), layout };
    printer.line(0, "==========\nVULKANINFO\n==========\n\nVulkan Instance Version: 1.2.3\n");
    printer.extensions("Instance Extensions", &report.instance_extensions);
    printer.layers(report);
    printer.line(0, "Presentable Surfaces:\n=====================");
    report.surfaces.iter().for_each(|surface| printer.surface(surface));
    printer.line(0, "Device Groups:\n==============\nGroup 0:\n\tPresent modes: count = 1");
    printer.line(2, "DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR");
    printer.line(0, "Device Properties and Extensions:\n=================================");
    report.devices.iter().for_each(|(id, device)| printer.device(*id, device));
    printer.text
}

struct Printer {
    text: String,
    layout: Layout,
}

fn upper(word: &str) -> String {
    word.to_uppercase().replace('-', "_").replace("MIRROR", "HORIZONTAL_MIRROR")
}

impl Printer {
    fn line(&mut self, depth: usize, line: impl AsRef<str>) {
        self.text += &format!("{}{}\n", "\t".repeat(depth), line.as_ref());
    }

    /// `old` in the old layout, and `new` in the others.
    fn either<T>(&self, old: T, new: T) -> T {
        if self.layout == Layout::Old { old } else { new }
    }

    fn counted(&mut self, depth: usize, key: &str, count: usize) {
        self.line(depth, format!("{key}{}count = {count}", self.either("\t", ": ")));
    }

    fn extensions(&mut self, key: &str, list: &Option<List<String>>) {
        let names = &list.as_ref().unwrap().items;
        self.counted(0, key, names.len());
        names.iter().for_each(|name| self.line(1, format!("{name:30}: extension revision 12")));
    }

    /// A layer whose extensions are not the driver's.
    fn layers(&mut self, report: &Report) {
        let items = vec!["VK_KHR_present_wait".to_owned()];
        self.line(
            0,
            "Layers: count = 1\nVK_LAYER_TEST_a (A: layer) Vulkan version 1.3.0, layer version 1:",
        );
        self.counted(1, "Devices", report.devices.len());
        for (id, device) in &report.devices {
            let name = device.name.as_ref().unwrap();
            self.line(2, format!("GPU id {} {id} ({name})", self.either(":", "=")));
            self.extensions(
                "Layer-Device Extensions",
                &Some(List { items: items.clone(), complete: true }),
            );
        }
    }

    fn flags(&mut self, depth: usize, key: &str, prefix: &str, list: &Option<List<String>>) {
        let words = &list.as_ref().unwrap().items;
        if words.is_empty() || self.layout == Layout::Old {
            self.line(depth, format!("{key}:"));
        } else {
            self.counted(depth, key, words.len());
        }
        let vk = self.either("VK_", "");
        let names = words.iter().map(|word| format!("{vk}{prefix}_{}_BIT_KHR", upper(word)));
        let none = words.is_empty().then(|| "None".to_owned());
        names.chain(none).for_each(|name| self.line(depth + 1, name));
    }

    fn present_modes(&mut self, depth: usize, key: &str, list: &Option<List<String>>) {
        let (modes, prefix) = (&list.as_ref().unwrap().items, self.either("", "PRESENT_MODE_"));
        self.counted(depth, key, modes.len());
        modes.iter().for_each(|mode| self.line(depth + 1, format!("{prefix}{}_KHR", upper(mode))));
    }

    fn extent(&mut self, depth: usize, key: &str, extent: Option<Extent>) {
        let [width, height] = extent.unwrap();
        self.line(depth, format!("{key}:"));
        self.line(depth + 1, format!("width  = {width}"));
        self.line(depth + 1, format!("height = {height}"));
    }

    fn image_counts(&mut self, depth: usize, counts: ImageCounts) {
        self.line(depth, format!("minImageCount       = {}", counts.min.unwrap()));
        self.line(depth, format!("maxImageCount       = {}", counts.max.unwrap()));
    }

    fn surface(&mut self, surface: &Surface) {
        let Gpu { id, name } = surface.gpu.as_ref().unwrap();
        let kind = format!("VK_KHR_{}_surface", surface.types[0]);
        self.line(
            0,
            match self.layout {
                Layout::Old => format!("GPU id       : {id} ({name})\nSurface type : {kind}"),
                Layout::Counted => format!("GPU id : {id} ({name}):\n\tSurface type = {kind}"),
                Layout::PerMode => {
                    format!(
                        "GPU id : {id} ({name}) [{kind}]:\n\tSurface types: count = 1\n\t\t{kind}"
                    )
                }
            },
        );
        let formats = &surface.formats.as_ref().unwrap().items;
        self.counted(1, "Formats", formats.len());
        for (index, SurfaceFormat { format, color_space }) in formats.iter().enumerate() {
            let Some(space) = color_space else {
                self.line(2, upper(format));
                continue;
            };
            self.line(2, format!("SurfaceFormat[{index}]:"));
            self.line(3, format!("format = FORMAT_{}", upper(format)));
            self.line(3, format!("colorSpace = COLOR_SPACE_{}_EXT", upper(space)));
        }
        self.present_modes(1, "Present Modes", &surface.present_modes);
        self.capabilities(surface);
        if !surface.modes.is_empty() {
            self.line(1, "VK_EXT_surface_maintenance1:\n\t----------------------------");
        }
        surface.modes.iter().for_each(|mode| self.mode(mode));
    }

    fn capabilities(&mut self, surface: &Surface) {
        self.line(1, "VkSurfaceCapabilitiesKHR:\n\t-------------------------");
        self.image_counts(2, surface.image_counts);
        self.extent(2, "currentExtent", surface.current_extent);
        self.extent(2, "minImageExtent", surface.min_extent);
        self.extent(2, "maxImageExtent", surface.max_extent);
        self.line(2, format!("maxImageArrayLayers = {}", surface.max_array_layers.unwrap()));
        let key = self.either("supportedTransform", "supportedTransforms");
        self.flags(2, key, "SURFACE_TRANSFORM", &surface.transforms);
        let transform = upper(surface.current_transform.as_ref().unwrap());
        let joint = self.either(":\n\t\t\tVK_", " = ");
        self.line(2, format!("currentTransform{joint}SURFACE_TRANSFORM_{transform}_BIT_KHR"));
        self.flags(2, "supportedCompositeAlpha", "COMPOSITE_ALPHA", &surface.composite_alpha);
        self.flags(2, "supportedUsageFlags", "IMAGE_USAGE", &surface.usage);
        self.line(1, "VkSurfaceProtectedCapabilitiesKHR:");
        let protected = surface.supports["supportsProtected"];
        let protected = self.either(u8::from(protected).to_string(), protected.to_string());
        self.line(2, format!("supportsProtected = {protected}\n"));
    }

    fn mode(&mut self, mode: &ModeCapabilities) {
        self.line(2, format!("PRESENT_MODE_{}_KHR:", upper(&mode.mode)));
        self.image_counts(3, mode.image_counts);
        self.line(3, "VkSurfacePresentScalingCapabilitiesKHR:");
        self.flags(4, "supportedPresentScaling", "PRESENT_SCALING", &mode.scaling);
        self.flags(4, "supportedPresentGravityX", "PRESENT_GRAVITY", &mode.gravity_x);
        self.flags(4, "supportedPresentGravityY", "PRESENT_GRAVITY", &mode.gravity_y);
        self.extent(4, "minScaledImageExtent", mode.min_scaled_extent);
        self.extent(4, "maxScaledImageExtent", mode.max_scaled_extent);
        self.line(3, "VkSurfacePresentModeCompatibilityKHR:");
        self.present_modes(4, "pPresentModes", &mode.compatible);
    }

    fn device(&mut self, id: u32, device: &Device) {
        self.line(0, format!("GPU{id}{}\nVkPhysicalDeviceProperties:", self.either("", ":")));
        self.line(1, format!("vendorID = {:#06x}", device.vendor.unwrap()));
        let kind = if device.is_cpu { "CPU" } else { "DISCRETE_GPU" };
        self.line(1, format!("deviceType = {}{kind}", self.either("", "PHYSICAL_DEVICE_TYPE_")));
        self.line(1, format!("deviceName = {}", device.name.as_ref().unwrap()));
        self.line(1, format!("driverInfo = {}", device.driver.as_ref().unwrap()));
        self.extensions("Device Extensions", &device.extensions);
        for (index, family) in device.queue_families.as_ref().unwrap().items.iter().enumerate() {
            let key = self.either("VkQueueFamilyProperties", "queueProperties");
            self.line(1, format!("{key}[{index}]:"));
            self.line(2, format!("queueCount = {}", family.count.unwrap()));
            let names = family.flags.iter().map(|flag| {
                self.either(
                    upper(flag).replace("_BINDING", ""),
                    format!("QUEUE_{}_BIT", upper(flag)),
                )
            });
            self.line(2, format!("queueFlags = {}", names.collect::<Vec<_>>().join(" | ")));
            match &family.presents {
                PresentSupport::Unknown => {}
                PresentSupport::AllSurfaces(it) => self.line(2, format!("present support = {it}")),
                PresentSupport::Some(by_type) => {
                    self.line(2, "present support:");
                    for (kind, it) in by_type {
                        self.line(3, format!("VK_KHR_{kind}_surface = {it}"));
                    }
                }
            }
        }
        self.line(0, "VkPhysicalDeviceMemoryProperties:\nCommon Format Group[0]:");
        self.line(0, "Formats: count = 1\n\tFORMAT_R8_UNORM\n");
    }
}
