//! What a running shader asks of its caller: memory, and operations on images.

use std::marker::PhantomData;

use crate::{Lanes, Mask, Numeric};

/// One element of a descriptor binding. The element comes from the shader and may be out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor {
    /// The descriptor set.
    pub set: u32,
    /// The binding in that set.
    pub binding: u32,
    /// The array element; 0 if the binding is not an array.
    pub element: u32,
}

/// Bytes that a shader may access. Reads outside them give zero, and writes are dropped.
#[derive(Clone, Copy, Debug)]
pub struct Memory<'a> {
    pub(crate) start: *mut u8,
    pub(crate) len: usize,
    lifetime: PhantomData<&'a [u8]>,
}

impl<'a> Memory<'a> {
    /// No bytes at all: what a missing descriptor or a wild address stands for.
    pub const EMPTY: Self = Self { start: std::ptr::null_mut(), len: 0, lifetime: PhantomData };

    /// The `len` bytes at `start`.
    ///
    /// # Safety
    ///
    /// They must stay valid for reads and writes for the lifetime, and no Rust reference to them
    /// may be in use while a shader writes them.
    pub unsafe fn new(start: *mut u8, len: usize) -> Self {
        Self { start, len, lifetime: PhantomData }
    }

    /// # Safety
    ///
    /// Nothing may write through the result.
    pub(crate) unsafe fn read_only(bytes: &'a [u8]) -> Self {
        Self { start: bytes.as_ptr().cast_mut(), len: bytes.len(), lifetime: PhantomData }
    }

    pub(crate) fn of_words(words: &'a mut [u32]) -> Self {
        Self { start: words.as_mut_ptr().cast(), len: size_of_val(words), lifetime: PhantomData }
    }

    /// Fills the memory from its start.
    ///
    /// # Safety
    ///
    /// It must come from [`Self::of_words`], and nothing else may be accessing it.
    #[inline]
    pub(crate) unsafe fn write_words(&self, words: impl Iterator<Item = u32>) {
        // SAFETY: these are the words that `of_words` was given.
        let all = unsafe { std::slice::from_raw_parts_mut(self.start.cast(), self.len / 4) };
        all.iter_mut().zip(words).for_each(|(place, word)| *place = word);
    }

    /// The number of bytes.
    pub(crate) fn size(&self) -> usize {
        self.len
    }

    /// The `N` words at a byte offset, if all of them lie inside.
    #[inline(always)]
    pub(crate) fn words<const N: usize>(&self, offset: u32) -> Option<*mut [u32; N]> {
        let inside = offset as usize + 4 * N <= self.len;
        inside.then(|| self.start.wrapping_add(offset as usize).cast())
    }

    /// The `count` bytes at an offset, if all of them lie inside.
    pub(crate) fn bytes(&self, offset: u32, count: u8) -> Option<*mut u8> {
        let inside = offset as usize + usize::from(count) <= self.len;
        inside.then(|| self.start.wrapping_add(offset as usize))
    }

    /// The word at a byte offset, if all of it lies inside.
    #[inline(always)]
    pub(crate) fn word(&self, offset: u32) -> Option<*mut u32> {
        self.words::<1>(offset).map(<*mut _>::cast)
    }
}

/// The dimensionality that a shader declares for an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dim {
    /// One coordinate.
    D1,
    /// Two coordinates.
    D2,
    /// Three coordinates.
    D3,
    /// A direction when sampled. A [`Texel`] has x, y and `6 * layer + face`.
    Cube,
    /// A texel buffer.
    Buffer,
    /// An input attachment. A [`Texel`] has the fragment's x and y, and the view index.
    Subpass,
}

/// An image descriptor, and the type that the shader declares for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Image {
    /// Where the image is bound.
    pub descriptor: Descriptor,
    /// Its dimensionality.
    pub dim: Dim,
    /// Whether a layer follows the other coordinates.
    pub arrayed: bool,
    /// The type of a texel's components in the shader.
    pub numeric: Numeric,
}

/// How a sampling instruction chooses its level of detail. All lanes hold floats.
#[derive(Clone, Copy, Debug)]
pub enum Lod<'a> {
    /// From the differences between the coordinates in each quad.
    Implicit,
    /// The same, plus a bias.
    Bias(&'a Lanes),
    /// Given by the shader.
    Explicit(&'a Lanes),
    /// From the coordinates' derivatives in x and in y.
    Gradient([&'a Lanes; 3], [&'a Lanes; 3]),
}

/// The operands of a sampling instruction. Unused coordinates and offsets are zero.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    /// The image.
    pub image: Image,
    /// The sampler: the image's own descriptor if that is a combined image sampler.
    pub sampler: Descriptor,
    /// Float coordinates, already projected, followed at once by the unrounded layer.
    pub coordinates: [&'a Lanes; 4],
    /// The level of detail. A gather has an explicit level of 0.
    pub lod: Lod<'a>,
    /// The `MinLod` operand.
    pub min_lod: Option<&'a Lanes>,
    /// The reference of a depth comparison, whose result goes in component 0 (all four, for a
    /// gather).
    pub reference: Option<&'a Lanes>,
    /// Signed texel offsets.
    pub offset: Option<[&'a Lanes; 3]>,
    /// For a gather, the component to gather, from 0 to 3.
    pub gather: Option<u32>,
}

/// The address of one texel in each lane. Everything is a signed integer and may be out of range.
#[derive(Clone, Copy, Debug)]
pub struct Texel<'a> {
    /// The image.
    pub image: Image,
    /// The coordinates, followed at once by the layer. Unused ones are zero.
    pub coordinates: [&'a Lanes; 3],
    /// The mip level, counted from the view's first.
    pub level: Option<&'a Lanes>,
    /// The sample of a multisampled image.
    pub sample: Option<&'a Lanes>,
}

/// The dimensions of an image view.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImageSize {
    /// Width, height and depth of the view's first level; a texel buffer's width is its length.
    pub extent: [u32; 3],
    /// Array layers, of which a cube has six.
    pub layers: u32,
    /// Mip levels.
    pub levels: u32,
    /// Samples in each texel.
    pub samples: u32,
}

/// The descriptors, push constants and memory of a draw or dispatch.
///
/// Each call concerns one descriptor: the executor splits a batch whose lanes index an array of
/// descriptors differently. Lanes outside `mask` hold arbitrary bits, NaNs included, and their
/// results may be anything; those in it hold whatever the shader computed. No operand may lead to
/// a panic or an access out of bounds.
pub trait Resources {
    /// The push constants.
    fn push_constants(&self) -> &[u8];

    /// The range of a uniform buffer, storage buffer or inline uniform block, with any dynamic
    /// offset applied.
    fn buffer(&self, descriptor: Descriptor) -> Memory<'_>;

    /// The bytes from a device address to the end of the allocation that contains it.
    fn memory_at(&self, address: u64) -> Memory<'_>;

    /// Samples or gathers, giving red, green, blue and alpha.
    fn sample(&self, sample: &Sample<'_>, mask: Mask, out: &mut [Lanes; 4]);

    /// `OpImageQueryLod`: the level that `sample` would access, and its unclamped level of detail.
    fn query_lod(&self, sample: &Sample<'_>, mask: Mask, out: &mut [Lanes; 2]);

    /// Reads texels of a sampled image, storage image, texel buffer or input attachment.
    fn fetch(&self, texel: &Texel<'_>, mask: Mask, out: &mut [Lanes; 4]);

    /// Writes texels of a storage image or texel buffer, in the lanes of `mask` only.
    fn store(&self, texel: &Texel<'_>, mask: Mask, value: [&Lanes; 4]);

    /// The four bytes of one lane's texel, for an atomic operation.
    fn texel_memory(&self, texel: &Texel<'_>, lane: usize) -> Memory<'_>;

    /// The dimensions of an image or texel buffer.
    fn image_size(&self, image: Image) -> ImageSize;
}
