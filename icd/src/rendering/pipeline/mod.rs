//! Shader modules, pipelines and pipeline caches.

mod cache;
mod dynamic;
mod module;

use std::sync::Arc;

use ash::vk;
use flipbook_render::{self as render, FixedState};
use flipbook_shader::Program;

pub use cache::PipelineCache;
pub use dynamic::{DynamicStates, Setting, StencilSetting};
pub use module::{EntryPoint, ShaderModule};

use crate::handle;

handle!(vk::ShaderModule => ShaderModule);
handle!(vk::Pipeline => Pipeline);
handle!(vk::PipelineCache => PipelineCache);

/// A `VkPipeline`.
#[derive(Clone)]
pub enum Pipeline {
    /// For draws.
    Graphics(Arc<GraphicsPipeline>),
    /// For dispatches.
    Compute(Arc<Program>),
}

/// A graphics pipeline.
pub struct GraphicsPipeline {
    /// The shaders and vertex attributes.
    pub shaders: Arc<render::GraphicsPipeline>,
    /// The tessellation and geometry shaders and the attachment locations, if it has any.
    pub extended: Option<Arc<render::ExtendedPipeline>>,
    /// The stride and rate of each vertex buffer, and its divisor if it has one.
    pub vertex_bindings: Vec<(vk::VertexInputBindingDescription, Option<u32>)>,
    /// The fixed-function state, of which the `dynamic` parts mean nothing.
    pub fixed: FixedState,
    /// The state that commands set.
    pub dynamic: DynamicStates,
}
