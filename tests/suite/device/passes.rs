//! Render pass objects and dynamic rendering: what is cleared, kept and resolved, and when.

use flipbook_tests::*;

use super::{allocate_set, pipeline_layout, query_pool, set_layout};

const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const GRAPHICS: vk::PipelineBindPoint = vk::PipelineBindPoint::GRAPHICS;
const INLINE: vk::SubpassContents = vk::SubpassContents::INLINE;
const SINGLE: vk::SampleCountFlags = vk::SampleCountFlags::TYPE_1;

/// Attachments are two pixels wide, so that a scissor can pick one.
const BOTH: vk::Rect2D = vk::Rect2D { offset: vk::Offset2D { x: 0, y: 0 }, extent: extent(2, 1) };
const LEFT: vk::Rect2D = vk::Rect2D { extent: extent(1, 1), ..BOTH };

const COVER: &str = "
    void main() { gl_Position = vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0, 1); }";
const PAINT_GREEN: &str = "
    layout(location = 0) out vec4 colour;
    void main() { colour = vec4(0, 1, 0, 1); }";

#[derive(Clone, Copy)]
struct Target {
    image: vk::Image,
    view: vk::ImageView,
    layers: u32,
}

impl Target {
    fn new(gpu: &Gpu, layers: u32, samples: vk::SampleCountFlags) -> Self {
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::INPUT_ATTACHMENT;
        let info =
            Gpu::image_info(FORMAT, BOTH.extent, usage).array_layers(layers).samples(samples);
        let image = gpu.image(&info);
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D_ARRAY)
            .format(FORMAT)
            .subresource_range(COLOUR_RANGE.layer_count(layers));
        Self { image, view: gpu.own(unsafe { gpu.create_image_view(&info, None) }), layers }
    }

    /// The pixels of each layer in turn.
    fn pixels(self, gpu: &Gpu) -> Vec<Colour> {
        let buffer = gpu.buffer(&vec![0u64; self.layers as usize]);
        let region = vk::BufferImageCopy::default()
            .image_subresource(COLOUR_LAYERS.layer_count(self.layers))
            .image_extent(BOTH.extent.into());
        gpu.execute(|commands| unsafe {
            gpu.cmd_copy_image_to_buffer(commands, self.image, GENERAL, buffer.handle, &[region]);
        });
        buffer.read()
    }
}

fn clear_value(colour: Colour) -> vk::ClearValue {
    vk::ClearValue { color: clear_colour(colour) }
}

fn reference(attachment: u32) -> [vk::AttachmentReference2<'static>; 1] {
    let reference = vk::AttachmentReference2::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    [reference.attachment(attachment).layout(GENERAL)]
}

/// A render pass whose attachments are all cleared, and then treated as `stores` says.
fn render_pass(
    gpu: &Gpu,
    stores: &[vk::AttachmentStoreOp],
    subpasses: &[vk::SubpassDescription2],
) -> vk::RenderPass {
    let cleared = vk::AttachmentDescription2::default()
        .format(FORMAT)
        .samples(SINGLE)
        .load_op(vk::AttachmentLoadOp::CLEAR)
        .final_layout(GENERAL);
    let attachments: Vec<_> = stores.iter().map(|&store| cleared.store_op(store)).collect();
    let info = vk::RenderPassCreateInfo2::default().attachments(&attachments).subpasses(subpasses);
    gpu.own(unsafe { gpu.create_render_pass2(&info, None) })
}

/// Begins `pass`, with every attachment cleared to red.
fn begin(gpu: &Gpu, commands: vk::CommandBuffer, pass: vk::RenderPass, views: &[vk::ImageView]) {
    let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(views);
    let framebuffer = unsafe { gpu.create_framebuffer(&info.width(2).height(1).layers(1), None) };
    let clears = vec![clear_value(RED); views.len()];
    let info = vk::RenderPassBeginInfo::default()
        .render_pass(pass)
        .framebuffer(gpu.own(framebuffer))
        .render_area(BOTH)
        .clear_values(&clears);
    unsafe { gpu.cmd_begin_render_pass(commands, &info, INLINE) };
}

/// Draws a covering triangle with a dynamic scissor.
struct Painter<'a> {
    gpu: &'a Gpu,
    pipeline: vk::Pipeline,
}

impl<'a> Painter<'a> {
    /// `info` names the layout and the subpass, unless the defaults will do.
    fn new(
        gpu: &'a Gpu,
        fragment: &str,
        samples: vk::SampleCountFlags,
        mut info: vk::GraphicsPipelineCreateInfo,
    ) -> Self {
        if info.layout == vk::PipelineLayout::null() {
            info.layout = pipeline_layout(gpu, &[]);
        }
        let stages = [
            shader_stage(vk::ShaderStageFlags::VERTEX, gpu.shader("vert", COVER)),
            shader_stage(vk::ShaderStageFlags::FRAGMENT, gpu.shader("frag", fragment)),
        ];
        let input = vk::PipelineVertexInputStateCreateInfo::default();
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewports = [vk::Viewport::default().width(2.0).height(1.0)];
        let mut viewport = vk::PipelineViewportStateCreateInfo::default().viewports(&viewports);
        // State that a pipeline does not use may point anywhere.
        viewport.p_scissors = std::ptr::dangling();
        info.p_depth_stencil_state = std::ptr::dangling();
        info.p_tessellation_state = std::ptr::dangling();
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let multisample =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(samples);
        let writes = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::SCISSOR_WITH_COUNT]);
        let mut formats =
            vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[FORMAT]);
        let info = info
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&multisample)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .push_next(&mut formats);
        let pipelines = unsafe { gpu.create_graphics_pipelines(Default::default(), &[info], None) };
        Self { gpu, pipeline: gpu.own(Ok(pipelines.unwrap()[0])) }
    }

    fn green(gpu: &'a Gpu, pass: vk::RenderPass) -> Self {
        Self::new(
            gpu,
            PAINT_GREEN,
            SINGLE,
            vk::GraphicsPipelineCreateInfo::default().render_pass(pass),
        )
    }

    /// Sets the scissor first: binding a pipeline must leave its dynamic state alone.
    fn paint(&self, commands: vk::CommandBuffer, scissor: vk::Rect2D) {
        unsafe {
            self.gpu.cmd_set_scissor_with_count(commands, &[scissor]);
            self.gpu.cmd_bind_pipeline(commands, GRAPHICS, self.pipeline);
            self.gpu.cmd_draw(commands, 3, 1, 0, 0);
        }
    }
}

#[test]
fn each_view_is_cleared_by_the_first_subpass_that_uses_it() {
    isolated(|| {
        let gpu = Gpu::new();
        let (target, colour) = (Target::new(&gpu, 2, SINGLE), reference(0));
        let subpass = vk::SubpassDescription2::default().color_attachments(&colour);
        let subpasses = [subpass.view_mask(0b01), subpass.view_mask(0b11)];
        let pass = render_pass(&gpu, &[vk::AttachmentStoreOp::STORE], &subpasses);
        let painter = Painter::green(&gpu, pass);
        gpu.execute(|commands| unsafe {
            begin(&gpu, commands, pass, &[target.view]);
            painter.paint(commands, LEFT);
            gpu.cmd_next_subpass(commands, INLINE);
            gpu.cmd_end_render_pass(commands);
        });
        assert_eq!(target.pixels(&gpu), [GREEN, RED, RED, RED]);
    });
}

#[test]
fn attachment_that_is_not_stored_still_feeds_the_next_subpass() {
    const ROTATE: &str = "
        layout(binding = 0, input_attachment_index = 0) uniform subpassInput earlier;
        layout(location = 0) out vec4 colour;
        void main() { colour = subpassLoad(earlier).brga; }";
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let targets = [(); 2].map(|()| Target::new(&gpu, 1, SINGLE));
        let (first, second) = (reference(0), reference(1));
        let subpass = vk::SubpassDescription2::default();
        let pass = render_pass(
            &gpu,
            &[vk::AttachmentStoreOp::DONT_CARE, vk::AttachmentStoreOp::STORE],
            &[
                subpass.color_attachments(&first),
                subpass.input_attachments(&first).color_attachments(&second),
            ],
        );
        let input = vk::DescriptorType::INPUT_ATTACHMENT;
        let set_layout = set_layout(&gpu, &[(input, 1)], Default::default());
        let (set, layout) = (allocate_set(&gpu, set_layout), pipeline_layout(&gpu, &[set_layout]));
        // An input attachment has no sampler, so that handle may be anything.
        let sampler = vk::Handle::from_raw(1);
        let image = [vk::DescriptorImageInfo {
            sampler,
            image_view: targets[0].view,
            image_layout: GENERAL,
        }];
        let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(input);
        gpu.update_descriptor_sets(&[write.image_info(&image)], &[]);
        let info =
            vk::GraphicsPipelineCreateInfo::default().layout(layout).render_pass(pass).subpass(1);
        let (painter, rotator) =
            (Painter::green(&gpu, pass), Painter::new(&gpu, ROTATE, SINGLE, info));
        gpu.execute(|commands| {
            begin(&gpu, commands, pass, &targets.map(|target| target.view));
            painter.paint(commands, LEFT);
            gpu.cmd_next_subpass(commands, INLINE);
            gpu.cmd_bind_descriptor_sets(commands, GRAPHICS, layout, 0, &[set], &[]);
            rotator.paint(commands, BOTH);
            gpu.cmd_end_render_pass(commands);
        });
        assert_eq!(targets[1].pixels(&gpu), [BLUE, GREEN]);
    });
}

#[test]
fn suspended_rendering_clears_first_and_resolves_last() {
    isolated(|| {
        let (gpu, samples) = (Gpu::new(), vk::SampleCountFlags::TYPE_4);
        let (drawn, resolved) = (Target::new(&gpu, 1, samples), Target::new(&gpu, 1, SINGLE));
        let painter = Painter::new(&gpu, PAINT_GREEN, samples, Default::default());
        let colour = [vk::RenderingAttachmentInfo::default()
            .image_view(drawn.view)
            .image_layout(GENERAL)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(vk::AttachmentStoreOp::DONT_CARE)
            .clear_value(clear_value(RED))
            .resolve_mode(vk::ResolveModeFlags::AVERAGE)
            .resolve_image_view(resolved.view)
            .resolve_image_layout(GENERAL)];
        let info = vk::RenderingInfo::default()
            .render_area(BOTH)
            .layer_count(1)
            .color_attachments(&colour);
        let first = gpu.record(|commands| unsafe {
            gpu.cmd_begin_rendering(commands, &info.flags(vk::RenderingFlags::SUSPENDING));
            painter.paint(commands, LEFT);
            gpu.cmd_end_rendering(commands);
        });
        let second = gpu.record(|commands| unsafe {
            gpu.cmd_begin_rendering(commands, &info.flags(vk::RenderingFlags::RESUMING));
            gpu.cmd_end_rendering(commands);
        });
        gpu.wait(gpu.submit().commands(first).commands(second).fenced());
        assert_eq!(resolved.pixels(&gpu), [GREEN, RED]);
    });
}

#[test]
fn occlusion_query_counts_its_own_draws_in_every_view() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let (target, colour) = (Target::new(&gpu, 2, SINGLE), reference(0));
        let subpass = vk::SubpassDescription2::default().color_attachments(&colour).view_mask(0b11);
        let pass = render_pass(&gpu, &[vk::AttachmentStoreOp::STORE], &[subpass]);
        let (painter, pool) =
            (Painter::green(&gpu, pass), query_pool(&gpu, vk::QueryType::OCCLUSION, 3));
        gpu.execute(|commands| {
            begin(&gpu, commands, pass, &[target.view]);
            painter.paint(commands, BOTH);
            gpu.cmd_begin_query(commands, pool, 0, vk::QueryControlFlags::PRECISE);
            painter.paint(commands, LEFT);
            gpu.cmd_end_query(commands, pool, 0);
            painter.paint(commands, BOTH);
            gpu.cmd_end_render_pass(commands);
        });
        let mut results = [[9u32; 2]; 3];
        let read = gpu.get_query_pool_results(
            pool,
            0,
            &mut results,
            vk::QueryResultFlags::WITH_AVAILABILITY,
        );
        assert_eq!((read, results), (Err(vk::Result::NOT_READY), [[2, 1], [0, 1], [9, 0]]));
    });
}

#[test]
fn imageless_framebuffer_draws_to_the_view_that_each_pass_names() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let (targets, colour) = ([(); 2].map(|()| Target::new(&gpu, 1, SINGLE)), reference(0));
        let subpass = vk::SubpassDescription2::default().color_attachments(&colour);
        let pass = render_pass(&gpu, &[vk::AttachmentStoreOp::STORE], &[subpass]);
        let image = [vk::FramebufferAttachmentImageInfo::default()
            .usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::INPUT_ATTACHMENT)
            .width(2)
            .height(1)
            .layer_count(1)
            .view_formats(&[FORMAT])];
        let mut images =
            vk::FramebufferAttachmentsCreateInfo::default().attachment_image_infos(&image);
        let info = vk::FramebufferCreateInfo::default()
            .flags(vk::FramebufferCreateFlags::IMAGELESS)
            .render_pass(pass)
            .attachment_count(1)
            .push_next(&mut images);
        let framebuffer = gpu.own(gpu.create_framebuffer(&info.width(2).height(1).layers(1), None));
        let (painter, clears) = (Painter::green(&gpu, pass), [clear_value(RED)]);
        gpu.execute(|commands| {
            for (target, scissor) in targets.iter().zip([LEFT, BOTH]) {
                let views = [target.view];
                let mut views = vk::RenderPassAttachmentBeginInfo::default().attachments(&views);
                let info = vk::RenderPassBeginInfo::default()
                    .render_pass(pass)
                    .framebuffer(framebuffer)
                    .render_area(BOTH)
                    .clear_values(&clears)
                    .push_next(&mut views);
                gpu.cmd_begin_render_pass(commands, &info, INLINE);
                painter.paint(commands, scissor);
                gpu.cmd_end_render_pass(commands);
            }
        });
        assert_eq!(targets.map(|target| target.pixels(&gpu)), [[GREEN, RED], [GREEN, GREEN]]);
    });
}
