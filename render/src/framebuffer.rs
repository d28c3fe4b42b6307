//! The attachments of a pass, checked against one another.

use std::sync::Arc;

use ash::vk::{self, ImageAspectFlags as Aspect};
use flipbook_shader::{Simd, lanes_of};

use crate::error::{Result, invalid};
use crate::format::Format;
use crate::limits::{MAX_COLOR_ATTACHMENTS, MAX_LAYERS};
use crate::pass::{Attachment, ClearColor, PassDesc};
use crate::rect::Rect;
use crate::surface::Surface;
use crate::transfer::{check_resolve, depth_color, stencil_color};
use crate::view::ImageView;

/// The slot of the depth attachment. Colour attachments take the slots before it.
pub(crate) const DEPTH: usize = MAX_COLOR_ATTACHMENTS;
pub(crate) const STENCIL: usize = DEPTH + 1;
pub(crate) const SLOTS: usize = STENCIL + 1;

/// One attachment.
pub(crate) struct Target {
    view: Arc<ImageView>,
    aspect: Aspect,
    pub format: &'static Format,
    /// The encoded texel that it has yet to be cleared to.
    pub clear: Option<[u32; 4]>,
    pub store: bool,
    resolve: Option<(Arc<ImageView>, vk::ResolveModeFlags)>,
}

impl Target {
    pub fn surface(&self) -> Result<Surface<'_>> {
        self.view.attachment(self.aspect)
    }

    pub fn resolve(&self) -> Result<Option<(Surface<'_>, vk::ResolveModeFlags)>> {
        let Some((view, mode)) = &self.resolve else { return Ok(None) };
        Ok(Some((view.attachment(self.aspect)?, *mode)))
    }
}

/// The attachments by slot, and the part of them that the pass may touch.
pub(crate) struct Framebuffer {
    pub targets: [Option<Target>; SLOTS],
    /// The render area, which lies inside every attachment.
    pub area: Rect,
    /// The sample count of the attachments, if there are any.
    pub samples: Option<u32>,
    /// The number of layers, which every attachment has. It spans all views.
    pub layer_count: u32,
    pub view_mask: u32,
}

impl Framebuffer {
    pub fn new(simd: Simd, desc: PassDesc) -> Result<Self> {
        let PassDesc { area, layers, view_mask, colors, depth, stencil } = desc;
        if colors.len() > MAX_COLOR_ATTACHMENTS {
            return Err(invalid!("{} colour attachments exceed maxColorAttachments", colors.len()));
        }
        let mut framebuffer = Self {
            targets: Default::default(),
            area: area.into(),
            samples: None,
            layer_count: view_mask.checked_ilog2().map_or(layers.min(MAX_LAYERS), |last| last + 1),
            view_mask,
        };
        for (slot, color) in colors.into_iter().enumerate() {
            framebuffer.attach(simd, slot, Aspect::COLOR, color, |color| color)?;
        }
        framebuffer.attach(simd, DEPTH, Aspect::DEPTH, depth, depth_color)?;
        framebuffer.attach(simd, STENCIL, Aspect::STENCIL, stencil, stencil_color)?;
        Ok(framebuffer)
    }

    fn attach<Clear>(
        &mut self,
        simd: Simd,
        slot: usize,
        aspect: Aspect,
        attachment: Option<Attachment<Clear>>,
        as_color: fn(Clear) -> ClearColor,
    ) -> Result {
        let Some(Attachment { view, clear, store, resolve }) = attachment else { return Ok(()) };
        let shape = view.attachment(aspect)?.shape;
        let (own, others) = (shape.samples, *self.samples.get_or_insert(shape.samples));
        if own != others {
            return Err(invalid!(
                "the attachments of a pass differ in their number of samples: {others} and {own}"
            ));
        }
        self.fit_inside(shape.extent);
        let clear = clear.map(|clear| shape.format.encode_one(simd, as_color(clear)));
        let resolve = resolve.filter(|(_, mode)| !mode.is_empty());
        let target = Target { view, aspect, format: shape.format, clear, store, resolve };
        if let Some((Surface { shape: to, .. }, _)) = target.resolve()? {
            check_resolve(&shape, &to)?;
            self.fit_inside(to.extent);
        }
        self.targets[slot] = Some(target);
        Ok(())
    }

    fn fit_inside(&mut self, [width, height, layers]: [u32; 3]) {
        self.area = self.area.intersect(Rect::at(0, 0, width, height));
        self.layer_count = self.layer_count.min(layers);
    }

    pub fn format(&self, slot: usize) -> Option<&'static Format> {
        Some(self.targets.get(slot)?.as_ref()?.format)
    }

    /// The layers that the pass loads, draws to and stores.
    pub fn layers(&self) -> impl Iterator<Item = u32> + use<> {
        let mask = self.view_mask;
        (0..self.layer_count).filter(move |layer| mask == 0 || mask >> layer & 1 != 0)
    }

    /// The views that each draw is repeated for.
    pub fn views(&self) -> impl Iterator<Item = u32> + use<> {
        lanes_of(self.view_mask.max(1).into()).map(|view| view as u32)
    }

    pub fn has_pending_clear(&self) -> bool {
        self.targets.iter().flatten().any(|target| target.clear.is_some())
    }
}
