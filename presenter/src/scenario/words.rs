//! The words that scenario files use for closed sets of values.

use flipbook_trace::{PresentMode, Stage};

use super::document::Word;
use crate::domain::DomainKind;
use crate::window::{CompositeAlpha, Gravity, Scaling, Transform};

/// Gives each variant of an enum its word.
macro_rules! spell {
    ($($type:ident, $what:literal { $($variant:ident = $word:literal,)* })*) => {$(
        impl $crate::scenario::document::Word for $type {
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

/// Declares enums, with what a message calls their values and the word for each variant.
macro_rules! words {
    ($(
        $(#[$attribute:meta])*
        $type:ident, $what:literal { $($(#[$own:meta])* $variant:ident = $word:literal,)* }
    )*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $(#[$attribute])*
        pub enum $type {
            $($(#[$own])* $variant,)*
        }

        spell! { $type, $what { $($variant = $word,)* } }
    )*};
}

spell! {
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
    CompositeAlpha, "composite alpha" {
        Opaque = "opaque",
        PreMultiplied = "pre-multiplied",
        PostMultiplied = "post-multiplied",
        Inherit = "inherit",
    }
    Scaling, "scaling" {
        OneToOne = "one-to-one",
        AspectRatioStretch = "aspect-ratio-stretch",
        Stretch = "stretch",
    }
    Gravity, "gravity" {
        Min = "min",
        Max = "max",
        Centered = "centered",
    }
    DomainKind, "time domain" {
        StageLocal = "stage-local",
        SwapchainLocal = "swapchain-local",
        Monotonic = "clock-monotonic",
        MonotonicRaw = "clock-monotonic-raw",
        Device = "device",
    }
    Stage, "present stage" {
        QueueOperationsEnd = "queue-operations-end",
        RequestDequeued = "request-dequeued",
        FirstPixelOut = "first-pixel-out",
        FirstPixelVisible = "first-pixel-visible",
    }
}

impl Word for PresentMode {
    const WHAT: &'static str = "present mode";
    const VALUES: &'static [Self] = Self::ALL;

    fn word(self) -> &'static str {
        self.name()
    }
}
