//! Sampling a multi-planar image through a Y'CbCr conversion.

use ash::vk::ChromaLocation;
use flipbook_shader::{LANES, Mask, Sample};

use super::{SampleRequest, TextureUnit, swizzle};
use crate::math::{ONE, Vec4, ZERO4, each_lane};
use crate::view::PlanarTexture;

impl TextureUnit {
    /// Filters each plane by itself, which is "Implicit Reconstruction", and converts the result.
    #[inline(never)]
    pub(super) fn sample_planes(
        &mut self,
        planar: &PlanarTexture,
        sampled: &SampleRequest<'_>,
        mask: Mask,
        out: &mut Vec4,
    ) {
        let (luma, sampler) = (sampled.texture.shape(), sampled.sampler);
        let mut at_chroma = sampled.operands.coordinates.map(|lanes| *lanes);
        for (axis, at) in at_chroma[..2].iter_mut().enumerate() {
            let is_cosited = planar.conversion.chroma_offsets[axis] == ChromaLocation::COSITED_EVEN;
            let (shift, scale) = match (planar.subsampled[axis], sampler.unnormalized) {
                (false, _) => continue,
                (true, true) => (0.5, 0.5),
                (true, false) => (0.5 / luma.extent[axis] as f32, 1.0),
            };
            let shift = if is_cosited { shift } else { 0.0 };
            each_lane!(at.f32_mut(), |lane| (at.f32()[lane] + shift) * scale);
        }
        let at_chroma = Sample { coordinates: at_chroma.each_ref(), ..*sampled.operands };
        let mut planes = [ZERO4; 3];
        for (index, (texture, out)) in planar.planes.iter().zip(&mut planes).enumerate() {
            let operands = if index == 0 { sampled.operands } else { &at_chroma };
            self.sample(&self.combine(texture, sampler), operands, mask, out);
        }
        let cr = if planar.planes.len() == 2 { planes[1][1] } else { planes[2][0] };
        *out = [cr, planes[0][0], planes[1][0], ONE];
        swizzle(sampled.texture, out);
        let bits = 8 * luma.format.block_bytes();
        for lane in 0..LANES {
            let color = planar.conversion.apply(bits, [0, 1, 2].map(|it| out[it].f32()[lane]));
            out.iter_mut().zip(color).for_each(|(out, value)| out.f32_mut()[lane] = value);
        }
    }
}
