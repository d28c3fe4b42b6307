//! Views of images and of buffers.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk::{
    self, ComponentSwizzle as Swizzle, FormatFeatureFlags2 as Feature, ImageAspectFlags as Aspect,
};
use flipbook_shader::Mask;

use crate::error::{Error, Result, invalid};
use crate::format::Format;
use crate::image::{Image, each_aspect, subrange};
use crate::limits::MAX_TEXEL_BUFFER_ELEMENTS;
use crate::memory::Buffer;
use crate::surface::{Shape, Surface};
use crate::ycbcr::YcbcrConversion;

/// Which part of an image a view shows, and how.
#[derive(Clone, Copy, Debug)]
pub struct ViewDesc {
    /// The dimensions that shaders address it in.
    pub kind: vk::ImageViewType,
    /// The format that texels are read as.
    pub format: vk::Format,
    /// The swizzle applied when sampling.
    pub components: vk::ComponentMapping,
    /// The aspects, levels and layers. The `VK_REMAINING_*` counts are understood.
    pub range: vk::ImageSubresourceRange,
}

/// Where one component of a sampled value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Component {
    Channel(usize),
    Constant(u32),
}

/// One level of a [`Texture`]: a [`Surface`] that keeps its memory alive.
#[derive(Debug)]
struct Level {
    bytes: Buffer,
    shape: Shape,
}

/// Texels as a shader addresses them: what image views and buffer views have in common.
#[derive(Debug)]
pub(crate) struct Texture {
    /// Never empty.
    levels: Vec<Level>,
    /// `None` for the identity.
    pub swizzle: Option<[Component; 4]>,
    /// What sampling reads in place of `levels`, which are then those of the luma plane.
    pub planar: Option<Box<PlanarTexture>>,
    pub read: AccessFlag,
    pub written: AccessFlag,
}

/// Whether a shader has made one kind of access.
#[derive(Debug, Default)]
pub(crate) struct AccessFlag(AtomicBool);

impl AccessFlag {
    /// Notes an access by the lanes of `mask`. Loading first keeps the cache line shared.
    #[inline(always)]
    pub fn note(&self, mask: Mask) {
        if !self.0.load(Ordering::Relaxed) && mask != 0 {
            self.0.store(true, Ordering::Relaxed);
        }
    }

    fn take(&self) -> bool {
        self.0.swap(false, Ordering::Relaxed)
    }
}

/// What shader invocations have done to the texels of a view. Querying its size is neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShaderAccesses {
    /// One has sampled, gathered, fetched or loaded a texel.
    pub read: bool,
    /// One has stored to a texel, or used it in an atomic operation.
    pub written: bool,
}

/// The planes of a multi-planar image, and how they become a colour.
#[derive(Debug)]
pub(crate) struct PlanarTexture {
    pub planes: Vec<Texture>,
    /// Whether chroma has half the width, and half the height.
    pub subsampled: [bool; 2],
    pub conversion: YcbcrConversion,
}

impl Texture {
    fn new(levels: Vec<Level>, swizzle: Option<[Component; 4]>) -> Self {
        let (read, written) = Default::default();
        Self { levels, swizzle, planar: None, read, written }
    }

    pub fn level_count(&self) -> u32 {
        self.levels.len() as u32
    }

    /// The shape of the first level.
    pub fn shape(&self) -> &Shape {
        &self.levels[0].shape
    }

    #[inline]
    pub fn level(&self, level: usize) -> Option<Surface<'_>> {
        let Level { bytes, shape } = self.levels.get(level)?;
        Some(Surface { bytes: bytes.span(), shape: *shape })
    }
}

/// A view of an image, which it keeps alive.
#[derive(Debug)]
pub struct ImageView {
    image: Arc<Image>,
    desc: ViewDesc,
    pub(crate) texture: Texture,
}

impl ImageView {
    /// Creates a view of an image that is bound to memory.
    pub fn new(image: Arc<Image>, desc: &ViewDesc) -> Result<Self> {
        Self::with_conversion(image, desc, YcbcrConversion::default())
    }

    /// Creates a view that is sampled through `conversion`, if it shows all planes of a
    /// multi-planar image.
    pub fn with_conversion(
        image: Arc<Image>,
        desc: &ViewDesc,
        conversion: YcbcrConversion,
    ) -> Result<Self> {
        let aspect = each_aspect(desc.range.aspect_mask).next().unwrap_or(Aspect::COLOR);
        let format = image.format();
        let texture = if format.is_planar() && aspect == Aspect::COLOR {
            let planes = each_aspect(format.stored_aspects());
            let planes = planes.map(|plane| desc.texture(&image, plane, Default::default()));
            let (planes, subsampled) =
                (planes.collect::<Result<_>>()?, format.subsampling(Aspect::PLANE_1));
            let planar = Some(Box::new(PlanarTexture { planes, subsampled, conversion }));
            Texture { planar, ..desc.texture(&image, Aspect::PLANE_0, conversion.components)? }
        } else {
            desc.texture(&image, aspect, desc.components)?
        };
        Ok(Self { image, desc: *desc, texture })
    }

    /// What the shaders of finished commands have done through it since the last call.
    pub fn take_shader_accesses(&self) -> ShaderAccesses {
        ShaderAccesses { read: self.texture.read.take(), written: self.texture.written.take() }
    }

    /// One aspect of the first level, to be drawn to.
    pub(crate) fn attachment(&self, aspect: Aspect) -> Result<Surface<'_>> {
        let surface = self.desc.select(&self.image, aspect, self.desc.range.base_mip_level)?;
        let drawable = Feature::COLOR_ATTACHMENT | Feature::DEPTH_STENCIL_ATTACHMENT;
        if !surface.shape.format.image_features().intersects(drawable) {
            return Err(Error::Format(self.desc.format));
        }
        Ok(surface)
    }
}

impl ViewDesc {
    fn texture(
        &self,
        image: &Image,
        aspect: Aspect,
        swizzle: vk::ComponentMapping,
    ) -> Result<Texture> {
        let (range, total) = (self.range, image.desc().levels);
        let mut levels = Vec::new();
        for level in subrange("levels", range.base_mip_level, range.level_count, total)? {
            let Surface { bytes, shape } = self.select(image, aspect, level)?;
            levels.push(Level { bytes: image.memory()?.containing(bytes), shape });
        }
        let swizzle = resolve_swizzle(swizzle, levels[0].shape.format);
        Ok(Texture::new(levels, swizzle))
    }

    fn select<'a>(&self, image: &'a Image, aspect: Aspect, level: u32) -> Result<Surface<'a>> {
        let surface = image.surface(aspect, level)?;
        let surface = surface.layers(self.layers(surface.shape.extent[2])?)?;
        surface.reinterpret(Format::get(self.format)?.plane(aspect)?)
    }

    /// A 2D view of a 3D image takes its layers from the image's depth.
    fn layers(&self, total: u32) -> Result<Range<u32>> {
        if self.kind == vk::ImageViewType::TYPE_3D {
            return Ok(0..total);
        }
        subrange("layers", self.range.base_array_layer, self.range.layer_count, total)
    }
}

fn resolve_swizzle(mapping: vk::ComponentMapping, format: &Format) -> Option<[Component; 4]> {
    let mapping = [mapping.r, mapping.g, mapping.b, mapping.a];
    let swizzle = std::array::from_fn(|index| match mapping[index] {
        Swizzle::ZERO => Component::Constant(0),
        Swizzle::ONE => Component::Constant(format.one()),
        Swizzle::R => Component::Channel(0),
        Swizzle::G => Component::Channel(1),
        Swizzle::B => Component::Channel(2),
        Swizzle::A => Component::Channel(3),
        _ => Component::Channel(index),
    });
    (swizzle != [0, 1, 2, 3].map(Component::Channel)).then_some(swizzle)
}

/// A buffer seen as a row of texels.
#[derive(Debug)]
pub struct BufferView {
    pub(crate) texture: Texture,
}

impl BufferView {
    /// Views all of `buffer`.
    pub fn new(buffer: Buffer, format: vk::Format) -> Result<Self> {
        let format = Format::get(format)?;
        if !format.buffer_features().contains(Feature::UNIFORM_TEXEL_BUFFER) {
            return Err(Error::Format(format.id));
        }
        let texels = buffer.size() / format.bytes as u64;
        if texels > MAX_TEXEL_BUFFER_ELEMENTS.into() {
            return Err(invalid!(
                "a buffer view of {texels} texels exceeds maxTexelBufferElements"
            ));
        }
        let shape = Shape::packed(format, [texels as u32, 1, 1], 1);
        Ok(Self { texture: Texture::new(vec![Level { bytes: buffer, shape }], None) })
    }
}
