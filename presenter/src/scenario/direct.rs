//! Reading and writing the keys `displays` and `planes`.

use super::document::{Fault, Node};
use super::model::{DirectDisplay, DisplayMode, Plane, PlaneAlpha};
use super::notation::{Notation, inline_table};
use super::values::{set, some_words};

/// The most displays, and the most planes.
pub const MOST_DISPLAYS: u32 = 16;

/// The most built-in modes of a display.
const MOST_MODES: u32 = 256;

fn list<'a, T>(
    node: Node<'a>,
    most: u32,
    read: impl Fn(Node<'a>) -> Result<T, Fault>,
) -> Result<Vec<T>, Fault> {
    let items = node.items();
    if let Some(extra) = items.get(most as usize) {
        return Err(extra.fault(format!("this list may have {most} elements at most")));
    }
    items.into_iter().map(read).collect()
}

/// Reads a list of displays, which may be empty.
pub fn displays(node: Node) -> Result<Vec<DirectDisplay>, Fault> {
    list(node, MOST_DISPLAYS, |item| {
        let (table, usual) = (item.table()?, DirectDisplay::default());
        let keys = [
            "name",
            "modes",
            "size_mm",
            "transforms",
            "custom_modes",
            "persistent_content",
            "reorder_planes",
            "plugged",
        ];
        table.allow(&keys, |_| None)?;
        let flag = |key, usual| Ok::<_, Fault>(table.optional(key, Node::flag)?.unwrap_or(usual));
        Ok(DirectDisplay {
            name: table.optional("name", name)?.unwrap_or(usual.name),
            modes: table.optional("modes", modes)?.unwrap_or(usual.modes),
            size_mm: table.optional("size_mm", Node::extent)?.unwrap_or(usual.size_mm),
            transforms: table.optional("transforms", some_words)?.unwrap_or(usual.transforms),
            custom_modes: flag("custom_modes", usual.custom_modes)?,
            persistent_content: flag("persistent_content", usual.persistent_content)?,
            reorders_planes: flag("reorder_planes", usual.reorders_planes)?,
            is_plugged: flag("plugged", usual.is_plugged)?,
        })
    })
}

/// An empty name stands for none.
fn name(node: Node) -> Result<Option<String>, Fault> {
    match node.text()? {
        text if text.contains('\0') => Err(node.fault("a display's name cannot have a NUL in it")),
        text => Ok(Some(text.to_owned()).filter(|name| !name.is_empty())),
    }
}

fn modes(node: Node) -> Result<Vec<DisplayMode>, Fault> {
    let needed = "a mode, as in { size = [1920, 1080], refresh_hz = 60 }";
    let modes = list(node, MOST_MODES, |item| {
        let table = item.table()?;
        table.allow(&["size", "refresh_hz"], |_| None)?;
        let size =
            table.get("size").ok_or_else(|| item.fault(format!("give the size of {needed}")))?;
        Ok(DisplayMode {
            size: size.extent()?,
            refresh_hz: table.optional("refresh_hz", Node::refresh_hz)?,
        })
    })?;
    if modes.is_empty() { Err(node.fault(format!("a display needs {needed}"))) } else { Ok(modes) }
}

/// Reads a list of planes.
pub fn planes(node: Node) -> Result<Vec<Plane>, Fault> {
    list(node, MOST_DISPLAYS, |item| {
        let table = item.table()?;
        table.allow(&["displays", "alpha", "scales"], |_| None)?;
        let displays = table.optional("displays", |list| set(list, display_index))?;
        Ok(Plane {
            displays: displays.unwrap_or_else(|| vec![0]),
            alpha: table.optional("alpha", some_words)?.unwrap_or_else(|| vec![PlaneAlpha::Opaque]),
            scales: table.optional("scales", Node::flag)?.unwrap_or_default(),
        })
    })
}

pub fn display_index(node: Node) -> Result<u32, Fault> {
    node.whole(0..=MOST_DISPLAYS - 1)
}

/// The notation of `value`, unless it is the `usual` one.
fn unless<T: Notation + PartialEq>(value: &T, usual: &T) -> Option<String> {
    value.notation().filter(|_| value != usual)
}

impl Notation for DirectDisplay {
    fn notation(&self) -> Option<String> {
        let usual = Self::default();
        let [name, usual_name] = [self, &usual].map(|it| it.name.clone().unwrap_or_default());
        Some(inline_table([
            ("name", unless(&name, &usual_name)),
            ("modes", unless(&self.modes, &usual.modes)),
            ("size_mm", unless(&self.size_mm, &usual.size_mm)),
            ("transforms", unless(&self.transforms, &usual.transforms)),
            ("custom_modes", unless(&self.custom_modes, &usual.custom_modes)),
            ("persistent_content", unless(&self.persistent_content, &usual.persistent_content)),
            ("reorder_planes", unless(&self.reorders_planes, &usual.reorders_planes)),
            ("plugged", unless(&self.is_plugged, &usual.is_plugged)),
        ]))
    }
}

impl Notation for DisplayMode {
    fn notation(&self) -> Option<String> {
        Some(inline_table([
            ("size", self.size.notation()),
            ("refresh_hz", self.refresh_hz.notation()),
        ]))
    }
}

impl Notation for Plane {
    fn notation(&self) -> Option<String> {
        let usual = Self::primary(0);
        Some(inline_table([
            ("displays", self.displays.notation()),
            ("alpha", unless(&self.alpha, &usual.alpha)),
            ("scales", unless(&self.scales, &usual.scales)),
        ]))
    }
}
