//! A render pass to draw in, and graphics pipelines for it.

use std::slice;

use crate::{Bindings, COLOUR_RANGE, Gpu, Picture, shader_stage, vk};

const DEPTH: vk::Format = vk::Format::D32_SFLOAT;

/// A vertex shader whose three vertices cover the canvas, with `uv` from 0 to 1 at location 0.
pub const FULL_SCREEN: &str = "
layout(location = 0) out vec2 uv;
void main() {
    uv = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2;
    gl_Position = vec4(uv * 2 - 1, 0, 1);
}";

/// The fixed-function state of a pipeline. By default it draws triangle lists as they come.
pub struct DrawState {
    /// The vertex buffers.
    pub buffers: Vec<vk::VertexInputBindingDescription>,
    /// The vertex attributes.
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
    /// How vertices make primitives.
    pub assembly: vk::PipelineInputAssemblyStateCreateInfo<'static>,
    /// Culling and the like.
    pub raster: vk::PipelineRasterizationStateCreateInfo<'static>,
    /// The depth test.
    pub depth: vk::PipelineDepthStencilStateCreateInfo<'static>,
    /// Blending.
    pub blend: vk::PipelineColorBlendAttachmentState,
}

impl Default for DrawState {
    fn default() -> Self {
        Self {
            buffers: Vec::new(),
            attributes: Vec::new(),
            assembly: vk::PipelineInputAssemblyStateCreateInfo::default()
                .topology(vk::PrimitiveTopology::TRIANGLE_LIST),
            raster: vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0),
            depth: Default::default(),
            blend: vk::PipelineColorBlendAttachmentState::default()
                .color_write_mask(vk::ColorComponentFlags::RGBA),
        }
    }
}

/// A colour image and a depth image. Each pass clears both and ends in the general layout.
pub struct Canvas<'a> {
    /// The colour that a pass starts from: opaque black unless changed.
    pub background: [f32; 4],
    /// The render pass.
    pub render_pass: vk::RenderPass,
    gpu: &'a Gpu,
    image: vk::Image,
    extent: vk::Extent2D,
    framebuffer: vk::Framebuffer,
}

impl<'a> Canvas<'a> {
    /// A canvas on a new RGBA image.
    pub fn new(gpu: &'a Gpu, extent: vk::Extent2D) -> Self {
        let format = vk::Format::R8G8B8A8_UNORM;
        let info = Gpu::image_info(format, extent, vk::ImageUsageFlags::COLOR_ATTACHMENT);
        Self::on_image(gpu, gpu.image(&info), format, extent)
    }

    /// A canvas on `image`, viewed as `format`.
    pub fn on_image(
        gpu: &'a Gpu,
        image: vk::Image,
        format: vk::Format,
        extent: vk::Extent2D,
    ) -> Self {
        let usage = vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
        let depth = gpu.image(&Gpu::image_info(DEPTH, extent, usage));
        let views = [
            gpu.view(image, format, COLOUR_RANGE),
            gpu.view(depth, DEPTH, COLOUR_RANGE.aspect_mask(vk::ImageAspectFlags::DEPTH)),
        ];
        let render_pass = render_pass(gpu, format);
        let info =
            vk::FramebufferCreateInfo::default().render_pass(render_pass).attachments(&views);
        let info = info.width(extent.width).height(extent.height).layers(1);
        let framebuffer = gpu.own(unsafe { gpu.create_framebuffer(&info, None) });
        Self { background: [0.0, 0.0, 0.0, 1.0], render_pass, gpu, image, extent, framebuffer }
    }

    /// A pipeline from the GLSL of its vertex and fragment shaders.
    pub fn pipeline(&self, bindings: Bindings, glsl: [&str; 2], state: &DrawState) -> vk::Pipeline {
        let modules = [self.gpu.shader("vert", glsl[0]), self.gpu.shader("frag", glsl[1])];
        self.pipeline_from_modules(bindings, modules, state)
    }

    /// A pipeline from its vertex and fragment shaders.
    pub fn pipeline_from_modules(
        &self,
        bindings: Bindings,
        [vertex, fragment]: [vk::ShaderModule; 2],
        state: &DrawState,
    ) -> vk::Pipeline {
        let stages = [
            shader_stage(vk::ShaderStageFlags::VERTEX, vertex),
            shader_stage(vk::ShaderStageFlags::FRAGMENT, fragment),
        ];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&state.buffers)
            .vertex_attribute_descriptions(&state.attributes);
        let (width, height) = (self.extent.width as f32, self.extent.height as f32);
        let viewports = [vk::Viewport::default().width(width).height(height).max_depth(1.0)];
        let scissors = [self.extent.into()];
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&viewports)
            .scissors(&scissors);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let blend = vk::PipelineColorBlendStateCreateInfo::default()
            .attachments(slice::from_ref(&state.blend));
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&state.assembly)
            .viewport_state(&viewport)
            .rasterization_state(&state.raster)
            .multisample_state(&samples)
            .depth_stencil_state(&state.depth)
            .color_blend_state(&blend)
            .layout(bindings.layout)
            .render_pass(self.render_pass);
        let created =
            unsafe { self.gpu.create_graphics_pipelines(Default::default(), &[info], None) };
        self.gpu.own(created.map(|pipelines| pipelines[0]).map_err(|(_, error)| error))
    }

    /// Records a pass around `body`.
    pub fn pass(
        &self,
        commands: vk::CommandBuffer,
        contents: vk::SubpassContents,
        body: impl FnOnce(),
    ) {
        let clears = [
            vk::ClearValue { color: vk::ClearColorValue { float32: self.background } },
            vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 } },
        ];
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(self.render_pass)
            .framebuffer(self.framebuffer)
            .render_area(self.extent.into())
            .clear_values(&clears);
        unsafe { self.gpu.cmd_begin_render_pass(commands, &info, contents) };
        body();
        unsafe { self.gpu.cmd_end_render_pass(commands) };
    }

    /// Runs a pass with one pipeline bound, and returns its picture.
    pub fn draw(
        &self,
        bindings: Bindings,
        glsl: [&str; 2],
        state: &DrawState,
        body: impl FnOnce(vk::CommandBuffer),
    ) -> Picture {
        let pipeline = self.pipeline(bindings, glsl, state);
        self.gpu.execute(|commands| {
            self.gpu.bind(commands, vk::PipelineBindPoint::GRAPHICS, pipeline, bindings);
            self.pass(commands, vk::SubpassContents::INLINE, || body(commands));
        });
        self.picture()
    }

    /// What the last pass left.
    pub fn picture(&self) -> Picture {
        self.gpu.download(self.image, vk::ImageLayout::GENERAL, self.extent)
    }
}

fn render_pass(gpu: &Gpu, format: vk::Format) -> vk::RenderPass {
    let layout = vk::ImageLayout::GENERAL;
    let attachments = [format, DEPTH].map(|format| {
        vk::AttachmentDescription::default()
            .format(format)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .final_layout(layout)
    });
    let [colour, depth] = [0, 1].map(|attachment| vk::AttachmentReference { attachment, layout });
    let subpasses = [vk::SubpassDescription::default()
        .color_attachments(slice::from_ref(&colour))
        .depth_stencil_attachment(&depth)];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    gpu.own(unsafe { gpu.create_render_pass(&info, None) })
}
