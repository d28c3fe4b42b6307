//! Counted arrays and strings, in both directions.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};

use ash::vk;

/// The `count` elements at `data`, or none if `data` is null.
///
/// # Safety
/// Unless it is null or `count` is 0, `data` must point to `count` elements that outlive `'a`.
pub unsafe fn slice<'a, T>(data: *const T, count: u32) -> &'a [T] {
    if data.is_null() || count == 0 {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(data, count as usize) }
}

/// Like [`slice()`], for an array that the driver fills.
///
/// # Safety
/// As for [`slice()`], and nothing else may use the elements during `'a`.
pub unsafe fn slice_mut<'a, T>(data: *mut T, count: u32) -> &'a mut [T] {
    if data.is_null() || count == 0 {
        return &mut [];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts_mut(data, count as usize) }
}

/// The text at `text`, or the empty string if it is null.
///
/// # Safety
/// Unless it is null, `text` must point to a NUL-terminated string that outlives `'a`.
pub unsafe fn string<'a>(text: *const c_char) -> Cow<'a, str> {
    if text.is_null() {
        return Cow::Borrowed("");
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(text) }.to_string_lossy()
}

/// `text` as a fixed-size, NUL-terminated field.
pub fn c_array<const N: usize>(text: &str) -> [c_char; N] {
    let mut array = [0; N];
    for (to, from) in array[..N - 1].iter_mut().zip(text.bytes()) {
        *to = from as c_char;
    }
    array
}

/// Answers a two-call enumeration: the count if `out` is null, else as many `items` as fit.
///
/// # Safety
/// Unless it is null, `out` must have room for `count` elements.
pub unsafe fn enumerate<T: Copy>(
    items: impl IntoIterator<Item = T>,
    count: &mut u32,
    out: *mut T,
) -> vk::Result {
    // SAFETY: the caller's promise.
    unsafe { enumerate_into(items, count, out, |slot, item| *slot = item) }
}

/// Like [`enumerate`], for elements whose `sType` and `pNext` belong to the application.
///
/// # Safety
/// Unless it is null, `out` must point to `count` elements.
pub unsafe fn enumerate_into<T, Slot>(
    items: impl IntoIterator<Item = T>,
    count: &mut u32,
    out: *mut Slot,
    mut fill: impl FnMut(&mut Slot, T),
) -> vk::Result {
    let mut items = items.into_iter();
    if out.is_null() {
        *count = items.count() as u32;
        return vk::Result::SUCCESS;
    }
    // SAFETY: the caller's promise.
    let slots = unsafe { slice_mut(out, *count) };
    *count = 0;
    for (slot, item) in slots.iter_mut().zip(&mut items) {
        fill(slot, item);
        *count += 1;
    }
    if items.next().is_some() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn enumerate_three(room: u32) -> (vk::Result, u32, [u8; 4]) {
        let (mut count, mut out) = (room, [0; 4]);
        // SAFETY: the tests ask for no more than the four elements of `out`.
        let result = unsafe { enumerate([1, 2, 3], &mut count, out.as_mut_ptr()) };
        (result, count, out)
    }

    #[test]
    fn short_array_is_filled_and_reported_incomplete() {
        assert_eq!(enumerate_three(0), (vk::Result::INCOMPLETE, 0, [0; 4]));
        assert_eq!(enumerate_three(2), (vk::Result::INCOMPLETE, 2, [1, 2, 0, 0]));
    }

    #[test]
    fn long_array_gets_the_real_count() {
        assert_eq!(enumerate_three(3), (vk::Result::SUCCESS, 3, [1, 2, 3, 0]));
        assert_eq!(enumerate_three(4), (vk::Result::SUCCESS, 3, [1, 2, 3, 0]));
    }
}
