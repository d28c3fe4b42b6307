//! A surface's formats and capabilities.

use flipbook_presenter::scenario::{ColorSpace, Format, SupportedTransform, Usage, Word};
use flipbook_presenter::window::CompositeAlpha;
use flipbook_trace::Stage;

use super::{distinct, is_a};
use crate::import::draft::Difference::{Assumed, NotImitated};
use crate::import::draft::{Draft, Table};
use crate::import::report::{List, Surface, SurfaceFormat};

const DEFAULT_COLOR_SPACE: &str = "srgb-nonlinear";

/// The Boolean capabilities that a scenario can set, with their keys.
const SUPPORTS: [(&str, &str); 5] = [
    ("presentId2Supported", "present_id2"),
    ("presentWait2Supported", "present_wait2"),
    ("presentTimingSupported", "present_timing"),
    ("presentAtAbsoluteTimeSupported", "absolute_targets"),
    ("presentAtRelativeTimeSupported", "relative_targets"),
];

/// The starts of the names of the structures whose members are read.
const STRUCTURES: [&str; 10] = [
    "VkImageUsageFlags2CreateInfo",
    "VkPresentTimingSurfaceCapabilities",
    "VkSharedPresentSurfaceCapabilities",
    "VkSurfaceCapabilitiesFullScreenExclusive",
    "VkSurfaceCapabilitiesKHR",
    "VkSurfaceCapabilitiesPresentId2",
    "VkSurfaceCapabilitiesPresentWait2",
    "VkSurfaceProtectedCapabilities",
    // Some versions print these two once, for no present mode, which tells nothing.
    "VkSurfacePresentModeCompatibility",
    "VkSurfacePresentScalingCapabilities",
];

pub fn convert(draft: &mut Draft, surface: &Surface) {
    let listed = surface.formats.as_ref().filter(|list| !list.items.is_empty());
    if let Some(list) = draft.needed("formats", listed) {
        formats(draft, list);
    }
    let counts = surface.image_counts;
    if let Some(count) = draft.needed("minImageCount", counts.min) {
        draft.set(Table::Surface, "min_image_count", count);
    }
    if let Some(count) = draft.needed("maxImageCount", counts.max) {
        draft.set(Table::Surface, "max_image_count", count);
    }
    extents(draft, surface);
    if let Some(layers) = surface.max_array_layers.filter(|&layers| layers != 1) {
        draft.note(NotImitated, format!("maxImageArrayLayers of {layers}, which becomes 1"));
    }

    let transforms = &surface.transforms;
    flags(draft, "transforms", "supported_transforms", transforms, is_a::<SupportedTransform>);
    if let Some(transform) = draft.needed("currentTransform", surface.current_transform.as_ref()) {
        draft.set(Table::Surface, "transform", format!("{transform:?}"));
    }
    let alpha = &surface.composite_alpha;
    flags(draft, "composite alpha", "composite_alpha", alpha, is_a::<CompositeAlpha>);
    flags(draft, "usage", "usage", &surface.usage, is_a::<Usage>);
    extension_structures(draft, surface);
}

fn formats(draft: &mut Draft, list: &List<SurfaceFormat>) {
    if list.items.iter().any(|it| it.color_space.is_none()) {
        let note = format!("every colour space is {DEFAULT_COLOR_SPACE}; this version prints none");
        draft.note(Assumed, note);
    }
    let (mut offered, mut other_formats, mut other_spaces) = (Vec::new(), Vec::new(), Vec::new());
    for SurfaceFormat { format, color_space } in &list.items {
        match color_space.as_deref().unwrap_or(DEFAULT_COLOR_SPACE) {
            _ if !is_a::<Format>(format) => other_formats.push(format),
            DEFAULT_COLOR_SPACE => offered.push(format.clone()),
            space if is_a::<ColorSpace>(space) => offered.push(format!("{format}/{space}")),
            space => other_spaces.push(space),
        }
    }
    draft.note_names(NotImitated, "formats", &other_formats);
    draft.note_names(NotImitated, "colour spaces", &other_spaces);
    // Programs often take the first format, so the start of a list is worth having.
    if !list.complete {
        let note = "the list of formats, which is cut short, has only the UNORM and SRGB \
                    counterparts that the specification requires after those in the text";
        draft.note(Assumed, note);
        let counterparts = offered.iter().filter_map(|word| Format::from_word(word)?.counterpart());
        offered.extend(counterparts.map(|format| format.word().to_owned()).collect::<Vec<_>>());
    }
    draft.set_words(Table::Surface, "formats", &distinct(offered));
}

/// The extents are those of `vulkaninfo`'s own window, so only how they relate carries over.
fn extents(draft: &mut Draft, surface: &Surface) {
    let extents = surface.current_extent.zip(surface.min_extent.zip(surface.max_extent));
    let Some((current, (min, max))) = draft.needed("extents", extents) else { return };
    if min == current && max == current {
        return draft.set(Table::Surface, "sizing", r#""fixed""#);
    }
    let sizing = if current == [u32::MAX; 2] { "swapchain" } else { "scaled" };
    draft.set(Table::Surface, "sizing", format!("{sizing:?}"));
    for (what, key, extent) in
        [("minImageExtent", "min_extent", min), ("maxImageExtent", "max_extent", max)]
    {
        let limit = draft.limit(what, extent);
        draft.set(Table::Surface, key, limit);
    }
}

fn flags(
    draft: &mut Draft,
    what: &str,
    key: &str,
    list: &Option<List<String>>,
    is_known: impl Fn(&str) -> bool,
) {
    if let Some(words) = draft.whole(what, list.as_ref()) {
        let words = draft.known(what, words, is_known);
        draft.set_words(Table::Surface, key, &words);
    }
}

fn extension_structures(draft: &mut Draft, surface: &Surface) {
    let mut unsupported = Vec::new();
    for (name, &supported) in &surface.supports {
        match SUPPORTS.iter().find(|(member, _)| member == name) {
            Some((_, key)) => draft.set(Table::Surface, key, supported),
            None => unsupported.extend(supported.then_some(name)),
        }
    }
    draft.note_names(NotImitated, "capabilities", &unsupported);

    if surface.supports.get("presentTimingSupported") == Some(&true) {
        flags(draft, "present stages", "timing_stages", &surface.present_stages, is_a::<Stage>);
    }
    let has_shared_mode =
        |modes: &List<String>| modes.items.iter().any(|it| it.starts_with("shared"));
    if surface.present_modes.as_ref().is_some_and(has_shared_mode)
        && surface.shared_usage.as_ref().is_some_and(|it| Some(it) != surface.usage.as_ref())
    {
        draft.note(NotImitated, "a usage for shared images that differs from that of the others");
    }
    let is_read = |name: &str| STRUCTURES.iter().any(|start| name.starts_with(start));
    let others: Vec<_> = surface.structures.iter().filter(|name| !is_read(name)).collect();
    draft.note_names(NotImitated, "structures", &others);
}
