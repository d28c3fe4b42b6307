//! What is bound while a command buffer runs.

use std::sync::Arc;

use ash::vk::ShaderStageFlags as Stages;
use flipbook_render::{
    Bindings, BoundSet, Buffer, DrawState, Error, ExtendedState, FixedState, IndexBuffer, Result,
    TransformFeedback, VertexBuffer,
};
use flipbook_shader::{Program, STREAMS};

use super::active_queries::ActiveQueries;
use super::{Bind, BindPoint};
use crate::rendering::caps::limits::MAX_VERTEX_INPUTS;
use crate::rendering::pipeline::{GraphicsPipeline, Pipeline};

/// The state that draws and dispatches run in.
#[derive(Default)]
pub(super) struct State {
    graphics: Option<Arc<GraphicsPipeline>>,
    compute: Option<Arc<Program>>,
    bindings: [Bindings; 2],
    vertex_buffers: [VertexBuffer; MAX_VERTEX_INPUTS],
    index_buffer: IndexBuffer,
    /// What commands have set, of which a pipeline uses the parts that it leaves dynamic.
    settings: FixedState,
    strides: [u32; MAX_VERTEX_INPUTS],
    /// The pipeline's state under those settings, until either changes.
    merged: Option<FixedState>,
    pub queries: ActiveQueries,
    pub feedback_buffers: [Buffer; STREAMS],
    /// Transform feedback, while it is active.
    pub feedback: Option<Arc<TransformFeedback>>,
    /// Whether conditional rendering is active and discards commands.
    pub discards_commands: bool,
}

impl State {
    pub fn bind(&mut self, bind: &Bind) {
        match bind {
            Bind::Pipeline(Pipeline::Graphics(pipeline)) => {
                self.graphics = Some(Arc::clone(pipeline));
                self.merged = None;
            }
            Bind::Pipeline(Pipeline::Compute(program)) => self.compute = Some(Arc::clone(program)),
            Bind::Set { point, index, set, offsets } => {
                // Reading the set now, and not when recording, is what allows update after bind.
                let set = Arc::clone(&set.contents().descriptors);
                let bound = BoundSet { set, dynamic_offsets: offsets.clone() };
                self.bindings[*point as usize].sets[*index] = Some(bound);
            }
            Bind::PushConstants { stages, offset, bytes } => {
                let points = self.bindings.iter_mut().zip([Stages::ALL_GRAPHICS, Stages::COMPUTE]);
                for (bindings, _) in points.filter(|(_, served)| stages.intersects(*served)) {
                    bindings.push_constants[*offset..][..bytes.len()].copy_from_slice(bytes);
                }
            }
            Bind::VertexBuffer { binding, buffer, stride } => {
                self.vertex_buffers[*binding].buffer = buffer.clone();
                if let Some(stride) = stride {
                    self.strides[*binding] = *stride;
                    self.merged = None;
                }
            }
            Bind::IndexBuffer(buffer) => self.index_buffer = buffer.clone(),
            Bind::FeedbackBuffer { binding, buffer } => {
                self.feedback_buffers[*binding] = buffer.clone()
            }
            Bind::Setting(setting) => {
                setting.apply(&mut self.settings);
                self.merged = None;
            }
        }
    }

    pub fn for_draw(&mut self) -> Result<(DrawState<'_>, ExtendedState<'_>)> {
        let pipeline = self.graphics.as_ref().ok_or_else(|| unbound("graphics"))?;
        let fixed = self.merged.get_or_insert_with(|| {
            for (binding, divisor) in &pipeline.vertex_bindings {
                let index = binding.binding as usize;
                let buffer = &mut self.vertex_buffers[index];
                (buffer.rate, buffer.divisor) = (binding.input_rate, *divisor);
                buffer.stride =
                    if pipeline.dynamic.strides { self.strides[index] } else { binding.stride };
            }
            let mut fixed = pipeline.fixed;
            pipeline.dynamic.overlay(&mut fixed, &self.settings);
            fixed
        });
        let extended = ExtendedState {
            pipeline: pipeline.extended.as_ref(),
            feedback: self.feedback.as_ref(),
            counters: self.queries.counters.as_ref(),
        };
        let state = DrawState {
            pipeline: &pipeline.shaders,
            fixed,
            bindings: &self.bindings[BindPoint::Graphics as usize],
            vertex_buffers: &self.vertex_buffers,
            index_buffer: &self.index_buffer,
            occlusion: self.queries.occlusion.as_ref(),
        };
        Ok((state, extended))
    }

    pub fn for_dispatch(&self) -> Result<(&Program, &Bindings)> {
        let program = self.compute.as_ref().ok_or_else(|| unbound("compute"))?;
        Ok((program, &self.bindings[BindPoint::Compute as usize]))
    }
}

fn unbound(kind: &str) -> Error {
    Error::Invalid(format!("no {kind} pipeline is bound"))
}
