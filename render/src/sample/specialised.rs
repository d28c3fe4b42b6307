//! The specialised filters: weighted averages of uncompressed texels, with no border.
//!
//! They read the four texels around each lane before they weigh any, two neighbours with one load
//! where they can, and work only on the channels that the format stores. Whichever shortcut a batch
//! allows, a lane gets the same bits.

use ash::vk::{SamplerAddressMode as Mode, SamplerReductionMode as Reduction};
use flipbook_shader::{LANES, Lanes, Level, Simd, multiversion};

use super::address::{Axis, AxisTexels, WEIGHT_STEPS, find_taps};
use super::corners::{Comparison, Corners, Decoder, Reads};
use super::cube;
use super::footprint::{Footprint, Geometry};
use crate::limits::SUBTEXEL_BITS;
use crate::math::{Vec4, each_lane, four, fractional_part, truncate_within};
use crate::sampler::Sampler;
use crate::span::Span;
use crate::surface::Surface;

/// A level under a sampler, with everything that does not depend on the instruction decided.
#[derive(Clone, Copy)]
pub(super) struct SpecialisedLevel<'a> {
    memory: Span<'a>,
    decoder: Decoder,
    axes: [Axis; 2],
    /// Whether both axes repeat or are clamped to the edge.
    has_plain_modes: bool,
    texel_bytes: u32,
    row_pitch: u32,
    slice_pitch: u32,
}

impl<'a> SpecialisedLevel<'a> {
    /// `None` if the general path is needed.
    #[inline]
    pub fn new(surface: &Surface<'a>, sampler: &Sampler, geometry: Geometry) -> Option<Self> {
        let modes = &sampler.address_modes[..geometry.axes()];
        let is_supported = geometry != Geometry::Line
            && sampler.reduction == Reduction::WEIGHTED_AVERAGE
            && (geometry == Geometry::Cube || !modes.contains(&Mode::CLAMP_TO_BORDER));
        let axes = [Axis::new(surface, sampler, 0), Axis::new(surface, sampler, 1)];
        let is_plain = |axis: &Axis| matches!(axis.mode, Mode::REPEAT | Mode::CLAMP_TO_EDGE);
        Some(Self {
            memory: surface.bytes,
            decoder: Decoder::new(surface.shape.format).filter(|_| is_supported)?,
            axes,
            has_plain_modes: geometry != Geometry::Cube && axes.iter().all(is_plain),
            texel_bytes: surface.shape.format.bytes as u32,
            row_pitch: surface.shape.row_pitch as u32,
            slice_pitch: surface.shape.slice_pitch as u32,
        })
    }

    pub fn has_plain_modes(&self) -> bool {
        self.has_plain_modes
    }

    #[inline(always)]
    fn row_offset(&self, y: u32, layer: u32) -> u32 {
        layer.wrapping_mul(self.slice_pitch).wrapping_add(y.wrapping_mul(self.row_pitch))
    }

    #[inline(always)]
    fn column_offset(&self, x: u32) -> u32 {
        x << (self.texel_bytes.trailing_zeros() % 32)
    }

    /// Sets a lane's four offsets and weights. Returns zero if the second column follows the first.
    #[inline(always)]
    fn place_corners(
        &self,
        lane: usize,
        [x, y]: [TexelPair; 2],
        layer: u32,
        corners: &mut Corners,
    ) -> u32 {
        let rows = [self.row_offset(y.texels[0], layer), self.row_offset(y.texels[1], layer)];
        let (across, down) = ([1.0 - x.weight, x.weight], [1.0 - y.weight, y.weight]);
        four!(|corner| {
            let column = self.column_offset(x.texels[corner % 2]);
            corners.offsets[corner].0[lane] = rows[corner / 2].wrapping_add(column);
            corners.weights[corner].f32_mut()[lane] = across[corner % 2] * down[corner / 2];
        });
        x.texels[0].wrapping_add(1) ^ x.texels[1]
    }
}

/// The texels on either side of one lane's coordinate, and the share of the second.
#[derive(Clone, Copy)]
struct TexelPair {
    texels: [u32; 2],
    weight: f32,
}

/// The working storage of the filters.
#[derive(Default)]
pub(super) struct SpecialisedFilter {
    corners: Corners,
    taps: [AxisTexels; 3],
    /// A volume's second slice.
    far: Vec4,
}

impl SpecialisedFilter {
    /// Filters a level that has plain modes at two coordinates, in an integer layer.
    #[inline]
    pub fn apply_plain(
        &mut self,
        simd: Simd,
        level: &SpecialisedLevel<'_>,
        [u, v, layer]: [&Lanes; 3],
        linear: bool,
        comparison: Comparison<'_>,
        out: &mut Vec4,
    ) {
        let reads = locate_plain(simd, level, u, v, layer, linear, &mut self.corners);
        self.corners.filter(simd, level.memory, &level.decoder, reads, comparison, out);
    }

    #[inline]
    pub fn apply(
        &mut self,
        simd: Simd,
        level: &SpecialisedLevel<'_>,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        linear: bool,
        out: &mut Vec4,
    ) {
        let Self { corners, taps: [x, y, z], far } = self;
        let find = |index: usize, taps: &mut AxisTexels| {
            let offset = footprint.offset.map_or(&Lanes::ZERO, |offset| offset[index]);
            let axis = footprint.axis(surface, index, linear);
            find_taps(simd, axis, linear, footprint.coordinates[index], offset, taps);
        };
        let is_plain = level.has_plain_modes && footprint.offset.is_none();
        if !is_plain {
            find(0, x);
            find(1, y);
        }
        let comparison = footprint.reference.zip(footprint.sampler.compare);
        let mut filter_slice = |layer: &Lanes, out: &mut Vec4| {
            let [u, v, _] = footprint.coordinates;
            let reads = if is_plain {
                locate_plain(simd, level, u, v, layer, linear, corners)
            } else {
                locate(simd, level, footprint.geometry, [x, y], layer, linear, corners)
            };
            corners.filter(simd, level.memory, &level.decoder, reads, comparison, out);
        };
        if footprint.geometry != Geometry::Volume {
            return filter_slice(footprint.layer, out);
        }
        find(2, z);
        filter_slice(&z.texels[0], out);
        if linear {
            filter_slice(&z.texels[1], far);
            blend_slices(simd, far, &z.weight, out);
        }
    }
}

/// Finds the corners from texels that have been wrapped already, or that may lie off a cube's face.
fn locate(
    simd: Simd,
    level: &SpecialisedLevel<'_>,
    geometry: Geometry,
    [x, y]: [&AxisTexels; 2],
    layer: &Lanes,
    linear: bool,
    corners: &mut Corners,
) -> Reads {
    if !linear {
        find_offsets(simd, level, [&x.texels[0], &y.texels[0], layer], &mut corners.offsets[0]);
        return Reads::Nearest;
    }
    let (adjacent, size) =
        (find_corners(simd, level, x, y, layer, corners), level.axes[0].size as u32);
    if geometry != Geometry::Cube || !leaves_face(simd, size, x, y) {
        return Reads::Corners { adjacent };
    }
    for (corner, offsets) in corners.offsets.iter_mut().enumerate() {
        let mut at = [x.texels[corner % 2], y.texels[corner / 2], *layer];
        cube::cross_edges(size, &mut at);
        find_offsets(simd, level, at.each_ref(), offsets);
    }
    Reads::Corners { adjacent: false }
}

#[inline(always)]
fn nearest_texel(cpu: Level, axis: Axis, coordinate: f32) -> u32 {
    let folded =
        if axis.mode == Mode::REPEAT { fractional_part(cpu, coordinate) } else { coordinate };
    truncate_within(folded * axis.scale, 0.0, (axis.size - 1) as f32) as u32
}

/// Turns coordinates into steps of weight from the first texel's centre. Returns the bits that any
/// lane has.
#[inline(always)]
fn find_steps(cpu: Level, axis: Axis, coordinate: &Lanes, out: &mut Lanes) -> u32 {
    let (steps, repeats) = (WEIGHT_STEPS as f32, axis.mode == Mode::REPEAT);
    // Clamping to the centres of the outer texels gives the same colours as clamping the texels.
    let margin = if repeats { 0.0 } else { steps / 2.0 };
    let (scale, end) = (axis.scale * steps, axis.size as f32 * steps - margin);
    let steps = |value: f32| truncate_within(value * scale + 0.5, margin, end) - WEIGHT_STEPS / 2;
    if repeats {
        each_lane!(out.i32_mut(), |lane| steps(fractional_part(cpu, coordinate.f32()[lane])));
    } else {
        each_lane!(out.i32_mut(), |lane| steps(coordinate.f32()[lane]));
    }
    out.0.iter().fold(0, |any, steps| any | steps)
}

#[inline(always)]
fn texel_pair(axis: Axis, steps: i32) -> TexelPair {
    let (texel, last) = (steps >> SUBTEXEL_BITS, axis.size - 1);
    let after_last = if axis.mode == Mode::REPEAT { 0 } else { last };
    // Only an axis that repeats gets to texel -1, which the unsigned minimum wraps.
    let texels =
        [(texel as u32).min(last as u32), if texel < last { texel + 1 } else { after_last } as u32];
    TexelPair { texels, weight: (steps & (WEIGHT_STEPS - 1)) as f32 / WEIGHT_STEPS as f32 }
}

multiversion! {
    fn locate_plain(
        level: &SpecialisedLevel<'_>,
        u: &Lanes,
        v: &Lanes,
        layer: &Lanes,
        linear: bool,
        corners: &mut Corners,
    ) -> Reads {
        let [across, down] = level.axes;
        // Engines bind a single texel wherever a material has no texture.
        if !linear || (across.size, down.size) == (1, 1) {
            each_lane!(corners.offsets[0].0, |lane| {
                let row = level.row_offset(nearest_texel(LEVEL, down, v.f32()[lane]), layer.0[lane]);
                row.wrapping_add(level.column_offset(nearest_texel(LEVEL, across, u.f32()[lane])))
            });
            return Reads::Nearest;
        }
        let [x, y] = &mut corners.positions;
        let any = find_steps(LEVEL, across, u, x) | find_steps(LEVEL, down, v, y);
        if any.is_multiple_of(WEIGHT_STEPS as u32) {
            each_lane!(corners.offsets[0].0, |lane| {
                let row = level.row_offset(y.0[lane] >> SUBTEXEL_BITS, layer.0[lane]);
                row.wrapping_add(level.column_offset(x.0[lane] >> SUBTEXEL_BITS))
            });
            return Reads::Centres;
        }
        let mut apart = 0;
        for lane in 0..LANES {
            let [x, y] = [corners.positions[0].i32()[lane], corners.positions[1].i32()[lane]];
            let pairs = [texel_pair(across, x), texel_pair(down, y)];
            apart |= level.place_corners(lane, pairs, layer.0[lane], corners);
        }
        Reads::Corners { adjacent: apart == 0 }
    }

    fn find_offsets(level: &SpecialisedLevel<'_>, at: [&Lanes; 3], out: &mut Lanes) {
        each_lane!(out.0, |lane| {
            let row = level.row_offset(at[1].0[lane], at[2].0[lane]);
            row.wrapping_add(level.column_offset(at[0].0[lane]))
        });
    }

    /// Returns whether, in every lane, the second column follows the first.
    fn find_corners(
        level: &SpecialisedLevel<'_>,
        x: &AxisTexels,
        y: &AxisTexels,
        layer: &Lanes,
        corners: &mut Corners,
    ) -> bool {
        let mut apart = 0;
        for lane in 0..LANES {
            let pair = |AxisTexels { texels: [low, high], weight }: &AxisTexels| TexelPair {
                texels: [low.0[lane], high.0[lane]],
                weight: weight.f32()[lane],
            };
            apart |= level.place_corners(lane, [pair(x), pair(y)], layer.0[lane], corners);
        }
        apart == 0
    }

    fn leaves_face(size: u32, x: &AxisTexels, y: &AxisTexels) -> bool {
        let highest = |lane: usize| x.texels[0].0[lane].max(y.texels[0].0[lane]);
        (0..LANES).map(highest).fold(0, u32::max) >= size - 1
    }

    /// The weight of the second slice is always below 1.
    fn blend_slices(far: &Vec4, weight: &Lanes, near: &mut Vec4) {
        for (far, near) in far.iter().zip(near) {
            each_lane!(near.f32_mut(), |lane| {
                let (value, weight) = (near.f32()[lane], weight.f32()[lane]);
                if weight > 0.0 { value * (1.0 - weight) + far.f32()[lane] * weight } else { value }
            });
        }
    }
}
