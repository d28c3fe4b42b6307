//! From a draw's indices to triangles on the screen.
//!
//! A draw is split into [`Segment`]s that threads process independently. Each fills a [`Chunk`],
//! and chunks are binned in the order of their segments, so primitive order is kept.
//!
//! Most draws are cut into ranges of vertices by `assemble`. Those that need further stages, or
//! anything else that depends on single primitives, take the general path: `list`, then `stages`.

mod assemble;
mod clip;
mod frustum;
mod geometry_shader;
mod list;
mod primitive;
mod setup;
mod stages;
mod tessellation;
mod tessellator;
mod topology;
mod vertex;

use std::sync::Arc;

use flipbook_shader::{Batch, LANES, Lanes, STREAMS, Simd};

use self::assemble::{Assembly, DrawRange};
pub(crate) use self::assemble::{restarts_list, split};
pub(crate) use self::frustum::Frustum;
use self::frustum::Projected;
use self::list::PrimitiveList;
pub(crate) use self::list::list_primitives;
pub(crate) use self::primitive::{PlaneEquation, Primitive, SUBPIXELS, sample_offsets};
use self::setup::Setup;
pub(crate) use self::topology::{Topology, output_kind};
use crate::draw::Draw;
use crate::error::Result;
use crate::linkage::Row;
use crate::memory::Addresses;
use crate::plan::DrawPlan;
use crate::renderer::Scratch;
use crate::resources::ShaderResources;

/// A part of one view of one draw.
pub(crate) struct Segment {
    pub plan: Arc<DrawPlan>,
    pub draw: Draw,
    pub draw_index: u32,
    pub view: u32,
    pub part: Part,
}

/// Which of a draw's primitives a segment has.
pub(crate) enum Part {
    Range(DrawRange),
    List(PrimitiveList),
}

impl Part {
    /// About how many vertices it produces.
    pub fn vertex_count(&self) -> usize {
        match self {
            Self::Range(range) => range.vertex_count(),
            Self::List(list) => list.cost,
        }
    }
}

/// What a segment leaves for the rasteriser.
#[derive(Default)]
pub(crate) struct Chunk {
    pub vertices: Vertices,
    pub primitives: Vec<Primitive>,
    /// For transform feedback, the slots of the primitives of each vertex stream.
    pub streams: [Vec<u32>; STREAMS],
}

impl Chunk {
    /// The bytes that it has allocated.
    pub fn capacity(&self) -> usize {
        self.vertices.0.capacity() * size_of::<Lanes>()
            + self.primitives.capacity() * size_of::<Primitive>()
    }
}

/// The outputs of shaded vertices, as the shader left them: the rows of one batch after another.
#[derive(Default)]
pub(crate) struct Vertices(Vec<Lanes>);

/// Where a vertex's first row lies in its [`Vertices`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct VertexId(u32);

impl VertexId {
    /// The `slot`th vertex to be shaded, when each has `rows` rows.
    #[inline(always)]
    pub fn new(slot: u32, rows: usize) -> Self {
        Self(slot / LANES as u32 * (rows * LANES) as u32 + slot % LANES as u32)
    }
}

impl Vertices {
    /// Appends the vertices that a batch has shaded.
    #[inline]
    fn push_batch(&mut self, batch: &Batch<'_>, rows: &[Option<usize>]) {
        self.0.extend(rows.iter().map(|row| row.map_or(&Lanes::ZERO, |index| batch.output(index))));
    }

    /// Appends one vertex, which gets the next `slot`.
    fn push(&mut self, slot: u32, rows: impl ExactSizeIterator<Item = u32>) {
        let (batch, lane) = (slot as usize / LANES, slot as usize % LANES);
        self.0.resize((batch + 1) * rows.len(), Lanes::ZERO);
        self.0[batch * rows.len()..]
            .iter_mut()
            .zip(rows)
            .for_each(|(row, bits)| row.0[lane] = bits);
    }

    #[inline(always)]
    pub fn bits(&self, vertex: VertexId, row: Row) -> u32 {
        bytemuck::cast_slice::<Lanes, u32>(&self.0)[vertex.0 as usize + row * LANES]
    }

    #[inline(always)]
    pub fn value(&self, vertex: VertexId, row: Row) -> f32 {
        f32::from_bits(self.bits(vertex, row))
    }
}

/// One thread's working storage for segments.
#[derive(Default)]
pub(crate) struct GeometryScratch {
    assembly: Assembly,
    projected: Vec<Projected>,
}

impl Segment {
    pub fn process(
        &self,
        simd: Simd,
        addresses: &Addresses,
        scratch: &mut Scratch,
        chunk: &mut Chunk,
    ) -> Result {
        let range = match &self.part {
            Part::Range(range) => range,
            Part::List(list) => return self.process_list(list, simd, addresses, scratch, chunk),
        };
        let Scratch {
            executor, textures, geometry: GeometryScratch { assembly, projected }, ..
        } = scratch;
        let (plan, Chunk { vertices, primitives, .. }) = (&*self.plan, chunk);
        assembly.assemble(plan, self.draw, range);

        let resources = ShaderResources::new(&plan.bindings, addresses, textures);
        let mut batch = executor.bind(&plan.pipeline.vertex, &resources);
        vertex::set_uniform_inputs(self, plan.pipeline.vertex.reflection(), &mut batch);
        vertex::shade(simd, self, assembly, &mut batch, &plan.linkage.rows, vertices)?;

        primitives.clear();
        if !plan.raster.discard {
            plan.frustum.project_all(simd, &plan.linkage, vertices, projected);
            let view = plan.multiview.then_some(self.view);
            let frustum = &plan.frustum;
            Setup { plan, frustum, vertices, projected, view, id: 0, viewport: 0, primitives }
                .run(&assembly.primitives);
        }
        Ok(())
    }
}
