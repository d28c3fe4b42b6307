//! Cutting lines and triangles at planes.
//!
//! Only positions are cut. A new vertex records where it lies in the original primitive, and
//! attributes are interpolated over that one, so clipping costs the same however many there are.

use flipbook_shader::lanes_of;
use smallvec::SmallVec;

use super::frustum::{Frustum, PLANES, outcode};

/// A point of the primitive being clipped. Doubles keep cuts near the eye accurate.
#[derive(Clone, Copy, Debug)]
pub(super) struct ClipVertex {
    position: [f64; 4],
    /// How far inside each plane it is, in the order of outcode bits.
    distances: [f64; outcode::FIRST_CULL],
    /// The shares of the original second and third vertices.
    weights: [f64; 2],
}

pub(super) type Polygon = SmallVec<[ClipVertex; 6]>;

impl ClipVertex {
    pub fn new(
        frustum: &Frustum,
        position: [f32; 4],
        clip_distances: impl Iterator<Item = f32>,
        weights: [f32; 2],
    ) -> Self {
        let mut distances = [0.0; outcode::FIRST_CULL];
        distances[..PLANES].copy_from_slice(&frustum.distances(position).map(f64::from));
        for (distance, value) in distances[PLANES..].iter_mut().zip(clip_distances) {
            *distance = value.into();
        }
        Self { position: position.map(f64::from), distances, weights: weights.map(f64::from) }
    }

    pub fn position(&self) -> [f32; 4] {
        self.position.map(|value| value as f32)
    }

    pub fn weights(&self) -> [f32; 2] {
        self.weights.map(|value| value as f32)
    }

    fn is_inside(&self, plane: usize) -> bool {
        self.distances[plane] >= 0.0
    }
}

/// Where an edge crosses a plane, if it does. The result is the same in either direction, so
/// triangles that share the edge leave no gap.
fn crossing(a: &ClipVertex, b: &ClipVertex, plane: usize) -> Option<ClipVertex> {
    fn mix<const N: usize>(from: [f64; N], to: [f64; N], share: f64) -> [f64; N] {
        std::array::from_fn(|index| from[index] + (to[index] - from[index]) * share)
    }
    let (inside, outside) = match (a.is_inside(plane), b.is_inside(plane)) {
        (true, false) => (a, b),
        (false, true) => (b, a),
        _ => return None,
    };
    let share = inside.distances[plane] / (inside.distances[plane] - outside.distances[plane]);
    Some(ClipVertex {
        position: mix(inside.position, outside.position, share),
        distances: mix(inside.distances, outside.distances, share),
        weights: mix(inside.weights, outside.weights, share),
    })
}

/// The part of a triangle inside the planes whose bits are set.
pub(super) fn clip_triangle(triangle: [ClipVertex; 3], planes: u32) -> Polygon {
    lanes_of(planes.into()).fold(Polygon::from_slice(&triangle), |polygon, plane| {
        let mut kept = Polygon::new();
        for (vertex, next) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            kept.extend(vertex.is_inside(plane).then_some(*vertex));
            kept.extend(crossing(vertex, next, plane));
        }
        kept
    })
}

/// The part of a line inside the planes whose bits are set.
pub(super) fn clip_line(line: [ClipVertex; 2], planes: u32) -> Option<[ClipVertex; 2]> {
    lanes_of(planes.into()).try_fold(line, |[a, b], plane| {
        let keep = |end: ClipVertex| {
            if end.is_inside(plane) { Some(end) } else { crossing(&a, &b, plane) }
        };
        Some([keep(a)?, keep(b)?])
    })
}
