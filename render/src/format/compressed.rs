//! Block compression. Blocks are expanded on demand into an ordinary format.

use ash::vk;
use bytemuck::{cast, cast_slice_mut};

use super::{Compression, Format, Numeric};

/// The 16 texels of a block, row by row, as two words each.
type Texels = [[u32; 2]; 16];

impl Compression {
    pub(super) fn channels(self) -> usize {
        match self {
            Self::Bc4 => 1,
            Self::Bc5 => 2,
            Self::Bc1Opaque | Self::Bc6Unsigned | Self::Bc6Signed => 3,
            Self::Bc1 | Self::Bc2 | Self::Bc3 | Self::Bc7 => 4,
        }
    }

    /// The format of the texels that a [`BlockCache`] gives.
    pub(crate) fn expanded(self, numeric: Numeric) -> &'static Format {
        let id = match self {
            Self::Bc4 | Self::Bc5 => vk::Format::R32G32_SFLOAT,
            Self::Bc6Unsigned | Self::Bc6Signed => vk::Format::R16G16B16_SFLOAT,
            _ if numeric == Numeric::Srgb => vk::Format::R8G8B8A8_SRGB,
            _ => vk::Format::R8G8B8A8_UNORM,
        };
        Format::get(id).expect("the format table has every expanded format")
    }
}

/// A block, with all that decides its texels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Block {
    pub compression: Compression,
    pub numeric: Numeric,
    /// An 8-byte block leaves the second word zero.
    pub bits: [u64; 2],
}

impl Block {
    fn expand(&self) -> Texels {
        let bytes: [u8; 16] = cast(self.bits);
        let signed = self.numeric == Numeric::Snorm;
        let rgba8 = |decode: fn(&[u8], &mut [u8], usize), opaque: u32| {
            let mut texels = [0u32; 16];
            decode(&bytes, cast_slice_mut(&mut texels), 16);
            texels.map(|texel| [texel | opaque, 0])
        };
        match self.compression {
            Compression::Bc1Opaque => rgba8(bcdec_rs::bc1, 0xff << 24),
            Compression::Bc1 => rgba8(bcdec_rs::bc1, 0),
            Compression::Bc2 => rgba8(bcdec_rs::bc2, 0),
            Compression::Bc3 => rgba8(bcdec_rs::bc3, 0),
            Compression::Bc7 => rgba8(bcdec_rs::bc7, 0),
            // BC5 is two BC4 blocks, and one of zeros holds zeros.
            Compression::Bc4 | Compression::Bc5 => {
                let mut texels = [0.0; 32];
                bcdec_rs::bc5_float(&bytes, &mut texels, 8, signed);
                cast(texels.map(|value: f32| value.max(-1.0)))
            }
            Compression::Bc6Unsigned | Compression::Bc6Signed => {
                let mut halves = [[0u16; 3]; 16];
                let signed = self.compression == Compression::Bc6Signed;
                bcdec_rs::bc6h_half(&bytes, halves.as_flattened_mut(), 12, signed);
                halves.map(|[r, g, b]| cast([r, g, b, 0]))
            }
        }
    }
}

/// Recently expanded blocks. They are looked up by content, so no write can make one stale.
#[derive(Default)]
pub(crate) struct BlockCache {
    /// Allocated on first use.
    slots: Vec<Option<(Block, Texels)>>,
}

impl BlockCache {
    const INDEX_BITS: u32 = 9;

    pub fn texels(&mut self, block: Block) -> &Texels {
        self.slots.resize(1 << Self::INDEX_BITS, None);
        let hash =
            (block.bits[0] ^ block.bits[1].rotate_left(7)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let slot = &mut self.slots[(hash >> (64 - Self::INDEX_BITS)) as usize];
        if slot.as_ref().is_some_and(|(cached, _)| *cached != block) {
            *slot = None;
        }
        &slot.get_or_insert_with(|| (block, block.expand())).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Encoding;

    #[test]
    fn the_cache_gives_any_block_its_own_texels() {
        let (mut cache, mut random) = (BlockCache::default(), fastrand::Rng::with_seed(7));
        for _ in 0..600 {
            // The same bits in each format in turn compete for one slot.
            let bits = [random.u64(..), random.u64(..)];
            for &Format { encoding, numeric, .. } in Format::all() {
                let Encoding::Compressed(compression) = encoding else { continue };
                let block = Block { compression, numeric, bits };
                assert_eq!(*cache.texels(block), block.expand());
            }
        }
    }
}
