//! Sorting primitives into the tiles that their bounds touch.

use super::plane::{TILE_HEIGHT, TILE_WIDTH};
use crate::rect::Rect;

/// The bins are drawn and emptied once they hold this many entries, which bounds their memory.
const MAX_ENTRIES: usize = 1 << 20;

/// A primitive of a job, or a job that is a clear.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(8))]
pub(super) struct Entry {
    pub job: u32,
    pub primitive: u32,
}

/// The entries of each tile of one layer, in the order that they are to be drawn.
#[derive(Default)]
pub(crate) struct Bins {
    /// The tiles of the render area, in tiles.
    grid: Rect,
    /// Row by row. Those past the grid are empty, and only kept for their capacity.
    bins: Vec<Vec<Entry>>,
    entries: usize,
    pixels: usize,
}

/// The tiles that a non-empty rectangle of the framebuffer touches.
#[inline(always)]
fn tiles_of(pixels: Rect) -> Rect {
    let (across, down) = (TILE_WIDTH.ilog2(), TILE_HEIGHT.ilog2());
    let right = ((pixels.right - 1) >> across) + 1;
    let bottom = ((pixels.bottom - 1) >> down) + 1;
    Rect { left: pixels.left >> across, top: pixels.top >> down, right, bottom }
}

impl Bins {
    /// Empties the bins, and spreads them over a render area.
    pub(super) fn reset(&mut self, area: Rect) {
        if self.entries > 0 {
            self.bins[..self.grid.pixels()].iter_mut().for_each(Vec::clear);
        }
        (self.grid, self.entries, self.pixels) = (tiles_of(area), 0, 0);
        self.bins.resize_with(self.bins.len().max(self.grid.pixels()), Vec::new);
    }

    /// `bounds` lies in the render area.
    #[inline(always)]
    pub(super) fn insert(&mut self, bounds: Rect, entry: Entry) {
        let (tiles, grid) = (tiles_of(bounds), self.grid);
        for row in tiles.top..tiles.bottom {
            for column in tiles.left..tiles.right {
                let index = (row - grid.top) * (grid.right - grid.left) + column - grid.left;
                self.bins[index as usize].push(entry);
                self.entries += 1;
            }
        }
        self.pixels += ((bounds.right - bounds.left) * (bounds.bottom - bounds.top)) as usize;
    }

    pub(super) fn is_full(&self) -> bool {
        self.entries >= MAX_ENTRIES
    }

    /// The area of all the bounds: a measure of the work ahead.
    pub(super) fn pixels(&self) -> usize {
        self.pixels
    }

    /// The pixels and the entries of each tile. If `join_empty`, empty neighbours in a row count
    /// as one wide tile.
    pub(super) fn tiles(&self, join_empty: bool) -> impl Iterator<Item = (Rect, &[Entry])> {
        let rows =
            (self.grid.top..self.grid.bottom).zip(self.bins.chunks(self.grid.width() as usize));
        rows.flat_map(move |(row, bins)| {
            let runs = bins.chunk_by(move |a, b| join_empty && a.is_empty() && b.is_empty());
            runs.scan(self.grid.left * TILE_WIDTH as i32, move |left, run| {
                let width = (run.len() * TILE_WIDTH) as u32;
                let bounds = Rect::at(*left, row * TILE_HEIGHT as i32, width, TILE_HEIGHT as u32);
                *left = bounds.right;
                Some((bounds, run[0].as_slice()))
            })
        })
    }
}
