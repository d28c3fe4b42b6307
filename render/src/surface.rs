//! A box of texels in memory: what transfers, attachments and samplers work on.

use std::ops::Range;

use crate::error::{Result, invalid};
use crate::format::{BLOCK_SIDE, Format};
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
        let shape = Self { format, extent, samples, row_pitch: 0, slice_pitch: 0 };
        let row_pitch = shape.row_bytes();
        Self { row_pitch, slice_pitch: row_pitch.saturating_mul(shape.blocks(1) as usize), ..shape }
    }

    /// The number of blocks along x or y.
    #[inline]
    pub fn blocks(&self, axis: usize) -> u32 {
        let texels = self.extent[axis];
        if self.format.is_compressed() { texels.div_ceil(BLOCK_SIDE) } else { texels }
    }

    pub fn slices(&self) -> u32 {
        self.extent[2].saturating_mul(self.samples)
    }

    #[inline]
    pub fn row_bytes(&self) -> usize {
        self.blocks(0) as usize * self.format.bytes
    }

    /// The bytes from the first texel to the end of the last.
    pub fn size(&self) -> usize {
        if self.extent.contains(&0) {
            return 0;
        }
        let before = |count: u32, pitch: usize| pitch.saturating_mul(count as usize - 1);
        before(self.slices(), self.slice_pitch)
            .saturating_add(before(self.blocks(1), self.row_pitch))
            .saturating_add(self.row_bytes())
    }
}

/// A [`Shape`] and the memory that holds all of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Surface<'a> {
    pub bytes: Span<'a>,
    pub shape: Shape,
}

impl<'a> Surface<'a> {
    pub fn new(bytes: Span<'a>, shape: Shape) -> Result<Self> {
        let (needed, available) = (shape.size(), bytes.len());
        let bytes = bytes.get(0, needed).ok_or_else(|| {
            invalid!("{:?} texels need {needed} bytes, but {available} are left", shape.extent)
        })?;
        Ok(Self { bytes, shape })
    }

    /// Refuses a box that is not all inside. A negative origin is given as its bits.
    pub fn check_region(&self, origin: [u32; 3], extent: [u32; 3]) -> Result {
        let whole = self.shape.extent;
        if (0..3).any(|axis| origin[axis].saturating_add(extent[axis]) > whole[axis]) {
            let origin = origin.map(u32::cast_signed);
            return Err(invalid!(
                "a region of {extent:?} at {origin:?} is outside an image of {whole:?}"
            ));
        }
        Ok(())
    }

    /// The box of `extent` texels at `origin`. Of a compressed surface, only whole layers may be
    /// taken.
    pub fn region(&self, origin: [u32; 3], extent: [u32; 3]) -> Result<Self> {
        self.check_region(origin, extent)?;
        let [x, y, layer] = origin.map(|coordinate| coordinate as usize);
        let Shape { format, samples, row_pitch, slice_pitch, .. } = self.shape;
        let offset = layer * samples as usize * slice_pitch + y * row_pitch + x * format.bytes;
        Self::new(self.bytes.skip(offset), Shape { extent, ..self.shape })
    }

    pub fn layers(&self, layers: Range<u32>) -> Result<Self> {
        let [width, height, _] = self.shape.extent;
        self.region([0, 0, layers.start], [width, height, layers.len() as u32])
    }

    /// The same bytes in a format of the same size. If only the new one is uncompressed, each
    /// block becomes a texel.
    pub fn reinterpret(&self, format: &'static Format) -> Result<Self> {
        let mut shape = Shape { format, ..self.shape };
        let old = self.shape.format;
        if format.bytes != old.bytes || format.block_side() > old.block_side() {
            return Err(invalid!("{:?} texels cannot be used as {:?}", old.id, format.id));
        }
        if !format.is_compressed() {
            shape.extent = [self.shape.blocks(0), self.shape.blocks(1), shape.extent[2]];
        }
        Ok(Self { bytes: self.bytes, shape })
    }

    /// The texels or blocks as integers.
    pub fn raw(&self) -> Result<Self> {
        self.reinterpret(self.shape.format.raw()?)
    }

    #[inline]
    pub fn row(&self, slice: u32, y: u32) -> Span<'a> {
        self.rows(slice, y..y + 1)
    }

    /// The bytes from the start of the first row to the end of the last.
    #[inline]
    pub fn rows(&self, slice: u32, rows: Range<u32>) -> Span<'a> {
        let Shape { row_pitch, slice_pitch, .. } = self.shape;
        let offset = slice as usize * slice_pitch + rows.start as usize * row_pitch;
        self.bytes.part(offset, (rows.len() - 1) * row_pitch + self.shape.row_bytes())
    }

    /// Whether each row starts where the one before it ends.
    pub fn is_contiguous(&self) -> bool {
        self.shape.row_pitch == self.shape.row_bytes()
    }
}
