//! From a coordinate to the texels on either side of it, along one axis.

use ash::vk::SamplerAddressMode as Mode;
use flipbook_shader::{Lanes, multiversion};

use crate::limits::SUBTEXEL_BITS;
use crate::math::{each_lane, floor, fraction};
use crate::sampler::Sampler;
use crate::surface::Surface;

/// The number of filter weights between two texels.
pub(super) const WEIGHT_STEPS: i32 = 1 << SUBTEXEL_BITS;

/// The texels that a filter reads along one axis. Those outside the image are its border.
#[derive(Default)]
pub(super) struct AxisTexels {
    /// The nearest texel, or the pair around the coordinate.
    pub texels: [Lanes; 2],
    /// The share of the second texel.
    pub weight: Lanes,
}

/// One axis of a level.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub size: i32,
    /// Texels per unit of the coordinate.
    pub scale: f32,
    pub mode: Mode,
}

impl Axis {
    #[inline(always)]
    pub fn new(surface: &Surface<'_>, sampler: &Sampler, index: usize) -> Self {
        let size = surface.shape.extent[index].max(1) as i32;
        let scale = if sampler.unnormalized { 1.0 } else { size as f32 };
        Self { size, scale, mode: sampler.address_modes[index] }
    }

    /// Takes whole repeats off a coordinate, before scaling it can cost precision.
    #[inline(always)]
    pub fn fold(self, coordinate: f32) -> f32 {
        if self.mode == Mode::REPEAT { fraction(coordinate) } else { coordinate }
    }
}

multiversion! {
    pub(super) fn find_taps(
        axis: Axis,
        linear: bool,
        coordinate: &Lanes,
        offset: &Lanes,
        taps: &mut AxisTexels,
    ) {
        let AxisTexels { texels: [low, high], weight } = taps;
        if linear {
            let scale = axis.scale * WEIGHT_STEPS as f32;
            for lane in 0..flipbook_shader::LANES {
                let steps =
                    floor(axis.fold(coordinate.f32()[lane]) * scale + 0.5) - WEIGHT_STEPS / 2;
                let texel = (steps >> SUBTEXEL_BITS).wrapping_add(offset.i32()[lane]);
                low.i32_mut()[lane] = texel;
                high.i32_mut()[lane] = texel.wrapping_add(1);
                weight.f32_mut()[lane] = (steps & (WEIGHT_STEPS - 1)) as f32 / WEIGHT_STEPS as f32;
            }
        } else {
            each_lane!(low.i32_mut(), |lane| {
                let texel = floor(axis.fold(coordinate.f32()[lane]) * axis.scale);
                texel.wrapping_add(offset.i32()[lane])
            });
        }
        for texels in &mut taps.texels[..=usize::from(linear)] {
            wrap(axis, texels.i32_mut());
        }
    }
}

/// Follows "Wrapping Operation".
#[inline(always)]
fn wrap(Axis { size, mode, .. }: Axis, texels: &mut [i32; flipbook_shader::LANES]) {
    let mirror = |texel: i32| texel ^ (texel >> 31);
    let last = size - 1;
    match mode {
        Mode::CLAMP_TO_BORDER => {}
        Mode::REPEAT if size & last == 0 => each_lane!(texels, |lane| texels[lane] & last),
        Mode::REPEAT => each_lane!(texels, |lane| modulo(texels[lane], size)),
        Mode::MIRRORED_REPEAT => {
            each_lane!(texels, |lane| last - mirror(modulo(texels[lane], 2 * size) - size));
        }
        Mode::MIRROR_CLAMP_TO_EDGE => each_lane!(texels, |lane| mirror(texels[lane]).min(last)),
        _ => each_lane!(texels, |lane| texels[lane].max(0).min(last)),
    }
}

/// The non-negative remainder, without a division: exact within ±2²², and in range beyond.
#[inline(always)]
fn modulo(value: i32, period: i32) -> i32 {
    let quotient = floor((value as f32 + 0.5) * (1.0 / period as f32));
    (value.wrapping_sub(quotient.wrapping_mul(period)) as u32).min(period as u32 - 1) as i32
}

#[cfg(test)]
mod tests {
    use flipbook_shader::Simd;

    use super::*;

    #[test]
    fn address_modes_follow_the_specification() {
        let coordinates = Lanes(std::array::from_fn(|lane| ((lane as f32 - 3.5) / 3.0).to_bits()));
        for (mode, expected) in [
            (Mode::REPEAT, [2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0]),
            (Mode::MIRRORED_REPEAT, [2, 2, 1, 0, 0, 1, 2, 2, 1, 0, 0]),
            (Mode::CLAMP_TO_EDGE, [0, 0, 0, 0, 0, 1, 2, 2, 2, 2, 2]),
            (Mode::CLAMP_TO_BORDER, [-4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6]),
            (Mode::MIRROR_CLAMP_TO_EDGE, [2, 2, 1, 0, 0, 1, 2, 2, 2, 2, 2]),
        ] {
            for simd in Simd::supported() {
                let axis = Axis { size: 3, scale: 3.0, mode };
                let mut taps = AxisTexels::default();
                find_taps(simd, axis, false, &coordinates, &Lanes::ZERO, &mut taps);
                assert_eq!(taps.texels[0].i32()[..11], expected, "{mode:?}");
            }
        }
    }

    #[test]
    fn modulo_is_exact_over_many_periods() {
        for period in [3, 7, 600, 800, 16383] {
            for value in (-2_000_000..2_000_000).step_by(97) {
                assert_eq!(modulo(value, period), value.rem_euclid(period));
            }
        }
    }
}
