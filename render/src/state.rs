//! The fixed-function state of a draw, as plain data.
//!
//! Nothing is compiled from it, so any of it may be dynamic: copy the pipeline's state and
//! overwrite the fields.

use ash::vk;

use crate::limits::{MAX_COLOR_ATTACHMENTS, MAX_VIEWPORTS};

/// All fixed-function state except vertex input.
#[derive(Clone, Copy, Debug, Default)]
pub struct FixedState {
    /// How vertices form primitives.
    pub topology: vk::PrimitiveTopology,
    /// Whether the largest index starts a new strip, fan or list.
    pub primitive_restart: bool,
    /// The number of vertices in each patch of a patch list.
    pub patch_control_points: u32,
    /// Viewport 0.
    pub viewport: vk::Viewport,
    /// Scissor 0.
    pub scissor: vk::Rect2D,
    /// The viewports from 1 on, which a shader selects with `ViewportIndex`.
    pub other_viewports: [vk::Viewport; MAX_VIEWPORTS - 1],
    /// Their scissors.
    pub other_scissors: [vk::Rect2D; MAX_VIEWPORTS - 1],
    /// The number of viewports, including viewport 0. A count of 0 is taken as 1.
    pub viewport_count: u32,
    /// Whether clip-space depth runs from -1 to 1 (`VK_EXT_depth_clip_control`).
    pub negative_one_to_one: bool,
    /// How primitives become fragments.
    pub raster: RasterState,
    /// Coverage and sample shading.
    pub multisample: MultisampleState,
    /// The depth and stencil tests.
    pub depth_stencil: DepthStencilState,
    /// Blending and write masks.
    pub blend: BlendState,
}

impl FixedState {
    /// Every viewport, from 0 on.
    pub fn viewports_mut(&mut self) -> impl Iterator<Item = &mut vk::Viewport> {
        std::iter::once(&mut self.viewport).chain(&mut self.other_viewports)
    }

    /// Every scissor, from 0 on.
    pub fn scissors_mut(&mut self) -> impl Iterator<Item = &mut vk::Rect2D> {
        std::iter::once(&mut self.scissor).chain(&mut self.other_scissors)
    }

    /// For each viewport from 1 on, this state with that viewport and scissor in place of the first.
    pub(crate) fn with_other_viewports(&self) -> impl Iterator<Item = Self> {
        let others = self.other_viewports.into_iter().zip(self.other_scissors);
        let others = others.take(self.viewport_count.saturating_sub(1) as usize);
        others.map(|(viewport, scissor)| Self { viewport, scissor, ..*self })
    }
}

/// `VkPipelineRasterizationStateCreateInfo`, and the structures that extend it.
#[derive(Clone, Copy, Debug, Default)]
pub struct RasterState {
    /// Whether depth is clamped to the viewport's range.
    pub depth_clamp: bool,
    /// Whether primitives are clipped at the near and far planes. If it is not given, they are
    /// unless `depth_clamp` is set.
    pub depth_clip: Option<bool>,
    /// Whether primitives are dropped before rasterisation.
    pub discard: bool,
    /// Whether triangles are filled, or drawn as their edges or corners.
    pub polygon_mode: vk::PolygonMode,
    /// Which faces are dropped.
    pub cull_mode: vk::CullModeFlags,
    /// Which winding is the front.
    pub front_face: vk::FrontFace,
    /// Whether `depth_bias` applies.
    pub depth_bias_enable: bool,
    /// The offset to the depth of triangles.
    pub depth_bias: DepthBias,
    /// The width of lines in pixels.
    pub line_width: f32,
    /// Whether lines are Bresenham lines, and not rectangles.
    pub bresenham_lines: bool,
    /// Whether a primitive's last vertex is the provoking one, and not its first.
    pub provoking_vertex_last: bool,
    /// The vertex stream that is rasterised.
    pub stream: u32,
}

/// The arguments of `vkCmdSetDepthBias`.
#[derive(Clone, Copy, Debug, Default)]
pub struct DepthBias {
    /// Multiplies the smallest step of the depth format.
    pub constant: f32,
    /// The largest offset, or 0 for no limit.
    pub clamp: f32,
    /// Multiplies the triangle's depth slope.
    pub slope: f32,
}

/// `VkPipelineMultisampleStateCreateInfo`.
#[derive(Clone, Copy, Debug)]
pub struct MultisampleState {
    /// `rasterizationSamples`. A pass with attachments uses their count instead.
    pub samples: u32,
    /// `minSampleShading`, or 0 if sample shading is disabled.
    pub min_sample_shading: f32,
    /// The samples that may be covered.
    pub sample_mask: u32,
    /// Whether the first output's alpha limits coverage.
    pub alpha_to_coverage: bool,
    /// Whether alpha is then replaced with 1.
    pub alpha_to_one: bool,
}

impl Default for MultisampleState {
    fn default() -> Self {
        Self {
            samples: 1,
            min_sample_shading: 0.0,
            sample_mask: !0,
            alpha_to_coverage: false,
            alpha_to_one: false,
        }
    }
}

/// `VkPipelineDepthStencilStateCreateInfo`.
#[derive(Clone, Copy, Debug, Default)]
pub struct DepthStencilState {
    /// Whether depth is tested.
    pub depth_test: bool,
    /// Whether fragments that pass the test store their depth.
    pub depth_write: bool,
    /// The depth test.
    pub depth_compare: vk::CompareOp,
    /// Whether `depth_bounds` applies.
    pub depth_bounds_test: bool,
    /// The lowest and highest stored depth that may be drawn over.
    pub depth_bounds: [f32; 2],
    /// Whether stencil is tested.
    pub stencil_test: bool,
    /// The stencil test of front faces, lines and points.
    pub front: vk::StencilOpState,
    /// The stencil test of back faces.
    pub back: vk::StencilOpState,
}

/// `VkPipelineColorBlendStateCreateInfo`.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlendState {
    /// The logical operation, if it is enabled.
    pub logic_op: Option<vk::LogicOp>,
    /// The equation and write mask of each colour attachment.
    pub attachments: [vk::PipelineColorBlendAttachmentState; MAX_COLOR_ATTACHMENTS],
    /// The constant colour.
    pub constants: [f32; 4],
}
