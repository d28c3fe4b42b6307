//! Filling in a fragment shader's inputs for a batch.

use flipbook_shader::{BuiltIn, LANES, Lanes, Mask, Simd, lanes_of, multiversion};

use super::interpolate::interpolate;
use super::plane::pixel_position;
use super::quads::Quads;
use super::tile::OpenTile;
use crate::geometry::{Chunk, SUBPIXELS, sample_offsets};
use crate::linkage::PixelInput;
use crate::math::each_lane;
use crate::plan::DrawPlan;

/// The pixels of a batch.
pub(super) struct Pixels<'a> {
    pub plan: &'a DrawPlan,
    pub chunks: &'a [Chunk],
    pub tile: &'a OpenTile<'a>,
    pub quads: &'a Quads,
    /// For each sample, the lanes that cover it.
    pub coverage: &'a [Mask],
    /// The sample that is shaded, or `None` for the pixel's centre.
    pub sample: Option<usize>,
}

impl Pixels<'_> {
    /// `at` is working storage.
    #[inline]
    pub fn write_inputs(&self, simd: Simd, at: &mut [Lanes; 2], inputs: &mut [Lanes]) {
        let linkage = &*self.plan.linkage;
        write_pixel_inputs(simd, self, at, inputs);
        if !linkage.at_center.is_empty() {
            interpolate(simd, self.chunks, self.quads.entries(), &linkage.at_center, at, inputs);
        }
        if !linkage.at_centroid.is_empty() {
            if self.sample.is_none() {
                move_to_centroids(self.coverage, at);
            }
            interpolate(simd, self.chunks, self.quads.entries(), &linkage.at_centroid, at, inputs);
        }
    }
}

multiversion! {
    /// Sets `at` to where each lane is shaded, and writes the inputs that need no primitive.
    fn write_pixel_inputs(pixels: &Pixels<'_>, at: &mut [Lanes; 2], inputs: &mut [Lanes]) {
        let Pixels { plan, tile, quads, coverage, sample, .. } = *pixels;
        let offset = sample.map_or([0.5; 2], |sample| sample_position(coverage.len(), sample));
        let origin = [tile.bounds.left as f32 + offset[0], tile.bounds.top as f32 + offset[1]];
        for lane in 0..LANES {
            let [x, y] = pixel_position(quads.lanes()[lane]);
            at[0].f32_mut()[lane] = x as i32 as f32 + origin[0];
            at[1].f32_mut()[lane] = y as i32 as f32 + origin[1];
        }
        for &PixelInput { index, variable, component } in &plan.linkage.from_pixel {
            let (input, axis) = (&mut inputs[index], component as usize % 2);
            match variable {
                BuiltIn::FragCoord => *input = at[axis],
                BuiltIn::SamplePosition => input.f32_mut().fill(offset[axis]),
                BuiltIn::SampleId => input.0.fill(sample.unwrap_or(0) as u32),
                BuiltIn::SampleCount => input.0.fill(coverage.len() as u32),
                BuiltIn::SampleMask if component == 0 => {
                    each_lane!(input.0, |lane| samples_of(coverage, lane));
                }
                BuiltIn::ViewIndex if !plan.multiview => {}
                BuiltIn::ViewIndex | BuiltIn::Layer => input.0.fill(tile.layer.index),
                _ => {}
            }
        }
    }
}

/// The samples that a lane covers, as bits.
fn samples_of(coverage: &[Mask], lane: usize) -> u32 {
    coverage.iter().rev().fold(0, |bits, lanes| bits << 1 | (lanes >> lane & 1) as u32)
}

fn sample_position(samples: usize, sample: usize) -> [f32; 2] {
    sample_offsets(samples)[sample].map(|offset| offset as f32 / SUBPIXELS as f32)
}

/// Moves partly covered pixels from their centre to their first covered sample.
fn move_to_centroids(coverage: &[Mask], at: &mut [Lanes; 2]) {
    let (any, all) =
        coverage.iter().fold((0, Mask::MAX), |(any, all), lanes| (any | lanes, all & lanes));
    for lane in lanes_of(any & !all) {
        let position =
            sample_position(coverage.len(), samples_of(coverage, lane).trailing_zeros() as usize);
        for (at, position) in at.iter_mut().zip(position) {
            at.f32_mut()[lane] += position - 0.5;
        }
    }
}
