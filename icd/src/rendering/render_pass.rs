//! Render pass objects and framebuffers, and how their subpasses become the renderer's passes.

use std::sync::Arc;

use ash::vk::{self, ImageAspectFlags as Aspect, ResolveModeFlags as Resolve};
use flipbook_hazard::{Finding, Stages};
use flipbook_render::{Attachment, Format, PassDesc};

use crate::error::{Error, Result};
use crate::handle;
use crate::rendering::attachment_size::{self, Vuids};
use crate::rendering::resource::ImageView;

handle!(vk::RenderPass => RenderPass);
handle!(vk::Framebuffer => Framebuffer);

/// The bits of a `VkClearValue`: a colour, or depth and then stencil.
pub type ClearValue = [u32; 4];

/// The parts of a `VkAttachmentDescription` that the driver uses.
#[derive(Clone, Copy)]
pub struct AttachmentDesc {
    format: &'static Format,
    cleared: Aspect,
    /// The aspects whose store operation is `DONT_CARE`.
    dropped: Aspect,
    /// The load operation on colour or depth.
    pub load: vk::AttachmentLoadOp,
    /// Its initial and its final layout.
    pub layouts: [vk::ImageLayout; 2],
}

impl AttachmentDesc {
    /// `load` and `store` hold the operation on colour or depth, and then on stencil.
    pub fn new(
        format: vk::Format,
        load: [vk::AttachmentLoadOp; 2],
        store: [vk::AttachmentStoreOp; 2],
        layouts: [vk::ImageLayout; 2],
    ) -> Result<Self> {
        let format = Format::get(format)?;
        let aspects = |[main, stencil]: [bool; 2]| {
            let when = |condition, aspects| if condition { aspects } else { Aspect::empty() };
            (when(main, !Aspect::STENCIL) | when(stencil, Aspect::STENCIL)) & format.aspects()
        };
        let cleared = aspects(load.map(|op| op == vk::AttachmentLoadOp::CLEAR));
        let dropped = aspects(store.map(|op| op == vk::AttachmentStoreOp::DONT_CARE));
        Ok(Self { format, cleared, dropped, load: load[0], layouts })
    }

    /// Whether its contents are kept after the render pass.
    pub fn is_stored(&self) -> bool {
        self.dropped.is_empty()
    }
}

/// The execution dependency of a `VkSubpassDependency`.
pub struct Dependency {
    /// Whether its source is outside the render pass.
    pub is_external: bool,
    /// Whether its destination is.
    pub is_outgoing: bool,
    pub source: Stages,
    pub destination: Stages,
}

/// The number of an attachment, or `None` for `VK_ATTACHMENT_UNUSED`.
pub type Reference = Option<usize>;

/// The attachments of one subpass.
#[derive(Default)]
pub struct Subpass {
    /// The views of a multiview subpass, or 0.
    pub view_mask: u32,
    /// The input attachments. Shaders read them through descriptors.
    pub inputs: Vec<Reference>,
    /// The colour attachments.
    pub colors: Vec<Reference>,
    /// Where each of `colors` is resolved to. May be empty.
    pub resolves: Vec<Reference>,
    /// The depth and stencil attachment.
    pub depth_stencil: Reference,
    /// Where that is resolved to.
    pub depth_stencil_resolve: Reference,
    /// How depth is resolved.
    pub depth_resolve_mode: Resolve,
    /// How stencil is resolved.
    pub stencil_resolve_mode: Resolve,
}

impl Subpass {
    fn drawn(&self) -> impl Iterator<Item = usize> {
        self.colors.iter().chain([&self.depth_stencil]).flatten().copied()
    }

    /// The attachments that it draws or resolves to.
    pub fn written(&self) -> impl Iterator<Item = usize> {
        let resolved = self.resolves.iter().chain([&self.depth_stencil_resolve]);
        self.drawn().chain(resolved.flatten().copied())
    }

    fn used(&self) -> impl Iterator<Item = usize> {
        self.written().chain(self.inputs.iter().flatten().copied())
    }
}

/// A `VkRenderPass`. Subpasses run one after another, which satisfies every dependency.
pub struct RenderPass {
    attachments: Vec<AttachmentDesc>,
    subpasses: Vec<Subpass>,
    dependencies: Vec<Dependency>,
}

impl RenderPass {
    /// Checks that the `subpasses` refer only to the `attachments`.
    pub fn new(
        attachments: Vec<AttachmentDesc>,
        subpasses: Vec<Subpass>,
        dependencies: Vec<Dependency>,
    ) -> Result<Self> {
        let count = attachments.len();
        if let Some(index) = subpasses.iter().flat_map(Subpass::used).find(|&index| index >= count)
        {
            return Err(Error::invalid(format!("a subpass uses attachment {index} of {count}")));
        }
        Ok(Self { attachments, subpasses, dependencies })
    }

    /// Subpass number `index`.
    pub fn subpass(&self, index: usize) -> Result<&Subpass> {
        let missing = || Error::invalid(format!("the render pass has no subpass {index}"));
        self.subpasses.get(index).ok_or_else(missing)
    }

    /// The views of `attachment` that subpass `index` is the first to use, which is when they are
    /// loaded (Render Pass Load Operations). Without multiview, bit 0 stands for all layers.
    fn first_used_views(&self, index: usize, attachment: usize) -> u32 {
        let views = |subpass: &Subpass| {
            let uses_it = subpass.used().any(|used| used == attachment);
            if uses_it { subpass.view_mask.max(1) } else { 0 }
        };
        let earlier = self.subpasses[..index].iter().fold(0, |all, subpass| all | views(subpass));
        views(&self.subpasses[index]) & !earlier
    }
}

/// A `VkFramebuffer`.
pub struct Framebuffer {
    /// The attachments. An imageless framebuffer has none.
    pub views: Vec<ImageView>,
    /// The number of layers that are drawn.
    pub layers: u32,
    /// Its width and height.
    pub extent: vk::Extent2D,
}

impl Framebuffer {
    /// The finding, if an attachment that `pass` uses is smaller than this.
    pub fn check_sizes(&self, pass: &RenderPass, vuids: Vuids) -> Option<Finding> {
        pass.subpasses.iter().flat_map(Subpass::used).find_map(|index| {
            let attachment = (format_args!("attachment {index}"), self.views.get(index)?.extent);
            attachment_size::check(attachment, ("its framebuffer", self.extent.into()), vuids)
        })
    }
}

/// A render pass between `vkCmdBeginRenderPass` and `vkCmdEndRenderPass`.
pub struct RenderPassInstance {
    pass: Arc<RenderPass>,
    framebuffer: Framebuffer,
    area: vk::Rect2D,
    clear_values: Vec<ClearValue>,
    current: usize,
}

impl RenderPassInstance {
    /// Starts in the first subpass.
    pub fn new(
        pass: Arc<RenderPass>,
        framebuffer: Framebuffer,
        area: vk::Rect2D,
        mut clear_values: Vec<ClearValue>,
    ) -> Result<Self> {
        let (needed, given) = (pass.attachments.len(), framebuffer.views.len());
        if given < needed {
            return Err(Error::invalid(format!("{given} of {needed} attachments are given")));
        }
        clear_values.resize(needed, ClearValue::default());
        Ok(Self { pass, framebuffer, area, clear_values, current: 0 })
    }

    /// Moves to the next subpass.
    pub fn advance(&mut self) {
        self.current += 1;
    }

    /// The current subpass.
    pub fn subpass(&self) -> Result<&Subpass> {
        self.pass.subpass(self.current)
    }

    /// The render area.
    pub fn area(&self) -> vk::Rect2D {
        self.area
    }

    /// The render pass's dependencies.
    pub fn dependencies(&self) -> &[Dependency] {
        &self.pass.dependencies
    }

    /// Whether any subpass draws or resolves to attachment number `index`.
    pub fn writes(&self, index: usize) -> bool {
        self.pass.subpasses.iter().flat_map(Subpass::written).any(|written| written == index)
    }

    /// The view of attachment number `index`.
    pub fn view(&self, index: usize) -> &ImageView {
        &self.framebuffer.views[index]
    }

    /// Each attachment's description and view.
    pub fn attachments(&self) -> impl Iterator<Item = (&AttachmentDesc, &ImageView)> {
        self.pass.attachments.iter().zip(&self.framebuffer.views)
    }

    /// Whether the current subpass's own pass can clear `attachment`: it draws to it, and no
    /// earlier subpass has used any of its views.
    fn clears_in_place(&self, subpass: &Subpass, attachment: usize) -> bool {
        self.pass.first_used_views(self.current, attachment) == subpass.view_mask.max(1)
            && subpass.drawn().any(|drawn| drawn == attachment)
    }

    /// Whether anything but the current subpass's own drawing still uses `attachment`.
    fn is_needed_later(&self, subpass: &Subpass, attachment: usize) -> bool {
        let later = self.pass.subpasses[self.current + 1..].iter().flat_map(Subpass::used);
        later.chain(subpass.inputs.iter().flatten().copied()).any(|used| used == attachment)
    }

    /// Passes without draws, for the clears that are due now and that [`Self::pass`] cannot do.
    pub fn separate_clears(&self) -> Result<Vec<PassDesc>> {
        let subpass = self.subpass()?;
        let cleared = self.pass.attachments.iter().enumerate().filter(|(index, desc)| {
            !desc.cleared.is_empty() && !self.clears_in_place(subpass, *index)
        });
        let passes = cleared.filter_map(|(index, desc)| {
            let views = self.pass.first_used_views(self.current, index);
            let mut only = Subpass { view_mask: views & subpass.view_mask, ..Subpass::default() };
            match desc.format.aspects() {
                Aspect::COLOR => only.colors.push(Some(index)),
                _ => only.depth_stencil = Some(index),
            }
            (views != 0).then(|| self.lower(&only, |_| true, |_| true))
        });
        Ok(passes.collect())
    }

    /// The pass that the current subpass draws in.
    pub fn pass(&self) -> Result<PassDesc> {
        let subpass = self.subpass()?;
        let loads = |attachment| self.clears_in_place(subpass, attachment);
        Ok(self.lower(subpass, loads, |attachment| self.is_needed_later(subpass, attachment)))
    }

    fn lower(
        &self,
        subpass: &Subpass,
        loads: impl Fn(usize) -> bool,
        keeps: impl Fn(usize) -> bool,
    ) -> PassDesc {
        let part = |index: Reference, aspect, resolve: Reference, mode: Resolve| {
            let has_aspect = |&index: &usize| self.format(index).aspects().contains(aspect);
            let texels = |index| Arc::clone(&self.view(index).texels);
            let index = index.filter(has_aspect)?;
            let desc = &self.pass.attachments[index];
            let clears = desc.cleared.contains(aspect) && loads(index);
            let resolve = resolve.filter(has_aspect).filter(|_| mode != Resolve::NONE);
            Some(Attachment {
                view: texels(index),
                clear: clears.then_some(self.clear_values[index]),
                store: !desc.dropped.contains(aspect) || keeps(index),
                resolve: resolve.map(|resolve| (texels(resolve), mode)),
            })
        };
        let colors = subpass.colors.iter().enumerate().map(|(location, &color)| {
            let integer = self.format(color?).is_integer();
            let mode = if integer { Resolve::SAMPLE_ZERO } else { Resolve::AVERAGE };
            part(color, Aspect::COLOR, subpass.resolves.get(location).copied().flatten(), mode)
        });
        let (index, resolve) = (subpass.depth_stencil, subpass.depth_stencil_resolve);
        PassDesc {
            area: self.area,
            layers: self.framebuffer.layers,
            view_mask: subpass.view_mask,
            colors: colors.collect(),
            depth: part(index, Aspect::DEPTH, resolve, subpass.depth_resolve_mode).map(as_depth),
            stencil: part(index, Aspect::STENCIL, resolve, subpass.stencil_resolve_mode)
                .map(as_stencil),
        }
    }

    fn format(&self, attachment: usize) -> &'static Format {
        self.pass.attachments[attachment].format
    }
}

/// Reads the clear value as depth.
pub fn as_depth(attachment: Attachment<ClearValue>) -> Attachment<f32> {
    let Attachment { view, clear, store, resolve } = attachment;
    Attachment { view, clear: clear.map(|value| f32::from_bits(value[0])), store, resolve }
}

/// Reads the clear value as stencil.
pub fn as_stencil(attachment: Attachment<ClearValue>) -> Attachment<u32> {
    let Attachment { view, clear, store, resolve } = attachment;
    Attachment { view, clear: clear.map(|value| value[1]), store, resolve }
}
