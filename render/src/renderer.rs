//! The entry to all commands.

use ash::vk;
use flipbook_shader::Program;

use crate::error::{Result, invalid};
use crate::{AddressSpace, Bindings, Buffer, ClearColor, Image, Pass, PassDesc};

/// Runs the commands of one device. Each call returns when its work is done, and several queues
/// may call at once.
#[derive(Default)]
pub struct Renderer {
    addresses: AddressSpace,
}

impl Renderer {
    /// A renderer that uses every core. Its threads start when first needed, and are joined when
    /// it is dropped.
    pub fn new() -> Self {
        Self::default()
    }

    /// The memory that shaders may reach through device addresses.
    pub fn addresses(&self) -> &AddressSpace {
        &self.addresses
    }

    /// Starts a pass.
    pub fn begin_pass(&self, desc: PassDesc) -> Result<Pass<'_>> {
        Pass::new(self, desc)
    }

    /// Runs `groups` workgroups, numbered from `base`.
    pub fn dispatch(
        &self,
        program: &Program,
        bindings: &Bindings,
        base: [u32; 3],
        groups: [u32; 3],
    ) -> Result {
        Err(invalid!("dispatch is not supported"))
    }

    /// Dispatches the `VkDispatchIndirectCommand` that `command` starts with.
    pub fn dispatch_indirect(
        &self,
        program: &Program,
        bindings: &Bindings,
        command: &Buffer,
    ) -> Result {
        Err(invalid!("dispatch_indirect is not supported"))
    }

    /// Repeats `word` over the whole words of `buffer`.
    pub fn fill_buffer(&self, buffer: &Buffer, word: u32) -> Result {
        Err(invalid!("fill_buffer is not supported"))
    }

    /// One region of `vkCmdCopyBuffer`.
    pub fn copy_buffer(&self, src: &Buffer, dst: &Buffer, region: &vk::BufferCopy) -> Result {
        Err(invalid!("copy_buffer is not supported"))
    }

    /// One region of `vkCmdCopyBufferToImage`.
    pub fn copy_buffer_to_image(
        &self,
        src: &Buffer,
        dst: &Image,
        region: &vk::BufferImageCopy,
    ) -> Result {
        Err(invalid!("copy_buffer_to_image is not supported"))
    }

    /// One region of `vkCmdCopyImageToBuffer`.
    pub fn copy_image_to_buffer(
        &self,
        src: &Image,
        dst: &Buffer,
        region: &vk::BufferImageCopy,
    ) -> Result {
        Err(invalid!("copy_image_to_buffer is not supported"))
    }

    /// One region of `vkCmdCopyImage`.
    pub fn copy_image(&self, src: &Image, dst: &Image, region: &vk::ImageCopy) -> Result {
        Err(invalid!("copy_image is not supported"))
    }

    /// One region of `vkCmdBlitImage`.
    pub fn blit_image(
        &self,
        src: &Image,
        dst: &Image,
        region: &vk::ImageBlit,
        filter: vk::Filter,
    ) -> Result {
        Err(invalid!("blit_image is not supported"))
    }

    /// One region of `vkCmdResolveImage`.
    pub fn resolve_image(&self, src: &Image, dst: &Image, region: &vk::ImageResolve) -> Result {
        Err(invalid!("resolve_image is not supported"))
    }

    /// One range of `vkCmdClearColorImage`.
    pub fn clear_color_image(
        &self,
        image: &Image,
        color: ClearColor,
        range: &vk::ImageSubresourceRange,
    ) -> Result {
        Err(invalid!("clear_color_image is not supported"))
    }

    /// One range of `vkCmdClearDepthStencilImage`.
    pub fn clear_depth_stencil_image(
        &self,
        image: &Image,
        value: vk::ClearDepthStencilValue,
        range: &vk::ImageSubresourceRange,
    ) -> Result {
        Err(invalid!("clear_depth_stencil_image is not supported"))
    }
}
