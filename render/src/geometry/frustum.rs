//! The volume that primitives are clipped to, and its mapping to the framebuffer.
//!
//! Filled triangles are only cut where they leave a *guard band* far outside the framebuffer. The
//! scissor trims them to the viewport at no extra cost.

use ash::vk;
use flipbook_shader::{LANES, Lanes, PrimitiveKind, Simd, multiversion};

use super::{SUBPIXELS, Vertices};
use crate::limits::{MAX_CLIP_DISTANCES, MAX_IMAGE_SIDE};
use crate::linkage::Linkage;
use crate::math::{at_least, at_most, clamp, each_lane, floor};
use crate::rect::Rect;
use crate::state::FixedState;

/// The range of framebuffer coordinates. Edge functions across it fit in 32 bits within a tile.
const GUARD_BAND: [f32; 2] = [-4096.0, MAX_IMAGE_SIDE as f32 + 4096.0];

/// The planes of the frustum: two each for x, y and z, and one just before the eye.
pub(super) const PLANES: usize = 7;
const NEAREST_W: f32 = 1e-20;

/// The bits of a vertex's *outcode*, which says what it lies outside of. The frustum's planes
/// come first, and then the shader's clip distances.
pub(super) mod outcode {
    use super::{MAX_CLIP_DISTANCES, PLANES};

    /// The bit of the first cull distance.
    pub const FIRST_CULL: usize = PLANES + MAX_CLIP_DISTANCES;
    /// The bits of the planes that primitives are cut at.
    pub const CLIPPED: u32 = (1 << FIRST_CULL) - 1;
    pub const NOT_FINITE: u32 = 1 << 31;
}

/// A draw's viewport, and the planes that follow from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frustum {
    scale: [f32; 3],
    offset: [f32; 3],
    /// The lowest and highest x/w and y/w.
    bounds: [[f32; 2]; 2],
    clip_depth: bool,
    /// The z/w of the near plane.
    near: f32,
    /// The pixels that may be drawn.
    pub scissor: Rect,
}

/// A point in the framebuffer. x and y count subpixels.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ScreenPoint {
    pub x: i32,
    pub y: i32,
    pub z: f32,
    pub inverse_w: f32,
}

/// The [`ScreenPoint`]s and outcodes of a batch of vertices.
#[derive(Clone, Default)]
pub(super) struct Projected {
    x: Lanes,
    y: Lanes,
    z: Lanes,
    inverse_w: Lanes,
    pub outcode: Lanes,
}

impl Projected {
    #[inline(always)]
    pub fn point(&self, lane: usize) -> ScreenPoint {
        let (x, y) = (self.x.i32()[lane], self.y.i32()[lane]);
        ScreenPoint { x, y, z: self.z.f32()[lane], inverse_w: self.inverse_w.f32()[lane] }
    }
}

impl Frustum {
    pub fn new(state: &FixedState, kind: PrimitiveKind, area: Rect) -> Self {
        let vk::Viewport { x, y, width, height, min_depth, max_depth } = state.viewport;
        let (near, depth_scale, depth_offset) = if state.negative_one_to_one {
            (-1.0, (max_depth - min_depth) / 2.0, (max_depth + min_depth) / 2.0)
        } else {
            (0.0, max_depth - min_depth, min_depth)
        };
        let scale = [width / 2.0, height / 2.0, depth_scale];
        let offset = [x + scale[0], y + scale[1], depth_offset];
        let edges = [x, y.min(y + height), x + width, y.max(y + height)];
        // Lines and points are clipped before they are widened, which a scissor cannot imitate.
        // Nor can it follow the edges of a viewport that lie between pixels.
        let filled =
            kind == PrimitiveKind::Triangles && state.raster.polygon_mode == vk::PolygonMode::FILL;
        let trimmed = filled && edges.iter().all(|&edge| edge == edge as i32 as f32);
        let limit = if trimmed { f32::MAX } else { 1.0 };
        let bounds = [0, 1].map(|axis| {
            let [a, b] = GUARD_BAND.map(|edge| (edge - offset[axis]) / scale[axis]);
            [at_least(a.min(b), -limit), at_most(a.max(b), limit)]
        });
        // What a wide line or a large point covers outside the viewport is not drawn.
        let [left, top] = [edges[0], edges[1]].map(floor);
        let [right, bottom] = [edges[2], edges[3]].map(|edge| -floor(-edge));
        let viewport = Rect { left, top, right, bottom };
        let scissor = area.intersect(state.scissor.into()).intersect(viewport);
        let clip_depth = state.raster.depth_clip.unwrap_or(!state.raster.depth_clamp);
        Self { scale, offset, bounds, clip_depth, near, scissor }
    }

    /// How far inside each plane a position in clip space is.
    #[inline(always)]
    pub(super) fn distances(&self, [x, y, z, w]: [f32; 4]) -> [f32; PLANES] {
        let [[left, right], [top, bottom]] = self.bounds;
        let (near, far) = if self.clip_depth { (z - self.near * w, w - z) } else { (0.0, 0.0) };
        [x - left * w, right * w - x, y - top * w, bottom * w - y, near, far, w - NEAREST_W]
    }

    /// Whatever the position, the point lies in the guard band.
    #[inline(always)]
    pub(super) fn project(&self, position: [f32; 4]) -> ScreenPoint {
        let inverse_w = 1.0 / position[3];
        let map = |axis: usize| position[axis] * inverse_w * self.scale[axis] + self.offset[axis];
        let snap =
            |value: f32| floor(clamp(value, GUARD_BAND[0], GUARD_BAND[1]) * SUBPIXELS as f32 + 0.5);
        ScreenPoint { x: snap(map(0)), y: snap(map(1)), z: map(2), inverse_w }
    }

    pub(super) fn project_all(
        &self,
        simd: Simd,
        linkage: &Linkage,
        vertices: &Vertices,
        out: &mut Vec<Projected>,
    ) {
        let batches = vertices.0.chunks_exact(linkage.rows.len());
        out.resize(out.len().max(batches.len()), Projected::default());
        for (rows, out) in batches.zip(out) {
            let position = rows.first_chunk().expect("the position is always kept");
            project_batch(simd, self, position, out);
            let clip = linkage.clip_distances.iter().zip(PLANES..);
            let cull = linkage.cull_distances.iter().zip(outcode::FIRST_CULL..);
            for (&row, bit) in clip.chain(cull) {
                let outside = |lane: usize| u32::from(rows[row].f32()[lane] < 0.0);
                each_lane!(out.outcode.0, |lane| out.outcode.0[lane] | outside(lane) << bit);
            }
        }
    }
}

multiversion! {
    fn project_batch(frustum: &Frustum, position: &[Lanes; 4], out: &mut Projected) {
        let [x, y, z, w] = position;
        for lane in 0..LANES {
            let position = [x.f32()[lane], y.f32()[lane], z.f32()[lane], w.f32()[lane]];
            let point = frustum.project(position);
            (out.x.i32_mut()[lane], out.y.i32_mut()[lane]) = (point.x, point.y);
            (out.z.f32_mut()[lane], out.inverse_w.f32_mut()[lane]) = (point.z, point.inverse_w);
            let finite = position.iter().fold(true, |finite, value| finite & value.is_finite());
            let mut code = if finite { 0 } else { outcode::NOT_FINITE };
            let distances = frustum.distances(position);
            for plane in 0..PLANES {
                code |= u32::from(distances[plane] < 0.0) << plane;
            }
            out.outcode.0[lane] = code;
        }
    }
}
