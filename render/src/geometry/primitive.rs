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
pub(crate) struct Plane {
    /// The value at the primitive's [`origin`](Primitive::origin).
    pub start: f32,
    pub per_x: f32,
    pub per_y: f32,
}

impl Plane {
    /// The value at an offset from the origin.
    #[inline(always)]
    pub fn at(&self, x: f32, y: f32) -> f32 {
        self.start + self.per_x * x + self.per_y * y
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Primitive {
    /// In subpixels, and clockwise on the screen.
    pub corners: [[i32; 2]; 3],
    /// The pixels that it may cover, already scissored.
    pub bounds: Rect,
    pub depth: Plane,
    pub inverse_w: Plane,
    /// The shares of the second and third vertices, divided by w. A point has its `PointCoord`
    /// here instead.
    pub weights: [Plane; 2],
    pub source: Source,
}

/// The application's primitive, of which a [`Primitive`] may be a piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source {
    /// The provoking vertex is the first.
    pub vertices: [VertexId; 3],
    pub layer: u32,
    pub front_facing: bool,
}

impl Primitive {
    /// The first corner, in pixels. Offsets of samples from it are exact in a float.
    #[inline(always)]
    pub fn origin(&self) -> [f32; 2] {
        let [x, y] = self.corners[0];
        [x as f32 / SUBPIXELS as f32, y as f32 / SUBPIXELS as f32]
    }
}
