//! Culling, and turning triangles, lines and points into [`Primitive`]s.

use ash::vk;
use flipbook_shader::LANES;
use smallvec::SmallVec;

use super::clip::{ClipVertex, clip_line, clip_triangle};
use super::frustum::{Frustum, Projected, ScreenPoint, outcode};
use super::primitive::SourcePrimitive;
use super::{PlaneEquation, Primitive, SUBPIXELS, VertexId, Vertices};
use crate::limits::{MAX_POINT_SIZE, SUBPIXEL_BITS};
use crate::math::{clamp, round_small};
use crate::plan::DrawPlan;
use crate::rect::Rect;
use crate::state::DepthBias;

/// The weights of a triangle's own three vertices.
const OWN_WEIGHTS: [[f32; 2]; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
/// Clockwise from the top left.
const UNIT_SQUARE: [[i32; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];

/// A corner of a piece of the source, which clipping or widening may have made.
#[derive(Clone, Copy)]
struct Corner {
    at: ScreenPoint,
    /// The shares of the source's second and third vertices.
    weights: [f32; 2],
}

impl Corner {
    fn moved(mut self, x: i32, y: i32) -> Self {
        self.at.x += x;
        self.at.y += y;
        self
    }

    /// Moves along a line by a `share` of its length.
    fn slid(self, from: &Self, to: &Self, share: f32) -> Self {
        let step = |from: i32, to: i32| round_small((to - from) as f32 * share);
        let mut at = self.moved(step(from.at.x, to.at.x), step(from.at.y, to.at.y)).at;
        // What is linear on the screen moves by the same share.
        let slide = |value: &dyn Fn(&Self) -> f32| value(&self) + (value(to) - value(from)) * share;
        (at.z, at.inverse_w) = (slide(&|it| it.at.z), slide(&|it| it.at.inverse_w));
        let weight = |index: usize| slide(&|it| it.weights[index] * it.at.inverse_w) / at.inverse_w;
        Self { at, weights: [weight(0), weight(1)] }
    }
}

/// Turns the primitives of one segment into those that the rasteriser takes.
pub(super) struct Setup<'a> {
    pub plan: &'a DrawPlan,
    /// That of the primitives' viewport.
    pub frustum: &'a Frustum,
    pub vertices: &'a Vertices,
    pub projected: &'a [Projected],
    /// The layer that a multiview pass draws this view to.
    pub view: Option<u32>,
    /// The `PrimitiveId` and the viewport index of the primitives.
    pub id: u32,
    pub viewport: u8,
    pub primitives: &'a mut Vec<Primitive>,
}

impl Setup<'_> {
    pub fn run(&mut self, primitives: &[[u32; 3]]) {
        let corners = self.plan.primitive_kind.vertices();
        for &slots in primitives {
            if self.is_outside(slots) {
                continue;
            }
            let [a, b, c] = self.outcodes(slots);
            match (corners, (a | b | c) & outcode::CLIPPED) {
                (3, 0) if self.plan.raster.polygon_mode == vk::PolygonMode::FILL => {
                    self.whole_triangle(slots)
                }
                (3, planes) => self.polygon(slots, planes),
                (2, planes) => self.line(slots, planes),
                _ => self.point(slots),
            }
        }
    }

    /// Whether a primitive can be dropped without clipping it.
    #[inline(always)]
    pub fn is_outside(&self, slots: [u32; 3]) -> bool {
        let [a, b, c] = self.outcodes(slots);
        // A bit that all three share is a plane, or a cull distance, that they are all outside.
        a & b & c != 0 || (a | b | c) & outcode::NOT_FINITE != 0
    }

    #[inline(always)]
    fn whole_triangle(&mut self, slots: [u32; 3]) {
        let corners = [self.corner(slots, 0), self.corner(slots, 1), self.corner(slots, 2)];
        if let Some(front_facing) = self.facing(twice_area(&corners)) {
            let bias = self.depth_bias(&corners);
            self.emit(corners, self.source(slots, front_facing), bias);
        }
    }

    /// A triangle that needs clipping, or is not filled.
    #[inline(never)]
    fn polygon(&mut self, slots: [u32; 3], planes: u32) {
        let polygon = clip_triangle([0, 1, 2].map(|index| self.clip_vertex(slots, index)), planes);
        let corners: SmallVec<[_; 8]> = polygon.iter().map(|vertex| self.project(vertex)).collect();
        let fan = || corners.array_windows().map(|&[_, b, c]| [corners[0], b, c]);
        let Some(largest) = fan().max_by_key(|piece| twice_area(piece).abs()) else { return };
        let Some(front_facing) = self.facing(twice_area(&largest)) else { return };
        let source = self.source(slots, front_facing);
        let bias = self.depth_bias(&largest);
        match self.plan.raster.polygon_mode {
            vk::PolygonMode::POINT => {
                for &corner in &corners {
                    self.quad(square(corner, 1.0), source, bias);
                }
            }
            vk::PolygonMode::LINE => {
                for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                    self.segment(from, to, source, bias);
                }
            }
            _ => {
                for piece in fan() {
                    // Snapping can flip a sliver, which would then cover its neighbours again.
                    if (twice_area(&piece) < 0) == (twice_area(&largest) < 0) {
                        self.emit_piece(piece, source, bias);
                    }
                }
            }
        }
    }

    #[inline(never)]
    fn line(&mut self, slots: [u32; 3], planes: u32) {
        let [from, to] = if planes == 0 {
            [0, 1].map(|index| self.corner(slots, index))
        } else {
            let ends = clip_line([0, 1].map(|index| self.clip_vertex(slots, index)), planes);
            let Some(ends) = ends else { return };
            ends.map(|end| self.project(&end))
        };
        // The provoking vertex comes first in `slots`, whichever end of the line it is.
        let [from, to] =
            if self.plan.raster.provoking_vertex_last { [to, from] } else { [from, to] };
        self.segment(from, to, self.source(slots, true), 0.0);
    }

    #[inline(never)]
    fn point(&mut self, slots: [u32; 3]) {
        let source = self.source(slots, true);
        let row = self.plan.linkage.point_size;
        let size = row.map_or(1.0, |row| self.vertices.value(source.vertices[0], row));
        let mut corners = square(self.corner(slots, 0), size);
        for (corner, point_coord) in corners.iter_mut().zip(UNIT_SQUARE) {
            corner.weights = point_coord.map(|value| value as f32);
        }
        self.quad(corners, source, 0.0);
    }

    fn segment(&mut self, from: Corner, to: Corner, source: SourcePrimitive, bias: f32) {
        if self.plan.raster.bresenham_lines {
            self.parallelogram(from, to, source, bias);
        } else {
            self.rectangle(from, to, source, bias);
        }
    }

    /// A Bresenham line. A parallelogram covers as many pixel centres in each column, or row, as
    /// the line is wide. Its ends are moved so that it has the pixels of the diamond-exit rule.
    fn parallelogram(&mut self, from: Corner, to: Corner, source: SourcePrimitive, bias: f32) {
        let (x, y) = (to.at.x - from.at.x, to.at.y - from.at.y);
        let is_x_major = x.abs() >= y.abs();
        let length = if is_x_major { x } else { y };
        if length == 0 {
            return;
        }
        let [from, to] = [from, to].map(|end| {
            let [x, y] = [end.at.x, end.at.y].map(|at| at.rem_euclid(SUBPIXELS) - SUBPIXELS / 2);
            let past_centre = if is_x_major { x } else { y };
            // A line has not left the diamond that it ends in, and does leave the one that it
            // starts in. So such an end counts as lying just before the pixel's centre.
            let is_in_diamond = x.abs() + y.abs() < SUBPIXELS / 2;
            if is_in_diamond && past_centre * length.signum() >= 0 {
                end.slid(&from, &to, (-past_centre - length.signum()) as f32 / length as f32)
            } else {
                end
            }
        });
        let remaining = if is_x_major { to.at.x - from.at.x } else { to.at.y - from.at.y };
        if remaining.signum() != length.signum() {
            return;
        }
        let half = round_small(half_width(self.plan.raster.line_width.round()));
        let (x, y) = if is_x_major { (0, half) } else { (half, 0) };
        self.quad(
            [from.moved(x, y), to.moved(x, y), to.moved(-x, -y), from.moved(-x, -y)],
            source,
            bias,
        );
    }

    /// A strict line: a rectangle whose attributes do not vary across it.
    fn rectangle(&mut self, from: Corner, to: Corner, source: SourcePrimitive, bias: f32) {
        let (x, y) = ((to.at.x - from.at.x) as f32, (to.at.y - from.at.y) as f32);
        if (x, y) == (0.0, 0.0) {
            return;
        }
        let scale = half_width(self.plan.raster.line_width) / (x * x + y * y).sqrt();
        let (x, y) = (round_small(-y * scale), round_small(x * scale));
        self.quad(
            [from.moved(x, y), to.moved(x, y), to.moved(-x, -y), from.moved(-x, -y)],
            source,
            bias,
        );
    }

    fn quad(&mut self, [a, b, c, d]: [Corner; 4], source: SourcePrimitive, bias: f32) {
        self.emit_piece([a, b, c], source, bias);
        self.emit_piece([a, c, d], source, bias);
    }

    /// [`Self::emit`] out of line, so that only whole triangles carry a copy of it.
    #[inline(never)]
    fn emit_piece(&mut self, corners: [Corner; 3], source: SourcePrimitive, bias: f32) {
        self.emit(corners, source, bias);
    }

    #[inline(always)]
    fn emit(&mut self, corners: [Corner; 3], source: SourcePrimitive, bias: f32) {
        let (area, bounds) = (twice_area(&corners), self.bounds(&corners));
        if area == 0 || bounds.is_empty() {
            return;
        }
        let [a, b, c] = corners;
        let gradients = Gradients::new(&corners);
        let over_w = |corner: Corner, index: usize| corner.weights[index] * corner.at.inverse_w;
        let weights =
            |index| gradients.plane([over_w(a, index), over_w(b, index), over_w(c, index)]);
        let depth = gradients.plane([a.at.z, b.at.z, c.at.z]);
        let [first, second, third] = [[a.at.x, a.at.y], [b.at.x, b.at.y], [c.at.x, c.at.y]];
        self.primitives.push(Primitive {
            corners: if area > 0 { [first, second, third] } else { [first, third, second] },
            bounds,
            depth: PlaneEquation { start: depth.start + bias, ..depth },
            inverse_w: gradients.plane([a.at.inverse_w, b.at.inverse_w, c.at.inverse_w]),
            weights: [weights(0), weights(1)],
            source,
        });
    }

    /// The pixels that have a sample inside the corners' bounding box.
    #[inline(always)]
    fn bounds(&self, [a, b, c]: &[Corner; 3]) -> Rect {
        // How far a pixel's outermost samples lie from its edges.
        let inset = if self.plan.multisample.samples == 1 { SUBPIXELS / 2 } else { SUBPIXELS / 8 };
        let first = |a: i32, b: i32, c: i32| (a.min(b).min(c) + inset - 1) >> SUBPIXEL_BITS;
        let end = |a: i32, b: i32, c: i32| ((a.max(b).max(c) - inset) >> SUBPIXEL_BITS) + 1;
        let (a, b, c) = (a.at, b.at, c.at);
        let (left, right) = (first(a.x, b.x, c.x), end(a.x, b.x, c.x));
        let (top, bottom) = (first(a.y, b.y, c.y), end(a.y, b.y, c.y));
        Rect { left, top, right, bottom }.intersect(self.frustum.scissor)
    }

    /// Whether a triangle faces the front, or `None` if it is culled.
    #[inline(always)]
    fn facing(&self, twice_area: i64) -> Option<bool> {
        let raster = &self.plan.raster;
        let front = if raster.front_face == vk::FrontFace::CLOCKWISE {
            twice_area > 0
        } else {
            twice_area < 0
        };
        let face = if front { vk::CullModeFlags::FRONT } else { vk::CullModeFlags::BACK };
        (!raster.cull_mode.contains(face)).then_some(front)
    }

    /// Follows "Depth Bias Computation".
    #[inline(always)]
    fn depth_bias(&self, corners: &[Corner; 3]) -> f32 {
        if !self.plan.raster.depth_bias_enable {
            return 0.0;
        }
        let DepthBias { constant, clamp, slope } = self.plan.raster.depth_bias;
        let depths = corners.map(|corner| corner.at.z);
        let plane = Gradients::new(corners).plane(depths);
        let steepness =
            if twice_area(corners) == 0 { 0.0 } else { plane.per_x.abs().max(plane.per_y.abs()) };
        let step = self.plan.tests.depth_step(depths.into_iter().fold(0.0, f32::max));
        let bias = steepness * slope + step * constant;
        if clamp > 0.0 {
            bias.min(clamp)
        } else if clamp < 0.0 {
            bias.max(clamp)
        } else {
            bias
        }
    }

    #[inline(always)]
    fn outcodes(&self, [a, b, c]: [u32; 3]) -> [u32; 3] {
        let of = |slot: u32| self.projected[slot as usize / LANES].outcode.0[slot as usize % LANES];
        [of(a), of(b), of(c)]
    }

    #[inline(always)]
    fn corner(&self, slots: [u32; 3], index: usize) -> Corner {
        let slot = slots[index] as usize;
        Corner { at: self.projected[slot / LANES].point(slot % LANES), weights: OWN_WEIGHTS[index] }
    }

    #[inline(always)]
    fn source(&self, slots: [u32; 3], front_facing: bool) -> SourcePrimitive {
        let linkage = &self.plan.linkage;
        let id = |index: usize| VertexId::new(slots[index], linkage.rows.len());
        let own_layer = || linkage.layer.map_or(0, |row| self.vertices.bits(id(0), row));
        SourcePrimitive {
            vertices: [id(0), id(1), id(2)],
            layer: self.view.unwrap_or_else(own_layer),
            id: self.id,
            viewport: self.viewport,
            front_facing,
        }
    }

    fn clip_vertex(&self, slots: [u32; 3], index: usize) -> ClipVertex {
        let (linkage, frustum) = (&self.plan.linkage, self.frustum);
        let value = |row| self.vertices.value(VertexId::new(slots[index], linkage.rows.len()), row);
        let distances = linkage.clip_distances.iter().copied().map(value);
        ClipVertex::new(frustum, [0, 1, 2, 3].map(value), distances, OWN_WEIGHTS[index])
    }

    fn project(&self, vertex: &ClipVertex) -> Corner {
        Corner { at: self.frustum.project(vertex.position()), weights: vertex.weights() }
    }
}

/// The corners of a point `size` pixels wide.
fn square(centre: Corner, size: f32) -> [Corner; 4] {
    let half = round_small(half_width(size));
    UNIT_SQUARE.map(|[s, t]| centre.moved((2 * s - 1) * half, (2 * t - 1) * half))
}

/// Half the width of a line or point, in subpixels.
fn half_width(pixels: f32) -> f32 {
    clamp(pixels, 1.0, MAX_POINT_SIZE) * (SUBPIXELS / 2) as f32
}

/// In square subpixels, and positive for corners that run clockwise on the screen.
#[inline(always)]
fn twice_area([a, b, c]: &[Corner; 3]) -> i64 {
    let (a, b, c) = (a.at, b.at, c.at);
    i64::from(b.x - a.x) * i64::from(c.y - a.y) - i64::from(c.x - a.x) * i64::from(b.y - a.y)
}

/// How the shares of a triangle's second and third corners change per pixel.
struct Gradients {
    per_x: [f32; 2],
    per_y: [f32; 2],
}

impl Gradients {
    #[inline(always)]
    fn new(corners: &[Corner; 3]) -> Self {
        let scale = SUBPIXELS as f32 / twice_area(corners) as f32;
        let scaled = |difference: i32| difference as f32 * scale;
        let (a, b, c) = (corners[0].at, corners[1].at, corners[2].at);
        Self {
            per_x: [scaled(c.y - a.y), scaled(a.y - b.y)],
            per_y: [scaled(a.x - c.x), scaled(b.x - a.x)],
        }
    }

    /// The plane through a value at each corner.
    #[inline(always)]
    fn plane(&self, [start, second, third]: [f32; 3]) -> PlaneEquation {
        let slope = |[to_second, to_third]: [f32; 2]| {
            (second - start) * to_second + (third - start) * to_third
        };
        PlaneEquation { start, per_x: slope(self.per_x), per_y: slope(self.per_y) }
    }
}
