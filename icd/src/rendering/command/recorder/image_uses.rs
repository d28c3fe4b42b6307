//! Recording what barriers and render passes do to swapchain images.

use std::sync::Arc;

use ash::vk::{self, AttachmentLoadOp as LoadOp, ImageLayout as Layout};
use flipbook_hazard::{Access, CallStack, ImageDependency, Stages, Step};
use flipbook_render as render;

use super::Recorder;
use crate::error::Result;
use crate::rendering::command::Transfer;
use crate::rendering::render_pass::RenderPassInstance;
use crate::rendering::resource::{Image, ImageView, Tag};

const INITIAL_LAYOUT: &str = "VUID-vkCmdBeginRenderPass-initialLayout-00900";

/// A `VkImageMemoryBarrier` or a `VkImageMemoryBarrier2`.
pub struct ImageBarrier {
    pub layouts: [Layout; 2],
    pub families: [u32; 2],
    pub source: Stages,
    pub destination: Stages,
    /// The rule that its old layout is the image's.
    pub vuid: &'static str,
}

/// The swapchain images among the attachments of the render pass that is being recorded.
#[derive(Default)]
pub(super) struct Attachments {
    /// Each colour attachment that is one, with its size. Empty if none is.
    colours: Vec<Option<(Tag, vk::Extent2D)>>,
    /// Those that are not stored, with the render area.
    discarded: Vec<(ImageView, vk::Rect2D)>,
}

fn extent_of(image: &render::Image) -> vk::Extent2D {
    let vk::Extent3D { width, height, .. } = image.desc().extent;
    vk::Extent2D { width, height }
}

impl Recorder {
    /// Notes an image barrier, before the execution dependency that it is part of. `stack` gives
    /// that of its call.
    pub fn image_barrier(
        &mut self,
        image: &Image,
        barrier: &ImageBarrier,
        stack: impl FnOnce() -> CallStack,
    ) -> Result<()> {
        let &ImageBarrier { layouts: layouts @ [from, to], families, source, destination, vuid } =
            barrier;
        let Some(tag) = image.tag() else { return Ok(()) };
        let [releaser, acquirer] = families;
        // The highest indices stand for no family of this device.
        let transfers =
            releaser != acquirer && releaser.max(acquirer) < vk::QUEUE_FAMILY_FOREIGN_EXT;
        let access = match (transfers, from != to) {
            (false, false) => return Ok(()),
            (false, true) => Access::Transition { from, to, after: source, vuid },
            (true, false) => Access::Transfer { from: releaser, to: acquirer },
            (true, true) => Access::TransferAndTransition { families, layouts, vuid },
        };
        self.depend(tag, access, destination, stack());
        self.mark_if_undefined(tag, &image.texels(), layouts)
    }

    fn depend(&mut self, tag: Tag, access: Access, before: Stages, recorded_at: CallStack) {
        let dependency = ImageDependency { image: tag.image, access, before, recorded_at };
        self.steps.push(Step::Dependency(dependency));
    }

    fn mark_if_undefined(
        &mut self,
        tag: Tag,
        image: &Arc<render::Image>,
        [from, to]: [Layout; 2],
    ) -> Result<()> {
        if tag.marks_undefined && from == Layout::UNDEFINED && from != to {
            self.transfer(Transfer::mark_undefined(image, extent_of(image).into())?)?;
        }
        Ok(())
    }

    fn discard(&mut self, view: &ImageView, area: vk::Rect2D) -> Result<()> {
        let Some(tag) = view.tag else { return Ok(()) };
        // What lies outside the render area is kept.
        let is_whole = area == extent_of(&view.image).into();
        self.steps.access(Some(tag), if is_whole { Access::Discard } else { Access::Draw });
        if tag.marks_undefined {
            self.transfer(Transfer::mark_undefined(&view.image, area)?)
        } else {
            Ok(())
        }
    }

    /// Notes an attachment's load operation, and whether it is `stored`, before its pass begins.
    pub fn attach(
        &mut self,
        view: &ImageView,
        area: vk::Rect2D,
        load: LoadOp,
        stored: bool,
    ) -> Result<()> {
        if view.tag.is_none() {
            return Ok(());
        }
        match load {
            LoadOp::CLEAR => self.steps.access(view.tag, Access::Write(Stages::COLOUR_OUTPUT)),
            LoadOp::LOAD => self.steps.access(view.tag, Access::Load),
            LoadOp::DONT_CARE => self.discard(view, area)?,
            _ => {}
        }
        self.attachments.discarded.extend((!stored).then(|| (view.clone(), area)));
        Ok(())
    }

    /// Notes that an attachment is resolved to.
    pub fn resolve_to(&mut self, view: &ImageView) {
        self.steps.access(view.tag, Access::Write(Stages::COLOUR_OUTPUT));
    }

    /// Sets the colour attachments of the draws that follow.
    pub fn draw_to<'a>(&mut self, views: impl Iterator<Item = Option<&'a ImageView>> + Clone) {
        let colours = views.map(|view| Some((view?.tag?, extent_of(&view?.image))));
        self.attachments.colours.clear();
        if colours.clone().any(|colour| colour.is_some()) {
            self.attachments.colours.extend(colours);
        }
        self.steps.draw_to(self.attachments.colours.iter().map(|it| it.map(|(tag, _)| tag)));
    }

    /// Notes that `vkCmdClearAttachments` clears `rect` of the colour attachment `index`.
    pub fn clear_colour(&mut self, index: u32, rect: vk::Rect2D) {
        match self.attachments.colours.get(index as usize).copied().flatten() {
            Some((tag, extent)) if rect == extent.into() => {
                self.steps.access(Some(tag), Access::Write(Stages::COLOUR_OUTPUT));
            }
            _ => self.steps.draw(),
        }
    }

    /// Notes the store operations of a pass that has ended.
    pub fn store_attachments(&mut self) -> Result<()> {
        self.draw_to(std::iter::empty());
        let discarded = std::mem::take(&mut self.attachments.discarded);
        discarded.iter().try_for_each(|(view, area)| self.discard(view, *area))
    }

    /// Notes a render pass's dependencies, transitions and load operations, all at its start.
    pub(super) fn load_attachments(&mut self, instance: &RenderPassInstance) -> Result<()> {
        let mut external = Stages::default();
        for dependency in instance.dependencies() {
            self.steps.push(Step::Barrier(dependency.source, dependency.destination));
            if dependency.is_external {
                external |= dependency.source;
            }
        }
        for (index, (desc, view)) in instance.attachments().enumerate() {
            let (Some(tag), [from, to]) = (view.tag, desc.layouts) else { continue };
            // An image that starts in an attachment's layout may need no transition until the end.
            let must_change = [
                Layout::UNDEFINED,
                Layout::PRESENT_SRC_KHR,
                Layout::TRANSFER_SRC_OPTIMAL,
                Layout::TRANSFER_DST_OPTIMAL,
            ];
            let is_changed = must_change.contains(&from);
            let after = if is_changed { external } else { Stages::COLOUR_OUTPUT };
            let access = Access::Transition { from, to, after, vuid: INITIAL_LAYOUT };
            self.depend(tag, access, Stages::COLOUR_OUTPUT, self.pass_recorded_at.clone());
            self.mark_if_undefined(tag, &view.image, desc.layouts)?;
            if instance.writes(index) {
                self.attach(view, instance.area(), desc.load, desc.is_stored())?;
            }
        }
        Ok(())
    }

    /// Notes a render pass's last transitions, and its dependencies on what follows it. With none of
    /// those, no later stage waits for the transitions ("Render Pass Creation").
    pub(super) fn leave_render_pass(&mut self, instance: &RenderPassInstance) {
        let outgoing = || instance.dependencies().iter().filter(|it| it.is_outgoing);
        let before = outgoing().fold(Stages::default(), |all, it| all | it.destination);
        for (desc, view) in instance.attachments() {
            // No subpass can use this layout, so there is sure to be a transition to it.
            if let (Some(tag), [_, to @ Layout::PRESENT_SRC_KHR]) = (view.tag, desc.layouts) {
                let access =
                    Access::Transition { from: to, to, after: Stages::ALL, vuid: INITIAL_LAYOUT };
                self.depend(tag, access, before, self.pass_recorded_at.clone());
            }
        }
        outgoing().for_each(|it| self.steps.push(Step::Barrier(it.source, it.destination)));
    }
}
