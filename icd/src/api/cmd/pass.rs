//! Render passes, dynamic rendering, and clears inside them.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk::{self, ImageAspectFlags as Aspect, RenderingFlags};
use flipbook_hazard::Finding;
use flipbook_render::{Attachment, ClearAttachment, PassDesc};

use super::{Target, record};
use crate::abi::{self, Handle, chain};
use crate::api::render_pass::views;
use crate::error::Result;
use crate::presentation::context::capture_stack;
use crate::rendering::attachment_size;
use crate::rendering::command::{Command, Recorder};
use crate::rendering::render_pass::{
    ClearValue, Framebuffer, RenderPassInstance, as_depth, as_stencil,
};

fn bits(value: &vk::ClearValue) -> ClearValue {
    // SAFETY: every member of the union is plain numbers.
    unsafe { value.color.uint32 }
}

/// The render `area`, unless a device group's areas in the chain at `next` take its place.
unsafe fn checked_area(
    area: vk::Rect2D,
    next: *const c_void,
) -> Option<(&'static str, vk::Rect2D)> {
    // SAFETY: valid usage.
    let group = unsafe { chain::find::<vk::DeviceGroupRenderPassBeginInfo<'_>>(next) };
    group.is_none_or(|it| it.device_render_area_count == 0).then_some(("the render area", area))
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
        let (pass, is_imageless) = (info.render_pass.get()?, framebuffer.views.is_empty());
        let framebuffer = Framebuffer { views, ..**framebuffer };
        if is_imageless {
            recorder.report(framebuffer.check_sizes(pass, None));
        }
        if let Some(area) = checked_area(info.render_area, info.p_next) {
            let size = (format_args!("the framebuffer"), framebuffer.extent);
            recorder.report(attachment_size::check(size, area, attachment_size::RENDER_PASS));
        }
        let recorded_at = framebuffer.views.iter().any(|it| it.tag.is_some()).then(capture_stack);
        recorder.begin_render_pass(
            recorded_at,
            RenderPassInstance::new(
                Arc::clone(pass),
                framebuffer,
                info.render_area,
                abi::slice(info.p_clear_values, info.clear_value_count).iter().map(bits).collect(),
            )?,
        )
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
    info: &vk::RenderingAttachmentInfo<'_>,
    flags: RenderingFlags,
) -> Option<Attachment<ClearValue>> {
    // SAFETY: valid usage.
    let written = |handle: vk::ImageView| Some(Arc::clone(&unsafe { handle.optional() }?.texels));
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

/// Notes what a dynamic render pass does to its colour attachments.
unsafe fn note_colours(
    recorder: &mut Recorder,
    info: &vk::RenderingInfo<'_>,
    colors: &[vk::RenderingAttachmentInfo<'_>],
) -> Result<()> {
    // SAFETY: valid usage.
    let view = |handle: vk::ImageView| unsafe { handle.optional() }.map(|view| &**view);
    let first = !info.flags.contains(RenderingFlags::RESUMING);
    let last = !info.flags.contains(RenderingFlags::SUSPENDING);
    for color in colors {
        let Some(drawn) = view(color.image_view) else { continue };
        let load = if first { color.load_op } else { vk::AttachmentLoadOp::NONE_KHR };
        let stored = !last || color.store_op != vk::AttachmentStoreOp::DONT_CARE;
        recorder.expect_layout(drawn.tag, color.image_layout, None);
        recorder.attach(drawn, info.render_area, load, stored)?;
        if last
            && !color.resolve_mode.is_empty()
            && let Some(resolved) = view(color.resolve_image_view)
        {
            recorder.resolve_to(resolved);
        }
    }
    recorder.draw_to(colors.iter().map(|color| view(color.image_view)));
    Ok(())
}

/// The finding, if an attachment of a dynamic render pass does not hold its render area.
unsafe fn check_sizes(
    info: &vk::RenderingInfo<'_>,
    colors: &[vk::RenderingAttachmentInfo<'_>],
) -> Option<Finding> {
    // SAFETY: valid usage.
    unsafe {
        let area = checked_area(info.render_area, info.p_next)?;
        let check = |name: std::fmt::Arguments<'_>, it: &vk::RenderingAttachmentInfo<'_>| {
            let drawn = (name, it.image_view.optional()?.extent);
            attachment_size::check(drawn, area, attachment_size::RENDERING).or_else(|| {
                let resolved = (!it.resolve_mode.is_empty()).then_some(it.resolve_image_view)?;
                let name = format_args!("the resolve image of {name}");
                attachment_size::check((name, resolved.optional()?.extent), area, None)
            })
        };
        (colors.iter().enumerate())
            .find_map(|(index, it)| check(format_args!("colour attachment {index}"), it))
            .or_else(|| {
                check(format_args!("the depth attachment"), info.p_depth_attachment.as_ref()?)
            })
            .or_else(|| {
                check(format_args!("the stencil attachment"), info.p_stencil_attachment.as_ref()?)
            })
    }
}

pub unsafe extern "system" fn begin_rendering(target: Target, info: &vk::RenderingInfo<'_>) {
    // SAFETY: valid usage.
    record("vkCmdBeginRendering", target, |recorder| unsafe {
        let convert = |each| attachment(each, info.flags);
        let colors = abi::slice(info.p_color_attachments, info.color_attachment_count);
        let pass = PassDesc {
            area: info.render_area,
            layers: info.layer_count,
            view_mask: info.view_mask,
            colors: colors.iter().map(convert).collect(),
            depth: info.p_depth_attachment.as_ref().and_then(convert).map(as_depth),
            stencil: info.p_stencil_attachment.as_ref().and_then(convert).map(as_stencil),
        };
        recorder.report(check_sizes(info, colors));
        note_colours(recorder, info, colors)?;
        recorder.begin_pass(pass)
    });
}

pub extern "system" fn end_rendering(target: Target) {
    record("vkCmdEndRendering", target, |recorder| {
        recorder.end_pass()?;
        recorder.store_attachments()
    });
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
            rects.iter().try_for_each(|&rect| {
                if let ClearAttachment::Color(index, _) = what {
                    recorder.clear_colour(index, rect.rect);
                }
                recorder.push(Command::ClearAttachment(what, rect))
            })
        })
    });
}
