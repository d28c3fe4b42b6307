//! The scenarios that come with Flipbook. Each imitates something that a real platform does.

use super::document::{fold, unknown};
use super::template::Template;

/// A scenario that is built in.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    /// The name that selects it.
    pub name: &'static str,
    /// Its file.
    pub text: &'static str,
}

macro_rules! builtins {
    ($($name:literal,)*) => {
        &[$(Builtin { name: $name, text: include_str!(concat!("builtin/", $name, ".toml")) }),*]
    };
}

impl Builtin {
    /// Every built-in scenario.
    pub const ALL: &[Self] = builtins![
        "out-of-order-acquire",
        "slow-retire",
        "present-out-of-date",
        "acquire-suboptimal",
        "acquire-out-of-date",
        "rotated-screen",
        "suboptimal-at-acquire-only",
        "silent-resize",
        "hidden-window",
        "minimized-window",
        "nine-images",
        "occluded-present-wait",
        "surface-lost",
        "surface-lost-at-create",
        "instant-signal",
    ];

    /// The scenario of this name, in any letter case. The error suggests the nearest name.
    pub fn named(name: &str) -> Result<Self, String> {
        let folded = fold(name);
        Self::ALL.iter().copied().find(|builtin| builtin.name == folded).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|builtin| builtin.name).collect();
            unknown("scenario", name, &names)
        })
    }

    /// Its one-line description.
    pub fn description(self) -> String {
        let template = Template::parse(self.name, self.text.as_bytes(), &[]);
        template.map(|template| template.scenario.description).unwrap_or_default()
    }
}
