//! The fixed-function tessellator, which follows the chapter "Tessellation".
//!
//! Coordinates are fixed-point numbers, so that `1 - x` is exact. Two patches that share an edge
//! then divide it at the same points, whichever way each runs along it.

use flipbook_shader::{Domain, PrimitiveKind, Spacing};

use crate::limits::MAX_TESSELLATION_LEVEL;
use crate::math::clamp;

/// The coordinate 1.
const ONE: u32 = 1 << 22;
/// What the specification calls 1 + ε. With odd spacing, it puts inner vertices on the edge.
const JUST_ABOVE_ONE: f32 = 1f32.next_up();

/// How a pipeline tessellates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub domain: Domain,
    pub spacing: Spacing,
    /// Whether triangles have a positive signed area in (u, v).
    pub positive_area: bool,
    pub points: bool,
}

/// `TessLevelOuter` and `TessLevelInner`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Levels {
    pub outer: [f32; 4],
    pub inner: [f32; 2],
}

/// One tessellated patch.
pub(super) struct Mesh {
    domain: Domain,
    /// The distinct vertices, as u and v.
    vertices: Vec<[u32; 2]>,
    /// The vertices of one primitive after another.
    pub indices: Vec<u32>,
}

/// The vertices along one side of a ring, from corner to corner.
type Side = Vec<u32>;

impl Settings {
    pub fn kind(self) -> PrimitiveKind {
        match self.domain {
            _ if self.points => PrimitiveKind::Points,
            Domain::Isolines => PrimitiveKind::Lines,
            Domain::Triangles | Domain::Quads => PrimitiveKind::Triangles,
        }
    }

    pub fn tessellate(self, Levels { outer, inner }: Levels) -> Mesh {
        let mut mesh = Mesh { domain: self.domain, vertices: Vec::new(), indices: Vec::new() };
        let used = match self.domain {
            Domain::Isolines => 2,
            Domain::Triangles => 3,
            Domain::Quads => 4,
        };
        // A level that is NaN discards the patch too.
        if !outer[..used].iter().all(|&level| level > 0.0) {
            return mesh;
        }
        let edge = |level| divide(self.spacing, level);
        let (edges, inner_edges) = (outer.map(edge), inner.map(edge));
        let is_whole = |edges: &[Vec<u32>]| edges.iter().all(|edge| edge.len() == 2);
        let is_whole = is_whole(&edges[..used]) && is_whole(&inner_edges[..used - 2]);
        let inner = inner_edges.map(|it| if it.len() == 2 { edge(JUST_ABOVE_ONE) } else { it });
        match self.domain {
            Domain::Isolines => mesh.isolines(&divide(Spacing::Equal, outer[0]), &edges[1]),
            Domain::Triangles => mesh.triangles(&edges, (!is_whole).then_some(&inner[0])),
            Domain::Quads => mesh.quads(&edges, (!is_whole).then_some(&inner)),
        }
        match self.kind() {
            PrimitiveKind::Points => mesh.indices = (0..mesh.vertices.len() as u32).collect(),
            PrimitiveKind::Triangles if !self.positive_area => {
                mesh.indices.chunks_exact_mut(3).for_each(|triangle| triangle.swap(1, 2));
            }
            _ => {}
        }
        mesh
    }
}

/// The points, from 0 to [`ONE`], at which a level divides an edge (Tessellator Spacing).
fn divide(spacing: Spacing, level: f32) -> Vec<u32> {
    let highest = MAX_TESSELLATION_LEVEL as f32;
    let level = match spacing {
        Spacing::Equal => clamp(level, 1.0, highest).ceil(),
        Spacing::FractionalEven => clamp(level, 2.0, highest),
        Spacing::FractionalOdd => clamp(level, 1.0, highest - 1.0),
    };
    let segments = match (spacing, level.ceil() as u32) {
        (Spacing::Equal, segments) => segments,
        (Spacing::FractionalEven, segments) => segments.next_multiple_of(2),
        (Spacing::FractionalOdd, segments) => segments | 1,
    };
    // The two shorter segments lie next to the middle point, or next to the middle segment.
    let length = f64::from(ONE) / f64::from(level);
    let from_start = |point: u32| match segments - 2 * point {
        _ if point == 0 => 0,
        0 => ONE / 2,
        1 => ((f64::from(ONE) - length) / 2.0).round() as u32,
        _ => (f64::from(point) * length).round() as u32,
    };
    let position = |point| {
        if 2 * point <= segments { from_start(point) } else { ONE - from_start(segments - point) }
    };
    (0..=segments).map(position).collect()
}

impl Mesh {
    /// The `TessCoord` of each vertex.
    pub fn coordinates(&self) -> impl Iterator<Item = [f32; 3]> {
        self.vertices.iter().map(|&[u, v]| {
            let w = if self.domain == Domain::Triangles { ONE.saturating_sub(u + v) } else { 0 };
            [u, v, w].map(|coordinate| coordinate as f32 / ONE as f32)
        })
    }

    fn add(&mut self, vertex: [u32; 2]) -> u32 {
        self.vertices.push(vertex);
        self.vertices.len() as u32 - 1
    }

    /// Adds a closed ring. `place` gives the point of a side at each of its `points` but the last,
    /// which is the first of the next side.
    fn ring<const SIDES: usize>(
        &mut self,
        points: [&[u32]; SIDES],
        place: impl Fn(usize, u32) -> [u32; 2],
    ) -> [Side; SIDES] {
        let first = self.vertices.len() as u32;
        std::array::from_fn(|side| {
            let own = &points[side][..points[side].len() - 1];
            let mut vertices: Side = own.iter().map(|&at| self.add(place(side, at))).collect();
            vertices.push(if side + 1 == SIDES { first } else { self.vertices.len() as u32 });
            vertices
        })
    }

    /// Fills the area between the same side of two rings.
    fn stitch(&mut self, outer: &[u32], inner: &[u32]) {
        let (outer_segments, inner_segments) = (outer.len() - 1, inner.len() - 1);
        let (mut i, mut j) = (0, 0);
        while i < outer_segments || j < inner_segments {
            // Takes the segment whose middle comes first. The inner side is two segments short.
            let outer_is_next = (2 * i + 1) * (inner_segments + 2) <= (2 * j + 3) * outer_segments;
            if j == inner_segments || i < outer_segments && outer_is_next {
                self.indices.extend([outer[i], outer[i + 1], inner[j]]);
                i += 1;
            } else {
                self.indices.extend([outer[i], inner[j + 1], inner[j]]);
                j += 1;
            }
        }
    }

    fn isolines(&mut self, lines: &[u32], points: &[u32]) {
        for &v in &lines[..lines.len() - 1] {
            let line: Side = points.iter().map(|&u| self.add([u, v])).collect();
            self.indices.extend(line.array_windows::<2>().flatten());
        }
    }

    fn triangles(&mut self, edges: &[Vec<u32>; 4], inner: Option<&Vec<u32>>) {
        // The point of a ring that lies level with `at` on the outer edge. The ring's corners lie
        // level with `inset`. The sides are v = 0, w = 0 and u = 0.
        let place = |inset: u32, side: usize, at: u32| {
            let (towards_end, off_edge) = (at - inset / 3, inset - inset / 3);
            let towards_start = ONE - towards_end - off_edge;
            [[towards_end, off_edge], [towards_start, towards_end], [off_edge, towards_start]][side]
        };
        let mut outer = self.ring([&edges[1], &edges[2], &edges[0]], |side, at| place(0, side, at));
        if let Some(inner) = inner {
            for depth in 1..=(inner.len() - 1) / 2 {
                let points = &inner[depth..inner.len() - depth];
                let ring = match points {
                    [_] => [self.add([ONE / 3; 2]); 3].map(|centre| vec![centre]),
                    _ => self.ring([points; 3], |side, at| place(points[0], side, at)),
                };
                outer.iter().zip(&ring).for_each(|(outer, inner)| self.stitch(outer, inner));
                outer = ring;
            }
        }
        if outer[0].len() == 2 {
            self.indices.extend(outer.iter().map(|side| side[0]));
        }
    }

    fn quads(&mut self, edges: &[Vec<u32>; 4], inner: Option<&[Vec<u32>; 2]>) {
        // The sides are v = 0, u = 1, v = 1 and u = 0.
        let place = |side: usize, at| [[at, 0], [ONE, at], [ONE - at, ONE], [0, ONE - at]][side];
        let outer = self.ring([&edges[1], &edges[2], &edges[3], &edges[0]], place);
        let Some(inner) = inner else {
            return self.indices.extend([0, 1, 2, 0, 2, 3].map(|corner| outer[corner][0]));
        };
        let [columns, rows] = inner.each_ref().map(|points| &points[1..points.len() - 1]);
        let grid: Vec<Side> =
            rows.iter().map(|&v| columns.iter().map(|&u| self.add([u, v])).collect()).collect();
        for (row, [near, far]) in grid.array_windows().enumerate() {
            let cells = near.array_windows().zip(far.array_windows()).enumerate();
            for (column, (&[a, b], &[d, c])) in cells {
                // Diagonals point at the middle, so that the triangles form concentric rings.
                let rises = (2 * column + 1 < columns.len()) == (2 * row + 1 < rows.len());
                self.indices.extend(if rises { [a, b, c, a, c, d] } else { [a, b, d, b, c, d] });
            }
        }
        let sides: [Side; 4] = [
            grid[0].clone(),
            grid.iter().map(|row| row[columns.len() - 1]).collect(),
            grid[rows.len() - 1].iter().rev().copied().collect(),
            grid.iter().rev().map(|row| row[0]).collect(),
        ];
        outer.iter().zip(&sides).for_each(|(outer, inner)| self.stitch(outer, inner));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    const SPACINGS: [Spacing; 3] =
        [Spacing::Equal, Spacing::FractionalEven, Spacing::FractionalOdd];

    #[test]
    fn edges_are_divided_symmetrically_and_in_order() {
        for (spacing, tenths) in SPACINGS.into_iter().flat_map(|it| (0..700).map(move |n| (it, n)))
        {
            let points = divide(spacing, tenths as f32 / 10.0);
            assert!(points.is_sorted_by(|a, b| a < b), "{spacing:?} {tenths}");
            assert!(points.iter().zip(points.iter().rev()).all(|(a, b)| a + b == ONE));
        }
        assert_eq!(divide(Spacing::FractionalOdd, 2.0), [0, ONE / 4, 3 * ONE / 4, ONE]);
    }

    #[test]
    fn triangles_cover_the_domain_once() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..600 {
            let (domain, twice_area) = [(Domain::Triangles, 1), (Domain::Quads, 2)][case % 2];
            let spacing = SPACINGS[case % 3];
            let mut level = |_| if rng.bool() { 1.0 } else { 0.5 + 12.0 * rng.f32() };
            let levels = Levels { outer: [0; 4].map(&mut level), inner: [0; 2].map(&mut level) };
            let mesh =
                Settings { domain, spacing, positive_area: true, points: false }.tessellate(levels);
            let (mut total, mut edges) = (0, HashSet::new());
            for &[a, b, c] in mesh.indices.as_chunks().0 {
                assert!([(a, b), (b, c), (c, a)].into_iter().all(|edge| edges.insert(edge)));
                let [a, b, c] = [a, b, c].map(|it| mesh.vertices[it as usize].map(i64::from));
                let area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
                assert!(area >= 0, "{domain:?} {spacing:?} {levels:?}");
                total += area;
            }
            assert_eq!(total, twice_area * i64::from(ONE).pow(2), "{levels:?}");
        }
    }

    #[test]
    fn patch_with_a_level_that_is_not_positive_is_discarded() {
        let settings = Settings {
            domain: Domain::Isolines,
            spacing: Spacing::Equal,
            positive_area: true,
            points: false,
        };
        let lines =
            |outer| settings.tessellate(Levels { outer, inner: [0.0; 2] }).indices.len() / 2;
        assert_eq!(lines([2.0, 3.0, 0.0, 0.0]), 6);
        assert_eq!(lines([2.0, 0.0, 1.0, 1.0]), 0);
        assert_eq!(lines([f32::NAN, 3.0, 1.0, 1.0]), 0);
    }
}
