//! Scaled and converting copies, which go through the sampler's filters.

use ash::vk;
use flipbook_shader::{LANES, Lanes};

use super::{Band, TransferKind, layers, subresource};
use crate::access::write_row;
use crate::error::{Error, Result, invalid};
use crate::image::Image;
use crate::math::{ZERO4, each_lane};
use crate::renderer::Renderer;
use crate::sample::{Footprint, Geometry};
use crate::sampler::Sampler;
use crate::surface::Surface;

/// One end of a blit: its two bounds along each axis, in either order. Layers count as depth.
#[derive(Clone, Copy)]
struct Bounds([[i32; 2]; 3]);

impl Bounds {
    fn new(image: &Image, [a, b]: [vk::Offset3D; 2], layers: usize) -> Self {
        let depth = if image.desc().layers > 1 { [0, layers as i32] } else { [a.z, b.z] };
        Self([[a.x, b.x], [a.y, b.y], depth])
    }

    fn origin(self) -> [u32; 3] {
        self.0.map(|[a, b]| a.min(b).cast_unsigned())
    }

    fn extent(self) -> [u32; 3] {
        self.0.map(|[a, b]| a.abs_diff(b))
    }
}

/// How one axis of the destination maps to the source.
#[derive(Clone, Copy)]
struct Mapping {
    /// The source coordinate at the near edge of the first texel.
    origin: f64,
    /// Its change per texel.
    scale: f64,
}

impl Mapping {
    fn new(src: [i32; 2], dst: [i32; 2]) -> Self {
        let near = usize::from(dst[1] < dst[0]);
        let (origin, end) = (f64::from(src[near]), f64::from(src[1 - near]));
        Self { origin, scale: (end - origin) / f64::from(dst[0].abs_diff(dst[1])) }
    }

    fn source(&self, texel: usize) -> f32 {
        (self.origin + (texel as f64 + 0.5) * self.scale) as f32
    }
}

impl Renderer {
    /// One region of `vkCmdBlitImage`.
    pub fn blit_image(
        &self,
        src: &Image,
        dst: &Image,
        region: &vk::ImageBlit,
        filter: vk::Filter,
    ) -> Result {
        if dst.format().is_compressed() {
            return Err(Error::Format(dst.format().id));
        }
        // VUID-vkCmdBlitImage-srcImage-00233 and -dstImage-00234
        if src.desc().samples > 1 || dst.desc().samples > 1 {
            return Err(invalid!("a blit uses a multisampled image; resolve or copy it instead"));
        }
        let src_layers = layers(src, &region.src_subresource)?.len();
        let dst_layers = layers(dst, &region.dst_subresource)?.len();
        // VUID-VkImageBlit-layerCount-08800
        if src_layers != dst_layers {
            return Err(invalid!("a blit reads {src_layers} layers but writes {dst_layers}"));
        }
        let src_bounds = Bounds::new(src, region.src_offsets, src_layers);
        let dst_bounds = Bounds::new(dst, region.dst_offsets, dst_layers);
        let axes = [0, 1, 2].map(|axis| Mapping::new(src_bounds.0[axis], dst_bounds.0[axis]));
        for aspect in src.aspects(region.src_subresource.aspect_mask)? {
            let from = subresource(src, aspect, &region.src_subresource)?;
            let to = subresource(dst, aspect, &region.dst_subresource)?;
            // The source stays whole, since the filter reads past the bounds.
            from.check_region(src_bounds.origin(), src_bounds.extent())?;
            let to = to.region(dst_bounds.origin(), dst_bounds.extent())?;
            self.blit_surface(from, to, axes, filter)?;
        }
        Ok(())
    }

    fn blit_surface(
        &self,
        src: Surface<'_>,
        dst: Surface<'_>,
        axes: [Mapping; 3],
        filter: vk::Filter,
    ) -> Result {
        let unscaled = axes.map(|axis| axis.scale.abs() == 1.0);
        let linear = filter == vk::Filter::LINEAR && unscaled.contains(&false);
        if src.shape.format.id != dst.shape.format.id || linear {
            let geometry = if unscaled[2] { Geometry::Flat } else { Geometry::Volume };
            self.resample(src, dst, axes, geometry, linear)
        } else if axes.iter().all(|axis| axis.scale == 1.0) {
            let origin = axes.map(|axis| axis.origin as i32 as u32);
            self.copy_surface(src.region(origin, dst.shape.extent)?, dst)
        } else {
            // Texels that need no filtering or conversion are copied bit for bit, including NaNs.
            self.resample(src.raw()?, dst.raw()?, axes, Geometry::Volume, false)
        }
    }

    fn resample(
        &self,
        src: Surface<'_>,
        dst: Surface<'_>,
        axes: [Mapping; 3],
        geometry: Geometry,
        linear: bool,
    ) -> Result {
        let sampler = Sampler {
            address_modes: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 3],
            unnormalized: true,
            ..Sampler::default()
        };
        let (format, width) = (dst.shape.format, dst.shape.extent[0] as usize);
        self.for_each_band(&dst.shape, TransferKind::Convert, &|scratch, Band { slice, rows }| {
            let (mut u, mut color, mut words) = (Lanes::ZERO, ZERO4, ZERO4);
            let depth = axes[2].source(slice as usize);
            let w = Lanes::splat(depth.to_bits());
            let layer = Lanes::splat(depth as u32);
            for x in (0..width).step_by(LANES) {
                each_lane!(u.f32_mut(), |lane| axes[0].source(x + lane));
                for y in rows.clone() {
                    let v = Lanes::splat(axes[1].source(y as usize).to_bits());
                    let footprint = Footprint {
                        sampler: &sampler,
                        geometry,
                        coordinates: [&u, &v, &w],
                        layer: &layer,
                        offset: None,
                        reference: None,
                    };
                    scratch.textures.filter.apply(&src, &footprint, linear, &mut color);
                    format.encode(self.options.simd, color.each_ref(), &mut words);
                    let row = dst.row(slice, y).skip(x * format.bytes);
                    for word in 0..format.words() {
                        write_row(row, format.bytes, word, &words[word].0[..LANES.min(width - x)]);
                    }
                }
            }
        })
    }
}
