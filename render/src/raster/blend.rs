//! Blending: the general path, and a specialised one for 8-bit colour under the source's alpha.

use ash::vk::{self, BlendFactor as Factor, BlendOp};
use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::output::Colors;
use crate::format::rgba8::{Rgba8, pack_byte, unpack_byte};
use crate::format::{Format, Numeric};
use crate::math::{Vec4, ZERO4, at_least, at_most, each_lane, four, saturate};

type Equation = vk::PipelineColorBlendAttachmentState;

/// The source factor, destination factor and operation of one channel.
fn terms(equation: &Equation, channel: usize) -> (Factor, Factor, BlendOp) {
    match channel {
        3 => (
            equation.src_alpha_blend_factor,
            equation.dst_alpha_blend_factor,
            equation.alpha_blend_op,
        ),
        _ => (
            equation.src_color_blend_factor,
            equation.dst_color_blend_factor,
            equation.color_blend_op,
        ),
    }
}

/// A blend factor in each lane.
#[derive(Clone, Copy)]
struct Weight<'a> {
    value: &'a Lanes,
    /// Whether the factor is one minus the value.
    is_complement: bool,
}

/// Any blend, in any format.
#[derive(Clone, Copy)]
pub(super) struct Blend {
    pub equation: Equation,
    pub constants: [f32; 4],
}

impl Blend {
    /// Blends with the texels `old`, giving the texels `new`.
    pub fn apply(
        &self,
        simd: Simd,
        format: &Format,
        source: &Colors<'_>,
        old: &Vec4,
        new: &mut Vec4,
    ) {
        let range = match format.numeric {
            Numeric::Float => [f32::NEG_INFINITY, f32::INFINITY],
            Numeric::Snorm => [-1.0, 1.0],
            _ => [0.0, 1.0],
        };
        let (mut destination, mut blended, mut spare) = (ZERO4, ZERO4, [Lanes::ZERO; 2]);
        format.decode(simd, old, &mut destination);
        for (channel, _) in format.fields() {
            let (source_factor, destination_factor, op) = terms(&self.equation, channel);
            let [first, second] = &mut spare;
            let factors = [
                self.factor(source_factor, channel, source, &destination, first),
                self.factor(destination_factor, channel, source, &destination, second),
            ];
            let values = [source.first[channel], &destination[channel]];
            blend_channel(simd, op, range, values, factors, &mut blended[channel]);
        }
        format.encode(simd, blended.each_ref(), new);
    }

    /// Follows "Blend Factors". `spare` is working storage.
    fn factor<'a>(
        &self,
        factor: Factor,
        channel: usize,
        source: &Colors<'a>,
        destination: &'a Vec4,
        spare: &'a mut Lanes,
    ) -> Weight<'a> {
        let value = match factor {
            Factor::SRC_COLOR | Factor::ONE_MINUS_SRC_COLOR => source.first[channel],
            Factor::SRC_ALPHA | Factor::ONE_MINUS_SRC_ALPHA => source.first[3],
            Factor::SRC1_COLOR | Factor::ONE_MINUS_SRC1_COLOR => source.second[channel],
            Factor::SRC1_ALPHA | Factor::ONE_MINUS_SRC1_ALPHA => source.second[3],
            Factor::DST_COLOR | Factor::ONE_MINUS_DST_COLOR => &destination[channel],
            Factor::DST_ALPHA | Factor::ONE_MINUS_DST_ALPHA => &destination[3],
            Factor::CONSTANT_COLOR | Factor::ONE_MINUS_CONSTANT_COLOR => {
                splat(self.constants[channel], spare)
            }
            Factor::CONSTANT_ALPHA | Factor::ONE_MINUS_CONSTANT_ALPHA => {
                splat(self.constants[3], spare)
            }
            Factor::SRC_ALPHA_SATURATE if channel < 3 => {
                let (alpha, taken) = (source.first[3].f32(), destination[3].f32());
                each_lane!(spare.f32_mut(), |lane| at_most(alpha[lane], 1.0 - taken[lane]));
                spare
            }
            Factor::ONE | Factor::SRC_ALPHA_SATURATE => splat(1.0, spare),
            _ => &Lanes::ZERO,
        };
        let is_complement = matches!(
            factor,
            Factor::ONE_MINUS_SRC_COLOR
                | Factor::ONE_MINUS_SRC_ALPHA
                | Factor::ONE_MINUS_SRC1_COLOR
                | Factor::ONE_MINUS_SRC1_ALPHA
                | Factor::ONE_MINUS_DST_COLOR
                | Factor::ONE_MINUS_DST_ALPHA
                | Factor::ONE_MINUS_CONSTANT_COLOR
                | Factor::ONE_MINUS_CONSTANT_ALPHA
        );
        Weight { value, is_complement }
    }
}

fn splat(value: f32, lanes: &mut Lanes) -> &Lanes {
    *lanes = Lanes::splat(value.to_bits());
    lanes
}

/// A factor that is a constant plus a multiple of the source's alpha.
#[derive(Clone, Copy)]
struct AlphaFactor {
    constant: f32,
    per_alpha: f32,
}

impl AlphaFactor {
    fn new(factor: Factor) -> Option<Self> {
        let (constant, per_alpha) = match factor {
            Factor::ZERO => (0.0, 0.0),
            Factor::ONE => (1.0, 0.0),
            Factor::SRC_ALPHA => (0.0, 1.0),
            Factor::ONE_MINUS_SRC_ALPHA => (1.0, -1.0),
            _ => return None,
        };
        Some(Self { constant, per_alpha })
    }

    #[inline(always)]
    fn at(self, alpha: f32) -> f32 {
        self.constant + self.per_alpha * alpha
    }
}

/// A blend that adds a source and a destination under [`AlphaFactor`]s.
#[derive(Clone, Copy)]
pub(super) struct Rgba8Blend {
    format: Rgba8,
    /// For colour and then alpha, the source's factor and the destination's.
    factors: [[AlphaFactor; 2]; 2],
}

impl Rgba8Blend {
    pub fn new(format: Rgba8, equation: &Equation) -> Option<Self> {
        let factors = |channel| match terms(equation, channel) {
            (source, destination, BlendOp::ADD) => {
                Some([AlphaFactor::new(source)?, AlphaFactor::new(destination)?])
            }
            _ => None,
        };
        Some(Self { format, factors: [factors(0)?, factors(3)?] })
    }

    pub fn apply(&self, simd: Simd, source: [&Lanes; 4], old: &Lanes, new: &mut Lanes) {
        blend_rgba8(simd, self, self.format.reorder(source), old, new);
    }

    #[inline(always)]
    fn blend<const SRGB: bool>(&self, source: [&Lanes; 4], old: &Lanes, new: &mut Lanes) {
        for lane in 0..LANES {
            let alpha = saturate(source[3].f32()[lane]);
            let [a, b, c, d] = four!(|byte| {
                let [from, to] = self.factors[byte / 3];
                let from = saturate(source[byte].f32()[lane]) * from.at(alpha);
                let to = unpack_byte::<SRGB>(old.0[lane], byte) * to.at(alpha);
                pack_byte::<SRGB>(from + to, byte)
            });
            new.0[lane] = a | b | c | d;
        }
    }
}

multiversion! {
    /// Blends a source and a destination. A fixed-point format clamps all operands to `range`.
    fn blend_channel(
        op: BlendOp,
        range: [f32; 2],
        values: [&Lanes; 2],
        factors: [Weight<'_>; 2],
        out: &mut Lanes,
    ) {
        // Written so that a NaN passes through.
        let limit = |value: f32| at_most(range[1], at_least(range[0], value));
        let value = |side: usize, lane: usize| limit(values[side].f32()[lane]);
        let term = |side: usize, lane: usize| {
            let factor = limit(factors[side].value.f32()[lane]);
            // The complement is taken after clamping, so for SNORM it can reach 2.
            let factor = if factors[side].is_complement { 1.0 - factor } else { factor };
            if factor == 0.0 { 0.0 } else { value(side, lane) * factor }
        };
        let signs = match op {
            BlendOp::MIN => {
                return each_lane!(out.f32_mut(), |lane| at_most(value(0, lane), value(1, lane)));
            }
            BlendOp::MAX => {
                return each_lane!(out.f32_mut(), |lane| at_least(value(0, lane), value(1, lane)));
            }
            BlendOp::SUBTRACT => [1.0, -1.0],
            BlendOp::REVERSE_SUBTRACT => [-1.0, 1.0],
            _ => [1.0, 1.0],
        };
        each_lane!(out.f32_mut(), |lane| signs[0] * term(0, lane) + signs[1] * term(1, lane));
    }

    fn blend_rgba8(blend: &Rgba8Blend, source: [&Lanes; 4], old: &Lanes, new: &mut Lanes) {
        if blend.format.srgb {
            blend.blend::<true>(source, old, new)
        } else {
            blend.blend::<false>(source, old, new)
        }
    }
}
