//! Running a geometry shader, and turning the strips that it emits into primitives.

use ash::vk::QueryPipelineStatisticFlags as Statistic;
use flipbook_shader::{BuiltIn, EmittedVertex, LANES, Program, STREAMS, first_lanes};

use super::Topology;
use super::stages::{Primitives, StageContext, allocate_words, set_input};
use crate::error::Result;
use crate::plan::DrawPlan;
use crate::span::Span;

/// Runs every invocation of every primitive. Their output keeps that order.
pub(super) fn run(
    context: &mut StageContext<'_>,
    program: &Program,
    input: &Primitives,
) -> Result<Primitives> {
    let (plan, shader) = (&*context.segment.plan, program.reflection());
    let (layout, invocations) = (&shader.input_record, shader.geometry.invocations as usize);
    let vertex_words = (1 + shader.outputs.len()) * LANES;
    let records = allocate_words(LANES * layout.words as usize)?;
    let emitted = allocate_words(vertex_words * shader.output_vertices as usize)?;
    let (rows, corners) = (plan.linkage.rows.len(), shader.geometry.output.vertices());
    let mut output = Output {
        plan,
        emitted: emitted.span(),
        vertex_bytes: 4 * vertex_words,
        strips: Default::default(),
        vertices: 0,
        primitives: Primitives { rows, corners, ..Primitives::default() },
    };
    context.with_shader(program, [records.span(), emitted.span()], |batch| {
        set_input(batch, shader, (BuiltIn::InvocationId, 0), |lane| (lane % invocations) as u32);
        set_input(batch, shader, (BuiltIn::RecordIndex, 0), |lane| (lane / invocations) as u32);
        let per_batch = LANES / invocations;
        for (first, ids) in (0..).step_by(per_batch).zip(input.ids.chunks(per_batch)) {
            for index in 0..ids.len() {
                let record = records.span().skip(4 * index * layout.words as usize);
                input.write_record(first + index, layout, record);
            }
            let id = |lane: usize| ids.get(lane / invocations).copied().unwrap_or(0);
            set_input(batch, shader, (BuiltIn::PrimitiveId, 0), id);
            batch.run(first_lanes(ids.len() * invocations))?;
            (0..ids.len() * invocations).for_each(|lane| output.take_lane(lane));
            output.primitives.check_size(output.vertices as usize)?;
        }
        Ok(())
    })?;
    let slots: usize = output.primitives.streams.iter().map(Vec::len).sum();
    context.count(Statistic::GEOMETRY_SHADER_INVOCATIONS, input.ids.len() * invocations);
    context.count(Statistic::GEOMETRY_SHADER_PRIMITIVES, slots / corners);
    Ok(output.primitives)
}

/// Collects what the invocations emit.
struct Output<'a> {
    plan: &'a DrawPlan,
    /// Laid out as [`EmittedVertex`] says.
    emitted: Span<'a>,
    vertex_bytes: usize,
    /// The slots of each stream's open strip.
    strips: [Vec<u32>; STREAMS],
    /// The number of vertices so far.
    vertices: u32,
    primitives: Primitives,
}

impl Output<'_> {
    /// Takes the vertices of one invocation, and clears their headers for the next batch.
    fn take_lane(&mut self, lane: usize) {
        for start in (0..self.emitted.len()).step_by(self.vertex_bytes) {
            let vertex = self.emitted.skip(start + 4 * lane);
            let Some(header) = EmittedVertex::decode(vertex.read(0)) else { break };
            vertex.write(0, 0u32);
            if header.starts_strip {
                self.end_strip(header.stream);
            }
            let value = |output: usize| vertex.read(4 * LANES * (1 + output));
            let values = self.plan.linkage.rows.iter().map(|output| output.map_or(0, value));
            self.primitives.vertices.push(self.vertices, values);
            self.strips[header.stream].push(self.vertices);
            self.vertices += 1;
        }
        (0..STREAMS).for_each(|stream| self.end_strip(stream));
    }

    fn end_strip(&mut self, stream: usize) {
        let (strip, topology) =
            (&mut self.strips[stream], Topology::strip_of(self.plan.primitive_kind));
        for positions in topology.primitives(strip.len(), self.plan.raster.provoking_vertex_last) {
            self.primitives.streams[stream].extend(positions.iter().map(|&at| strip[at]));
        }
        strip.clear();
    }
}
