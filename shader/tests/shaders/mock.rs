//! Resources whose answers show what they were asked.

use std::cell::{Cell, RefCell};

use flipbook_shader::{
    Descriptor, Image, ImageSize, LANES, Lanes, Lod, Mask, Memory, Resources, Sample, Texel,
    lanes_of,
};

/// Buffer `n` serves every descriptor whose binding and element add up to `n`. It lies at the
/// device address `(n + 1) << 32`, less [`Mock::STRADDLE`].
#[derive(Clone, Default)]
pub struct Mock {
    buffers: Vec<Vec<Cell<u32>>>,
    pub push_constants: Vec<u32>,
    /// The coordinates and value of each texel stored.
    pub stored: RefCell<Vec<([u32; 3], [u32; 4])>>,
}

impl Mock {
    /// Makes addresses within a buffer carry into their high word.
    pub const STRADDLE: u64 = 16;

    pub fn with_buffers(buffers: &[&[u32]]) -> Self {
        let cells = |words: &&[u32]| words.iter().copied().map(Cell::new).collect();
        Self { buffers: buffers.iter().map(cells).collect(), ..Self::default() }
    }

    pub fn contents(&self, buffer: usize) -> Vec<u32> {
        self.buffers[buffer].iter().map(Cell::get).collect()
    }

    fn memory(&self, buffer: usize, first_word: usize) -> Memory<'_> {
        let words = self.buffers.get(buffer).and_then(|words| words.get(first_word..));
        // SAFETY: cells may be written through a shared reference, and live as long as `self`.
        words.map_or(Memory::EMPTY, |w| unsafe { Memory::new(w.as_ptr() as _, size_of_val(w)) })
    }
}

impl Resources for Mock {
    fn push_constants(&self) -> &[u8] {
        bytemuck::cast_slice(&self.push_constants)
    }

    fn buffer(&self, descriptor: Descriptor) -> Memory<'_> {
        self.memory(descriptor.binding as usize + descriptor.element as usize, 0)
    }

    fn memory_at(&self, address: u64) -> Memory<'_> {
        let address = address.wrapping_add(Self::STRADDLE);
        self.memory(((address >> 32) as usize).wrapping_sub(1), address as u32 as usize / 4)
    }

    /// Gives the offset coordinates, the level or bias, and the descriptors as decimal digits.
    /// A comparison gives its reference instead, and a gather the first coordinate four times.
    fn sample(&self, sample: &Sample<'_>, _: Mask, out: &mut [Lanes; 4]) {
        let (image, sampler) = (sample.image.descriptor, sample.sampler);
        let digits = [image.binding, image.element, sampler.binding, sampler.element];
        for lane in 0..LANES {
            let coordinate = |axis: usize| {
                let offset = sample.offset.map_or(0, |offset| offset[axis].i32()[lane]);
                sample.coordinates[axis].f32()[lane] + offset as f32
            };
            let lod = match sample.lod {
                Lod::Implicit => -1.0,
                Lod::Bias(lod) | Lod::Explicit(lod) | Lod::Gradient(_, [lod, ..]) => {
                    lod.f32()[lane]
                }
            };
            let names = digits.iter().fold(0.0, |number, &digit| number * 10.0 + digit as f32);
            let texel = match (sample.reference, sample.gather) {
                (Some(reference), _) => [reference.f32()[lane]; 4],
                (_, Some(_)) => [coordinate(0); 4],
                _ => [coordinate(0), coordinate(1), lod, names],
            };
            out.iter_mut().zip(texel).for_each(|(out, x)| out.f32_mut()[lane] = x);
        }
    }

    fn query_lod(&self, sample: &Sample<'_>, _: Mask, out: &mut [Lanes; 2]) {
        *out = [*sample.coordinates[0], *sample.coordinates[1]];
    }

    /// Gives the coordinates, and the level or sample.
    fn fetch(&self, texel: &Texel<'_>, _: Mask, out: &mut [Lanes; 4]) {
        let [x, y, z] = texel.coordinates;
        *out = [*x, *y, *z, *texel.level.or(texel.sample).unwrap_or(&Lanes::ZERO)];
    }

    fn store(&self, texel: &Texel<'_>, mask: Mask, value: [&Lanes; 4]) {
        let of = |lane: usize| (texel.coordinates.map(|c| c.0[lane]), value.map(|v| v.0[lane]));
        self.stored.borrow_mut().extend(lanes_of(mask).map(of));
    }

    /// Texel `x` of any image is word `x` of the first buffer.
    fn texel_memory(&self, texel: &Texel<'_>, lane: usize) -> Memory<'_> {
        self.memory(0, texel.coordinates[0].0[lane] as usize)
    }

    fn image_size(&self, _: Image) -> ImageSize {
        ImageSize { extent: [64, 4, 2], layers: 12, levels: 7, samples: 4 }
    }
}
