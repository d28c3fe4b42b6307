//! What a draw is made of.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use ash::vk;
use flipbook_shader::Program;

use crate::counters::Counters;
use crate::descriptor::Bindings;
use crate::error::Result;
use crate::feedback::TransformFeedback;
use crate::limits::MAX_COLOR_ATTACHMENTS;
use crate::memory::Buffer;
use crate::state::FixedState;

/// The shaders and vertex attributes of a graphics pipeline.
#[derive(Clone)]
pub struct GraphicsPipeline {
    /// The vertex shader.
    pub vertex: Arc<Program>,
    /// The fragment shader. Without one, only depth and stencil are drawn.
    pub fragment: Option<Arc<Program>>,
    /// Where the vertex shader's inputs come from.
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
}

/// The optional parts of a graphics pipeline.
#[derive(Clone, Default)]
pub struct ExtendedPipeline {
    /// The tessellation stages.
    pub tessellation: Option<Tessellation>,
    /// The geometry shader.
    pub geometry: Option<Arc<Program>>,
    /// The fragment output location that each colour attachment takes, if that is not its index.
    /// `VK_ATTACHMENT_UNUSED` takes none.
    pub color_locations: Option<[u32; MAX_COLOR_ATTACHMENTS]>,
}

impl ExtendedPipeline {
    /// Its shaders, in the order in which they run.
    pub fn programs(&self) -> impl Iterator<Item = &Arc<Program>> {
        let tessellation = self.tessellation.iter().flat_map(|it| [&it.control, &it.evaluation]);
        tessellation.chain(&self.geometry)
    }
}

/// The tessellation stages of a pipeline.
#[derive(Clone)]
pub struct Tessellation {
    /// The tessellation control shader.
    pub control: Arc<Program>,
    /// The tessellation evaluation shader.
    pub evaluation: Arc<Program>,
    /// The corner that the domain's coordinates start from, which decides the winding order.
    pub origin: vk::TessellationDomainOrigin,
}

/// A bound vertex buffer. Attributes past its end read as zero.
#[derive(Clone, Debug, Default)]
pub struct VertexBuffer {
    /// The bytes from the bound offset on.
    pub buffer: Buffer,
    /// The bytes from one element to the next.
    pub stride: u32,
    /// Whether elements are per vertex or per instance.
    pub rate: vk::VertexInputRate,
    /// How many instances share each element, if that is not 1. With 0, all of them do.
    pub divisor: Option<u32>,
}

/// A bound index buffer. Indices past its end read as zero.
#[derive(Clone, Debug, Default)]
pub struct IndexBuffer {
    /// The bytes from the bound offset on.
    pub buffer: Buffer,
    /// 8, 16 or 32 bits.
    pub kind: vk::IndexType,
}

/// The state that a draw runs in. A pass copies what it needs to keep.
#[derive(Clone, Copy)]
pub struct DrawState<'a> {
    /// The shaders.
    pub pipeline: &'a Arc<GraphicsPipeline>,
    /// The pipeline's fixed-function state, with dynamic state applied.
    pub fixed: &'a FixedState,
    /// Descriptor sets and push constants.
    pub bindings: &'a Bindings,
    /// The vertex buffers, by binding number.
    pub vertex_buffers: &'a [VertexBuffer],
    /// The index buffer, which only indexed draws read.
    pub index_buffer: &'a IndexBuffer,
    /// Gains the number of samples that pass all tests, by the time the pass is next flushed.
    pub occlusion: Option<&'a Arc<AtomicU64>>,
}

impl DrawState<'_> {
    pub(crate) fn reads_input_attachments(&self) -> bool {
        let mut used =
            self.pipeline.fragment.iter().flat_map(|shader| &shader.reflection().bindings);
        used.any(|at| self.bindings.is_input_attachment(at.set, at.binding))
    }
}

/// The optional state of a draw, besides its [`DrawState`].
#[derive(Clone, Copy, Default)]
pub struct ExtendedState<'a> {
    /// The rest of the pipeline.
    pub pipeline: Option<&'a Arc<ExtendedPipeline>>,
    /// Where vertices are captured, by the time the pass is next flushed.
    pub feedback: Option<&'a Arc<TransformFeedback>>,
    /// What counts the draw's work, by the time the pass is next flushed.
    pub counters: Option<&'a Arc<Counters>>,
}

/// The arguments of `vkCmdDraw` or `vkCmdDrawIndexed`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Draw {
    /// The number of vertices or indices.
    pub count: u32,
    /// The first vertex or index.
    pub first: u32,
    /// For an indexed draw, what is added to each index.
    pub vertex_offset: Option<i32>,
    /// The number of instances.
    pub instance_count: u32,
    /// The first instance.
    pub first_instance: u32,
}

/// The arguments of the `vkCmdDraw*Indirect*` commands.
#[derive(Clone, Debug, Default)]
pub struct IndirectDraw {
    /// The draw commands, from the first one on.
    pub commands: Buffer,
    /// Whether they are `VkDrawIndexedIndirectCommand`s.
    pub indexed: bool,
    /// The bytes from one command to the next.
    pub stride: u32,
    /// The number of commands, or the limit to `count_buffer`.
    pub count: u32,
    /// Starts with the number of commands, for the `Count` commands.
    pub count_buffer: Option<Buffer>,
}

impl IndirectDraw {
    pub(crate) fn count(&self) -> Result<u32> {
        let Some(buffer) = &self.count_buffer else { return Ok(self.count) };
        Ok(self.count.min(buffer.read_value(0)?))
    }

    pub(crate) fn command(&self, index: u32) -> Result<Draw> {
        let offset = u64::from(index) * u64::from(self.stride);
        if self.indexed {
            let [count, instance_count, first, vertex_offset, first_instance] =
                self.commands.read_value::<[u32; 5]>(offset)?;
            let vertex_offset = Some(vertex_offset.cast_signed());
            Ok(Draw { count, first, vertex_offset, instance_count, first_instance })
        } else {
            let [count, instance_count, first, first_instance] =
                self.commands.read_value(offset)?;
            Ok(Draw { count, first, vertex_offset: None, instance_count, first_instance })
        }
    }
}
