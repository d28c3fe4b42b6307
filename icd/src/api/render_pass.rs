//! Render pass objects and framebuffers.

use ash::vk;
use flipbook_hazard::Stages;

use crate::abi::{self, Allocator, Handle, Live, Out, chain};
use crate::error::Result;
use crate::rendering::attachment_size;
use crate::rendering::render_pass::{
    AttachmentDesc, Dependency, Framebuffer, Reference, RenderPass, Subpass,
};
use crate::rendering::resource::ImageView;

fn reference(attachment: u32) -> Reference {
    (attachment != vk::ATTACHMENT_UNUSED).then_some(attachment as usize)
}

// The structures of vkCreateRenderPass and vkCreateRenderPass2 share these members, but no type.

/// The attachments of a create info.
macro_rules! attachments {
    ($info:ident) => {
        abi::slice($info.p_attachments, $info.attachment_count)
            .iter()
            .map(|it| {
                let (load, store) =
                    ([it.load_op, it.stencil_load_op], [it.store_op, it.stencil_store_op]);
                AttachmentDesc::new(it.format, load, store, [it.initial_layout, it.final_layout])
            })
            .collect::<Result<_>>()
    };
}

/// A subpass without multiview or a depth and stencil resolve.
macro_rules! subpass {
    ($desc:ident) => {{
        let list = |references, count| abi::slice(references, count).iter();
        let (inputs, colors) = ($desc.input_attachment_count, $desc.color_attachment_count);
        Subpass {
            inputs: list($desc.p_input_attachments, inputs)
                .map(|it| reference(it.attachment))
                .collect(),
            colors: list($desc.p_color_attachments, colors)
                .map(|it| reference(it.attachment))
                .collect(),
            resolves: list($desc.p_resolve_attachments, colors)
                .map(|it| reference(it.attachment))
                .collect(),
            depth_stencil: list($desc.p_depth_stencil_attachment, 1)
                .find_map(|it| reference(it.attachment)),
            ..Subpass::default()
        }
    }};
}

pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::RenderPassCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::RenderPass>,
) -> vk::Result {
    // SAFETY: valid usage.
    device.create("vkCreateRenderPass", allocator, out, || unsafe {
        let masks = chain::find::<vk::RenderPassMultiviewCreateInfo<'_>>(info.p_next)
            .map_or(&[][..], |it| abi::slice(it.p_view_masks, it.subpass_count));
        let masks = masks.iter().copied().chain(std::iter::repeat(0));
        let subpasses = abi::slice(info.p_subpasses, info.subpass_count).iter().zip(masks);
        let subpasses = subpasses.map(|(desc, view_mask)| Subpass { view_mask, ..subpass!(desc) });
        let dependencies = abi::slice(info.p_dependencies, info.dependency_count).iter();
        let dependencies = dependencies.map(|it| Dependency {
            is_external: it.src_subpass == vk::SUBPASS_EXTERNAL,
            is_outgoing: it.dst_subpass == vk::SUBPASS_EXTERNAL,
            source: it.src_stage_mask.into(),
            destination: it.dst_stage_mask.into(),
        });
        RenderPass::new(attachments!(info)?, subpasses.collect(), dependencies.collect())
    })
}

unsafe fn subpass2(desc: &vk::SubpassDescription2<'_>) -> Subpass {
    // SAFETY: valid usage.
    unsafe {
        let resolve = chain::find::<vk::SubpassDescriptionDepthStencilResolve<'_>>(desc.p_next);
        let resolve = resolve.copied().unwrap_or_default();
        let target = resolve.p_depth_stencil_resolve_attachment.as_ref();
        Subpass {
            view_mask: desc.view_mask,
            depth_stencil_resolve: target.and_then(|it| reference(it.attachment)),
            depth_resolve_mode: resolve.depth_resolve_mode,
            stencil_resolve_mode: resolve.stencil_resolve_mode,
            ..subpass!(desc)
        }
    }
}

unsafe fn dependency2(desc: &vk::SubpassDependency2<'_>) -> Dependency {
    // SAFETY: valid usage.
    let barrier = unsafe { chain::find::<vk::MemoryBarrier2<'_>>(desc.p_next) };
    let (source, destination): (Stages, Stages) = match barrier {
        Some(barrier) => (barrier.src_stage_mask.into(), barrier.dst_stage_mask.into()),
        None => (desc.src_stage_mask.into(), desc.dst_stage_mask.into()),
    };
    let [is_external, is_outgoing] =
        [desc.src_subpass, desc.dst_subpass].map(|it| it == vk::SUBPASS_EXTERNAL);
    Dependency { is_external, is_outgoing, source, destination }
}

pub unsafe extern "system" fn create2(
    device: Live<vk::Device>,
    info: &vk::RenderPassCreateInfo2<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::RenderPass>,
) -> vk::Result {
    // SAFETY: valid usage.
    device.create("vkCreateRenderPass2", allocator, out, || unsafe {
        let subpasses = abi::slice(info.p_subpasses, info.subpass_count);
        let subpasses = subpasses.iter().map(|desc| subpass2(desc));
        let dependencies = abi::slice(info.p_dependencies, info.dependency_count).iter();
        let dependencies = dependencies.map(|it| dependency2(it));
        RenderPass::new(attachments!(info)?, subpasses.collect(), dependencies.collect())
    })
}

/// Any render area is as good as any other, for a render pass and for dynamic rendering.
pub extern "system" fn get_granularity<Attachments>(
    _: vk::Device,
    _: Attachments,
    out: Out<'_, vk::Extent2D>,
) {
    out.write(vk::Extent2D { width: 1, height: 1 });
}

/// Copies of the `count` live views at `handles`.
pub unsafe fn views(handles: *const vk::ImageView, count: u32) -> Result<Vec<ImageView>> {
    // SAFETY: valid usage.
    unsafe { abi::objects(handles, count) }.map(|view| Ok(ImageView::clone(view?))).collect()
}

pub unsafe extern "system" fn create_framebuffer(
    device: Live<vk::Device>,
    info: &vk::FramebufferCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Framebuffer>,
) -> vk::Result {
    let imageless = info.flags.contains(vk::FramebufferCreateFlags::IMAGELESS);
    let count = if imageless { 0 } else { info.attachment_count };
    // SAFETY: valid usage.
    device.create("vkCreateFramebuffer", allocator, out, || unsafe {
        let extent = vk::Extent2D { width: info.width, height: info.height };
        let views = views(info.p_attachments, count)?;
        let framebuffer = Framebuffer { views, layers: info.layers, extent };
        if let Some(finding) =
            framebuffer.check_sizes(info.render_pass.get()?, attachment_size::FRAMEBUFFER)
        {
            device.get()?.report(finding);
        }
        Ok(framebuffer)
    })
}
