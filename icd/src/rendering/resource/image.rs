//! Images and their views.

use std::sync::{Arc, Mutex, OnceLock};

use ash::vk;
use flipbook_hazard::ImageId;
use flipbook_render::{self as render, ImageDesc, Memory, ViewDesc, YcbcrConversion};
use flipbook_sync::lock;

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
    texels: Mutex<Arc<render::Image>>,
    tag: OnceLock<Tag>,
    /// Which of a swapchain's images it is, if it belongs to one.
    presentable: Option<ImageId>,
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
    pub fn presentable(id: ImageId, format: vk::Format, extent: vk::Extent2D) -> Result<Self> {
        let image = Self::with_desc(&ImageDesc::plain(format, extent.width, extent.height))?;
        Ok(Self { presentable: Some(id), ..image })
    }

    fn with_desc(desc: &ImageDesc) -> Result<Self> {
        let texels = Mutex::new(Arc::new(render::Image::new(desc)?));
        Ok(Self { texels, tag: OnceLock::new(), presentable: None })
    }

    /// What it asks of its memory.
    pub fn requirements(&self) -> vk::MemoryRequirements {
        super::requirements(self.texels().size())
    }

    /// Binds it to memory, once.
    pub fn bind(&self, memory: Arc<Memory>, offset: u64) -> Result<()> {
        Ok(self.texels().bind(memory, offset)?)
    }

    /// Binds it, once, to the `memory` of the swapchain image that `tag` names.
    pub fn bind_presentable(&self, memory: Arc<Memory>, tag: Tag) -> Result<()> {
        self.bind(memory, 0)?;
        self.tag.get_or_init(|| tag);
        Ok(())
    }

    /// What the renderer works on.
    pub fn texels(&self) -> Arc<render::Image> {
        Arc::clone(&lock(&self.texels))
    }

    /// Lets go of its memory. Views and commands that have it keep it.
    pub fn unbind(&self) -> Result<()> {
        let mut texels = lock(&self.texels);
        *texels = Arc::new(render::Image::new(texels.desc())?);
        Ok(())
    }

    /// Which of a swapchain's images it is, unless the application created it.
    pub fn presentable_id(&self) -> Option<ImageId> {
        self.presentable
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
    /// The size of the image at its first level.
    pub extent: vk::Extent2D,
}

impl ImageView {
    /// A view of a bound `image`.
    pub fn new(image: &Image, desc: &ViewDesc, conversion: YcbcrConversion) -> Result<Self> {
        let (tag, image) = (image.tag(), image.texels());
        let texels = render::ImageView::with_conversion(Arc::clone(&image), desc, conversion)?;
        let vk::Extent3D { width, height, .. } = image.desc().extent;
        let [width, height] = [width, height].map(|it| (it >> desc.range.base_mip_level).max(1));
        Ok(Self { texels: Arc::new(texels), image, tag, extent: vk::Extent2D { width, height } })
    }
}
