//! The keys outside `[[event]]`. Reading, writing, varying and shrinking all go by this one table.

use super::document::{Fault, Node};
use super::model::Scenario;
use super::notation::put;

/// The tables that hold settings, in the order in which they are written.
pub const TABLES: [&str; 3] = ["display", "surface", "habits"];

/// The most images that a surface can ask for or allow.
const MOST_IMAGES: u32 = 64;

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

macro_rules! settings {
    ($($table:ident . $field:ident = $key:literal, |$node:ident $(, $all:ident)?| $read:expr;)*) => {
        &[$(Setting {
            table: stringify!($table),
            key: $key,
            read: |scenario, $node, _extensions| {
                $(let $all = _extensions;)?
                scenario.$table.$field = $read?;
                Ok(())
            },
            write: |scenario, out| put(out, $key, &scenario.$table.$field),
            copy: |to, from| to.$table.$field.clone_from(&from.$table.$field),
            same: |a, b| a.$table.$field == b.$table.$field,
        }),*]
    };
}

pub const SETTINGS: &[Setting] = settings! {
    display.refresh_hz = "refresh_hz", |node| node.refresh_hz().map(Some);
    display.variable_refresh = "variable_refresh", |node| node.flag();
    display.latency = "latency_ms", |node| node.milliseconds(0.0);

    surface.min_image_count = "min_image_count", |node| node.whole(1..=MOST_IMAGES);
    surface.max_image_count = "max_image_count", |node| {
        // As in `VkSurfaceCapabilitiesKHR`, zero means no limit.
        node.whole(0..=MOST_IMAGES).map(|count| (count > 0).then_some(count))
    };
    surface.extra_images = "extra_images", |node| node.whole(0..=MOST_IMAGES);
    surface.present_modes = "present_modes", |node| set(node, Node::word);
    surface.extent = "size", |node| node.extent().map(Some);
    surface.transform = "transform", |node| node.word();

    habits.acquire_order = "acquire_order", |node| node.word();
    habits.seed = "acquire_seed", |node| node.whole(0..=u64::MAX);
    habits.acquire = "acquire", |node| node.word();
    habits.release = "release", |node| node.word();
    habits.semaphore_delay = "semaphore_delay_ms", |node| node.milliseconds(0.0);
    habits.fence_delay = "fence_delay_ms", |node| node.milliseconds(0.0);
    habits.render_time = "render_ms", |node| node.milliseconds(0.0);
    habits.window_resize = "window_resize", |node| node.word();
    habits.hidden_extensions = "hidden_extensions", |node, extensions| {
        set(node, |name| Ok(extensions[name.choice("extension", extensions)?].to_owned()))
    };
};

/// The settings of one table.
pub fn under(table: &str) -> impl Iterator<Item = &'static Setting> {
    SETTINGS.iter().filter(move |setting| setting.table == table)
}

/// Says where a key belongs, if it is a setting.
pub fn where_key_belongs(key: &str) -> Option<String> {
    if key == "description" {
        return Some("description belongs at the top, before the first table".to_owned());
    }
    let setting = SETTINGS.iter().find(|setting| setting.key == key)?;
    Some(format!("{key} belongs under [{}]", setting.table))
}

/// Reads a list, keeping the first of any repeats.
fn set<'a, T: PartialEq>(
    node: Node<'a>,
    read: impl Fn(Node<'a>) -> Result<T, Fault>,
) -> Result<Vec<T>, Fault> {
    let mut values = Vec::new();
    for item in node.items() {
        let value = read(item)?;
        if !values.contains(&value) {
            values.push(value);
        }
    }
    Ok(values)
}
