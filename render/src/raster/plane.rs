//! One word for each pixel of a tile, and copying that to and from an image.
//!
//! A plane is in the order that shaders work in: 4×4 *blocks* row by row, each of four 2×2 quads.

use std::ops::Range;

use bytemuck::{Pod, cast_mut, cast_ref};
use flipbook_shader::{LANES, Lanes, multiversion};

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
/// Four such rows, as pairs of pixels.
type Rows = [[u64; TILE_WIDTH / 2]; 4];

/// A texel of an attachment, as `N` words.
trait Texel<const N: usize>: Pod {
    fn words(self) -> [u32; N];
    fn from_words(words: [u32; N]) -> Self;
}

macro_rules! short_texels {
    ($($type:ty),*) => {$(
        impl Texel<1> for $type {
            #[inline(always)]
            fn words(self) -> [u32; 1] {
                [self.into()]
            }

            #[inline(always)]
            fn from_words([word]: [u32; 1]) -> Self {
                word as Self
            }
        }
    )*};
}
short_texels!(u8, u16);

impl<const N: usize> Texel<N> for [u32; N]
where
    Self: Pod,
{
    #[inline(always)]
    fn words(self) -> Self {
        self
    }

    #[inline(always)]
    fn from_words(words: Self) -> Self {
        words
    }
}

/// Calls `$function` with the type of a region's texels and the number of their words.
macro_rules! by_texel_type {
    ($function:ident($region:ident, $($argument:ident),*)) => {
        match $region.surface.shape.format.bytes {
            1 => $function::<u8, 1>($region, $($argument),*),
            2 => $function::<u16, 1>($region, $($argument),*),
            4 => $function::<[u32; 1], 1>($region, $($argument),*),
            8 => $function::<[u32; 2], 2>($region, $($argument),*),
            16 => $function::<[u32; 4], 4>($region, $($argument),*),
            bytes => unreachable!("no attachment has texels of {bytes} bytes"),
        }
    };
}

multiversion! {
    pub(super) fn fill_plane(plane: &mut Plane, word: u32) {
        cast_mut::<_, [u32; TILE_PIXELS]>(&mut plane.0).fill(word);
    }

    /// Reads one sample of an attachment into a plane for each of its words.
    pub(super) fn load_planes(region: &TileRegion<'_>, sample: u32, planes: &mut [Plane]) {
        by_texel_type!(load(region, sample, planes));
    }

    /// Writes one sample of an attachment from a plane for each of its words.
    pub(super) fn store_planes(region: &TileRegion<'_>, sample: u32, planes: &[Plane]) {
        by_texel_type!(store(region, sample, planes));
    }
}

#[inline(always)]
fn load<T: Texel<N>, const N: usize>(region: &TileRegion<'_>, sample: u32, planes: &mut [Plane]) {
    let mut words: [Rows; N] = [[[0; _]; 4]; N];
    let (left, width) = (region.columns.start, region.columns.len());
    for group in region.groups() {
        for (row, y) in region.rows(group) {
            let texels = region.surface.row(sample, y).elements::<T>(0, 1, width);
            let mut to: [&mut [u32]; N] = [(); N].map(|()| Default::default());
            for (to, rows) in to.iter_mut().zip(&mut words) {
                *to = &mut cast_mut::<_, Row>(&mut rows[row])[left..][..width];
            }
            for (x, texel) in (0..width).zip(texels) {
                for (to, word) in to.iter_mut().zip(texel.get().words()) {
                    to[x] = word;
                }
            }
        }
        for (plane, [a, b, c, d]) in planes.iter_mut().zip(&words) {
            let block_rows: &mut [BlockRow; TILE_HEIGHT / 4] = cast_mut(&mut plane.0);
            for (index, block) in block_rows[group].iter_mut().enumerate() {
                let (left, right) = (2 * index, 2 * index + 1);
                *block =
                    [a[left], b[left], a[right], b[right], c[left], d[left], c[right], d[right]];
            }
        }
    }
}

#[inline(always)]
fn store<T: Texel<N>, const N: usize>(region: &TileRegion<'_>, sample: u32, planes: &[Plane]) {
    let mut words: [Rows; N] = [[[0; _]; 4]; N];
    let (left, width) = (region.columns.start, region.columns.len());
    for group in region.groups() {
        for (plane, [first, second, third, fourth]) in planes.iter().zip(&mut words) {
            let block_rows: &[BlockRow; TILE_HEIGHT / 4] = cast_ref(&plane.0);
            for (index, &[a, b, c, d, e, f, g, h]) in block_rows[group].iter().enumerate() {
                (first[2 * index], first[2 * index + 1]) = (a, c);
                (second[2 * index], second[2 * index + 1]) = (b, d);
                (third[2 * index], third[2 * index + 1]) = (e, g);
                (fourth[2 * index], fourth[2 * index + 1]) = (f, h);
            }
        }
        for (row, y) in region.rows(group) {
            let texels = region.surface.row(sample, y).elements::<T>(0, 1, width);
            let mut from: [&[u32]; N] = [&[]; N];
            for (from, rows) in from.iter_mut().zip(&words) {
                *from = &cast_ref::<_, Row>(&rows[row])[left..][..width];
            }
            for (x, texel) in (0..width).zip(texels) {
                let mut own = [0; N];
                for (word, from) in own.iter_mut().zip(from) {
                    *word = from[x];
                }
                texel.set(T::from_words(own));
            }
        }
    }
}
