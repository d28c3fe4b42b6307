//! Finding the samples that primitives cover, a block at a time, and testing their depth early.

use flipbook_shader::{Level, Simd};

use super::bins::Entry;
use super::fragment::{EarlyTests, FragmentStage};
use super::plane::{BLOCKS_ACROSS, pixel_position};
use super::vector::{self, Vector};
use crate::error::Result;
use crate::geometry::{Primitive, SUBPIXELS, sample_offsets};
use crate::limits::{MAX_SAMPLES, SUBPIXEL_BITS};
use crate::rect::Rect;

/// The column (`AXIS` 0) or row of each lane in its block.
const fn lane_positions<const AXIS: usize>() -> ([u32; 16], [f32; 16]) {
    let (mut integers, mut floats, mut lane) = ([0; 16], [0.0; 16], 0);
    while lane < 16 {
        integers[lane] = pixel_position(lane as u32)[AXIS];
        floats[lane] = integers[lane] as f32;
        lane += 1;
    }
    (integers, floats)
}
const COLUMNS: ([u32; 16], [f32; 16]) = lane_positions::<0>();
const ROWS: ([u32; 16], [f32; 16]) = lane_positions::<1>();

/// The lanes in the first 0 to 4 columns, and rows, of a block.
const FIRST_COLUMNS: [u16; 5] = [0, 0x0505, 0x0f0f, 0x5f5f, 0xffff];
const FIRST_ROWS: [u16; 5] = [0, 0x0033, 0x00ff, 0x33ff, 0xffff];

/// The lanes of the block at `start` that lie from `from` up to `to` along one axis.
#[inline(always)]
fn lanes_between(first: &[u16; 5], start: i32, from: i32, to: i32) -> u16 {
    first[(to - start).clamp(0, 4) as usize] & !first[(from - start).clamp(0, 4) as usize]
}

/// Hands the covered blocks of each primitive to the stage, in order.
pub(super) fn rasterize(
    simd: Simd,
    stage: &mut FragmentStage<'_, '_>,
    entries: &[Entry],
) -> Result {
    macro_rules! version {
        ($level:ident, $vector:ident) => {{
            flipbook_shader::with_features!(
                $level,
                unsafe fn run(stage: &mut FragmentStage<'_, '_>, entries: &[Entry]) -> Result {
                    // SAFETY: the caller vouches for the instruction set.
                    let cpu = unsafe { vector::$vector::zero() };
                    match stage.samples {
                        1 => cover_all::<_, 1>(cpu, stage, entries),
                        _ => cover_all::<_, { MAX_SAMPLES as usize }>(cpu, stage, entries),
                    }
                }
            );
            // SAFETY: a `Simd` only ever holds a level that this CPU supports.
            unsafe { run(stage, entries) }
        }};
    }
    match simd.level() {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => version!(Avx512, Avx512),
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => version!(Avx2, Avx2),
        _ => version!(Baseline, Portable),
    }
}

/// One edge function: not negative at the samples on the inner side of the edge.
#[derive(Clone, Copy)]
struct Edge<V, const SAMPLES: usize> {
    /// Its value at each sample of each pixel of the current block.
    values: [V; SAMPLES],
    /// Its change from one block to the next.
    per_column: i32,
    per_row: i32,
}

impl<V: Vector, const SAMPLES: usize> Edge<V, SAMPLES> {
    /// The edge between two corners, starting at the block whose first pixel is `(x, y)`.
    #[inline(always)]
    fn new(cpu: V, from: [i32; 2], to: [i32; 2], x: i32, y: i32) -> Self {
        let (per_x, per_y) = (from[1] - to[1], to[0] - from[0]);
        // A sample exactly on an edge belongs to the triangle on its right, or else below it.
        let excluded = i64::from((per_x < 0) | ((per_x == 0) & (per_y <= 0)));
        let in_block =
            cpu.load(COLUMNS.0).mul(cpu.splat(per_x)).add(cpu.load(ROWS.0).mul(cpu.splat(per_y)));
        let mut values = [in_block; SAMPLES];
        for (value, offset) in values.iter_mut().zip(sample_offsets(SAMPLES)) {
            let exact = i64::from(per_x) * i64::from(x * SUBPIXELS + offset[0] - from[0])
                + i64::from(per_y) * i64::from(y * SUBPIXELS + offset[1] - from[1]);
            // Steps between pixels are whole multiples of `SUBPIXELS`, so dividing keeps every
            // sign. So does clamping, as the function changes by less than 2³⁰ across a tile.
            let start = ((exact - excluded) >> SUBPIXEL_BITS).clamp(-(1 << 30), 1 << 30);
            *value = value.add(cpu.splat(start as i32));
        }
        Self { values, per_column: 4 * per_x, per_row: 4 * per_y }
    }

    #[inline(always)]
    fn advance(&mut self, change: i32) {
        for value in &mut self.values {
            *value = value.add(value.splat(change));
        }
    }
}

#[inline(always)]
fn cover_all<V: Vector, const SAMPLES: usize>(
    cpu: V,
    stage: &mut FragmentStage<'_, '_>,
    entries: &[Entry],
) -> Result {
    for &entry in entries {
        cover::<V, SAMPLES>(cpu, stage, entry)?;
    }
    Ok(())
}

#[inline(always)]
fn cover<V: Vector, const SAMPLES: usize>(
    cpu: V,
    stage: &mut FragmentStage<'_, '_>,
    entry: Entry,
) -> Result {
    let (primitive, tile) = (stage.primitive(entry), stage.tile.bounds);
    let Rect { left, top, right, bottom } = primitive.bounds.intersect(tile);
    let ([a, b, c], start, mut y) = (primitive.corners, left & !3, top & !3);
    let mut row: [Edge<V, SAMPLES>; 3] = [
        Edge::new(cpu, a, b, start, y),
        Edge::new(cpu, b, c, start, y),
        Edge::new(cpu, c, a, start, y),
    ];
    while y < bottom {
        let (mut edges, mut x) = (row, start);
        let rows = lanes_between(&FIRST_ROWS, y, top, bottom);
        while x < right {
            let mut covered = [0; SAMPLES];
            for (sample, covered) in covered.iter_mut().enumerate() {
                *covered = !edges[0].values[sample]
                    .or(edges[1].values[sample])
                    .or(edges[2].values[sample])
                    .signs();
            }
            if covered != [0; SAMPLES] {
                let block =
                    ((y - tile.top) as usize * BLOCKS_ACROSS + (x - tile.left) as usize) / 4;
                let scissor = rows & lanes_between(&FIRST_COLUMNS, x, left, right);
                for (sample, covered) in covered.iter_mut().enumerate() {
                    let depth = block_depth(cpu, primitive, x, y, sample_offsets(SAMPLES)[sample]);
                    let mask = *covered & scissor & stage.sample_mask[sample];
                    *covered = test_early(stage, primitive, block, sample, depth, mask);
                }
                stage.add_block(cpu, entry, block, covered)?;
            }
            edges.iter_mut().for_each(|edge| edge.advance(edge.per_column));
            x += 4;
        }
        row.iter_mut().for_each(|edge| edge.advance(edge.per_row));
        y += 4;
    }
    Ok(())
}

/// The depth at one sample of each pixel in a block, exactly as `Plane::at` gives it.
#[inline(always)]
fn block_depth<V: Vector>(cpu: V, primitive: &Primitive, x: i32, y: i32, offset: [i32; 2]) -> V {
    let (plane, origin) = (&primitive.depth, primitive.corners[0]);
    let x = (x * SUBPIXELS + offset[0] - origin[0]) as f32 / SUBPIXELS as f32;
    let y = (y * SUBPIXELS + offset[1] - origin[1]) as f32 / SUBPIXELS as f32;
    let across = cpu.load(COLUMNS.1).float_add(cpu.splat(x)).float_mul(cpu.splat(plane.per_x));
    let down = cpu.load(ROWS.1).float_add(cpu.splat(y)).float_mul(cpu.splat(plane.per_y));
    cpu.splat(plane.start).float_add(across).float_add(down)
}

#[inline(always)]
fn test_early<V: Vector>(
    stage: &mut FragmentStage<'_, '_>,
    primitive: &Primitive,
    block: usize,
    sample: usize,
    depth: V,
    mask: u16,
) -> u16 {
    match stage.early_tests {
        EarlyTests::None => mask,
        EarlyTests::Depth { plane, write } => {
            let stored = stage.tile.planes()[plane + sample].block(block);
            stage.plan.tests.test_block(depth, mask, write, stored)
        }
        EarlyTests::General => stage.test_block(primitive, block, sample, &depth.store(), mask),
    }
}
