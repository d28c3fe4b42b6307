//! Listing the primitives of a draw one by one, for the general path.

use std::mem::take;

use ash::vk::QueryPipelineStatisticFlags as Statistic;

use super::assemble::Indices;
use crate::draw::Draw;
use crate::error::Result;
use crate::plan::DrawPlan;

/// About how many vertices a list should turn into.
const LIST_VERTICES: usize = 4096;
/// The number of vertices that a patch is assumed to turn into. The levels are not known yet.
const PATCH_VERTICES: usize = 256;

/// Consecutive primitives of a draw.
#[derive(Default)]
pub(crate) struct PrimitiveList {
    /// The vertex indices of one primitive after another.
    pub(super) vertices: Vec<u32>,
    /// The `InstanceIndex` of each primitive.
    pub(super) instances: Vec<u32>,
    /// The `PrimitiveId` of each primitive.
    pub(super) ids: Vec<u32>,
    /// About how many vertices the list turns into.
    pub(super) cost: usize,
}

/// About how many vertices one primitive turns into.
fn primitive_cost(plan: &DrawPlan) -> usize {
    let Some(stages) = &plan.linkage.extended else { return plan.topology.corners() };
    let tessellated = if stages.tessellation.is_some() { PATCH_VERTICES } else { 1 };
    let emitted = stages.geometry.as_ref().map_or(1, |shader| {
        shader.reflection().geometry.invocations * shader.reflection().output_vertices
    });
    plan.topology.corners().max(tessellated * emitted as usize)
}

/// Passes `queue` all primitives of a draw, in order.
pub(crate) fn list_primitives(
    plan: &DrawPlan,
    draw: Draw,
    queue: &mut dyn FnMut(PrimitiveList) -> Result,
) -> Result {
    let (indices, cost) = (Indices::new(plan, draw), primitive_cost(plan));
    let count = |statistic, count: u32| {
        plan.counters.iter().for_each(|counters| counters.add(statistic, count.into()));
    };
    let mut list = PrimitiveList::default();
    for instance in 0..if draw.count == 0 { 0 } else { draw.instance_count } {
        let (mut start, mut id) = (0, 0);
        while start < draw.count {
            let restart = |_| (start..draw.count).find(|&at| indices.vertex(at).is_none());
            let end = indices.restart.and_then(restart).unwrap_or(draw.count);
            count(Statistic::INPUT_ASSEMBLY_VERTICES, end - start);
            let length = (end - start) as usize;
            for positions in plan.topology.primitives(length, plan.raster.provoking_vertex_last) {
                let vertex = |&at: &usize| indices.vertex(start + at as u32).unwrap_or(0);
                list.vertices.extend(positions.iter().map(vertex));
                list.instances.push(draw.first_instance.wrapping_add(instance));
                list.ids.push(id);
                list.cost += cost;
                id += 1;
                if list.cost >= LIST_VERTICES {
                    queue(take(&mut list))?;
                }
            }
            start = end.saturating_add(1);
        }
        count(Statistic::INPUT_ASSEMBLY_PRIMITIVES, id);
    }
    if list.ids.is_empty() { Ok(()) } else { queue(list) }
}
