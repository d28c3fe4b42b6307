//! Moving texels between memory and the words that the codec works on.

use bytemuck::Pod;
use flipbook_shader::{LANES, Lanes, Mask, Simd, lanes_of, multiversion};

use crate::math::{Vec4, each_lane};
use crate::span::Span;

/// An offset that lies outside every image.
pub(crate) const OUTSIDE: u32 = u32::MAX;

/// Calls `$function` with the type and the number of the words in a texel of `$bytes` bytes.
macro_rules! by_texel_size {
    ($bytes:expr, $function:ident $arguments:tt) => {
        match $bytes {
            1 => $function::<u8, 1> $arguments,
            2 => $function::<u16, 1> $arguments,
            4 => $function::<u32, 1> $arguments,
            8 => $function::<u32, 2> $arguments,
            16 => $function::<u32, 4> $arguments,
            bytes => unreachable!("no image has texels of {bytes} bytes"),
        }
    };
}

/// A part of a texel that is at most a word.
trait Word: Pod + Into<u32> {
    fn narrow(word: u32) -> Self;
}

macro_rules! impl_word {
    ($($type:ty),*) => {$(
        impl Word for $type {
            #[inline(always)]
            fn narrow(word: u32) -> Self {
                word as Self
            }
        }
    )*};
}
impl_word!(u8, u16, u32);

/// Reads an element of up to 16 bytes at each lane's offset, or zeros if it is not all inside.
pub(crate) fn gather(simd: Simd, from: Span<'_>, bytes: usize, offsets: &Lanes, words: &mut Vec4) {
    match bytes {
        1 | 2 | 4 | 8 | 16 => {
            gather_or_zero(simd, from, bytes, offsets, &mut words[..bytes.div_ceil(4)])
        }
        12 => {
            for (index, word) in words[..3].iter_mut().enumerate() {
                // This word of every element that is all inside, and of no other.
                let from = from.get(4 * index, (from.len() + 4).saturating_sub(bytes));
                gather_words(simd, from.unwrap_or(Span::EMPTY), offsets, word);
            }
        }
        _ => gather_bytes(from, bytes, offsets, words),
    }
}

/// Reads the word at each lane's offset, or zero if it is not all inside.
pub(crate) fn gather_words(simd: Simd, from: Span<'_>, offsets: &Lanes, out: &mut Lanes) {
    gather_or_zero(simd, from, 4, offsets, std::slice::from_mut(out));
}

fn gather_or_zero(simd: Simd, from: Span<'_>, bytes: usize, offsets: &Lanes, words: &mut [Lanes]) {
    if !from.gather(simd, bytes, offsets, words) {
        let end = (from.len() + 1).saturating_sub(bytes).min(OUTSIDE as usize) as u32;
        words.iter_mut().for_each(|word| zero_from(simd, offsets, end, word));
    }
}

multiversion! {
    /// Clears the lanes whose offset is `end` or more.
    fn zero_from(offsets: &Lanes, end: u32, out: &mut Lanes) {
        each_lane!(out.0, |lane| out.0[lane] & u32::from(offsets.0[lane] < end).wrapping_neg());
    }
}

fn gather_bytes(from: Span<'_>, bytes: usize, offsets: &Lanes, words: &mut Vec4) {
    for lane in 0..LANES {
        let mut element = [0u32; 4];
        if let Some(source) = from.get(offsets.0[lane] as usize, bytes) {
            source.read_into(0, &mut bytemuck::bytes_of_mut(&mut element)[..bytes]);
        }
        for (word, value) in words.iter_mut().zip(element) {
            word.0[lane] = value;
        }
    }
}

/// Writes the texel of each lane in `mask` whose offset is inside.
pub(crate) fn scatter(to: Span<'_>, bytes: usize, offsets: &Lanes, mask: Mask, words: &Vec4) {
    fn typed<W: Word, const N: usize>(to: Span<'_>, offsets: &Lanes, mask: Mask, words: &Vec4) {
        let write = |lane: usize| {
            if let Some(texel) = to.get(offsets.0[lane] as usize, N * size_of::<W>()) {
                (0..N).for_each(|index| texel.write(4 * index, W::narrow(words[index].0[lane])));
            }
        };
        if mask == Mask::MAX { (0..LANES).for_each(write) } else { lanes_of(mask).for_each(write) }
    }
    by_texel_size!(bytes, typed(to, offsets, mask, words));
}

/// Reads one word of each texel in a row, until `out` is full.
pub(crate) fn read_row(row: Span<'_>, bytes: usize, word: usize, out: &mut [u32]) {
    fn typed<W: Word, const N: usize>(row: Span<'_>, word: usize, out: &mut [u32]) {
        let texels = row.elements::<W>(4 * word, N, out.len());
        for (out, texel) in out.iter_mut().zip(texels) {
            *out = texel.get().into();
        }
    }
    by_texel_size!(bytes, typed(row, word, out));
}

/// Writes one word of the first `values.len()` texels in a row.
pub(crate) fn write_row(row: Span<'_>, bytes: usize, word: usize, values: &[u32]) {
    fn typed<W: Word, const N: usize>(row: Span<'_>, word: usize, values: &[u32]) {
        for (&value, texel) in values.iter().zip(row.elements(4 * word, N, values.len())) {
            texel.set(W::narrow(value));
        }
    }
    by_texel_size!(bytes, typed(row, word, values));
}

/// A texel repeated over a cache line.
#[derive(Clone, Copy)]
pub(crate) struct Pattern([u32; 16]);

impl Pattern {
    pub fn new(words: [u32; 4], bytes: usize) -> Self {
        let [first, second, ..] = words;
        let period = match bytes {
            1 => [(first & 0xff) * 0x0101_0101; 4],
            2 => [(first & 0xffff) * 0x0001_0001; 4],
            4 => [first; 4],
            8 => [first, second, first, second],
            _ => words,
        };
        Self(bytemuck::cast([period; 4]))
    }
}

/// Fills a whole number of texels.
pub(crate) fn fill(simd: Simd, to: Span<'_>, pattern: &Pattern) {
    // The string instruction replaces cache lines without reading them first. That tells when
    // another core has them, as a window system's does after every frame.
    #[cfg(target_arch = "x86_64")]
    if let [word, next, ..] = bytemuck::cast::<_, [u64; 8]>(pattern.0)
        && word == next
        && to.len() >= 64 << 10
        && simd.level() != flipbook_shader::Level::Baseline
    {
        to.store_string(word);
        return fill_lines(simd, to.skip(to.len() / 8 * 8), pattern);
    }
    fill_lines(simd, to, pattern);
}

multiversion! {
    fn fill_lines(to: Span<'_>, pattern: &Pattern) {
        const LINE: usize = size_of::<Pattern>();
        let (line, lines) = (pattern.0, to.len() / LINE);
        for place in to.elements(0, 1, lines) {
            place.set(line);
        }
        if !to.len().is_multiple_of(LINE) {
            to.write_from(lines * LINE, &bytemuck::bytes_of(&pattern.0)[..to.len() % LINE]);
        }
    }
}
