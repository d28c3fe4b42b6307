//! The quads that wait to be shaded together.

use flipbook_shader::{LANES, Mask};

use super::bins::Entry;
use super::vector::Vector;
use crate::limits::MAX_SAMPLES;
use crate::math::each_lane;

const QUADS: usize = LANES / 4;

/// For each sample, the lanes that cover it.
pub(super) type Coverage = [Mask; MAX_SAMPLES as usize];

/// The quads of a block that have a covered sample, as four bits.
#[derive(Clone, Copy)]
pub(super) struct Occupied(usize);

impl Occupied {
    #[inline(always)]
    pub fn new<const SAMPLES: usize>(covered: [u16; SAMPLES]) -> Self {
        let lanes = u32::from(covered.iter().fold(0, |any, lanes| any | lanes));
        let pairs = lanes | lanes >> 1;
        // The multiplication collects the lowest bit of each quad in bits 12 to 15.
        Self(((((pairs | pairs >> 2) & 0x1111) * 0x1248) >> 12 & 0xf) as usize)
    }

    #[inline(always)]
    fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The lanes of these quads, in a row.
    #[inline(always)]
    fn lanes(self) -> &'static [u32; 16] {
        static LANES_OF: [[u32; 16]; 16] = {
            let (mut table, mut filled, mut index) = ([[0; 16]; 16], [0; 16], 0);
            while index < 256 {
                let (quads, lane) = (index / 16, index % 16);
                if quads >> (lane / 4) & 1 != 0 {
                    table[quads][filled[quads]] = lane as u32;
                    filled[quads] += 1;
                }
                index += 1;
            }
            table
        };
        &LANES_OF[self.0 % 16]
    }

    /// Closes the gaps that the other quads leave in a block's mask.
    #[inline(always)]
    fn compact(self, mask: u16) -> Mask {
        let lanes = self.lanes();
        let moved =
            |place: usize| (Mask::from(mask) >> (lanes[4 * place] % 16) & 0xf) << (4 * place);
        (moved(0) | moved(1) | moved(2) | moved(3)) & !(Mask::MAX << (4 * self.count()))
    }
}

/// The quads that have been collected for the next batch.
///
/// The arrays have room for one more block, so that a block is added with whole-vector writes.
pub(super) struct Quads {
    len: usize,
    /// Each lane's index in the tile's planes.
    pixels: [u32; LANES + 16],
    entries: [Entry; QUADS + 4],
    coverage: Coverage,
}

impl Default for Quads {
    fn default() -> Self {
        Self { len: 0, pixels: [0; _], entries: Default::default(), coverage: Coverage::default() }
    }
}

impl Quads {
    /// Each quad's index in the tile's planes.
    #[inline(always)]
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.lanes().as_chunks::<4>().0.iter().take(self.len).map(|pixels| pixels[0] as usize / 4)
    }

    /// Each lane's index in the tile's planes.
    #[inline(always)]
    pub fn lanes(&self) -> &[u32; LANES] {
        self.pixels.first_chunk().expect("there is room for more than a batch")
    }

    /// Each quad's primitive.
    #[inline(always)]
    pub fn entries(&self) -> &[Entry] {
        &self.entries[..self.len]
    }

    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    #[inline(always)]
    pub fn has_room(&self, quads: Occupied) -> bool {
        self.len + quads.count() <= QUADS
    }

    #[inline(always)]
    pub fn push<const SAMPLES: usize>(
        &mut self,
        cpu: impl Vector,
        entry: Entry,
        block: usize,
        covered: [u16; SAMPLES],
        quads: Occupied,
    ) {
        let len = self.len.min(QUADS);
        let pixels = cpu.load(*quads.lanes()).add(cpu.splat(16 * block as u32));
        self.pixels[4 * len..][..16].copy_from_slice(&pixels.store());
        self.entries[len..][..4].fill(entry);
        for (all, new) in self.coverage.iter_mut().zip(covered) {
            *all |= quads.compact(new).wrapping_shl(4 * len as u32);
        }
        self.len = len + quads.count();
    }

    /// Becomes the `batch`th run of whole blocks in the tile.
    #[inline(always)]
    pub fn fill(&mut self, entry: Entry, batch: usize, samples: usize) {
        each_lane!(self.pixels, |lane| (LANES * batch + lane) as u32);
        self.entries.fill(entry);
        self.coverage = std::array::from_fn(|sample| if sample < samples { Mask::MAX } else { 0 });
        self.len = QUADS;
    }

    pub fn clear(&mut self) {
        self.len = 0;
        self.coverage = Coverage::default();
    }
}
