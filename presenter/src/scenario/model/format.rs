//! The formats and colour spaces that a surface can offer.

use crate::window::{Encoding, PixelFormat};

words! {
    /// A `VkFormat` that can be presented.
    #[allow(missing_docs)]
    Format, "format" {
        Bgra8Unorm = "b8g8r8a8-unorm",
        Bgra8Srgb = "b8g8r8a8-srgb",
        Rgba8Unorm = "r8g8b8a8-unorm",
        Rgba8Srgb = "r8g8b8a8-srgb",
        A2B10G10R10 = "a2b10g10r10-unorm-pack32",
        A2R10G10B10 = "a2r10g10b10-unorm-pack32",
        Rgba16Sfloat = "r16g16b16a16-sfloat",
        R5G6B5 = "r5g6b5-unorm-pack16",
        Abgr8UnormPacked = "a8b8g8r8-unorm-pack32",
        Abgr8SrgbPacked = "a8b8g8r8-srgb-pack32",
        Rgba16Unorm = "r16g16b16a16-unorm",
        B10G11R11 = "b10g11r11-ufloat-pack32",
        B5G6R5 = "b5g6r5-unorm-pack16",
        A1R5G5B5 = "a1r5g5b5-unorm-pack16",
        R5G5B5A1 = "r5g5b5a1-unorm-pack16",
        B5G5R5A1 = "b5g5r5a1-unorm-pack16",
        R4G4B4A4 = "r4g4b4a4-unorm-pack16",
        B4G4R4A4 = "b4g4r4a4-unorm-pack16",
    }

    /// A `VkColorSpaceKHR`.
    #[allow(missing_docs)]
    ColorSpace, "colour space" {
        SrgbNonlinear = "srgb-nonlinear",
        PassThrough = "pass-through",
        ExtendedSrgbNonlinear = "extended-srgb-nonlinear",
        ExtendedSrgbLinear = "extended-srgb-linear",
        Hdr10St2084 = "hdr10-st2084",
        Hdr10Hlg = "hdr10-hlg",
        Bt2020Linear = "bt2020-linear",
        Bt709Nonlinear = "bt709-nonlinear",
        Bt709Linear = "bt709-linear",
        DisplayP3Nonlinear = "display-p3-nonlinear",
        DisplayP3Linear = "display-p3-linear",
        DciP3Nonlinear = "dci-p3-nonlinear",
        AdobeRgbNonlinear = "adobergb-nonlinear",
        AdobeRgbLinear = "adobergb-linear",
    }
}

impl Format {
    /// The layout of its pixels.
    pub const fn pixels(self) -> PixelFormat {
        match self {
            Self::Bgra8Unorm | Self::Bgra8Srgb => PixelFormat::Bgra8,
            Self::Rgba8Unorm | Self::Rgba8Srgb => PixelFormat::Rgba8,
            Self::Abgr8UnormPacked | Self::Abgr8SrgbPacked => PixelFormat::Rgba8,
            Self::A2B10G10R10 => PixelFormat::A2B10G10R10,
            Self::A2R10G10B10 => PixelFormat::A2R10G10B10,
            Self::Rgba16Sfloat => PixelFormat::Rgba16F,
            Self::Rgba16Unorm => PixelFormat::Rgba16,
            Self::B10G11R11 => PixelFormat::B10G11R11F,
            Self::R5G6B5 => PixelFormat::R5G6B5,
            Self::B5G6R5 => PixelFormat::B5G6R5,
            Self::A1R5G5B5 => PixelFormat::A1R5G5B5,
            Self::R5G5B5A1 => PixelFormat::R5G5B5A1,
            Self::B5G5R5A1 => PixelFormat::B5G5R5A1,
            Self::R4G4B4A4 => PixelFormat::R4G4B4A4,
            Self::B4G4R4A4 => PixelFormat::B4G4R4A4,
        }
    }

    /// The SRGB format that corresponds to this UNORM one, or the reverse.
    pub const fn counterpart(self) -> Option<Self> {
        match self {
            Self::Bgra8Unorm => Some(Self::Bgra8Srgb),
            Self::Bgra8Srgb => Some(Self::Bgra8Unorm),
            Self::Rgba8Unorm => Some(Self::Rgba8Srgb),
            Self::Rgba8Srgb => Some(Self::Rgba8Unorm),
            Self::Abgr8UnormPacked => Some(Self::Abgr8SrgbPacked),
            Self::Abgr8SrgbPacked => Some(Self::Abgr8UnormPacked),
            _ => None,
        }
    }
}

impl ColorSpace {
    /// What the stored values mean to a window.
    pub const fn encoding(self) -> Encoding {
        match self {
            // A display shows BT.709's non-linear values as it does sRGB's.
            Self::SrgbNonlinear
            | Self::PassThrough
            | Self::ExtendedSrgbNonlinear
            | Self::Bt709Nonlinear => Encoding::Nonlinear,
            Self::ExtendedSrgbLinear | Self::Bt709Linear => Encoding::Linear,
            Self::Hdr10St2084 => Encoding::Bt2020Pq,
            Self::Hdr10Hlg => Encoding::Bt2020Hlg,
            Self::Bt2020Linear => Encoding::Bt2020Linear,
            Self::DisplayP3Nonlinear => Encoding::DisplayP3,
            Self::DisplayP3Linear => Encoding::DisplayP3Linear,
            Self::DciP3Nonlinear => Encoding::DciXyz,
            Self::AdobeRgbNonlinear => Encoding::AdobeRgb,
            Self::AdobeRgbLinear => Encoding::AdobeRgbLinear,
        }
    }

    /// Whether it needs a display with a high dynamic range.
    pub const fn is_hdr(self) -> bool {
        matches!(
            self,
            Self::Hdr10St2084
                | Self::Hdr10Hlg
                | Self::Bt2020Linear
                | Self::ExtendedSrgbLinear
                | Self::ExtendedSrgbNonlinear
        )
    }
}

/// A `VkSurfaceFormatKHR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SurfaceFormat(pub Format, pub ColorSpace);

impl SurfaceFormat {
    /// The pairs that an HDR display adds.
    pub const HDR: [Self; 3] = [
        Self(Format::A2B10G10R10, ColorSpace::Hdr10St2084),
        Self(Format::A2R10G10B10, ColorSpace::Hdr10St2084),
        Self(Format::Rgba16Sfloat, ColorSpace::ExtendedSrgbLinear),
    ];

    /// The pairs that real drivers list with those, though 8 bits are too few for HDR10.
    pub const HDR_IN_8_BITS: [Self; 2] = [
        Self(Format::Bgra8Unorm, ColorSpace::Hdr10St2084),
        Self(Format::Bgra8Srgb, ColorSpace::Hdr10St2084),
    ];

    /// The pairs on offer when a scenario names none.
    ///
    /// A window system takes BGRA as it is, and anything else only as a converted copy. Programs
    /// pick the deepest format on offer, so windows are offered `only_bgra`.
    pub fn defaults(only_bgra: bool) -> Vec<Self> {
        use Format::*;
        let formats = [
            Bgra8Unorm,
            Bgra8Srgb,
            Rgba8Unorm,
            Rgba8Srgb,
            A2B10G10R10,
            A2R10G10B10,
            Rgba16Sfloat,
            R5G6B5,
        ];
        let in_space = |space| formats.map(|format| Self(format, space));
        // Only floats can hold what an extended range adds.
        let extended = [ColorSpace::ExtendedSrgbNonlinear, ColorSpace::ExtendedSrgbLinear];
        [ColorSpace::SrgbNonlinear, ColorSpace::PassThrough]
            .into_iter()
            .flat_map(in_space)
            .chain(extended.map(|space| Self(Rgba16Sfloat, space)))
            .filter(|pair| !only_bgra || pair.0.pixels() == PixelFormat::Bgra8)
            .collect()
    }
}
