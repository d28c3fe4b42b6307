//! One word for each pixel of a tile, and copying that to and from an image.
//!
//! A plane is in the order that shaders work in: 4×4 *blocks* row by row, each of four 2×2 quads.

use std::ops::Range;

use bytemuck::{cast_mut, cast_ref};
use flipbook_shader::{LANES, Lanes, multiversion};

use crate::access::{read_row, write_row};
use crate::surface::Surface;

/// Tiles are wide so that their rows stream well, and small enough that colour and depth share
/// the first-level cache.
pub(super) const TILE_WIDTH: usize = 128;
pub(super) const TILE_HEIGHT: usize = 32;
pub(super) const TILE_PIXELS: usize = TILE_WIDTH * TILE_HEIGHT;
pub(super) const BLOCKS_ACROSS: usize = TILE_WIDTH / 4;
pub(super) const TILE_BLOCKS: usize = TILE_PIXELS / 16;

/// The column and row in its tile of the pixel at an index of a plane.
#[inline(always)]
pub(super) const fn pixel_position(index: u32) -> [u32; 2] {
    let block = index / 16;
    let x = block % BLOCKS_ACROSS as u32 * 4 + (index >> 1 & 2) + (index & 1);
    [x, block / BLOCKS_ACROSS as u32 * 4 + (index >> 2 & 2) + (index >> 1 & 1)]
}

/// One word for each pixel of a tile.
#[derive(Clone)]
pub(super) struct Plane(pub [Lanes; TILE_PIXELS / LANES]);

impl Plane {
    pub const ZERO: Self = Self([Lanes::ZERO; _]);

    // Indices are always in range. The remainders only let the compiler drop the bounds checks.

    #[inline(always)]
    pub fn pixel(&mut self, index: usize) -> &mut u32 {
        &mut cast_mut::<_, [u32; TILE_PIXELS]>(&mut self.0)[index % TILE_PIXELS]
    }

    #[inline(always)]
    pub fn quad(&mut self, index: usize) -> &mut [u32; 4] {
        &mut cast_mut::<_, [[u32; 4]; TILE_PIXELS / 4]>(&mut self.0)[index % (TILE_PIXELS / 4)]
    }

    #[inline(always)]
    pub fn block(&mut self, index: usize) -> &mut [u32; 16] {
        &mut cast_mut::<_, [[u32; 16]; TILE_BLOCKS]>(&mut self.0)[index % TILE_BLOCKS]
    }
}

/// The texels under a tile, and the tile's columns and rows that they fill.
pub(super) struct TileRegion<'a> {
    pub surface: Surface<'a>,
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

impl TileRegion<'_> {
    /// The rows of blocks that it touches.
    #[inline(always)]
    fn groups(&self) -> Range<usize> {
        self.rows.start / 4..self.rows.end.div_ceil(4)
    }

    /// The rows that it has in a row of blocks: their number there, and in the surface.
    #[inline(always)]
    fn rows(&self, group: usize) -> impl Iterator<Item = (usize, u32)> {
        let rows = self.rows.start.max(4 * group)..self.rows.end.min(4 * group + 4);
        rows.map(|row| (row % 4, (row - self.rows.start) as u32))
    }
}

/// The blocks that hold four rows, as pairs of pixels.
type BlockRow = [[u64; 8]; BLOCKS_ACROSS];
/// A row of a tile, in the order of memory.
type Row = [u32; TILE_WIDTH];
/// The same, as pairs of pixels.
type Pairs = [u64; TILE_WIDTH / 2];

multiversion! {
    pub(super) fn fill_plane(plane: &mut Plane, word: u32) {
        cast_mut::<_, [u32; TILE_PIXELS]>(&mut plane.0).fill(word);
    }

    /// Reads the `index`th plane of an attachment.
    pub(super) fn load_plane(region: &TileRegion<'_>, index: usize, plane: &mut Plane) {
        let format = region.surface.shape.format;
        let (sample, word) = ((index / format.words()) as u32, index % format.words());
        let block_rows: &mut [BlockRow; TILE_HEIGHT / 4] = cast_mut(&mut plane.0);
        let mut rows: [Pairs; 4] = [[0; _]; 4];
        for group in region.groups() {
            for (row, y) in region.rows(group) {
                let (from, to) =
                    (region.surface.row(sample, y), cast_mut::<_, Row>(&mut rows[row]));
                if (format.bytes, region.columns.len()) == (4, TILE_WIDTH) {
                    *to = from.read(0);
                } else {
                    read_row(from, format.bytes, word, &mut to[region.columns.clone()]);
                }
            }
            let [a, b, c, d] = &rows;
            for (index, block) in block_rows[group].iter_mut().enumerate() {
                let (left, right) = (2 * index, 2 * index + 1);
                *block =
                    [a[left], b[left], a[right], b[right], c[left], d[left], c[right], d[right]];
            }
        }
    }

    /// Writes the `index`th plane of an attachment.
    pub(super) fn store_plane(region: &TileRegion<'_>, index: usize, plane: &Plane) {
        let format = region.surface.shape.format;
        let (sample, word) = ((index / format.words()) as u32, index % format.words());
        let block_rows: &[BlockRow; TILE_HEIGHT / 4] = cast_ref(&plane.0);
        let mut rows: [Pairs; 4] = [[0; _]; 4];
        for group in region.groups() {
            let [first, second, third, fourth] = &mut rows;
            for (index, &[a, b, c, d, e, f, g, h]) in block_rows[group].iter().enumerate() {
                (first[2 * index], first[2 * index + 1]) = (a, c);
                (second[2 * index], second[2 * index + 1]) = (b, d);
                (third[2 * index], third[2 * index + 1]) = (e, g);
                (fourth[2 * index], fourth[2 * index + 1]) = (f, h);
            }
            for (row, y) in region.rows(group) {
                let (from, to) = (cast_ref::<_, Row>(&rows[row]), region.surface.row(sample, y));
                if (format.bytes, region.columns.len()) == (4, TILE_WIDTH) {
                    to.write(0, *from);
                } else {
                    write_row(to, format.bytes, word, &from[region.columns.clone()]);
                }
            }
        }
    }
}
