//! Finding the samples that primitives cover, a block at a time, and their depths.

use flipbook_shader::{Lanes, Mask};

use super::bins::Entry;
use super::fragment::FragmentStage;
use super::plane::{BLOCKS_ACROSS, pixel_position};
use super::vector::{Vector, with_vectors};
use crate::error::Result;
use crate::geometry::{Primitive, SUBPIXELS, sample_offsets};
use crate::limits::{MAX_SAMPLES, SUBPIXEL_BITS};
use crate::rect::Rect;

/// The column or the row of each lane in its block.
struct LanePositions {
    integers: [u32; 16],
    floats: [f32; 16],
}

const COLUMNS: LanePositions = lane_positions(0);
const ROWS: LanePositions = lane_positions(1);

const fn lane_positions(axis: usize) -> LanePositions {
    let (mut integers, mut floats, mut lane) = ([0; 16], [0.0; 16], 0);
    while lane < 16 {
        integers[lane] = pixel_position(lane as u32)[axis];
        floats[lane] = integers[lane] as f32;
        lane += 1;
    }
    LanePositions { integers, floats }
}

/// The lanes in the first 0 to 4 columns, and rows, of a block.
const FIRST_COLUMNS: [u16; 5] = [0, 0x0505, 0x0f0f, 0x5f5f, 0xffff];
const FIRST_ROWS: [u16; 5] = [0, 0x0033, 0x00ff, 0x33ff, 0xffff];

/// The lanes of the block at `start` that lie from `from` up to `to` along one axis.
#[inline(always)]
fn lanes_between(first: &[u16; 5], start: i32, from: i32, to: i32) -> u16 {
    first[(to - start).clamp(0, 4) as usize] & !first[(from - start).clamp(0, 4) as usize]
}

with_vectors! {
    /// Hands the covered blocks of each primitive to the stage: in order, or else from the last
    /// one back until nothing is left to cover.
    pub(super) fn rasterize(
        cpu,
        stage: &mut FragmentStage<'_, '_, '_>,
        entries: &[Entry],
    ) -> Result {
        let mut entries = entries.iter();
        loop {
            let next = match stage.uncovered {
                None => entries.next(),
                Some(0) => None,
                Some(_) => entries.next_back(),
            };
            let Some(&entry) = next else { return Ok(()) };
            if stage.takes_whole_tile(entry) {
                stage.add_tile(entry)?;
            } else if stage.samples == 1 {
                cover::<_, 1>(cpu, stage, entry)?;
            } else {
                cover::<_, { MAX_SAMPLES as usize }>(cpu, stage, entry)?;
            }
        }
    }
}

with_vectors! {
    /// Tests one sample of the batch, quad after quad so that primitives stay in order.
    /// Returns the lanes that pass.
    pub(super) fn test_quads(
        cpu,
        stage: &mut FragmentStage<'_, '_, '_>,
        sample: usize,
        lanes: Mask,
        written: Option<&Lanes>,
    ) -> Mask {
        let tile = stage.tile.bounds;
        let offset = sample_offsets(stage.samples)[sample];
        let mut passed = 0;
        for quad in 0..stage.quads.entries().len() {
            let primitive = stage.primitive(stage.quads.entries()[quad]);
            let pixel = stage.quads.lanes()[4 * quad];
            // Tests work on a block, of which only this quad's lanes are in the mask.
            let first_lane = pixel % 16;
            let [x, y] = pixel_position(pixel - first_lane);
            let (x, y) = (tile.left + x as i32, tile.top + y as i32);
            let depth = match written {
                Some(depths) => cpu.load([depths.0.as_chunks::<4>().0[quad]; 4]),
                None => block_depth(cpu, primitive, x, y, offset),
            };
            let mask = ((lanes >> (4 * quad)) as u16 & 0xf) << first_lane;
            let mask = stage.test(primitive, pixel as usize / 16, sample, depth, mask, false);
            passed |= Mask::from(mask >> first_lane) << (4 * quad);
        }
        passed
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
    fn new(cpu: V, [from, to]: [[i32; 2]; 2], x: i32, y: i32, samples: &[[i32; 2]]) -> Self {
        let (per_x, per_y) = (from[1] - to[1], to[0] - from[0]);
        // A sample exactly on an edge belongs to the triangle on its right, or else below it.
        let excluded = i64::from((per_x < 0) | ((per_x == 0) & (per_y <= 0)));
        let in_block = cpu
            .load(COLUMNS.integers)
            .mul(cpu.splat(per_x))
            .add(cpu.load(ROWS.integers).mul(cpu.splat(per_y)));
        let mut values = [in_block; SAMPLES];
        for (value, offset) in values.iter_mut().zip(samples) {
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

/// Walks the blocks of a primitive's bounds in the tile, and tests early if the draw does.
#[inline(always)]
fn cover<V: Vector, const SAMPLES: usize>(
    cpu: V,
    stage: &mut FragmentStage<'_, '_, '_>,
    entry: Entry,
) -> Result {
    let (primitive, tile) = (stage.primitive(entry), stage.tile.bounds);
    let Rect { left, top, right, bottom } = primitive.bounds.intersect(tile);
    let ([a, b, c], start, mut y) = (primitive.corners, left & !3, top & !3);
    let centres = [[SUBPIXELS / 2; 2]; SAMPLES];
    let at_centres = SAMPLES > 1 && stage.plan.covers_whole_pixels();
    let samples = if at_centres { &centres } else { sample_offsets(SAMPLES) };
    let mut row: [Edge<V, SAMPLES>; 3] = [
        Edge::new(cpu, [a, b], start, y, samples),
        Edge::new(cpu, [b, c], start, y, samples),
        Edge::new(cpu, [c, a], start, y, samples),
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
                    *covered &= scissor & stage.sample_mask[sample];
                    if stage.tests_early {
                        let depth =
                            block_depth(cpu, primitive, x, y, sample_offsets(SAMPLES)[sample]);
                        *covered =
                            stage.test(primitive, block, sample, depth, *covered, stage.tests_late);
                    }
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

/// The depth at one sample of each pixel in a block, exactly as `PlaneEquation::at` gives it.
#[inline(always)]
fn block_depth<V: Vector>(cpu: V, primitive: &Primitive, x: i32, y: i32, offset: [i32; 2]) -> V {
    let (plane, origin) = (&primitive.depth, primitive.corners[0]);
    let x = (x * SUBPIXELS + offset[0] - origin[0]) as f32 / SUBPIXELS as f32;
    let y = (y * SUBPIXELS + offset[1] - origin[1]) as f32 / SUBPIXELS as f32;
    let across = cpu.load(COLUMNS.floats).float_add(cpu.splat(x)).float_mul(cpu.splat(plane.per_x));
    let down = cpu.load(ROWS.floats).float_add(cpu.splat(y)).float_mul(cpu.splat(plane.per_y));
    cpu.splat(plane.start).float_add(across).float_add(down)
}
