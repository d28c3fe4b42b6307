//! Images and their layout in memory.
//!
//! Every image is linear, whatever tiling was asked for. Rows are tightly packed. A level holds
//! its *slices* back to back: the depth slices of a 3D image, or else each sample of each layer.
//! Levels follow one another, and stencil follows depth as a plane of its own.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ash::vk::{self, ImageAspectFlags as Aspect};

use crate::error::{Error, Result, invalid};
use crate::format::Format;
use crate::limits::{MAX_IMAGE_BYTES, MAX_IMAGE_SIDE, MAX_LAYERS, MAX_SAMPLES};
use crate::memory::{Buffer, Memory};
use crate::surface::{Shape, Surface};

/// The alignment to ask of an image's memory: a cache line.
pub const IMAGE_ALIGNMENT: u64 = 64;

/// The shape of an image.
#[derive(Clone, Copy, Debug)]
pub struct ImageDesc {
    /// The format of its texels.
    pub format: vk::Format,
    /// The size of the first level.
    pub extent: vk::Extent3D,
    /// The number of mip levels.
    pub levels: u32,
    /// The number of array layers.
    pub layers: u32,
    /// The number of samples per texel: 1 or 4.
    pub samples: u32,
}

impl ImageDesc {
    /// A 2D image with one level, layer and sample.
    pub fn plain(format: vk::Format, width: u32, height: u32) -> Self {
        let extent = vk::Extent3D { width, height, depth: 1 };
        Self { format, extent, levels: 1, layers: 1, samples: 1 }
    }

    fn check(&self) -> Result {
        let vk::Extent3D { width, height, depth } = self.extent;
        let sides = [width, height, depth];
        let in_limits = sides.iter().all(|side| (1..=MAX_IMAGE_SIDE).contains(side))
            && (1..=width.max(height).max(depth).ilog2() + 1).contains(&self.levels)
            && (1..=MAX_LAYERS).contains(&self.layers)
            && [1, MAX_SAMPLES].contains(&self.samples)
            && (depth == 1 || self.layers * self.samples == 1);
        if in_limits {
            return Ok(());
        }
        let Self { levels, layers, samples, .. } = self;
        Err(invalid!(
            "an image of {width}x{height}x{depth} with mipLevels {levels}, arrayLayers {layers} and \
             samples {samples} is outside the device's limits"
        ))
    }
}

/// One level of one plane.
#[derive(Clone, Copy, Debug)]
struct Level {
    offset: usize,
    shape: Shape,
}

/// An image, which is usable once it is bound to memory.
#[derive(Debug)]
pub struct Image {
    desc: ImageDesc,
    format: &'static Format,
    /// The levels of the first plane, then those of any stencil or chroma planes.
    levels: Vec<Level>,
    size: u64,
    memory: OnceLock<Buffer>,
}

impl Image {
    /// Lays an image out. This allocates no texels, so it also serves to answer size queries.
    pub fn new(desc: &ImageDesc) -> Result<Self> {
        let format = Format::get(desc.format)?;
        if format.image_features().is_empty() {
            return Err(Error::Format(desc.format));
        }
        desc.check()?;
        let mut levels = Vec::new();
        let mut size = 0usize;
        for aspect in each_aspect(format.stored_aspects()) {
            let plane = format.plane(aspect)?;
            let [across, down] = format.subsampling(aspect).map(|halved| 1 + u32::from(halved));
            for level in 0..desc.levels {
                let side = |side: u32| (side >> level).max(1);
                let vk::Extent3D { width, height, depth } = desc.extent;
                let extent = [
                    side(width).div_ceil(across),
                    side(height).div_ceil(down),
                    side(depth) * desc.layers,
                ];
                let shape = Shape::packed(plane, extent, desc.samples);
                let offset = size.next_multiple_of(IMAGE_ALIGNMENT as usize);
                size = offset + shape.size();
                levels.push(Level { offset, shape });
            }
        }
        let size = size as u64;
        if size > MAX_IMAGE_BYTES {
            return Err(Error::OutOfMemory(size));
        }
        Ok(Self { desc: *desc, format, levels, size, memory: OnceLock::new() })
    }

    /// What the image was created with.
    pub fn desc(&self) -> &ImageDesc {
        &self.desc
    }

    /// The image's format.
    pub fn format(&self) -> &'static Format {
        self.format
    }

    /// The bytes of memory needed. For a plain 2D image that is exactly its texels.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Binds the image to memory, once.
    pub fn bind(&self, memory: Arc<Memory>, offset: u64) -> Result {
        let range = Buffer::new(memory, offset, self.size)?;
        self.memory.set(range).map_err(|_| invalid!("the image is already bound to memory"))
    }

    /// Answers `vkGetImageSubresourceLayout`.
    pub fn subresource_layout(&self, at: vk::ImageSubresource) -> Result<vk::SubresourceLayout> {
        let Level { offset, shape } = self.level(at.aspect_mask, at.mip_level)?;
        let layer = subrange("layers", at.array_layer, 1, self.desc.layers)?.start;
        let array_pitch = (shape.size() / self.desc.layers as usize) as u64;
        Ok(vk::SubresourceLayout {
            offset: *offset as u64 + u64::from(layer) * array_pitch,
            size: array_pitch,
            row_pitch: shape.row_pitch as u64,
            array_pitch,
            depth_pitch: shape.slice_pitch as u64,
        })
    }

    /// One level of one aspect, with all its layers.
    pub(crate) fn surface(&self, aspect: Aspect, level: u32) -> Result<Surface<'_>> {
        let Level { offset, shape } = self.level(aspect, level)?;
        Surface::new(self.memory()?.span().skip(*offset), *shape)
    }

    /// Some layers of one level. A 3D image has one layer, which is its whole depth.
    pub(crate) fn layers(
        &self,
        aspect: Aspect,
        level: u32,
        layers: Range<u32>,
    ) -> Result<Surface<'_>> {
        let surface = self.surface(aspect, level)?;
        if self.desc.extent.depth > 1 { Ok(surface) } else { surface.layers(layers) }
    }

    pub(crate) fn memory(&self) -> Result<&Buffer> {
        self.memory.get().ok_or_else(|| invalid!("an image is used before it is bound to memory"))
    }

    /// The aspects that a command names, one at a time. It fails as a whole if one is missing, so
    /// that the command does not stop half way.
    pub(crate) fn aspects(&self, named: Aspect) -> Result<impl Iterator<Item = Aspect> + use<>> {
        for aspect in each_aspect(named) {
            self.plane_index(aspect)?;
        }
        Ok(each_aspect(named))
    }

    /// The place of an aspect among the image's planes.
    fn plane_index(&self, aspect: Aspect) -> Result<usize> {
        let index = each_aspect(self.format.stored_aspects()).position(|present| present == aspect);
        index.ok_or_else(|| invalid!("a {:?} image has no {aspect:?} aspect", self.format.id))
    }

    fn level(&self, aspect: Aspect, level: u32) -> Result<&Level> {
        let plane = self.plane_index(aspect)?;
        if level >= self.desc.levels {
            return Err(invalid!("level {level} is used of an image with {}", self.desc.levels));
        }
        Ok(&self.levels[plane * self.desc.levels as usize + level as usize])
    }
}

/// The colour, depth, stencil and plane bits of `aspects`, one at a time.
pub(crate) fn each_aspect(aspects: Aspect) -> impl Iterator<Item = Aspect> {
    [
        Aspect::COLOR,
        Aspect::DEPTH,
        Aspect::STENCIL,
        Aspect::PLANE_0,
        Aspect::PLANE_1,
        Aspect::PLANE_2,
    ]
    .into_iter()
    .filter(move |&aspect| aspects.contains(aspect))
}

/// `count` levels or layers from `first`, out of `total`. `VK_REMAINING_*` means the rest.
pub(crate) fn subrange(what: &str, first: u32, count: u32, total: u32) -> Result<Range<u32>> {
    let end = if count == u32::MAX { total } else { first.saturating_add(count) };
    if first >= end || end > total {
        return Err(invalid!("{what} {first}..{end} are used of an image with {total}"));
    }
    Ok(first..end)
}
