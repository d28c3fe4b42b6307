//! How vertices form primitives, following "Primitive Topologies".

use ash::vk::PrimitiveTopology;
use flipbook_shader::PrimitiveKind;
use smallvec::{SmallVec, smallvec};

use crate::draw::ExtendedPipeline;
use crate::error::{Result, invalid};
use crate::limits::MAX_PATCH_VERTICES;
use crate::state::FixedState;

/// `VkPrimitiveTopology`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Topology {
    Points,
    Lines,
    LineStrip,
    Triangles,
    TriangleStrip,
    TriangleFan,
    LinesWithAdjacency,
    LineStripWithAdjacency,
    TrianglesWithAdjacency,
    TriangleStripWithAdjacency,
    /// Of this many vertices, which is at least 1.
    Patches(u8),
}

impl Topology {
    pub fn new(state: &FixedState) -> Result<Self> {
        Ok(match state.topology {
            PrimitiveTopology::POINT_LIST => Self::Points,
            PrimitiveTopology::LINE_LIST => Self::Lines,
            PrimitiveTopology::LINE_STRIP => Self::LineStrip,
            PrimitiveTopology::TRIANGLE_LIST => Self::Triangles,
            PrimitiveTopology::TRIANGLE_STRIP => Self::TriangleStrip,
            PrimitiveTopology::TRIANGLE_FAN => Self::TriangleFan,
            PrimitiveTopology::LINE_LIST_WITH_ADJACENCY => Self::LinesWithAdjacency,
            PrimitiveTopology::LINE_STRIP_WITH_ADJACENCY => Self::LineStripWithAdjacency,
            PrimitiveTopology::TRIANGLE_LIST_WITH_ADJACENCY => Self::TrianglesWithAdjacency,
            PrimitiveTopology::TRIANGLE_STRIP_WITH_ADJACENCY => Self::TriangleStripWithAdjacency,
            PrimitiveTopology::PATCH_LIST => match state.patch_control_points {
                count @ 1..=MAX_PATCH_VERTICES => Self::Patches(count as u8),
                count => {
                    return Err(invalid!(
                        "a patch of {count} control points does not have from 1 to \
                         {MAX_PATCH_VERTICES}"
                    ));
                }
            },
            other => return Err(invalid!("{other:?} is not a primitive topology")),
        })
    }

    /// The strips that a geometry shader emits.
    pub fn strip_of(kind: PrimitiveKind) -> Self {
        match kind {
            PrimitiveKind::Points => Self::Points,
            PrimitiveKind::Lines => Self::LineStrip,
            PrimitiveKind::Triangles => Self::TriangleStrip,
        }
    }

    /// Whether its primitives are plain points, lines or triangles.
    pub fn is_basic(self) -> bool {
        self.kind().is_some_and(|kind| kind.vertices() == self.corners())
    }

    /// Whether its primitives share no vertices.
    pub fn is_list(self) -> bool {
        self.step() == self.corners()
    }

    /// The number of vertices in a primitive, including adjacent ones.
    pub fn corners(self) -> usize {
        match self {
            Self::Points => 1,
            Self::Lines | Self::LineStrip => 2,
            Self::Triangles | Self::TriangleStrip | Self::TriangleFan => 3,
            Self::LinesWithAdjacency | Self::LineStripWithAdjacency => 4,
            Self::TrianglesWithAdjacency | Self::TriangleStripWithAdjacency => 6,
            Self::Patches(vertices) => vertices.into(),
        }
    }

    /// The number of vertices that each further primitive takes.
    fn step(self) -> usize {
        match self {
            Self::LineStrip | Self::TriangleStrip | Self::TriangleFan => 1,
            Self::LineStripWithAdjacency => 1,
            Self::TriangleStripWithAdjacency => 2,
            _ => self.corners(),
        }
    }

    /// What its primitives are without their adjacent vertices. Patches are none of the kinds.
    fn kind(self) -> Option<PrimitiveKind> {
        match (self, self.corners()) {
            (Self::Patches(_), _) => None,
            (_, 1) => Some(PrimitiveKind::Points),
            (_, 2 | 4) => Some(PrimitiveKind::Lines),
            _ => Some(PrimitiveKind::Triangles),
        }
    }

    /// Whether a primitive's vertex is its own, and not an adjacent one.
    pub fn is_own_vertex(self, corner: usize) -> bool {
        match self.corners() {
            4 => matches!(corner, 1 | 2),
            6 => corner.is_multiple_of(2),
            _ => true,
        }
    }

    /// The primitives of one strip, fan or list of `length` vertices, as positions in it. The
    /// provoking vertex comes first of a primitive's own vertices, or last if `provoking_last`.
    pub fn primitives(
        self,
        length: usize,
        provoking_last: bool,
    ) -> impl Iterator<Item = SmallVec<[usize; 6]>> {
        let count = length.checked_sub(self.corners()).map_or(0, |rest| rest / self.step() + 1);
        (0..count).map(move |index| {
            let (v, is_odd) = (index * self.step(), index % 2 == 1);
            let far = if index + 1 == count { v + 5 } else { v + 6 };
            let (mut vertices, rotation): (SmallVec<_>, _) = match self {
                Self::TriangleStrip if is_odd => (smallvec![v, v + 2, v + 1], 1),
                Self::TriangleFan => (smallvec![v + 1, v + 2, 0], 1),
                Self::TriangleStripWithAdjacency if is_odd => {
                    (smallvec![v, v + 3, v + 4, far, v + 2, v - 2], 2)
                }
                Self::TriangleStripWithAdjacency => {
                    (smallvec![v, v.checked_sub(2).unwrap_or(1), v + 2, far, v + 4, v + 3], 0)
                }
                _ => ((v..v + self.corners()).collect(), 0),
            };
            if provoking_last {
                vertices.rotate_right(rotation);
            }
            vertices
        })
    }
}

/// The kind of primitive that leaves the last stage before rasterisation.
pub(crate) fn output_kind(
    topology: Topology,
    stages: Option<&ExtendedPipeline>,
) -> Result<PrimitiveKind> {
    let tessellation = stages.and_then(|stages| stages.tessellation.as_ref());
    let kind = match (topology.kind(), tessellation) {
        (Some(kind), None) => kind,
        (None, Some(tessellation)) => tessellation.settings().kind(),
        // VUID-VkGraphicsPipelineCreateInfo-pStages-08888 and -topology-08889
        _ => return Err(invalid!("patch lists and tessellation shaders need each other")),
    };
    let geometry = stages.and_then(|stages| stages.geometry.as_ref());
    Ok(geometry.map_or(kind, |shader| shader.reflection().geometry.output))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(topology: Topology, length: usize, provoking_last: bool) -> Vec<Vec<usize>> {
        topology.primitives(length, provoking_last).map(|it| it.to_vec()).collect()
    }

    #[test]
    fn triangle_strip_with_adjacency_has_special_ends() {
        let strip = Topology::TriangleStripWithAdjacency;
        assert_eq!(listed(strip, 7, false), [[0, 1, 2, 5, 4, 3]]);
        let three = [[0, 1, 2, 6, 4, 3], [2, 5, 6, 8, 4, 0], [4, 2, 6, 9, 8, 7]];
        assert_eq!(listed(strip, 10, false), three);
    }

    #[test]
    fn last_provoking_vertex_comes_last_and_keeps_the_winding() {
        assert_eq!(listed(Topology::TriangleStrip, 4, true), [[0, 1, 2], [2, 1, 3]]);
        assert_eq!(listed(Topology::TriangleFan, 4, true), [[0, 1, 2], [0, 2, 3]]);
    }
}
