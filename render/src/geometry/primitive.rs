//! A triangle on the screen, ready to be rasterised. Lines and points become two each.

use super::VertexId;
use crate::limits::SUBPIXEL_BITS;
use crate::rect::Rect;

/// The steps of the grid that vertices are snapped to, per pixel.
pub(crate) const SUBPIXELS: i32 = 1 << SUBPIXEL_BITS;

/// The standard sample locations, in subpixels from a pixel's top left corner.
#[inline(always)]
pub(crate) const fn sample_offsets(samples: usize) -> &'static [[i32; 2]] {
    const EIGHTH: i32 = SUBPIXELS / 8;
    match samples {
        1 => &[[4 * EIGHTH; 2]],
        _ => &[
            [3 * EIGHTH, EIGHTH],
            [7 * EIGHTH, 3 * EIGHTH],
            [EIGHTH, 5 * EIGHTH],
            [5 * EIGHTH, 7 * EIGHTH],
        ],
    }
}

/// A value that is linear on the screen.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlaneEquation {
    /// The value at the primitive's [`origin`](Primitive::origin).
    pub start: f32,
    pub per_x: f32,
    pub per_y: f32,
}

impl PlaneEquation {
    /// The value at an offset from the origin.
    #[inline(always)]
    pub fn at(&self, x: f32, y: f32) -> f32 {
        self.start + self.per_x * x + self.per_y * y
    }
}

/// A triangle with an area, and with pixels that it may cover.
#[derive(Clone, Debug)]
pub(crate) struct Primitive {
    /// In subpixels, and clockwise on the screen.
    pub corners: [[i32; 2]; 3],
    /// The pixels that it may cover, already scissored.
    pub bounds: Rect,
    pub depth: PlaneEquation,
    pub inverse_w: PlaneEquation,
    /// The shares of the second and third vertices, divided by w. A point has its `PointCoord`
    /// here instead.
    pub weights: [PlaneEquation; 2],
    pub source: SourcePrimitive,
}

/// The application's primitive, of which a [`Primitive`] may be a piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SourcePrimitive {
    /// The provoking vertex is the first.
    pub vertices: [VertexId; 3],
    pub layer: u32,
    /// Its `PrimitiveId`, if the fragment shader reads that.
    pub id: u32,
    pub viewport: u8,
    pub front_facing: bool,
}

impl Primitive {
    /// Whether all of a rectangle of pixels lies inside.
    #[inline(always)]
    pub fn contains(&self, area: Rect) -> bool {
        let is_inside = |from: [i32; 2], to: [i32; 2]| {
            let (per_x, per_y) = (from[1] - to[1], to[0] - from[0]);
            let x = SUBPIXELS * if per_x < 0 { area.right } else { area.left };
            let y = SUBPIXELS * if per_y < 0 { area.bottom } else { area.top };
            i64::from(per_x) * i64::from(x - from[0]) + i64::from(per_y) * i64::from(y - from[1])
                >= 0
        };
        let [a, b, c] = self.corners;
        self.bounds.intersect(area) == area && is_inside(a, b) && is_inside(b, c) && is_inside(c, a)
    }

    /// The first corner, in pixels. Offsets of samples from it are exact in a float.
    #[inline(always)]
    pub fn origin(&self) -> [f32; 2] {
        let [x, y] = self.corners[0];
        [x as f32 / SUBPIXELS as f32, y as f32 / SUBPIXELS as f32]
    }
}
