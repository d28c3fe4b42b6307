//! Image operations of shaders, a batch at a time.
//!
//! Sampling finds each lane's level of detail, filters every level that some lane needs with all
//! its sizes and strides constant, and blends the results. Neighbouring pixels need few levels.

mod address;
mod compare;
mod corners;
mod cube;
mod filter;
mod footprint;
mod io;
mod lod;
mod specialised;
mod texel;
mod ycbcr;

use ash::vk;
use flipbook_shader::{Dim, Lanes, Mask, Sample, Simd, lanes_of, multiversion};

use self::cube::CubeCoordinates;
use self::filter::{Combine, Filter};
pub(crate) use self::footprint::{Footprint, Geometry};
use self::lod::{LevelOfDetail, LevelsInUse, MAGNIFIED};
use self::specialised::SpecialisedLevel;
pub(crate) use self::texel::texel_word;
use crate::math::{Vec4, ZERO4, clamp, each_lane, round_small};
use crate::renderer::Options;
use crate::sampler::Sampler;
use crate::view::{Component, Texture};

/// A texture under a sampler, with what can be decided once for all the instructions that use them.
pub(crate) struct CombinedImageSampler<'a> {
    texture: &'a Texture,
    sampler: &'a Sampler,
    /// The level that is read whatever the level of detail, if it has a specialised filter with
    /// plain modes.
    only_level: Option<SpecialisedLevel<'a>>,
}

/// A sampling instruction, with its descriptors looked up.
struct SampleRequest<'a> {
    texture: &'a Texture,
    sampler: &'a Sampler,
    operands: &'a Sample<'a>,
}

impl SampleRequest<'_> {
    fn geometry(&self) -> Geometry {
        match self.operands.image.dim {
            Dim::D1 | Dim::Buffer => Geometry::Line,
            Dim::D2 | Dim::Subpass => Geometry::Flat,
            Dim::D3 => Geometry::Volume,
            Dim::Cube => Geometry::Cube,
        }
    }
}

/// Whether the level of detail can change the result.
fn depends_on_lod(texture: &Texture, sampler: &Sampler) -> bool {
    let Sampler { min_filter, mag_filter, max_anisotropy, .. } = *sampler;
    let is_one_color = texture.shape().extent == [1; 3]
        && !sampler.address_modes.contains(&vk::SamplerAddressMode::CLAMP_TO_BORDER);
    texture.level_count() > 1
        || !is_one_color && (min_filter != mag_filter || max_anisotropy.is_some())
}

/// Whether an instruction filters a 2D image at two coordinates, with no layer or offset.
fn is_plain(Sample { image, gather, offset, .. }: &Sample<'_>) -> bool {
    image.dim == Dim::D2 && !image.arrayed && gather.is_none() && offset.is_none()
}

/// One thread's working storage for image operations.
pub(crate) struct TextureUnit {
    pub filter: Filter,
    detail: LevelOfDetail,
    layer: Lanes,
    cube: CubeCoordinates,
}

impl TextureUnit {
    pub fn new(options: Options) -> Self {
        Self {
            filter: Filter::new(options),
            detail: LevelOfDetail::default(),
            layer: Lanes::ZERO,
            cube: CubeCoordinates::default(),
        }
    }

    pub fn combine<'a>(
        &self,
        texture: &'a Texture,
        sampler: &'a Sampler,
    ) -> CombinedImageSampler<'a> {
        let only_level = texture
            .level(0)
            .filter(|_| texture.planar.is_none() && !depends_on_lod(texture, sampler))
            .and_then(|level| self.filter.specialised_level(&level, sampler, Geometry::Flat))
            .filter(SpecialisedLevel::has_plain_modes);
        CombinedImageSampler { texture, sampler, only_level }
    }

    #[inline]
    pub fn sample(
        &mut self,
        from: &CombinedImageSampler<'_>,
        operands: &Sample<'_>,
        mask: Mask,
        out: &mut Vec4,
    ) {
        let CombinedImageSampler { texture, sampler, only_level } = from;
        match only_level {
            // These filters cost so little that the general dispatch would be a large part of a
            // shader with many samples.
            Some(level) if is_plain(operands) => {
                let at = [operands.coordinates[0], operands.coordinates[1], &Lanes::ZERO];
                let (simd, linear) = (self.filter.simd(), sampler.min_filter == vk::Filter::LINEAR);
                let comparison = operands.reference.zip(sampler.compare);
                self.filter.specialised.apply_plain(simd, level, at, linear, comparison, out);
                swizzle(texture, out);
            }
            _ => self.sample_any(&SampleRequest { texture, sampler, operands }, mask, out),
        }
    }

    #[inline(never)]
    fn sample_any(&mut self, sampled: &SampleRequest<'_>, mask: Mask, out: &mut Vec4) {
        let SampleRequest { texture, operands, .. } = *sampled;
        if let Some(planar) = &texture.planar {
            return self.sample_planes(planar, sampled, mask, out);
        }
        let Self { filter, detail, layer, cube } = self;
        let footprint = locate(filter.simd(), sampled, layer, cube);
        let Some(base) = texture.level(0) else { return };
        if let Some(component) = operands.gather {
            let identity = Component::Channel(component as usize % 4);
            match texture.swizzle.map_or(identity, |swizzle| swizzle[component as usize % 4]) {
                Component::Channel(channel) => filter.gather(&base, &footprint, channel, out),
                Component::Constant(bits) => *out = [Lanes::splat(bits); 4],
            }
            return;
        }
        if depends_on_lod(texture, sampled.sampler) {
            detail.measure(filter.simd(), sampled);
            filter_levels(filter, texture, &footprint, detail, mask, out);
        } else {
            filter.apply(&base, &footprint, sampled.sampler.min_filter == vk::Filter::LINEAR, out);
        }
        swizzle(texture, out);
    }

    pub fn query_lod(
        &mut self,
        from: &CombinedImageSampler<'_>,
        operands: &Sample<'_>,
        out: &mut [Lanes; 2],
    ) {
        let CombinedImageSampler { texture, sampler, .. } = from;
        self.detail.measure(self.filter.simd(), &SampleRequest { texture, sampler, operands });
        self.detail.report(out);
    }
}

/// Finds the layer or cube face of each lane, and its coordinates there.
#[inline(always)]
fn locate<'a>(
    simd: Simd,
    sampled: &SampleRequest<'a>,
    layer: &'a mut Lanes,
    cube: &'a mut CubeCoordinates,
) -> Footprint<'a> {
    let SampleRequest { texture, sampler, operands } = *sampled;
    let (geometry, [u, v, w, _]) = (sampled.geometry(), operands.coordinates);
    let (after_coordinates, faces) = match geometry {
        Geometry::Cube => (3, 6),
        _ => (geometry.axes(), 1),
    };
    let mut layer: &Lanes = if operands.image.arrayed {
        let last = (texture.shape().extent[2] / faces).saturating_sub(1);
        round_layer(simd, operands.coordinates[after_coordinates], last as f32, layer);
        layer
    } else {
        &Lanes::ZERO
    };
    let mut coordinates = [u, v, w];
    if geometry == Geometry::Cube {
        cube::project(simd, coordinates, layer, cube);
        (coordinates, layer) = ([&cube.s, &cube.t, w], &cube.layer);
    }
    Footprint {
        sampler,
        geometry,
        coordinates,
        layer,
        offset: operands.offset,
        reference: operands.reference,
    }
}

/// Blends the levels, and the points along the axis of anisotropy, that the lanes of `mask` need.
#[inline(never)]
fn filter_levels(
    filter: &mut Filter,
    texture: &Texture,
    footprint: &Footprint<'_>,
    detail: &LevelOfDetail,
    mask: Mask,
    out: &mut Vec4,
) {
    let (simd, sampler) = (filter.simd(), footprint.sampler);
    let LevelsInUse { levels, points } = detail.levels_in_use(simd, mask);
    let mut apply = |level: usize, footprint: &Footprint<'_>, out: &mut Vec4| {
        let kind = if level == MAGNIFIED { sampler.mag_filter } else { sampler.min_filter };
        if let Some(surface) = texture.level(level % MAGNIFIED) {
            filter.apply(&surface, footprint, kind == vk::Filter::LINEAR, out);
        }
    };
    if levels.is_power_of_two() && points == 1 {
        return apply(levels.ilog2() as usize, footprint, out);
    }
    let combine = Combine::new(texture.shape().format, sampler.reduction);
    combine.start(out);
    let (mut color, mut weight, mut moved) = (ZERO4, Lanes::ZERO, [Lanes::ZERO; 2]);
    for point in 0..points {
        let mut footprint = *footprint;
        if points > 1 {
            detail.move_to_point(simd, point, footprint.coordinates, &mut moved);
            footprint.coordinates[..2].copy_from_slice(&moved.each_ref());
        }
        for level in lanes_of(levels.into()) {
            apply(level, &footprint, &mut color);
            detail.weigh(simd, level, point, &mut weight);
            combine.add(simd, &color, &weight, out);
        }
    }
}

#[inline]
fn swizzle(texture: &Texture, color: &mut Vec4) {
    if let Some(components) = &texture.swizzle {
        rearrange(components, color);
    }
}

#[inline(never)]
fn rearrange(components: &[Component; 4], color: &mut Vec4) {
    let original = *color;
    for (channel, (out, component)) in color.iter_mut().zip(components).enumerate() {
        match *component {
            Component::Channel(from) if from == channel => {}
            Component::Channel(from) => *out = original[from],
            Component::Constant(bits) => out.0.fill(bits),
        }
    }
}

multiversion! {
    fn round_layer(layer: &Lanes, last: f32, out: &mut Lanes) {
        each_lane!(out.i32_mut(), |lane| round_small(clamp(layer.f32()[lane], 0.0, last)));
    }
}
