//! Running the two tessellation shaders, with the tessellator between them.

use ash::vk::{self, QueryPipelineStatisticFlags as Statistic};
use flipbook_shader::{BuiltIn, Domain, LANES, Record, Slot, Spacing, first_lanes};

use super::stages::{Primitives, Rows, StageContext, allocate_words, set_input};
use super::tessellator::{Levels, Mesh, Settings};
use crate::draw::Tessellation;
use crate::error::Result;
use crate::memory::Buffer;
use crate::span::Span;

/// A vertex for the evaluation shader to compute.
struct DomainPoint {
    patch: u32,
    coordinates: [f32; 3],
}

impl Tessellation {
    /// Each mode may be given by either shader (Tessellation).
    pub(super) fn settings(&self) -> Settings {
        let [a, b] = [&self.evaluation, &self.control].map(|it| it.reflection().tessellation);
        let clockwise = a.clockwise.or(b.clockwise).unwrap_or(false);
        Settings {
            domain: a.domain.or(b.domain).unwrap_or(Domain::Triangles),
            spacing: a.spacing.or(b.spacing).unwrap_or(Spacing::Equal),
            positive_area: clockwise == (self.origin == vk::TessellationDomainOrigin::UPPER_LEFT),
            points: a.points || b.points,
        }
    }

    /// The number of vertices in the control shader's output patch.
    fn output_vertices(&self) -> usize {
        let [a, b] = [&self.control, &self.evaluation].map(|it| it.reflection().output_vertices);
        (if a > 0 { a } else { b.max(1) }) as usize
    }

    pub(super) fn run(
        &self,
        context: &mut StageContext<'_>,
        patches: &Primitives,
        rows: &Rows,
    ) -> Result<Primitives> {
        let (from, to) =
            (&self.control.reflection().output_record, &self.evaluation.reflection().input_record);
        let controlled = self.run_control(context, patches)?;
        let records = allocate_words(patches.ids.len() * to.words as usize)?;
        let settings = self.settings();
        let corners = settings.kind().vertices();
        let mut out = Primitives { rows: rows.len(), corners, ..Primitives::default() };
        let mut points = Vec::new();
        let mut last: Option<(Levels, Mesh)> = None;
        for (patch, &id) in patches.ids.iter().enumerate() {
            let written = record(&controlled, from, patch);
            copy_record((from, written), (to, record(&records, to, patch)));
            // Neighbouring patches often have the same levels.
            let levels = read_levels(from, written);
            let same = last.take().filter(|(known, _)| *known == levels);
            let (_, mesh) =
                last.insert(same.unwrap_or_else(|| (levels, settings.tessellate(levels))));
            out.streams[0].extend(mesh.indices.iter().map(|index| index + points.len() as u32));
            out.ids.resize(out.streams[0].len() / corners, id);
            let patch = patch as u32;
            points.extend(mesh.coordinates().map(|coordinates| DomainPoint { patch, coordinates }));
            out.check_size(points.len())?;
        }
        context.count(Statistic::TESSELLATION_CONTROL_SHADER_PATCHES, patches.ids.len());
        context.count(Statistic::TESSELLATION_EVALUATION_SHADER_INVOCATIONS, points.len());

        let shader = self.evaluation.reflection();
        context.with_shader(&self.evaluation, [records.span(), Span::EMPTY], |batch| {
            set_input(batch, shader, (BuiltIn::PatchVertices, 0), |_| {
                self.output_vertices() as u32
            });
            for points in points.chunks(LANES) {
                let point = |lane: usize| &points[lane.min(points.len() - 1)];
                let id = |lane| patches.ids[point(lane).patch as usize];
                set_input(batch, shader, (BuiltIn::RecordIndex, 0), |lane| point(lane).patch);
                set_input(batch, shader, (BuiltIn::PrimitiveId, 0), id);
                for axis in 0..3 {
                    let coordinate = |lane| point(lane).coordinates[axis as usize].to_bits();
                    set_input(batch, shader, (BuiltIn::TessCoord, axis), coordinate);
                }
                batch.run(first_lanes(points.len()))?;
                out.vertices.push_batch(batch, rows);
            }
            Ok(())
        })?;
        Ok(out)
    }

    /// Returns the output record of each patch.
    fn run_control(&self, context: &mut StageContext<'_>, patches: &Primitives) -> Result<Buffer> {
        let (shader, vertices) = (self.control.reflection(), self.output_vertices());
        let inputs = allocate_words(patches.ids.len() * shader.input_record.words as usize)?;
        let outputs = allocate_words(patches.ids.len() * shader.output_record.words as usize)?;
        for patch in 0..patches.ids.len() {
            let layout = &shader.input_record;
            patches.write_record(patch, layout, record(&inputs, layout, patch));
        }
        context.with_shader(&self.control, [inputs.span(), outputs.span()], |batch| {
            set_input(batch, shader, (BuiltIn::InvocationId, 0), |lane| (lane % vertices) as u32);
            set_input(batch, shader, (BuiltIn::PatchVertices, 0), |_| patches.corners as u32);
            let per_batch = LANES / vertices;
            for (first, ids) in (0..).step_by(per_batch).zip(patches.ids.chunks(per_batch)) {
                let id = |lane: usize| ids.get(lane / vertices).copied().unwrap_or(0);
                let index = |lane: usize| (first + lane / vertices) as u32;
                set_input(batch, shader, (BuiltIn::PrimitiveId, 0), id);
                set_input(batch, shader, (BuiltIn::RecordIndex, 0), index);
                batch.run(first_lanes(ids.len() * vertices))?;
            }
            Ok(())
        })?;
        Ok(outputs)
    }
}

fn record<'a>(records: &'a Buffer, layout: &Record, index: usize) -> Span<'a> {
    let bytes = 4 * layout.words as usize;
    records.span().part(index * bytes, bytes)
}

/// Copies the fields that two records share.
fn copy_record((from, source): (&Record, Span<'_>), (to, destination): (&Record, Span<'_>)) {
    for wanted in &to.fields {
        let Some(given) = from.field(wanted.slot, wanted.vertices.is_none()) else { continue };
        for vertex in 0..wanted.vertices.min(given.vertices).unwrap_or(1) {
            let bits: u32 = source.read(4 * (given.offset + vertex * given.stride) as usize);
            destination.write(4 * (wanted.offset + vertex * wanted.stride) as usize, bits);
        }
    }
}

fn read_levels(layout: &Record, record: Span<'_>) -> Levels {
    let level = |array, index: usize| {
        let field = layout.field(Slot::BuiltIn(array, index as u32), true);
        field.map_or(0.0, |field| record.read(4 * field.offset as usize))
    };
    Levels {
        outer: std::array::from_fn(|index| level(BuiltIn::TessLevelOuter, index)),
        inner: std::array::from_fn(|index| level(BuiltIn::TessLevelInner, index)),
    }
}
