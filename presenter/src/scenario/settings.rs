//! The keys outside `[[event]]`. Reading, writing, varying and shrinking all go by this one table.

use super::direct;
use super::document::{Fault, Node};
use super::model::{Scenario, Surface, SurfaceChange};
use super::notation::put;
use super::values::{self, MOST_FAMILIES, MOST_IMAGES, set, some_words, words};

/// The keys that come before the first table.
pub const TOP_KEYS: [&str; 3] = ["description", "breaks_specification", "where_allowed"];

/// The tables that hold settings, in the order in which they are written.
pub const TABLES: [&str; 5] = ["display", "device", "surface", "habits", "load"];

/// One key of a scenario file, and the field that it stands for.
pub struct Setting {
    pub table: &'static str,
    pub key: &'static str,
    /// Sets the field from the file. The last argument lists the driver's extensions.
    pub read: fn(&mut Scenario, Node, &[&str]) -> Result<(), Fault>,
    /// Appends the key's line.
    pub write: fn(&Scenario, &mut String),
    /// Copies the field from the second scenario to the first.
    pub copy: fn(&mut Scenario, &Scenario),
    /// Whether two scenarios agree on the field.
    pub same: fn(&Scenario, &Scenario) -> bool,
}

impl PartialEq for Setting {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

/// A key is in the table that is named like the first part of its field, unless that is given.
macro_rules! settings {
    (@table $table:literal $($field:ident)*) => { $table };
    (@table $first:ident $($field:ident)*) => { stringify!($first) };
    ($(
        $($field:ident).+ = $([$table:literal])? $key:literal,
        |$node:ident $(, $all:ident)?| $read:expr;
    )*) => {
        &[$(Setting {
            table: settings!(@table $($table)? $($field)+),
            key: $key,
            read: |scenario, $node, _extensions| {
                $(let $all = _extensions;)?
                scenario.$($field).+ = $read?;
                Ok(())
            },
            write: |scenario, out| put(out, $key, &scenario.$($field).+),
            copy: |to, from| to.$($field).+.clone_from(&from.$($field).+),
            same: |a, b| a.$($field).+ == b.$($field).+,
        }),*]
    };
}

pub const SETTINGS: &[Setting] = settings! {
    display.refresh_hz = "refresh_hz", |node| node.refresh_hz().map(Some);
    display.variable_refresh = "variable_refresh", |node| node.flag();
    display.latency = "latency_ms", |node| node.milliseconds(0.0);
    min_refresh_hz = ["display"] "min_refresh_hz", |node| node.refresh_hz().map(Some);

    device.queue_families = "queue_families", |node| values::queue_families(node).map(Some);
    displays = ["device"] "displays", |node| direct::displays(node).map(Some);
    planes = ["device"] "planes", |node| direct::planes(node).map(Some);

    surface.min_image_count = "min_image_count", |node| node.whole(1..=MOST_IMAGES);
    surface.max_image_count = "max_image_count", |node| {
        // As in `VkSurfaceCapabilitiesKHR`, zero means no limit.
        node.whole(0..=MOST_IMAGES).map(|count| (count > 0).then_some(count))
    };
    surface.extra_images = "extra_images", |node| node.whole(0..=MOST_IMAGES);
    surface.present_modes = "present_modes", |node| words(node);
    surface.keep_mode_order = "keep_mode_order", |node| node.flag();
    surface.switch_modes = "switch_modes", |node| node.flag();
    surface.modes = "mode", |node| values::modes(node);
    surface.extent = "size", |node| node.extent().map(Some);
    surface.sizing = "sizing", |node| node.word();
    surface.min_extent = "min_extent", |node| node.extent().map(Some);
    surface.max_extent = "max_extent", |node| node.extent().map(Some);
    surface.transform = "transform", |node| node.word();
    surface.supported_transforms = "supported_transforms", |node| words(node);
    surface.formats = "formats", |node| values::formats(node).map(Some);
    surface.hdr = "hdr", |node| node.flag().map(Some);
    surface.usage = "usage", |node| some_words(node);
    surface.composite_alpha = "composite_alpha", |node| some_words(node).map(Some);
    surface.composite_alpha_depth_32 = "composite_alpha_depth_32", |node| some_words(node).map(Some);
    surface.scaling = "scaling", |node| words(node);
    surface.gravity_x = "gravity_x", |node| words(node);
    surface.gravity_y = "gravity_y", |node| words(node);
    surface.min_scaled_extent = "min_scaled_extent", |node| node.extent().map(Some);
    surface.max_scaled_extent = "max_scaled_extent", |node| node.extent().map(Some);
    surface.present_families = "present_families", |node| {
        set(node, |family| family.whole(0..=MOST_FAMILIES - 1)).map(Some)
    };
    surface.present_id2 = "present_id2", |node| node.flag();
    surface.present_wait2 = "present_wait2", |node| node.flag();
    surface.present_timing = "present_timing", |node| node.flag();
    surface.absolute_targets = "absolute_targets", |node| node.flag();
    surface.relative_targets = "relative_targets", |node| node.flag();
    surface.timing_stages = "timing_stages", |node| words(node);

    habits.acquire_order = "acquire_order", |node| node.word();
    habits.seed = "acquire_seed", |node| node.whole(0..=u64::MAX);
    habits.acquire = "acquire", |node| node.word();
    habits.release = "release", |node| node.word();
    habits.semaphore_delay = "semaphore_delay_ms", |node| node.milliseconds(0.0);
    habits.fence_delay = "fence_delay_ms", |node| node.milliseconds(0.0);
    habits.render_time = "render_ms", |node| node.milliseconds(0.0);
    habits.render_runs = "render_runs", |node| node.word();
    habits.window_resize = "window_resize", |node| node.word();
    habits.wrong_extent = "wrong_extent", |node| node.word();
    habits.resize_report = "resize_reported", |node| node.word();
    habits.retired_present = "retired_present", |node| node.word();
    habits.minimized = "minimized", |node| node.word();
    habits.rotation = "rotation", |node| node.word();
    habits.present_blocks = "present_blocks", |node| words(node);
    habits.present_fence = "present_fence", |node| node.word();
    habits.acquire_fence = "acquire_fence", |node| node.word();
    habits.destroy = "destroy", |node| node.word();
    habits.first_image_delay = "first_image_ms", |node| node.milliseconds(0.0);
    habits.timing_ready_after = "timing_ready_after", |node| node.whole(0..=1_000_000);
    habits.refresh_known_after = "refresh_known_after", |node| node.whole(0..=1_000_000);
    habits.call_hold = "hold_calls_ms", |node| node.milliseconds(0.0);
    habits.time_domains = "time_domains", |node| words(node);
    habits.hidden_extensions = "hidden_extensions", |node, extensions| {
        set(node, |name| Ok(extensions[name.choice("extension", extensions)?].to_owned()))
    };

    load.rendering = "rendering_ms", |node| values::cost(node).map(Some);
    load.program = "program_ms", |node| values::cost(node).map(Some);
};

/// The settings of one table.
pub fn under(table: &str) -> impl Iterator<Item = &'static Setting> {
    SETTINGS.iter().filter(move |setting| setting.table == table)
}

/// The setting with this key.
pub fn named(key: &str) -> Option<&'static Setting> {
    SETTINGS.iter().find(|setting| setting.key == key)
}

/// Says where a key belongs, if it is a setting.
pub fn where_key_belongs(key: &str) -> Option<String> {
    if TOP_KEYS.contains(&key) {
        return Some(format!("{key} belongs at the top, before the first table"));
    }
    Some(format!("{key} belongs under [{}]", named(key)?.table))
}

impl SurfaceChange {
    /// The settings that it changes.
    pub(super) fn settings(&self) -> impl Iterator<Item = &'static Setting> {
        under("surface").filter(|setting| self.keys.contains(&setting.key))
    }

    /// A scenario that has its new values, and defaults otherwise.
    pub(super) fn as_scenario(&self) -> Scenario {
        Scenario { surface: self.values.clone(), ..Scenario::default() }
    }

    /// The change that gives `settings` the values that they have in `values`.
    pub(super) fn of(settings: &[&'static Setting], values: &Scenario) -> Self {
        let mut changed = Scenario::default();
        settings.iter().for_each(|setting| (setting.copy)(&mut changed, values));
        Self { keys: settings.iter().map(|setting| setting.key).collect(), values: changed.surface }
    }

    /// `surface` after the change.
    pub(super) fn applied_to(&self, surface: &Surface) -> Surface {
        let mut changed = Scenario { surface: surface.clone(), ..Scenario::default() };
        let values = self.as_scenario();
        self.settings().for_each(|setting| (setting.copy)(&mut changed, &values));
        changed.surface
    }
}

impl Scenario {
    /// The settings that do not have their default.
    pub(super) fn changed_settings(&self) -> Vec<&'static Setting> {
        let default = Self::default();
        SETTINGS.iter().filter(|setting| !(setting.same)(self, &default)).collect()
    }

    /// Says which two settings disagree, if any do.
    pub(super) fn contradiction(&self) -> Option<String> {
        let Surface { min_image_count, max_image_count, min_extent, max_extent, .. } = self.surface;
        if max_image_count.is_some_and(|most| most < min_image_count) {
            return Some(format!(
                "max_image_count must be at least min_image_count, which is {min_image_count}"
            ));
        }
        if let Some((least, most)) = self.min_refresh_hz.zip(self.display.refresh_hz)
            && least >= most
        {
            return Some(format!("min_refresh_hz must be below refresh_hz, which is {most}"));
        }
        if let Some(mismatch) = self.plane_mismatch() {
            return Some(mismatch);
        }
        let (min, max) = min_extent.zip(max_extent)?;
        (max.width < min.width || max.height < min.height)
            .then(|| format!("max_extent must be at least min_extent, which is {min}"))
    }
}
