//! Transform feedback: writing the vertices of primitives to buffers.
//!
//! Segments are shaded in parallel, but where a primitive goes depends on all those before it. So
//! the writing is a step of its own, which takes the segments in order.

use std::sync::Mutex;

use flipbook_shader::STREAMS;

use crate::geometry::{Chunk, VertexId};
use crate::memory::Buffer;
use crate::plan::DrawPlan;
use crate::pool::lock;

/// Transform feedback between `vkCmdBeginTransformFeedbackEXT` and `vkCmdEndTransformFeedbackEXT`.
#[derive(Debug)]
pub struct TransformFeedback {
    buffers: [Buffer; STREAMS],
    offsets: Mutex<[u32; STREAMS]>,
}

impl TransformFeedback {
    /// Starts capturing to `buffers`, at byte `offsets` into them.
    pub fn new(buffers: [Buffer; STREAMS], offsets: [u32; STREAMS]) -> Self {
        Self { buffers, offsets: Mutex::new(offsets) }
    }

    /// Where the next vertex would go in each buffer.
    pub fn offsets(&self) -> [u32; STREAMS] {
        *lock(&self.offsets)
    }

    /// Writes as many primitives of each stream as fit whole in all of that stream's buffers.
    pub(crate) fn capture(&self, plan: &DrawPlan, chunk: &Chunk) {
        let Some(layout) = &plan.linkage.feedback else { return };
        let (corners, mut offsets) = (plan.primitive_kind.vertices(), lock(&self.offsets));
        for (stream, slots) in chunk.streams.iter().enumerate() {
            let buffers = (0..STREAMS).filter(|&it| layout.streams[it] == Some(stream as u32));
            let room = |buffer: usize| {
                let bytes = self.buffers[buffer].size().saturating_sub(offsets[buffer].into());
                (bytes / u64::from(layout.strides[buffer].max(1))) as usize / corners
            };
            let Some(room) = buffers.clone().map(room).min() else { continue };
            let primitives = room.min(slots.len() / corners);
            for buffer in buffers {
                let stride = layout.strides[buffer];
                for &slot in &slots[..primitives * corners] {
                    let vertex = VertexId::new(slot, plan.linkage.rows.len());
                    let to = self.buffers[buffer].span().skip(offsets[buffer] as usize);
                    for capture in layout.captures.iter().filter(|it| it.buffer == buffer) {
                        if let Some(word) = to.get(capture.offset as usize, 4) {
                            word.write(0, chunk.vertices.bits(vertex, capture.output));
                        }
                    }
                    offsets[buffer] = offsets[buffer].saturating_add(stride);
                }
            }
            if let Some(counters) = &plan.counters {
                counters.add_written(stream, primitives);
            }
        }
    }
}
