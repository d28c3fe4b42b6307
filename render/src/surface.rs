//! A box of texels in memory: what transfers, attachments and samplers work on.

use crate::error::{Result, invalid};
use crate::format::Format;
use crate::span::Span;

/// The size and strides of a box of texels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub format: &'static Format,
    /// Width, height, and layers or depth, in texels.
    pub extent: [u32; 3],
    pub samples: u32,
    /// The bytes from one row of blocks to the next.
    pub row_pitch: usize,
    /// The bytes from one slice to the next. Sample `s` of layer `l` is slice `l * samples + s`.
    pub slice_pitch: usize,
}

impl Shape {
    pub fn packed(format: &'static Format, extent: [u32; 3], samples: u32) -> Self {
        let blocks = |side: u32| side.div_ceil(format.block_side()) as usize;
        let row_pitch = blocks(extent[0]) * format.bytes;
        Self { format, extent, samples, row_pitch, slice_pitch: row_pitch * blocks(extent[1]) }
    }

    pub fn size(&self) -> usize {
        self.slice_pitch * (self.extent[2] * self.samples) as usize
    }
}

/// A [`Shape`] and the memory that holds it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Surface<'a> {
    pub bytes: Span<'a>,
    pub shape: Shape,
}

impl<'a> Surface<'a> {
    pub fn new(bytes: Span<'a>, shape: Shape) -> Result<Self> {
        let bytes = bytes.get(0, shape.size()).ok_or_else(|| invalid!("texels do not fit"))?;
        Ok(Self { bytes, shape })
    }
}
