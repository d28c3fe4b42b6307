//! From a draw's indices to triangles on the screen.
//!
//! A draw is split into [`Segment`]s that threads process independently. Each fills a [`Chunk`],
//! and chunks are binned in the order of their segments, so primitive order is kept.

mod assemble;
mod clip;
mod frustum;
mod primitive;
mod setup;
mod vertex;

use std::sync::Arc;

use flipbook_shader::{LANES, Lanes, Simd};

use self::assemble::{Assembly, Part};
pub(crate) use self::assemble::{Topology, split};
pub(crate) use self::frustum::Frustum;
use self::frustum::Projected;
pub(crate) use self::primitive::{PlaneEquation, Primitive, SUBPIXELS, sample_offsets};
use self::setup::Setup;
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

/// What a segment leaves for the rasteriser.
#[derive(Default)]
pub(crate) struct Chunk {
    pub vertices: Vertices,
    pub primitives: Vec<Primitive>,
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
    fn new(slot: u32, rows: usize) -> Self {
        Self(slot / LANES as u32 * (rows * LANES) as u32 + slot % LANES as u32)
    }
}

impl Vertices {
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
        let Scratch {
            executor, textures, geometry: GeometryScratch { assembly, projected }, ..
        } = scratch;
        let (plan, Chunk { vertices, primitives }) = (&*self.plan, chunk);
        assembly.assemble(self);

        let resources = ShaderResources::new(&plan.bindings, addresses, textures);
        let mut batch = executor.bind(&plan.pipeline.vertex, &resources);
        vertex::shade(simd, self, assembly, &mut batch, vertices)?;

        primitives.clear();
        if !plan.raster.discard {
            plan.frustum.project_all(simd, &plan.linkage, vertices, projected);
            let view = plan.multiview.then_some(self.view);
            Setup { plan, vertices, projected, view, primitives }.run(&assembly.primitives);
        }
        Ok(())
    }
}
