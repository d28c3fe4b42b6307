//! Splitting draws of basic topologies, and finding the vertices and primitives of each part.

use std::ops::Range;

use ash::vk;

use super::Topology;
use crate::draw::Draw;
use crate::plan::DrawPlan;
use crate::span::Span;

/// The most vertices in a part: whole batches, whole lines and whole triangles.
const RANGE_VERTICES: u32 = 1536;
/// Takes the place of a restart index among slots.
const RESTART: u32 = u32::MAX;
/// The size of [`Assembly::cache`].
const CACHE_ENTRIES: usize = 1024;

/// A range of a draw's instances and of its vertices. It holds the primitives that end in it.
#[derive(Clone, Debug)]
pub(crate) struct DrawRange {
    instances: Range<u32>,
    positions: Range<u32>,
    /// Where the strip or fan that is under way at the first position began.
    strip_start: u32,
}

impl DrawRange {
    pub fn vertex_count(&self) -> usize {
        self.instances.len() * self.positions.len()
    }
}

/// Cuts a draw into parts, in primitive order. Small instances share a part, and so its batches.
pub(crate) fn split(plan: &DrawPlan, draw: Draw) -> impl Iterator<Item = DrawRange> {
    let indices = Indices::new(plan, draw);
    let instance_count = if draw.count == 0 { 0 } else { draw.instance_count };
    steps(instance_count, (RANGE_VERTICES / draw.count.max(1)).max(1)).flat_map(move |instances| {
        steps(draw.count, RANGE_VERTICES).scan(0, move |strip_start, positions| {
            let part =
                DrawRange { instances: instances.clone(), positions, strip_start: *strip_start };
            if indices.restart.is_some() && part.positions.end < draw.count {
                let restart = part.positions.clone().rfind(|&at| indices.vertex(at).is_none());
                *strip_start = restart.map_or(*strip_start, |at| at + 1);
            }
            Some(part)
        })
    })
}

/// Whether a draw of a list has a restart index, which shifts where later primitives start.
///
/// WebGL 2 enables primitive restart for every draw, so it pays to look.
pub(crate) fn restarts_list(plan: &DrawPlan, draw: Draw) -> bool {
    plan.primitive_restart && plan.topology.is_list() && {
        let indices = Indices::new(plan, draw);
        // Indices past the end of the buffer are zero.
        let stored = indices.buffer.map_or(0, |buffer| buffer.len() / indices.index_bytes);
        (0..draw.count).take(stored).any(|at| indices.vertex(at).is_none())
    }
}

fn steps(total: u32, step: u32) -> impl Iterator<Item = Range<u32>> {
    (0..total).step_by(step as usize).map(move |start| start..total.min(start.saturating_add(step)))
}

/// The vertex at each position of a draw.
#[derive(Clone, Copy)]
pub(super) struct Indices<'a> {
    /// From the draw's first index on, if it is indexed.
    buffer: Option<Span<'a>>,
    index_bytes: usize,
    base: u32,
    pub restart: Option<u32>,
}

impl<'a> Indices<'a> {
    pub fn new(plan: &'a DrawPlan, draw: Draw) -> Self {
        let index_bytes = match plan.index_buffer.kind {
            vk::IndexType::UINT8_EXT => 1,
            vk::IndexType::UINT16 => 2,
            _ => 4,
        };
        let Some(offset) = draw.vertex_offset else {
            return Self { buffer: None, index_bytes, base: draw.first, restart: None };
        };
        let buffer = plan.index_buffer.buffer.span().skip(draw.first as usize * index_bytes);
        let restart = plan.primitive_restart.then(|| u32::MAX >> (32 - 8 * index_bytes));
        Self { buffer: Some(buffer), index_bytes, base: offset as u32, restart }
    }

    /// `None` where a strip restarts.
    #[inline(always)]
    pub fn vertex(&self, position: u32) -> Option<u32> {
        let Some(buffer) = self.buffer else { return Some(self.base.wrapping_add(position)) };
        let stored = buffer.get(position as usize * self.index_bytes, self.index_bytes);
        let index = stored.map_or(0, |stored| match self.index_bytes {
            1 => stored.read::<u8>(0).into(),
            2 => stored.read::<u16>(0).into(),
            _ => stored.read::<u32>(0),
        });
        (Some(index) != self.restart).then(|| self.base.wrapping_add(index))
    }
}

/// The vertices to shade, and the primitives between them. A vertex's *slot* is its place here.
#[derive(Default)]
pub(super) struct Assembly {
    pub vertex_indices: Vec<u32>,
    pub instance_indices: Vec<u32>,
    /// Slots, with the provoking vertex first. Lines and points repeat their last.
    pub primitives: Vec<[u32; 3]>,
    /// The slot at each position.
    slots: Vec<u32>,
    /// The last slot given to a vertex index with these low bits. Entries are checked before use,
    /// so they never need clearing.
    cache: Vec<u32>,
}

impl Assembly {
    pub fn clear(&mut self) {
        self.vertex_indices.clear();
        self.instance_indices.clear();
        self.primitives.clear();
    }

    /// The slot of a vertex of an instance. Instances must come one after another.
    pub fn slot_of(&mut self, vertex: u32, instance: u32) -> u32 {
        self.cache.resize(CACHE_ENTRIES, 0);
        let mut slot = self.shared_slot(vertex);
        if self.instance_indices.get(slot as usize).is_some_and(|&known| known != instance) {
            slot = self.new_slot(vertex);
            self.cache[vertex as usize % CACHE_ENTRIES] = slot;
        }
        self.instance_indices.resize(self.vertex_indices.len(), instance);
        slot
    }

    pub fn assemble(&mut self, plan: &DrawPlan, draw: Draw, part: &DrawRange) {
        self.clear();
        self.assemble_instance(plan, Indices::new(plan, draw), part);

        let vertices = self.vertex_indices.len();
        let primitives = self.primitives.len();
        for (copy, instance) in part.instances.clone().enumerate() {
            let first_slot = copy * vertices;
            self.instance_indices
                .resize(first_slot + vertices, draw.first_instance.wrapping_add(instance));
            if copy > 0 {
                self.vertex_indices.extend_from_within(..vertices);
                self.primitives.extend_from_within(..primitives);
                let copied = self.primitives[copy * primitives..].as_flattened_mut();
                copied.iter_mut().for_each(|slot| *slot += first_slot as u32);
            }
        }
    }

    fn assemble_instance(&mut self, plan: &DrawPlan, indices: Indices<'_>, part: &DrawRange) {
        let (topology, Range { start, end }) = (plan.topology, part.positions.clone());
        let shared = if topology.is_list() { 0 } else { topology.corners() as u32 - 1 };
        let start = start.saturating_sub(shared).max(part.strip_start);
        self.assign_slots(indices, start..end);
        let mut skipped = (start - part.strip_start) as usize;
        // A fan that began in an earlier part has its centre there.
        let mut centre = (topology == Topology::TriangleFan && skipped > 0)
            .then(|| self.new_slot(indices.vertex(part.strip_start).unwrap_or(0)));

        for strip in self.slots.split(|&slot| slot == RESTART) {
            let first = self.primitives.len();
            connect(topology, strip, skipped, centre, &mut self.primitives);
            if plan.raster.provoking_vertex_last {
                move_last_vertex_first(topology, skipped, &mut self.primitives[first..]);
            }
            // Only the first strip can have begun in an earlier part.
            (skipped, centre) = (0, None);
        }
    }

    fn assign_slots(&mut self, indices: Indices<'_>, positions: Range<u32>) {
        self.slots.clear();
        if indices.buffer.is_none() {
            self.slots.extend(0..positions.len() as u32);
            self.vertex_indices.extend(positions.map(|at| indices.base.wrapping_add(at)));
            return;
        }
        self.cache.resize(CACHE_ENTRIES, 0);
        for position in positions {
            let slot = indices.vertex(position).map_or(RESTART, |vertex| self.shared_slot(vertex));
            self.slots.push(slot);
        }
    }

    fn shared_slot(&mut self, vertex: u32) -> u32 {
        let entry = vertex as usize % CACHE_ENTRIES;
        if self.vertex_indices.get(self.cache[entry] as usize) != Some(&vertex) {
            self.cache[entry] = self.new_slot(vertex);
        }
        self.cache[entry]
    }

    fn new_slot(&mut self, vertex: u32) -> u32 {
        self.vertex_indices.push(vertex);
        self.vertex_indices.len() as u32 - 1
    }
}

/// Follows "Primitive Topologies" for one list, strip or fan, less its first `skipped` vertices.
fn connect(
    topology: Topology,
    slots: &[u32],
    skipped: usize,
    centre: Option<u32>,
    out: &mut Vec<[u32; 3]>,
) {
    match topology {
        Topology::Points => out.extend(slots.iter().map(|&slot| [slot; 3])),
        Topology::Lines => out.extend(slots.as_chunks().0.iter().map(|&[a, b]| [a, b, b])),
        Topology::LineStrip => out.extend(slots.array_windows().map(|&[a, b]| [a, b, b])),
        Topology::Triangles => out.extend(slots.as_chunks::<3>().0),
        Topology::TriangleStrip => {
            let triangles = slots.array_windows().zip(skipped..);
            out.extend(
                triangles.map(|(&[a, b, c], n)| if n % 2 == 0 { [a, b, c] } else { [a, c, b] }),
            );
        }
        Topology::TriangleFan => {
            out.extend(slots.array_windows().map(|&[_, a, b]| [a, b, centre.unwrap_or(slots[0])]));
        }
        _ => unreachable!("draws of {topology:?} list their primitives"),
    }
}

/// Rotates what [`connect`] made, so that each primitive starts with its latest vertex.
fn move_last_vertex_first(topology: Topology, skipped: usize, primitives: &mut [[u32; 3]]) {
    for (primitive, index) in primitives.iter_mut().zip(skipped..) {
        let [a, b, c] = *primitive;
        *primitive = match topology {
            Topology::Lines | Topology::LineStrip => [b, a, a],
            Topology::TriangleStrip if index % 2 == 1 => [b, c, a],
            Topology::TriangleFan => [b, c, a],
            _ => [c, a, b],
        };
    }
}
