//! The level of detail, and the line that anisotropic filtering samples along.

use ash::vk;
use flipbook_shader::{LANES, Lanes, Lod, Mask, Simd, multiversion};

use super::address::WEIGHT_STEPS;
use super::{Geometry, SampleRequest, cube};
use crate::limits::{MAX_ANISOTROPY, MAX_LOD_BIAS, SUBTEXEL_BITS};
use crate::math::{at_least, at_most, clamp, each_lane, floor, log2, round_small, truncate};

/// Stands for level 0 under the magnification filter. No image has this many levels.
pub(super) const MAGNIFIED: usize = 16;

/// The level of detail of each lane.
#[derive(Default)]
pub(super) struct LevelOfDetail {
    /// The coordinates' derivatives in x and in y.
    derivatives: [[Lanes; 3]; 2],
    /// λ, with its bias but not yet clamped.
    lambda: Lanes,
    /// The level to read, with `SUBTEXEL_BITS` of fraction.
    level: Lanes,
    anisotropy: Anisotropy,
}

/// The points that each lane averages: one, unless filtering is anisotropic.
#[derive(Default)]
struct Anisotropy {
    points: Lanes,
    /// The longer derivative, whose length the points are spread over.
    direction: [Lanes; 2],
}

/// What a set of lanes samples, taken together.
pub(super) struct LevelsInUse {
    /// The levels that they read, as bits.
    pub levels: u32,
    /// The most points that one of them averages.
    pub points: u32,
}

/// What the sampler and the view allow.
#[derive(Clone, Copy)]
struct Limits {
    bias: f32,
    lod: [f32; 2],
    last_level: f32,
    blend_levels: bool,
    /// The fixed-point level of a lane that is magnified.
    magnified: i32,
}

impl LevelOfDetail {
    /// Finds the level of each lane, for the other methods to use.
    pub fn measure(&mut self, simd: Simd, sampled: &SampleRequest<'_>) {
        let SampleRequest { texture, sampler, operands } = *sampled;
        match operands.lod {
            Lod::Explicit(lod) => (self.lambda, self.anisotropy.points) = (*lod, Lanes::splat(1)),
            Lod::Implicit | Lod::Bias(_) | Lod::Gradient(..) => {
                self.measure_footprint(simd, sampled)
            }
        }
        let one_filter = sampler.mag_filter == sampler.min_filter;
        let limits = Limits {
            bias: sampler.lod_bias,
            lod: [sampler.min_lod, sampler.max_lod],
            last_level: (texture.level_count() - 1) as f32,
            blend_levels: sampler.mipmap_mode == vk::SamplerMipmapMode::LINEAR,
            magnified: if one_filter { 0 } else { MAGNIFIED as i32 * WEIGHT_STEPS },
        };
        let bias = if let Lod::Bias(bias) = operands.lod { bias } else { &Lanes::ZERO };
        let min_lod = operands.min_lod.unwrap_or(&const { Lanes::splat(f32::MIN.to_bits()) });
        choose_level(simd, limits, bias, min_lod, &mut self.lambda, &mut self.level);
    }

    fn measure_footprint(&mut self, simd: Simd, sampled: &SampleRequest<'_>) {
        let geometry = sampled.geometry();
        let [u, v, w, _] = sampled.operands.coordinates;
        let given = if geometry == Geometry::Cube { 3 } else { geometry.axes() };
        let [along_x, along_y] = &mut self.derivatives;
        for (axis, coordinate) in [u, v, w].into_iter().enumerate().take(given) {
            match sampled.operands.lod {
                Lod::Gradient(x, y) => (along_x[axis], along_y[axis]) = (*x[axis], *y[axis]),
                _ => differentiate(simd, coordinate, &mut along_x[axis], &mut along_y[axis]),
            }
        }
        if geometry == Geometry::Cube {
            cube::project_derivative(simd, [u, v, w], along_x);
            cube::project_derivative(simd, [u, v, w], along_y);
        }
        let size = sampled.texture.shape().extent.map(|side| side as f32);
        let anisotropy = sampled.sampler.max_anisotropy.filter(|_| geometry == Geometry::Flat);
        let anisotropy = anisotropy.map_or(1.0, |limit| clamp(limit, 1.0, MAX_ANISOTROPY));
        let size = &size[..geometry.axes()];
        scale_factor(
            simd,
            &self.derivatives,
            size,
            anisotropy,
            &mut self.lambda,
            &mut self.anisotropy,
        );
    }

    pub fn levels_in_use(&self, simd: Simd, mask: Mask) -> LevelsInUse {
        summarise(simd, &self.level, &self.anisotropy.points, mask)
    }

    /// The share of each lane's result that comes from one point of one level.
    pub fn weigh(&self, simd: Simd, level: usize, point: u32, out: &mut Lanes) {
        weigh(simd, self, level as i32 * WEIGHT_STEPS, point, out);
    }

    /// The coordinates of one of the points that anisotropic filtering averages.
    pub fn move_to_point(&self, simd: Simd, point: u32, centre: [&Lanes; 3], out: &mut [Lanes; 2]) {
        for (axis, out) in out.iter_mut().enumerate() {
            let Anisotropy { points, direction } = &self.anisotropy;
            step_along(simd, centre[axis], &direction[axis], points, point as f32, out);
        }
    }

    /// The results of `OpImageQueryLod`.
    pub fn report(&self, [level, lambda]: &mut [Lanes; 2]) {
        let steps = |lane: usize| self.level.i32()[lane] % (MAGNIFIED as i32 * WEIGHT_STEPS);
        each_lane!(level.f32_mut(), |lane| steps(lane) as f32 / WEIGHT_STEPS as f32);
        *lambda = self.lambda;
    }
}

multiversion! {
    /// The differences across and down each quad.
    fn differentiate(value: &Lanes, along_x: &mut Lanes, along_y: &mut Lanes) {
        let value = value.f32();
        for first in (0..LANES).step_by(4) {
            let [a, b, c, d] = [value[first], value[first + 1], value[first + 2], value[first + 3]];
            along_x.f32_mut()[first..first + 4].copy_from_slice(&[b - a, b - a, d - c, d - c]);
            along_y.f32_mut()[first..first + 4].copy_from_slice(&[c - a, d - b, c - a, d - b]);
        }
    }

    /// Follows "Scale Factor Operation".
    fn scale_factor(
        derivatives: &[[Lanes; 3]; 2],
        size: &[f32],
        anisotropy: f32,
        lambda: &mut Lanes,
        footprint: &mut Anisotropy,
    ) {
        let mut squares = [[0.0; LANES]; 2];
        for (square, derivative) in squares.iter_mut().zip(derivatives) {
            for (derivative, size) in derivative.iter().zip(size) {
                each_lane!(square, |lane| {
                    let texels = derivative.f32()[lane] * size;
                    square[lane] + texels * texels
                });
            }
        }
        let [x, y] = &squares;
        if anisotropy == 1.0 {
            each_lane!(lambda.f32_mut(), |lane| 0.5 * log2(at_least(x[lane], y[lane])));
            footprint.points = Lanes::splat(1);
            return;
        }
        for lane in 0..LANES {
            let major = at_least(x[lane], y[lane]);
            let minor = at_most(x[lane], y[lane]);
            // Points less than a texel apart add nothing, so the minor axis counts as at least one.
            let ratio = clamp((major / at_least(minor, 1.0)).sqrt(), 1.0, anisotropy);
            lambda.f32_mut()[lane] = 0.5 * log2(major / (ratio * ratio));
            // Rounds up, except for a ratio within 0.1 above a whole number.
            footprint.points.i32_mut()[lane] = truncate(ratio + 0.9);
            let x_is_longer = u32::from(x[lane] > y[lane]).wrapping_neg();
            for axis in 0..2 {
                let along_x = derivatives[0][axis].0[lane];
                let along_y = derivatives[1][axis].0[lane];
                footprint.direction[axis].0[lane] = along_x & x_is_longer | along_y & !x_is_longer;
            }
        }
    }

    /// Follows "LOD Operation" and "Image Level(s) Selection".
    fn choose_level(
        limits: Limits,
        bias: &Lanes,
        min_lod: &Lanes,
        lambda: &mut Lanes,
        level: &mut Lanes,
    ) {
        for lane in 0..LANES {
            let bias = clamp(limits.bias + bias.f32()[lane], -MAX_LOD_BIAS, MAX_LOD_BIAS);
            let biased = lambda.f32()[lane] + bias;
            let lod = clamp(biased, at_least(min_lod.f32()[lane], limits.lod[0]), limits.lod[1]);
            let exact = clamp(lod, 0.0, limits.last_level);
            let steps = if limits.blend_levels {
                round_small(exact * WEIGHT_STEPS as f32)
            } else {
                -floor(0.5 - exact) * WEIGHT_STEPS
            };
            lambda.f32_mut()[lane] = biased;
            level.i32_mut()[lane] = if lod > 0.0 { steps } else { limits.magnified };
        }
    }

    fn summarise(level: &Lanes, points: &Lanes, mask: Mask) -> LevelsInUse {
        let (mut levels, mut most_points) = (0, 1);
        for (half, mask) in [mask as u32, (mask >> 32) as u32].into_iter().enumerate() {
            for bit in 0..32 {
                let lane = 32 * half + bit;
                let active = (mask >> bit & 1).wrapping_neg();
                let below = level.0[lane] >> SUBTEXEL_BITS;
                let above = (level.0[lane] + WEIGHT_STEPS as u32 - 1) >> SUBTEXEL_BITS;
                levels |= (1u32.wrapping_shl(below) | 1u32.wrapping_shl(above)) & active;
                most_points = most_points.max(points.0[lane] & active);
            }
        }
        LevelsInUse { levels, points: most_points }
    }

    fn weigh(detail: &LevelOfDetail, level: i32, point: u32, out: &mut Lanes) {
        each_lane!(out.f32_mut(), |lane| {
            let points = detail.anisotropy.points.i32()[lane];
            let steps = (WEIGHT_STEPS - (detail.level.i32()[lane] - level).abs()).max(0);
            let steps = if (point as i32) < points { steps } else { 0 };
            steps as f32 / (points * WEIGHT_STEPS) as f32
        });
    }

    fn step_along(centre: &Lanes, direction: &Lanes, points: &Lanes, point: f32, out: &mut Lanes) {
        each_lane!(out.f32_mut(), |lane| {
            let along = (point + 1.0) / (points.i32()[lane] + 1) as f32 - 0.5;
            centre.f32()[lane] + direction.f32()[lane] * along
        });
    }
}
