//! Render passes, dynamic rendering, and clears inside them.

use std::sync::Arc;

use ash::vk::{self, ImageAspectFlags as Aspect, RenderingFlags};
use flipbook_hazard::Access;
use flipbook_render::{Attachment, ClearAttachment, PassDesc};

use super::{Target, record};
use crate::abi::{self, Handle, chain};
use crate::api::render_pass::views;
use crate::rendering::command::{Command, Recorder};
use crate::rendering::render_pass::{
    ClearValue, Framebuffer, RenderPassInstance, as_depth, as_stencil,
};

fn bits(value: &vk::ClearValue) -> ClearValue {
    // SAFETY: every member of the union is plain numbers.
    unsafe { value.color.uint32 }
}

/// `Contents` is a `VkSubpassContents`, or a pointer to one. Subpasses may hold any commands.
pub unsafe extern "system" fn begin_render_pass<Contents>(
    target: Target,
    info: &vk::RenderPassBeginInfo<'_>,
    _: Contents,
) {
    // SAFETY: valid usage.
    record("vkCmdBeginRenderPass", target, |recorder| unsafe {
        let framebuffer = info.framebuffer.get()?;
        let views = match chain::find::<vk::RenderPassAttachmentBeginInfo<'_>>(info.p_next) {
            Some(late) if late.attachment_count > 0 => {
                views(late.p_attachments, late.attachment_count)?
            }
            _ => framebuffer.views.clone(),
        };
        recorder.begin_subpass(RenderPassInstance::new(
            Arc::clone(info.render_pass.get()?),
            Framebuffer { views, layers: framebuffer.layers },
            info.render_area,
            abi::slice(info.p_clear_values, info.clear_value_count).iter().map(bits).collect(),
        )?)
    });
}

pub extern "system" fn next_subpass(target: Target, _: vk::SubpassContents) {
    record("vkCmdNextSubpass", target, Recorder::next_subpass);
}

pub extern "system" fn next_subpass2(
    target: Target,
    _: &vk::SubpassBeginInfo<'_>,
    _: &vk::SubpassEndInfo<'_>,
) {
    record("vkCmdNextSubpass2", target, Recorder::next_subpass);
}

pub extern "system" fn end_render_pass(target: Target) {
    record("vkCmdEndRenderPass", target, Recorder::end_render_pass);
}

pub extern "system" fn end_render_pass2(target: Target, _: &vk::SubpassEndInfo<'_>) {
    record("vkCmdEndRenderPass2", target, Recorder::end_render_pass);
}

/// Attachments keep their contents between passes, so the parts of a suspended render pass are
/// passes of their own: only the first clears, and only the last resolves and drops.
unsafe fn attachment(
    recorder: &mut Recorder,
    info: &vk::RenderingAttachmentInfo<'_>,
    flags: RenderingFlags,
) -> Option<Attachment<ClearValue>> {
    let mut written = |handle: vk::ImageView| {
        // SAFETY: valid usage.
        let view = unsafe { handle.optional() }?;
        recorder.access(view.tag, Access::Write);
        Some(Arc::clone(&view.texels))
    };
    let clears =
        info.load_op == vk::AttachmentLoadOp::CLEAR && !flags.contains(RenderingFlags::RESUMING);
    let last = !flags.contains(RenderingFlags::SUSPENDING);
    let resolves = last && !info.resolve_mode.is_empty();
    let view = written(info.image_view)?;
    let resolve = if resolves { written(info.resolve_image_view) } else { None };
    Some(Attachment {
        view,
        clear: clears.then(|| bits(&info.clear_value)),
        store: !last || info.store_op != vk::AttachmentStoreOp::DONT_CARE,
        resolve: resolve.map(|view| (view, info.resolve_mode)),
    })
}

pub unsafe extern "system" fn begin_rendering(target: Target, info: &vk::RenderingInfo<'_>) {
    // SAFETY: valid usage.
    record("vkCmdBeginRendering", target, |recorder| unsafe {
        let mut convert = |each| attachment(recorder, each, info.flags);
        let colors = abi::slice(info.p_color_attachments, info.color_attachment_count);
        let pass = PassDesc {
            area: info.render_area,
            layers: info.layer_count,
            view_mask: info.view_mask,
            colors: colors.iter().map(&mut convert).collect(),
            depth: info.p_depth_attachment.as_ref().and_then(&mut convert).map(as_depth),
            stencil: info.p_stencil_attachment.as_ref().and_then(&mut convert).map(as_stencil),
        };
        recorder.begin_pass(pass)
    });
}

pub extern "system" fn end_rendering(target: Target) {
    record("vkCmdEndRendering", target, |recorder| recorder.push(Command::EndPass));
}

/// A draw's pipeline must have the same mapping (VUID-vkCmdDraw-None-09548), so that one is used.
pub extern "system" fn set_attachment_locations(
    _: Target,
    _: &vk::RenderingAttachmentLocationInfoKHR<'_>,
) {
}

/// Shaders read input attachments through their descriptors, which need no indices.
pub extern "system" fn set_input_attachment_indices(
    _: Target,
    _: &vk::RenderingInputAttachmentIndexInfoKHR<'_>,
) {
}

fn clears(attachment: &vk::ClearAttachment) -> impl Iterator<Item = ClearAttachment> {
    let value = bits(&attachment.clear_value);
    let clears = [
        (Aspect::COLOR, ClearAttachment::Color(attachment.color_attachment, value)),
        (Aspect::DEPTH, ClearAttachment::Depth(f32::from_bits(value[0]))),
        (Aspect::STENCIL, ClearAttachment::Stencil(value[1])),
    ];
    clears.into_iter().filter(|clear| attachment.aspect_mask.contains(clear.0)).map(|clear| clear.1)
}

pub unsafe extern "system" fn clear_attachments(
    target: Target,
    count: u32,
    attachments: *const vk::ClearAttachment,
    rect_count: u32,
    rects: *const vk::ClearRect,
) {
    // SAFETY: valid usage.
    let (attachments, rects) =
        unsafe { (abi::slice(attachments, count), abi::slice(rects, rect_count)) };
    record("vkCmdClearAttachments", target, |recorder| {
        attachments.iter().flat_map(clears).try_for_each(|what| {
            rects.iter().try_for_each(|&rect| recorder.push(Command::ClearAttachment(what, rect)))
        })
    });
}
