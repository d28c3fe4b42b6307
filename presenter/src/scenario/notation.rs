//! How values are spelled in a scenario file.

use std::time::Duration;

use flipbook_trace::{PresentMode, SurfaceId};

use super::document::Word;
use super::model::{AcquireOrder, AcquireStyle, Calls, ImageRelease, Mismatch};
use crate::window::{Extent, Transform};

macro_rules! words {
    ($($type:ident, $what:literal { $($variant:ident = $word:literal,)* })*) => {$(
        impl Word for $type {
            const WHAT: &'static str = $what;
            const VALUES: &'static [Self] = &[$(Self::$variant),*];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }
    )*};
}

words! {
    AcquireOrder, "acquire order" { Oldest = "oldest", Newest = "newest", Random = "random", }
    AcquireStyle, "way to acquire" { Blocking = "blocking", Early = "early", }
    ImageRelease, "time of release" { WhenReplaced = "when-replaced", WhenShown = "when-shown", }
    Mismatch, "report" { OutOfDate = "out-of-date", Suboptimal = "suboptimal", Silent = "silent", }
    Transform, "transform" {
        Identity = "identity",
        Rotate90 = "rotate-90",
        Rotate180 = "rotate-180",
        Rotate270 = "rotate-270",
        Mirror = "mirror",
        MirrorRotate90 = "mirror-rotate-90",
        MirrorRotate180 = "mirror-rotate-180",
        MirrorRotate270 = "mirror-rotate-270",
    }
}

impl Word for PresentMode {
    const WHAT: &'static str = "present mode";
    const VALUES: &'static [Self] = Self::ALL;

    fn word(self) -> &'static str {
        self.name()
    }
}

/// The calls in which a condition can show. Only some conditions show in the last.
pub const CALLS: [(&str, Calls); 3] =
    [("acquire", Calls::ACQUIRE), ("present", Calls::PRESENT), ("create", Calls::CREATE)];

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
