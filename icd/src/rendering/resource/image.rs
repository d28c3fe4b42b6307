//! Images and their views.

use std::sync::{Arc, OnceLock};

use ash::vk;
use flipbook_hazard::ImageId;
use flipbook_render::{self as render, ImageDesc, Memory, ViewDesc, YcbcrConversion};

use crate::error::{Error, Result};
use crate::rendering::caps::formats::IMAGE_FLAGS;

/// Names the swapchain image whose memory an [`Image`] uses, for hazard checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    /// The swapchain's image.
    pub image: ImageId,
    /// Whether its contents get a pattern when they become undefined.
    pub marks_undefined: bool,
}

/// A `VkImage`.
///
/// All images are linear with tight rows, and may be viewed in any compatible format. So layouts
/// mean nothing, and a swapchain's image differs from others only in its memory.
pub struct Image {
    texels: Arc<render::Image>,
    tag: OnceLock<Tag>,
}

impl Image {
    /// An image that is not yet bound.
    pub fn new(info: &vk::ImageCreateInfo<'_>) -> Result<Self> {
        let unknown = info.flags & !IMAGE_FLAGS;
        if !unknown.is_empty() {
            return Err(Error::unsupported(format_args!("a {unknown:?} image")));
        }
        Self::with_desc(&ImageDesc {
            format: info.format,
            extent: info.extent,
            levels: info.mip_levels,
            layers: info.array_layers,
            samples: info.samples.as_raw(),
        })
    }

    /// A swapchain's image that is not yet bound. It needs exactly the bytes of its pixels.
    pub fn presentable(format: vk::Format, extent: vk::Extent2D) -> Result<Self> {
        Self::with_desc(&ImageDesc::plain(format, extent.width, extent.height))
    }

    fn with_desc(desc: &ImageDesc) -> Result<Self> {
        Ok(Self { texels: Arc::new(render::Image::new(desc)?), tag: OnceLock::new() })
    }

    /// What it asks of its memory.
    pub fn requirements(&self) -> vk::MemoryRequirements {
        super::requirements(self.texels.size())
    }

    /// Binds it to memory, once.
    pub fn bind(&self, memory: Arc<Memory>, offset: u64) -> Result<()> {
        Ok(self.texels.bind(memory, offset)?)
    }

    /// Binds it, once, to the `memory` of the swapchain image that `tag` names.
    pub fn bind_presentable(&self, memory: Arc<Memory>, tag: Tag) -> Result<()> {
        self.bind(memory, 0)?;
        self.tag.get_or_init(|| tag);
        Ok(())
    }

    /// What the renderer works on.
    pub fn texels(&self) -> &Arc<render::Image> {
        &self.texels
    }

    /// The swapchain image that it is bound to, if any.
    pub fn tag(&self) -> Option<Tag> {
        self.tag.get().copied()
    }
}

/// A `VkImageView`.
#[derive(Clone)]
pub struct ImageView {
    /// What the renderer works on.
    pub texels: Arc<render::ImageView>,
    /// The image that it is a view of.
    pub image: Arc<render::Image>,
    /// The swapchain image that it shows, if any.
    pub tag: Option<Tag>,
}

impl ImageView {
    /// A view of a bound `image`.
    pub fn new(image: &Image, desc: &ViewDesc, conversion: YcbcrConversion) -> Result<Self> {
        let texels =
            render::ImageView::with_conversion(Arc::clone(&image.texels), desc, conversion)?;
        Ok(Self { texels: Arc::new(texels), image: Arc::clone(&image.texels), tag: image.tag() })
    }
}
