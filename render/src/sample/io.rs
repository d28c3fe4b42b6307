//! Reading and writing one texel for each lane, in any format.

use flipbook_shader::{LANES, Lanes, Mask, Simd, multiversion};

use crate::access::{OUTSIDE, gather, scatter};
use crate::format::compressed::{Block, BlockCache};
use crate::format::{BLOCK_SIDE, Compression, Encoding, Format};
use crate::math::{Vec4, ZERO4, each_lane};
use crate::surface::{Shape, Surface};

/// The column, row and slice of a texel in each lane.
pub(super) type Position<'a> = [&'a Lanes; 3];

/// The working storage of reads and writes.
pub(super) struct TexelIo {
    pub simd: Simd,
    /// Where the last texels were. Those outside the surface are [`OUTSIDE`].
    pub offsets: Lanes,
    words: Vec4,
    blocks: BlockCache,
}

impl TexelIo {
    pub fn new(simd: Simd) -> Self {
        Self { simd, offsets: Lanes::ZERO, words: ZERO4, blocks: BlockCache::default() }
    }

    /// Texels outside the surface read as if their bits were zero.
    pub fn read(&mut self, surface: &Surface<'_>, at: Position<'_>, out: &mut Vec4) {
        let format = surface.shape.format;
        find_offsets(self.simd, &surface.shape, at, &mut self.offsets);
        gather(self.simd, surface.bytes, format.bytes, &self.offsets, &mut self.words);
        let format = match format.encoding {
            Encoding::Compressed(compression) => self.expand(format, compression, at),
            _ => format,
        };
        format.decode(self.simd, &self.words, out);
    }

    /// Texels outside the surface are dropped, as are those of a format that has no encoder or
    /// that cannot be moved as whole words.
    pub fn write(
        &mut self,
        surface: &Surface<'_>,
        at: Position<'_>,
        mask: Mask,
        color: [&Lanes; 4],
    ) {
        let format = surface.shape.format;
        if format.bytes.is_power_of_two() && !format.is_compressed() {
            find_offsets(self.simd, &surface.shape, at, &mut self.offsets);
            format.encode(self.simd, color, &mut self.words);
            scatter(surface.bytes, format.bytes, &self.offsets, mask, &self.words);
        }
    }

    /// Replaces each lane's block with its texel, and returns the format of that.
    fn expand(
        &mut self,
        format: &Format,
        compression: Compression,
        [x, y, _]: Position<'_>,
    ) -> &'static Format {
        self.words[format.words()..].fill(Lanes::ZERO);
        for lane in 0..LANES {
            let bits = bytemuck::cast(self.words.each_ref().map(|word| word.0[lane]));
            let texels = self.blocks.texels(Block { compression, numeric: format.numeric, bits });
            let (column, row) = (x.0[lane] % BLOCK_SIDE, y.0[lane] % BLOCK_SIDE);
            let texel = texels[(row * BLOCK_SIDE + column) as usize];
            [self.words[0].0[lane], self.words[1].0[lane]] = texel;
        }
        compression.expanded(format.numeric)
    }
}

/// The offset of a texel's block, or [`OUTSIDE`].
#[inline(always)]
pub(super) fn offset_of(shape: &Shape, [x, y, slice]: [u32; 3]) -> u32 {
    let shift = if shape.format.is_compressed() { BLOCK_SIDE.ilog2() } else { 0 };
    let offset = (x >> shift)
        .wrapping_mul(shape.format.bytes as u32)
        .wrapping_add((y >> shift).wrapping_mul(shape.row_pitch as u32))
        .wrapping_add(slice.wrapping_mul(shape.slice_pitch as u32));
    let inside = (x < shape.extent[0]) & (y < shape.extent[1]) & (slice < shape.slices());
    if inside { offset } else { OUTSIDE }
}

multiversion! {
    fn find_offsets(shape: &Shape, at: Position<'_>, out: &mut Lanes) {
        each_lane!(out.0, |lane| offset_of(shape, [at[0].0[lane], at[1].0[lane], at[2].0[lane]]));
    }
}
