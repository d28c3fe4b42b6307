//! A run of draws into one set of attachments.

use std::sync::Arc;

use ash::vk;

use crate::draw::{Draw, DrawState, IndirectDraw};
use crate::error::{Result, invalid};
use crate::image::ImageView;
use crate::renderer::Renderer;

/// The bits of a `VkClearColorValue`: floats or integers, as the format needs.
pub type ClearColor = [u32; 4];

/// A colour, depth or stencil attachment of a pass.
#[derive(Clone, Debug)]
pub struct Attachment<Clear> {
    /// What is drawn to. A depth or stencil attachment uses that aspect of the image, whatever
    /// aspects the view names.
    pub view: Arc<ImageView>,
    /// What the render area is cleared to first. `None` keeps its contents.
    pub clear: Option<Clear>,
    /// Whether anything reads it after this pass. If not, its contents become undefined.
    pub store: bool,
    /// Where the render area is resolved to when the pass ends, and how.
    pub resolve: Option<(Arc<ImageView>, vk::ResolveModeFlags)>,
}

/// What `vkCmdBeginRendering` names, or one subpass of a render pass.
#[derive(Clone, Debug, Default)]
pub struct PassDesc {
    /// The render area.
    pub area: vk::Rect2D,
    /// The number of layers, unless `view_mask` is set.
    pub layers: u32,
    /// The views of a multiview pass, or 0.
    pub view_mask: u32,
    /// The colour attachments, by location.
    pub colors: Vec<Option<Attachment<ClearColor>>>,
    /// The depth attachment.
    pub depth: Option<Attachment<f32>>,
    /// The stencil attachment.
    pub stencil: Option<Attachment<u32>>,
}

/// What `vkCmdClearAttachments` clears, and to what.
#[derive(Clone, Copy, Debug)]
pub enum ClearAttachment {
    /// The colour attachment at this location.
    Color(u32, ClearColor),
    /// The depth attachment.
    Depth(f32),
    /// The stencil attachment.
    Stencil(u32),
}

/// A pass in progress. Draws shade their vertices at once, and their pixels at the next flush.
pub struct Pass<'r> {
    renderer: &'r Renderer,
    desc: PassDesc,
}

impl<'r> Pass<'r> {
    pub(crate) fn new(renderer: &'r Renderer, desc: PassDesc) -> Result<Self> {
        Ok(Self { renderer, desc })
    }

    /// Draws.
    pub fn draw(&mut self, _state: &DrawState<'_>, _draw: Draw) -> Result {
        Err(invalid!("drawing is not supported"))
    }

    /// Draws with arguments that are read from a buffer now.
    pub fn draw_indirect(&mut self, _state: &DrawState<'_>, _draw: &IndirectDraw) -> Result {
        Err(invalid!("drawing is not supported"))
    }

    /// Clears part of an attachment, in order with the draws.
    pub fn clear(&mut self, _what: ClearAttachment, _rect: vk::ClearRect) -> Result {
        Err(invalid!("drawing is not supported"))
    }

    /// Finishes all work so far. Call it for a barrier inside the pass, and before reading an
    /// occlusion counter.
    pub fn flush(&mut self) -> Result {
        Err(invalid!("drawing is not supported"))
    }

    /// Finishes all work, and resolves.
    pub fn end(mut self) -> Result {
        self.flush()
    }
}
