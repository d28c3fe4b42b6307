//! Texel formats: one table says how each is laid out, and its features follow from that.

mod codec;
pub(crate) mod compressed;
#[cfg(target_arch = "x86_64")]
pub(crate) mod f16c;
pub(crate) mod number;
pub(crate) mod rgba8;
mod table;

use ash::vk::{self, FormatFeatureFlags2 as Feature, ImageAspectFlags as Aspect};

use crate::error::{Error, Result};

/// The width and height of a compressed block, in texels.
pub(crate) const BLOCK_SIDE: u32 = 4;

/// What a format's numbers mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Numeric {
    Unorm,
    Snorm,
    Uscaled,
    Sscaled,
    Uint,
    Sint,
    /// 16 or 32 bits with a sign, or 10 or 11 bits without.
    Float,
    /// Like `Unorm`, with the sRGB transfer function on all channels but alpha.
    Srgb,
}

/// Where a channel lies in a little-endian texel. It never crosses a 32-bit word, and a missing
/// channel has no bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub offset: u8,
    pub bits: u8,
}

/// A family of 4×4 block compression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    Bc1Opaque,
    Bc1,
    Bc2,
    Bc3,
    Bc4,
    Bc5,
    Bc6Unsigned,
    Bc6Signed,
    Bc7,
}

/// How a format's bytes are arranged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Red, green, blue and alpha in bit fields. Depth and stencil count as red.
    Fields([Field; 4]),
    /// Three 9-bit mantissas under one 5-bit exponent.
    SharedExponent,
    Compressed(Compression),
    /// A plane of this depth format, then a plane of `S8_UINT`.
    DepthThenStencil(vk::Format),
    /// A plane of luma, then the planes of chroma.
    Planar(Planes),
}

/// The planes of a multi-planar Y'CbCr format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Planes {
    /// 2 if both chroma channels share a plane, and else 3.
    pub count: u8,
    /// Whether the chroma planes have half the width, and half the height.
    pub subsampled: [bool; 2],
}

/// A supported format.
#[derive(Debug, PartialEq, Eq)]
pub struct Format {
    pub(crate) id: vk::Format,
    /// The size of a texel, of a compressed block, or of one channel of a multi-planar format.
    pub(crate) bytes: usize,
    pub(crate) numeric: Numeric,
    pub(crate) encoding: Encoding,
    aspects: Aspect,
}

impl Format {
    /// Looks a format up in the table.
    pub fn get(id: vk::Format) -> Result<&'static Self> {
        let index = table::FORMATS.binary_search_by_key(&id, |format| format.id);
        index.map(|index| &table::FORMATS[index]).map_err(|_| Error::Format(id))
    }

    /// Every supported format.
    pub fn all() -> &'static [Self] {
        table::FORMATS
    }

    /// Vulkan's name for the format.
    pub fn id(&self) -> vk::Format {
        self.id
    }

    /// The size of a texel, or of a compressed block.
    pub fn block_bytes(&self) -> u32 {
        self.bytes as u32
    }

    /// The width and height of a block in texels, which is 1 unless it is compressed.
    pub(crate) fn block_side(&self) -> u32 {
        if self.is_compressed() { BLOCK_SIDE } else { 1 }
    }

    /// Colour, or depth and stencil as present.
    pub fn aspects(&self) -> Aspect {
        self.aspects
    }

    /// Whether texels are stored in compressed blocks.
    pub fn is_compressed(&self) -> bool {
        matches!(self.encoding, Encoding::Compressed(_))
    }

    /// Whether it is a multi-planar Y'CbCr format.
    pub fn is_planar(&self) -> bool {
        matches!(self.encoding, Encoding::Planar(_))
    }

    /// The aspects that each have a plane of an image's memory.
    pub(crate) fn stored_aspects(&self) -> Aspect {
        match self.encoding {
            Encoding::Planar(Planes { count: 2, .. }) => Aspect::PLANE_0 | Aspect::PLANE_1,
            Encoding::Planar(_) => Aspect::PLANE_0 | Aspect::PLANE_1 | Aspect::PLANE_2,
            _ => self.aspects,
        }
    }

    /// Whether an aspect has half the image's width, and half its height.
    pub(crate) fn subsampling(&self, aspect: Aspect) -> [bool; 2] {
        match self.encoding {
            Encoding::Planar(planes) if aspect != Aspect::PLANE_0 => planes.subsampled,
            _ => [false; 2],
        }
    }

    /// Whether shaders see integers rather than floats.
    pub fn is_integer(&self) -> bool {
        matches!(self.numeric, Numeric::Uint | Numeric::Sint)
    }

    /// What images of this format can do. Linear and optimal tiling are the same.
    pub fn image_features(&self) -> Feature {
        if self.is_vertex_only() {
            return Feature::empty();
        }
        if self.is_planar() {
            return Feature::TRANSFER_SRC
                | Feature::TRANSFER_DST
                | Feature::SAMPLED_IMAGE
                | Feature::SAMPLED_IMAGE_FILTER_LINEAR
                | Feature::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER
                | Feature::MIDPOINT_CHROMA_SAMPLES
                | Feature::COSITED_CHROMA_SAMPLES;
        }
        let when = |condition, features| if condition { features } else { Feature::empty() };
        let color = self.aspects == Aspect::COLOR;
        let renderable = color && matches!(self.encoding, Encoding::Fields(_));
        Feature::TRANSFER_SRC
            | Feature::TRANSFER_DST
            | Feature::SAMPLED_IMAGE
            | Feature::BLIT_SRC
            | when(
                !self.is_integer(),
                Feature::SAMPLED_IMAGE_FILTER_LINEAR | Feature::SAMPLED_IMAGE_FILTER_MINMAX,
            )
            | when(renderable, Feature::COLOR_ATTACHMENT | Feature::BLIT_DST)
            | when(renderable && !self.is_integer(), Feature::COLOR_ATTACHMENT_BLEND)
            | when(!color, Feature::DEPTH_STENCIL_ATTACHMENT | Feature::BLIT_DST)
            | when(self.aspects.contains(Aspect::DEPTH), Feature::SAMPLED_IMAGE_DEPTH_COMPARISON)
            | self.storage_features(Feature::STORAGE_IMAGE, Feature::STORAGE_IMAGE_ATOMIC)
    }

    /// What vertex buffers and buffer views of this format can do.
    pub fn buffer_features(&self) -> Feature {
        if !self.is_plain_color() {
            return Feature::empty();
        }
        if matches!(self.numeric, Numeric::Uscaled | Numeric::Sscaled) {
            return Feature::VERTEX_BUFFER;
        }
        Feature::VERTEX_BUFFER
            | Feature::UNIFORM_TEXEL_BUFFER
            | self.storage_features(
                Feature::STORAGE_TEXEL_BUFFER,
                Feature::STORAGE_TEXEL_BUFFER_ATOMIC,
            )
    }

    /// The format in which one aspect is stored.
    pub(crate) fn plane(&'static self, aspect: Aspect) -> Result<&'static Self> {
        match self.encoding {
            Encoding::DepthThenStencil(_) if aspect == Aspect::STENCIL => {
                Self::get(vk::Format::S8_UINT)
            }
            Encoding::DepthThenStencil(depth) => Self::get(depth),
            Encoding::Planar(planes) => {
                Self::get(match (self.bytes, planes.count == 2 && aspect == Aspect::PLANE_1) {
                    (1, false) => vk::Format::R8_UNORM,
                    (1, true) => vk::Format::R8G8_UNORM,
                    (_, false) => vk::Format::R16_UNORM,
                    (_, true) => vk::Format::R16G16_UNORM,
                })
            }
            _ => Ok(self),
        }
    }

    /// An integer format of the same size, through which texels or blocks pass unchanged.
    pub(crate) fn raw(&self) -> Result<&'static Self> {
        Self::get(match self.bytes {
            1 => vk::Format::R8_UINT,
            2 => vk::Format::R16_UINT,
            4 => vk::Format::R32_UINT,
            8 => vk::Format::R32G32_UINT,
            16 => vk::Format::R32G32B32A32_UINT,
            _ => return Err(Error::Format(self.id)),
        })
    }

    fn storage_features(&self, plain: Feature, atomic: Feature) -> Feature {
        if !self.is_plain_color() || self.is_vertex_only() {
            return Feature::empty();
        }
        let features =
            plain | Feature::STORAGE_READ_WITHOUT_FORMAT | Feature::STORAGE_WRITE_WITHOUT_FORMAT;
        match self.id {
            vk::Format::R32_UINT | vk::Format::R32_SINT => features | atomic,
            _ => features,
        }
    }

    fn is_plain_color(&self) -> bool {
        self.aspects == Aspect::COLOR
            && self.numeric != Numeric::Srgb
            && matches!(self.encoding, Encoding::Fields(_))
    }

    /// Images keep to texels whose size is a power of two, so that they are moved as whole words.
    fn is_vertex_only(&self) -> bool {
        self.aspects == Aspect::COLOR
            && (!self.bytes.is_power_of_two()
                || matches!(self.numeric, Numeric::Uscaled | Numeric::Sscaled))
    }
}
