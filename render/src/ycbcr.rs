//! Sampler Y'CbCr conversions, as plain data. `sample` applies them.

use ash::vk::{self, SamplerYcbcrModelConversion as Model};

/// The fields of `VkSamplerYcbcrConversionCreateInfo` that can differ on this device. Chroma is
/// reconstructed implicitly, with the sampler's own filter.
#[derive(Clone, Copy, Debug, Default)]
pub struct YcbcrConversion {
    /// The colour model.
    pub model: Model,
    /// Whether the encoding leaves headroom and footroom.
    pub range: vk::SamplerYcbcrRange,
    /// The swizzle that is applied before range expansion.
    pub components: vk::ComponentMapping,
    /// Where chroma samples lie along x and y, if they are subsampled.
    pub chroma_offsets: [vk::ChromaLocation; 2],
}

impl YcbcrConversion {
    /// Applies range expansion and model conversion to Cr, Y and Cb, which had `bits` bits each.
    #[inline]
    pub(crate) fn apply(&self, bits: u32, [cr, y, cb]: [f32; 3]) -> [f32; 3] {
        if self.model == Model::RGB_IDENTITY {
            return [cr, y, cb];
        }
        let (highest, step) = (((1 << bits) - 1) as f32, (1 << (bits - 8)) as f32);
        let expand = |value: f32, zero: f32, span: f32| (value * highest - zero * step) / span;
        let (black, luma_span, chroma_span) = match self.range {
            vk::SamplerYcbcrRange::ITU_NARROW => (16.0, 219.0 * step, 224.0 * step),
            _ => (0.0, highest, highest),
        };
        let y = expand(y, black, luma_span);
        let [cr, cb] = [cr, cb].map(|chroma| expand(chroma, 128.0, chroma_span));
        // The shares of red and of blue in luma.
        let (kr, kb) = match self.model {
            Model::YCBCR_601 => (0.299, 0.114),
            Model::YCBCR_709 => (0.2126, 0.0722),
            Model::YCBCR_2020 => (0.2627, 0.0593),
            _ => return [cr, y, cb],
        };
        let (red, blue) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
        [red, (y - kr * red - kb * blue) / (1.0 - kr - kb), blue]
    }
}
