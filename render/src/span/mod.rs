//! Bounds-checked access to bytes that other threads, and the application, may be changing.

mod gather;

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use bytemuck::Pod;

/// A borrowed range of device memory.
///
/// It is not a Rust slice, since nothing stops a faulty application from making two commands
/// overlap. Values are copied in and out, and an access outside the range panics.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span<'a> {
    start: *mut u8,
    len: usize,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: see `Memory`.
unsafe impl Send for Span<'_> {}
// SAFETY: see `Memory`.
unsafe impl Sync for Span<'_> {}

impl<'a> Span<'a> {
    pub const EMPTY: Self =
        Self { start: NonNull::dangling().as_ptr(), len: 0, memory: PhantomData };

    /// # Safety
    ///
    /// The bytes must stay readable and writable for the span's lifetime.
    pub unsafe fn new(start: *mut u8, len: usize) -> Self {
        Self { start, len, memory: PhantomData }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut u8 {
        self.start
    }

    /// The `len` bytes at `offset`, if they are all inside.
    #[inline(always)]
    pub fn get(self, offset: usize, len: usize) -> Option<Self> {
        (offset <= self.len && len <= self.len - offset).then(|| Self {
            start: self.start.wrapping_add(offset),
            len,
            ..self
        })
    }

    /// The `len` bytes at `offset`.
    #[inline(always)]
    pub fn part(self, offset: usize, len: usize) -> Self {
        self.get(offset, len).expect("access outside a span of device memory")
    }

    /// What is left from `offset` on, which may be nothing.
    #[inline(always)]
    pub fn skip(self, offset: usize) -> Self {
        self.get(offset, self.len.saturating_sub(offset)).unwrap_or(Self::EMPTY)
    }

    #[inline(always)]
    pub fn read<T: Pod>(self, offset: usize) -> T {
        // SAFETY: `part` checked the range, and any bytes are a valid `T`.
        unsafe { self.part(offset, size_of::<T>()).start.cast::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub fn write<T: Pod>(self, offset: usize, value: T) {
        // SAFETY: `part` checked the range.
        unsafe { self.part(offset, size_of::<T>()).start.cast::<T>().write_unaligned(value) }
    }

    #[inline(always)]
    pub fn read_into(self, offset: usize, out: &mut [u8]) {
        // SAFETY: `part` checked the range.
        unsafe { ptr::copy(self.part(offset, out.len()).start, out.as_mut_ptr(), out.len()) }
    }

    #[inline(always)]
    pub fn write_from(self, offset: usize, data: &[u8]) {
        // SAFETY: `part` checked the range.
        unsafe { ptr::copy(data.as_ptr(), self.part(offset, data.len()).start, data.len()) }
    }

    /// Copies all of `source`, which may overlap, to the start of this span.
    #[inline]
    pub fn copy_from(self, source: Span<'_>) {
        // SAFETY: `source` is readable throughout, and `part` checked the destination.
        unsafe { ptr::copy(source.start, self.part(0, source.len).start, source.len) }
    }

    /// Fills the whole words of the span with `word`, by the string instruction.
    #[cfg(target_arch = "x86_64")]
    pub fn store_string(self, word: u64) {
        // SAFETY: this writes only inside the span, and upwards, as the direction flag is clear
        // on entry to inline assembly.
        unsafe {
            std::arch::asm!(
                "rep stosq",
                inout("rdi") self.start => _,
                inout("rcx") self.len / size_of::<u64>() => _,
                in("rax") word,
                options(nostack, preserves_flags),
            );
        }
    }

    /// `count` values from `offset` on, `step` values apart, under a single bounds check.
    #[inline(always)]
    pub fn elements<T: Pod>(
        self,
        offset: usize,
        step: usize,
        count: usize,
    ) -> impl Iterator<Item = Place<'a, T>> {
        let values =
            count.checked_sub(1).map_or(0, |last| last.saturating_mul(step).saturating_add(1));
        let first = self.part(offset, values.saturating_mul(size_of::<T>())).start.cast::<T>();
        (0..count)
            .map(move |index| Place { at: first.wrapping_add(index * step), memory: PhantomData })
    }

    /// Asks for the bytes to be brought near, without waiting for them.
    #[inline(always)]
    pub fn prefetch(self) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..self.len).step_by(64) {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            // SAFETY: every x86-64 CPU has the instruction, and it accesses nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(self.start.wrapping_add(offset).cast()) }
        }
    }
}

/// A value that is known to lie inside a [`Span`].
pub(crate) struct Place<'a, T> {
    at: *mut T,
    memory: PhantomData<&'a [u8]>,
}

impl<T: Pod> Place<'_, T> {
    #[inline(always)]
    pub fn get(&self) -> T {
        // SAFETY: `Span::elements` checked the range, and any bytes are a valid `T`.
        unsafe { self.at.read_unaligned() }
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        // SAFETY: `Span::elements` checked the range.
        unsafe { self.at.write_unaligned(value) }
    }
}
