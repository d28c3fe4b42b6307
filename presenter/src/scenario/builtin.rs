//! The scenarios and platforms that come with Flipbook.

use super::document::{self, Node, fold, unknown};

/// A scenario or a platform that is built in.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    /// The name that selects it.
    pub name: &'static str,
    /// Its file.
    pub text: &'static str,
}

macro_rules! builtins {
    ($folder:literal: $($name:literal,)*) => {
        &[$(Builtin { name: $name, text: include_str!(concat!($folder, "/", $name, ".toml")) }),*]
    };
}

impl Builtin {
    /// Every built-in scenario.
    pub const ALL: &[Self] = builtins!["builtin":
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
        "rgba-only",
        "srgb-first",
        "no-opaque-alpha",
        "separate-present-family",
        "create-race",
        "stale-extent",
        "four-images",
        "two-images",
        "recreate-once",
        "slow-acquire-wait",
        "late-acquire-fence",
        "early-acquire",
        "rotating-images",
        "frequent-recreation",
        "hidden-present",
        "odd-refresh",
        "pile-up",
        "lazy-image",
        "lost-present-id",
        "hdr-unplugged",
    ];

    /// Every built-in platform.
    pub const PLATFORMS: &[Self] = builtins!["platforms":
        "windows-nvidia",
        "windows-amd",
        "windows-intel",
        "mesa-x11",
        "mesa-wayland",
        "nvidia-x11",
        "android-9",
        "android-15",
        "moltenvk",
        "gamescope",
    ];

    /// The scenario of this name, in any letter case. The error suggests the nearest name.
    pub fn named(name: &str) -> Result<Self, String> {
        Self::find(Self::ALL, "scenario", name)
    }

    /// The platform of this name, in any letter case. The error suggests the nearest name.
    pub fn platform_named(name: &str) -> Result<Self, String> {
        Self::find(Self::PLATFORMS, "platform", name)
    }

    pub(super) fn find(among: &[Self], what: &str, name: &str) -> Result<Self, String> {
        let folded = fold(name);
        among.iter().copied().find(|builtin| builtin.name == folded).ok_or_else(|| {
            let names: Vec<_> = among.iter().map(|builtin| builtin.name).collect();
            unknown(what, name, &names)
        })
    }

    /// Its one-line description.
    pub fn description(self) -> String {
        let description = document::parse(self.name, self.text, |root| {
            Ok(root.optional("description", Node::text)?.map(str::to_owned))
        });
        description.ok().flatten().unwrap_or_default()
    }
}
