//! The fixed-function state of a draw, as plain data.
//!
//! Nothing is compiled from it, so any of it may be dynamic: copy the pipeline's state and
//! overwrite the fields.

use ash::vk;

use crate::limits::MAX_COLOR_ATTACHMENTS;

/// All fixed-function state except vertex input.
#[derive(Clone, Copy, Debug, Default)]
pub struct FixedState {
    /// How vertices form primitives.
    pub topology: vk::PrimitiveTopology,
    /// Whether the largest index starts a new strip or fan.
    pub primitive_restart: bool,
    /// The one viewport.
    pub viewport: vk::Viewport,
    /// The one scissor.
    pub scissor: vk::Rect2D,
    /// How primitives become fragments.
    pub raster: RasterState,
    /// Coverage and sample shading.
    pub multisample: MultisampleState,
    /// The depth and stencil tests.
    pub depth_stencil: DepthStencilState,
    /// Blending and write masks.
    pub blend: BlendState,
}

/// `VkPipelineRasterizationStateCreateInfo`.
#[derive(Clone, Copy, Debug, Default)]
pub struct RasterState {
    /// Whether depth is clamped in place of clipping at the near and far planes.
    pub depth_clamp: bool,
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
