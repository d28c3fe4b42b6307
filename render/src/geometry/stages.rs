//! The general path: a list of primitives through every stage before rasterisation.
//!
//! Each stage takes [`Primitives`] and makes new ones. Of each vertex it keeps the rows that the
//! next stage reads, and the last stage keeps the linkage's.

use ash::vk::QueryPipelineStatisticFlags as Statistic;
use flipbook_shader::{
    Batch, BuiltIn, Executor, Lanes, Program, Record, Reflection, STREAMS, Simd, Slot,
};

use super::list::PrimitiveList;
use super::setup::Setup;
use super::{Chunk, GeometryScratch, Segment, VertexId, Vertices, vertex};
use crate::error::{Result, invalid};
use crate::memory::{Addresses, Buffer, Memory};
use crate::renderer::Scratch;
use crate::resources::ShaderResources;
use crate::sample::TextureUnit;
use crate::span::Span;

/// The most scalars that one stage may produce from one list, which keeps [`VertexId`]s in range.
const MAX_SCALARS: usize = 1 << 28;

/// The output that each row of a vertex keeps. A row without one is zero.
pub(super) type Rows = [Option<usize>];

/// What one stage hands to the next.
#[derive(Default)]
pub(super) struct Primitives {
    pub vertices: Vertices,
    /// The rows of each vertex.
    pub rows: usize,
    /// The vertices of each primitive.
    pub corners: usize,
    /// The slots of one primitive after another, for each vertex stream.
    pub streams: [Vec<u32>; STREAMS],
    /// The `PrimitiveId` of each primitive, except after a geometry shader.
    pub ids: Vec<u32>,
}

impl Primitives {
    /// Writes a primitive of stream 0 to a shader's input record. Row `n` holds field `n`.
    pub fn write_record(&self, primitive: usize, layout: &Record, record: Span<'_>) {
        let slots = &self.streams[0][primitive * self.corners..][..self.corners];
        for (row, field) in layout.fields.iter().enumerate() {
            for (corner, &slot) in (0..field.vertices.unwrap_or(0)).zip(slots) {
                let bits = self.vertices.bits(VertexId::new(slot, self.rows), row);
                record.write(4 * (field.offset + corner * field.stride) as usize, bits);
            }
        }
    }

    /// Refuses to grow to `vertices` vertices if those would take too much memory.
    pub fn check_size(&self, vertices: usize) -> Result {
        if vertices.saturating_mul(self.rows.max(self.corners)) > MAX_SCALARS {
            return Err(invalid!(
                "a few primitives make more than {MAX_SCALARS} scalars of output"
            ));
        }
        Ok(())
    }
}

/// What running one of a segment's shaders needs.
pub(super) struct StageContext<'a> {
    pub segment: &'a Segment,
    addresses: &'a Addresses,
    executor: &'a mut Executor,
    textures: &'a mut TextureUnit,
}

impl StageContext<'_> {
    /// Binds a shader to its input and output records, and sets the inputs that do not vary.
    pub fn with_shader<T>(
        &mut self,
        program: &Program,
        records: [Span<'_>; 2],
        run: impl FnOnce(&mut Batch<'_>) -> Result<T>,
    ) -> Result<T> {
        let bindings = &self.segment.plan.bindings;
        let resources =
            ShaderResources::new(bindings, self.addresses, self.textures).with_records(records);
        let mut batch = self.executor.bind(program, &resources);
        vertex::set_uniform_inputs(self.segment, program.reflection(), &mut batch);
        run(&mut batch)
    }

    pub fn count(&self, statistic: Statistic, count: usize) {
        if let Some(counters) = &self.segment.plan.counters {
            counters.add(statistic, count as u64);
        }
    }
}

/// Sets one component of a built-in input, if the shader reads it.
pub(super) fn set_input(
    batch: &mut Batch<'_>,
    shader: &Reflection,
    (built_in, component): (BuiltIn, u32),
    value: impl Fn(usize) -> u32,
) {
    for (input, lanes) in shader.inputs.iter().zip(batch.inputs_mut()) {
        if input.slot == Slot::BuiltIn(built_in, component) {
            *lanes = Lanes(std::array::from_fn(&value));
        }
    }
}

/// Zeroed memory for records.
pub(super) fn allocate_words(words: usize) -> Result<Buffer> {
    let bytes = 4 * words as u64;
    Buffer::new(Memory::allocate(bytes)?, 0, bytes)
}

impl Segment {
    pub(super) fn process_list(
        &self,
        list: &PrimitiveList,
        simd: Simd,
        addresses: &Addresses,
        scratch: &mut Scratch,
        chunk: &mut Chunk,
    ) -> Result {
        let Scratch { executor, textures, geometry, .. } = scratch;
        let plan = &*self.plan;
        let context = &mut StageContext { segment: self, addresses, executor, textures };
        let stages = plan.linkage.extended.as_deref();
        let tessellation = stages.and_then(|stages| stages.tessellation.as_ref());
        let geometry_shader = stages.and_then(|stages| stages.geometry.as_deref());
        let rows = |from: &Program, to: Option<&Program>| match to {
            Some(to) => {
                let fields = to.reflection().input_record.fields.iter();
                fields.map(|field| from.reflection().output(field.slot)).collect()
            }
            None => plan.linkage.rows.clone(),
        };

        let second = tessellation.map(|it| &*it.control).or(geometry_shader);
        let kept: Vec<_> = rows(&plan.pipeline.vertex, second);
        let mut primitives = self.shade_vertices(list, simd, context, geometry, &kept)?;
        if let Some(stage) = tessellation {
            primitives =
                stage.run(context, &primitives, &rows(&stage.evaluation, geometry_shader))?;
        }
        match geometry_shader {
            Some(shader) => {
                primitives = super::geometry_shader::run(context, shader, &primitives)?;
            }
            None if primitives.corners != plan.primitive_kind.vertices() => {
                let mut corners = (0..primitives.corners).cycle();
                let mut is_own =
                    || corners.next().is_some_and(|it| plan.topology.is_own_vertex(it));
                primitives.streams[0].retain(|_| is_own());
                primitives.corners = plan.primitive_kind.vertices();
            }
            None => {}
        }

        if let Some(counters) = &plan.counters {
            for (stream, slots) in primitives.streams.iter().enumerate() {
                counters.add_generated(stream, slots.len() / primitives.corners);
            }
        }
        chunk.primitives.clear();
        if !plan.raster.discard {
            self.set_up(simd, context, &primitives, chunk);
        }
        (chunk.vertices, chunk.streams) = (primitives.vertices, primitives.streams);
        Ok(())
    }

    fn shade_vertices(
        &self,
        list: &PrimitiveList,
        simd: Simd,
        context: &mut StageContext<'_>,
        GeometryScratch { assembly, .. }: &mut GeometryScratch,
        rows: &Rows,
    ) -> Result<Primitives> {
        let (corners, ids) = (self.plan.topology.corners(), list.ids.clone());
        let mut out = Primitives { rows: rows.len(), corners, ids, ..Primitives::default() };
        assembly.clear();
        for (vertices, &instance) in list.vertices.chunks(corners).zip(&list.instances) {
            out.streams[0].extend(vertices.iter().map(|&it| assembly.slot_of(it, instance)));
        }
        context.count(Statistic::VERTEX_SHADER_INVOCATIONS, assembly.vertex_indices.len());
        context.with_shader(&self.plan.pipeline.vertex, [Span::EMPTY; 2], |batch| {
            vertex::shade(simd, self, assembly, batch, rows, &mut out.vertices)
        })?;
        Ok(out)
    }

    /// Sets up each primitive of the rasterised stream in its own viewport.
    fn set_up(&self, simd: Simd, context: &StageContext<'_>, from: &Primitives, to: &mut Chunk) {
        let (plan, vertices) = (&*self.plan, &from.vertices);
        let Some(slots) = from.streams.get(plan.raster.stream as usize) else { return };
        let view = plan.multiview.then_some(self.view);
        let mut projections = vec![Vec::new(); 1 + plan.other_viewports.len()];
        let mut survivors = 0;
        for (index, slots) in slots.chunks(from.corners).enumerate() {
            let slots = match (slots, plan.raster.provoking_vertex_last) {
                (&[a, b, c], false) | (&[b, c, a], true) => [a, b, c],
                (&[a, b], false) | (&[b, a], true) => [a, b, b],
                _ => [slots[0]; 3],
            };
            let selected = |row| vertices.bits(VertexId::new(slots[0], from.rows), row) as usize;
            let viewport = plan.linkage.viewport_index.map(selected);
            let viewport = viewport.filter(|&index| index < projections.len()).unwrap_or(0);
            let frustum =
                viewport.checked_sub(1).map_or(&plan.frustum, |it| &plan.other_viewports[it].0);
            let projected = &mut projections[viewport];
            if projected.is_empty() {
                frustum.project_all(simd, &plan.linkage, vertices, projected);
            }
            let (id, viewport) = (from.ids.get(index).copied().unwrap_or(0), viewport as u8);
            let primitives = &mut to.primitives;
            let mut setup =
                Setup { plan, frustum, vertices, projected, view, id, viewport, primitives };
            survivors += usize::from(!setup.is_outside(slots));
            setup.run(&[slots]);
        }
        context.count(Statistic::CLIPPING_INVOCATIONS, slots.len() / from.corners);
        context.count(Statistic::CLIPPING_PRIMITIVES, survivors);
    }
}
