//! How values are spelled in a scenario file.

use std::time::Duration;

use flipbook_trace::{PresentMode, SurfaceId};

use super::document::Word;
use super::model::{
    Calls, ColorSpace, Cost, DeviceCalls, ModeCapabilities, QueueFamily, SurfaceFormat,
};
use crate::window::Extent;

/// The calls in which a condition can show. Only some conditions show in the last.
pub const CALLS: [(&str, Calls); 3] =
    [("acquire", Calls::ACQUIRE), ("present", Calls::PRESENT), ("create", Calls::CREATE)];

/// The calls on a device that can be made to fail.
pub const DEVICE_CALLS: [(&str, DeviceCalls); 3] = [
    ("submit", DeviceCalls::SUBMIT),
    ("wait", DeviceCalls::WAIT),
    ("allocate", DeviceCalls::ALLOCATE),
];

/// A value that can be written as TOML.
pub trait Notation {
    /// The value's text, or `None` if it is written by leaving its key out.
    fn notation(&self) -> Option<String>;
}

/// Appends the line `key = value`.
pub fn put(out: &mut String, key: &str, value: &impl Notation) {
    if let Some(value) = value.notation() {
        *out += &format!("{key} = {value}\n");
    }
}

macro_rules! as_displayed {
    ($($type:ty),*) => {$(
        impl Notation for $type {
            fn notation(&self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )*};
}

as_displayed!(bool, u32, u64, f64);

impl<T: Word> Notation for T {
    fn notation(&self) -> Option<String> {
        self.word().notation()
    }
}

impl Notation for &str {
    fn notation(&self) -> Option<String> {
        Some(toml::Value::from(*self).to_string())
    }
}

impl Notation for String {
    fn notation(&self) -> Option<String> {
        self.as_str().notation()
    }
}

impl Notation for Duration {
    fn notation(&self) -> Option<String> {
        (self.as_nanos() as f64 / 1e6).notation()
    }
}

impl Notation for Extent {
    fn notation(&self) -> Option<String> {
        vec![self.width, self.height].notation()
    }
}

impl Notation for SurfaceId {
    fn notation(&self) -> Option<String> {
        self.0.notation()
    }
}

impl Notation for Calls {
    fn notation(&self) -> Option<String> {
        let calls = CALLS.iter().filter(|(_, call)| self.contains(*call));
        calls.map(|(name, _)| *name).collect::<Vec<_>>().notation()
    }
}

impl Notation for DeviceCalls {
    fn notation(&self) -> Option<String> {
        let calls = DEVICE_CALLS.iter().filter(|(_, call)| self.contains(*call));
        calls.map(|(name, _)| *name).collect::<Vec<_>>().notation()
    }
}

impl Notation for SurfaceFormat {
    fn notation(&self) -> Option<String> {
        match *self {
            Self(format, ColorSpace::SrgbNonlinear) => format.notation(),
            Self(format, space) => format!("{}/{}", format.word(), space.word()).notation(),
        }
    }
}

/// `{ key = value, ... }`, without the keys that have no value.
pub fn inline_table<'a>(entries: impl IntoIterator<Item = (&'a str, Option<String>)>) -> String {
    let entry = |(key, value): (_, Option<_>)| Some(format!("{key} = {}", value?));
    format!("{{ {} }}", entries.into_iter().filter_map(entry).collect::<Vec<_>>().join(", "))
}

impl Notation for QueueFamily {
    fn notation(&self) -> Option<String> {
        Some(inline_table([("flags", self.flags.notation()), ("count", self.count.notation())]))
    }
}

impl Notation for Cost {
    fn notation(&self) -> Option<String> {
        let (keys, [first, second], number) = match *self {
            Self::List(ref times) if times.len() == 1 => return times[0].notation(),
            Self::List(ref times) => return times.notation(),
            Self::Spike { base, spike, every } => {
                (["base", "spike", "every"], [base, spike], every)
            }
            Self::Ramp { from, to, frames } => (["from", "to", "frames"], [from, to], frames),
            Self::Spread { min, max, seed } => (["min", "max", "seed"], [min, max], seed),
        };
        let values = [first.notation(), second.notation(), number.notation()];
        Some(inline_table(keys.into_iter().zip(values)))
    }
}

impl Notation for Vec<(PresentMode, ModeCapabilities)> {
    fn notation(&self) -> Option<String> {
        let table = |own: &ModeCapabilities| {
            inline_table([
                ("min_image_count", own.min_image_count.notation()),
                ("max_image_count", own.max_image_count.notation()),
                ("compatible", own.compatible.notation()),
            ])
        };
        Some(inline_table(self.iter().map(|(mode, own)| (mode.name(), Some(table(own))))))
    }
}

impl<T: Notation> Notation for Option<T> {
    fn notation(&self) -> Option<String> {
        self.as_ref()?.notation()
    }
}

impl<T: Notation> Notation for Vec<T> {
    fn notation(&self) -> Option<String> {
        let items: Vec<_> = self.iter().filter_map(Notation::notation).collect();
        Some(format!("[{}]", items.join(", ")))
    }
}
