//! Filtering one level: the general path, which handles every format and sampler.

use ash::vk::{BorderColor, SamplerReductionMode as Reduction};
use flipbook_shader::{Lanes, Simd, multiversion};

use super::address::{AxisTexels, find_taps};
use super::compare::compare;
use super::cube;
use super::footprint::{Footprint, Geometry};
use super::io::TexelIo;
use super::specialised::{SpecialisedFilter, SpecialisedLevel};
use crate::access::OUTSIDE;
use crate::format::{Format, Numeric};
use crate::math::{ONE, Vec4, ZERO4, at_least, at_most, each_lane};
use crate::renderer::Options;
use crate::sampler::Sampler;
use crate::surface::Surface;

/// The corners that make up the result of "Texel Gathering", as `read_corner` numbers them.
const GATHER_ORDER: [usize; 4] = [0b10, 0b11, 0b01, 0b00];

/// The working storage of filters.
pub(crate) struct Filter {
    specialise: bool,
    pub(super) specialised: SpecialisedFilter,
    pub(super) io: TexelIo,
    taps: [AxisTexels; 3],
}

impl Filter {
    pub(super) fn new(options: Options) -> Self {
        let (specialised, taps) = Default::default();
        Self { specialise: options.specialise, specialised, io: TexelIo::new(options.simd), taps }
    }

    pub(super) fn simd(&self) -> Simd {
        self.io.simd
    }

    /// The level as the specialised filters read it, if they can and may.
    #[inline]
    pub(super) fn specialised_level<'a>(
        &self,
        surface: &Surface<'a>,
        sampler: &Sampler,
        geometry: Geometry,
    ) -> Option<SpecialisedLevel<'a>> {
        if self.specialise { SpecialisedLevel::new(surface, sampler, geometry) } else { None }
    }

    /// Applies the nearest or the linear filter.
    #[inline]
    pub fn apply(
        &mut self,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        linear: bool,
        out: &mut Vec4,
    ) {
        if let Some(level) = &self.specialised_level(surface, footprint.sampler, footprint.geometry)
        {
            self.specialised.apply(self.io.simd, level, surface, footprint, linear, out);
        } else {
            self.apply_general(surface, footprint, linear, out);
        }
    }

    #[inline(never)]
    fn apply_general(
        &mut self,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        linear: bool,
        out: &mut Vec4,
    ) {
        let (simd, format) = (self.simd(), surface.shape.format);
        let linear = linear && !format.is_integer();
        self.find_taps(surface, footprint, linear);
        if !linear {
            return self.read_corner(surface, footprint, 0, out);
        }
        let axes = footprint.geometry.axes();
        let combine = Combine::new(format, footprint.sampler.reduction);
        let (mut texel, mut weight) = (ZERO4, Lanes::ZERO);
        combine.start(out);
        for corner in 0..1 << axes {
            self.read_corner(surface, footprint, corner, &mut texel);
            weigh_corner(simd, &self.taps[..axes], corner, &mut weight);
            combine.add(simd, &texel, &weight, out);
        }
    }

    /// One channel of the four texels that the linear filter would read.
    pub(super) fn gather(
        &mut self,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        channel: usize,
        out: &mut Vec4,
    ) {
        self.find_taps(surface, footprint, true);
        let channel = if footprint.reference.is_some() { 0 } else { channel };
        let mut texel = ZERO4;
        for (out, corner) in out.iter_mut().zip(GATHER_ORDER) {
            self.read_corner(surface, footprint, corner, &mut texel);
            *out = texel[channel];
        }
    }

    fn find_taps(&mut self, surface: &Surface<'_>, footprint: &Footprint<'_>, linear: bool) {
        let simd = self.simd();
        for (index, taps) in self.taps[..footprint.geometry.axes()].iter_mut().enumerate() {
            let offset = footprint.offset.map_or(&Lanes::ZERO, |offset| offset[index]);
            let axis = footprint.axis(surface, index, linear);
            find_taps(simd, axis, linear, footprint.coordinates[index], offset, taps);
        }
    }

    /// Reads one of the texels around each lane. Bit `n` of `corner` picks the side on axis `n`.
    fn read_corner(
        &mut self,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        corner: usize,
        out: &mut Vec4,
    ) {
        let [x, y, z] = [0, 1, 2].map(|axis| &self.taps[axis].texels[corner >> axis & 1]);
        match footprint.geometry {
            Geometry::Line => self.io.read(surface, [x, &Lanes::ZERO, footprint.layer], out),
            Geometry::Flat => self.io.read(surface, [x, y, footprint.layer], out),
            Geometry::Volume => self.io.read(surface, [x, y, z], out),
            Geometry::Cube => {
                let mut at = [*x, *y, *footprint.layer];
                cube::cross_edges(surface.shape.extent[0].max(1), &mut at);
                self.io.read(surface, at.each_ref(), out);
            }
        }
        let (simd, format) = (self.simd(), surface.shape.format);
        if footprint.has_border() {
            for (channel, out) in out.iter_mut().enumerate() {
                let color = border(footprint.sampler, format, channel);
                replace_outside(simd, &self.io.offsets, color, out);
            }
        }
        if let (Some(reference), Some(op)) = (footprint.reference, footprint.sampler.compare) {
            compare(simd, op, format.numeric == Numeric::Unorm, reference, &mut out[0]);
        }
    }
}

/// One channel of the border. Channels that the format lacks keep their defaults.
fn border(sampler: &Sampler, format: &Format, channel: usize) -> u32 {
    let is_one = match sampler.border {
        _ if !format.has_channel(channel) => channel == 3,
        BorderColor::FLOAT_CUSTOM_EXT | BorderColor::INT_CUSTOM_EXT => {
            return format.clamp(sampler.custom_border[channel]);
        }
        BorderColor::FLOAT_OPAQUE_WHITE | BorderColor::INT_OPAQUE_WHITE => true,
        BorderColor::FLOAT_OPAQUE_BLACK | BorderColor::INT_OPAQUE_BLACK => channel == 3,
        _ => false,
    };
    if is_one { format.one() } else { 0 }
}

/// How weighted texels make one result. Those with no weight never count, even if infinite.
#[derive(Clone, Copy)]
pub(super) enum Combine {
    Sum,
    Min,
    Max,
    /// For integers, which cannot be blended.
    Pick,
}

impl Combine {
    pub fn new(format: &Format, reduction: Reduction) -> Self {
        match reduction {
            _ if format.is_integer() => Self::Pick,
            Reduction::MIN => Self::Min,
            Reduction::MAX => Self::Max,
            _ => Self::Sum,
        }
    }

    pub fn start(self, out: &mut Vec4) {
        let identity = match self {
            Self::Sum | Self::Pick => 0.0,
            Self::Min => f32::INFINITY,
            Self::Max => f32::NEG_INFINITY,
        };
        out.fill(Lanes::splat(identity.to_bits()));
    }

    pub fn add(self, simd: Simd, texel: &Vec4, weight: &Lanes, out: &mut Vec4) {
        accumulate(simd, self, texel, weight, out);
    }
}

multiversion! {
    fn accumulate(combine: Combine, texel: &Vec4, weight: &Lanes, out: &mut Vec4) {
        for (texel, out) in texel.iter().zip(out) {
            macro_rules! update {
                (|$old:ident, $new:ident, $share:pat_param| $value:expr) => {
                    each_lane!(out.f32_mut(), |lane| {
                        let ($old, $new) = (out.f32()[lane], texel.f32()[lane]);
                        let $share = weight.f32()[lane];
                        if weight.f32()[lane] > 0.0 { $value } else { $old }
                    })
                };
            }
            match combine {
                Combine::Sum => update!(|old, new, share| old + new * share),
                Combine::Min => update!(|old, new, _| at_most(new, old)),
                Combine::Max => update!(|old, new, _| at_least(new, old)),
                Combine::Pick => update!(|old, new, _| new),
            }
        }
    }

    fn weigh_corner(axes: &[AxisTexels], corner: usize, out: &mut Lanes) {
        *out = ONE;
        for (axis, taps) in axes.iter().enumerate() {
            let other_side = (!corner >> axis & 1) as f32;
            each_lane!(out.f32_mut(), |lane| out.f32()[lane]
                * (taps.weight.f32()[lane] - other_side).abs());
        }
    }

    fn replace_outside(offsets: &Lanes, color: u32, out: &mut Lanes) {
        each_lane!(out.0, |lane| if offsets.0[lane] == OUTSIDE { color } else { out.0[lane] });
    }
}
