//! Reading the values that are more than a number or a word.

use flipbook_trace::PresentMode;

use super::document::{Fault, Node, Word, fold, unknown};
use super::model::{ColorSpace, Cost, ModeCapabilities, QueueFamily, QueueFlag, SurfaceFormat};

/// The most images that a surface can ask for or allow.
pub const MOST_IMAGES: u32 = 64;

/// The most queue families.
pub const MOST_FAMILIES: u32 = 16;

/// The most queues in a family.
const MOST_QUEUES: u32 = 64;

/// The most frames that a cost can count.
const MOST_FRAMES: u64 = 1_000_000_000;

/// Reads a list, keeping the first of any repeats.
pub fn set<'a, T: PartialEq>(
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

/// Reads a list of words, which may be empty.
pub fn words<T: Word>(node: Node) -> Result<Vec<T>, Fault> {
    set(node, Node::word)
}

/// Reads a list of at least one word.
pub fn some_words<T: Word>(node: Node) -> Result<Vec<T>, Fault> {
    let values = words(node)?;
    if values.is_empty() {
        return Err(node.fault(format!("this list needs at least one {}", T::WHAT)));
    }
    Ok(values)
}

/// Reads a list of `"FORMAT"` or `"FORMAT/COLOUR-SPACE"`.
pub fn formats(node: Node) -> Result<Vec<SurfaceFormat>, Fault> {
    let formats = set(node, |item| {
        let text = item.text()?;
        let (format, space) = text.split_once('/').unwrap_or((text, "srgb-nonlinear"));
        Ok(SurfaceFormat(
            vulkan_name(item, format, "format-")?,
            vulkan_name(item, space, "color-space-")?,
        ))
    })?;
    // A surface must offer a format (vkGetPhysicalDeviceSurfaceFormatsKHR), also to a program
    // that has not enabled the other colour spaces.
    if !formats.iter().any(|pair| pair.1 == ColorSpace::SrgbNonlinear) {
        return Err(node.fault(
            "formats needs at least one in the colour space srgb-nonlinear, such as \
             \"b8g8r8a8-unorm\"",
        ));
    }
    Ok(formats)
}

/// Reads a word, which may also be written in full as Vulkan or `vulkaninfo` does.
fn vulkan_name<T: Word>(node: Node, text: &str, prefix: &str) -> Result<T, Fault> {
    let folded = fold(text);
    let word = folded.trim_start_matches("vk-").trim_start_matches(prefix);
    T::from_word(word.trim_end_matches("-khr").trim_end_matches("-ext")).ok_or_else(|| {
        let names: Vec<_> = T::VALUES.iter().map(|value| value.word()).collect();
        node.fault(unknown(T::WHAT, text, &names))
    })
}

/// Reads a table that has a table for each of some present modes.
pub fn modes(node: Node) -> Result<Vec<(PresentMode, ModeCapabilities)>, Fault> {
    let table = node.table()?;
    let names: Vec<_> = PresentMode::ALL.iter().map(|mode| mode.name()).collect();
    table.allow(&names, |key| Some(unknown(PresentMode::WHAT, key, &names)))?;
    let mut modes = Vec::new();
    for &mode in PresentMode::ALL {
        let Some(own) = table.optional(mode.name(), Node::table)? else { continue };
        own.allow(&["min_image_count", "max_image_count", "compatible"], |_| None)?;
        let min_image_count = own.optional("min_image_count", |it| it.whole(1..=MOST_IMAGES))?;
        let max_image_count = own.optional("max_image_count", |it| it.whole(0..=MOST_IMAGES))?;
        if max_image_count.is_some_and(|most| most != 0 && Some(most) < min_image_count) {
            return Err(own.node.fault("max_image_count must be at least min_image_count"));
        }
        let compatible = own.optional("compatible", words)?;
        modes.push((mode, ModeCapabilities { min_image_count, max_image_count, compatible }));
    }
    Ok(modes)
}

/// Reads a list of `{ flags = [...], count = N }`.
pub fn queue_families(node: Node) -> Result<Vec<QueueFamily>, Fault> {
    let items = node.items();
    if let Some(extra) = items.get(MOST_FAMILIES as usize) {
        return Err(
            extra.fault(format!("a device may have {MOST_FAMILIES} queue families at most"))
        );
    }
    let read = |item: Node| {
        let family = item.table()?;
        family.allow(&["flags", "count"], |_| None)?;
        Ok(QueueFamily {
            flags: family.optional("flags", words)?.unwrap_or_default(),
            count: family.optional("count", |count| count.whole(1..=MOST_QUEUES))?.unwrap_or(1),
        })
    };
    let families = items.into_iter().map(read).collect::<Result<Vec<_>, Fault>>()?;
    let is_general = |family: &QueueFamily| {
        [QueueFlag::Graphics, QueueFlag::Compute].iter().all(|flag| family.flags.contains(flag))
    };
    if !families.iter().any(is_general) {
        return Err(node.fault("one queue family must have both \"graphics\" and \"compute\""));
    }
    Ok(families)
}

/// Reads a time in milliseconds, a list of those, or the table of a spike, a ramp or a spread.
pub fn cost(node: Node) -> Result<Cost, Fault> {
    let wrong_form = || {
        node.fault(
            "a cost is a number, a list of numbers, { base = 4, spike = 25, every = 30 }, \
             { from = 2, to = 20, frames = 100 } or { min = 2, max = 20, seed = 1 }",
        )
    };
    let Ok(table) = node.table() else {
        let times = node.items().into_iter().map(|time| time.milliseconds(0.0));
        let times = times.collect::<Result<Vec<_>, _>>()?;
        return if times.is_empty() { Err(wrong_form()) } else { Ok(Cost::List(times)) };
    };
    let time = |key| table.get(key).ok_or_else(wrong_form)?.milliseconds(0.0);
    let frames = |key| table.get(key).ok_or_else(wrong_form)?.whole(1..=MOST_FRAMES);
    let forms = [["base", "spike", "every"], ["from", "to", "frames"], ["min", "max", "seed"]];
    table.allow(forms.as_flattened(), |_| None)?;
    let is_meant = |keys: &&[&'static str; 3]| keys.iter().any(|key| table.get(key).is_some());
    match forms.iter().filter(is_meant).collect::<Vec<_>>()[..] {
        [["base", ..]] => {
            Ok(Cost::Spike { base: time("base")?, spike: time("spike")?, every: frames("every")? })
        }
        [["from", ..]] => {
            Ok(Cost::Ramp { from: time("from")?, to: time("to")?, frames: frames("frames")? })
        }
        [["min", ..]] => {
            let (min, max) = (time("min")?, time("max")?);
            let seed = table.optional("seed", |seed| seed.whole(0..=u64::MAX))?.unwrap_or(0);
            let spread = (min <= max).then_some(Cost::Spread { min, max, seed });
            spread.ok_or_else(|| node.fault("max must be at least min"))
        }
        _ => Err(wrong_form()),
    }
}
