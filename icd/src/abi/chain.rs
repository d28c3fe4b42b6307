//! Looking through `pNext` chains. Structures that nobody asks for are skipped, as required.

use std::ffi::c_void;
use std::ptr::NonNull;

use ash::vk::{self, TaggedStructure};

use crate::log;

/// The type and address of each structure in the chain that starts at `next`.
///
/// # Safety
/// `next` must be null or start a well-formed chain that outlives the iterator.
pub unsafe fn walk(
    next: *const c_void,
) -> impl Iterator<Item = (vk::StructureType, NonNull<c_void>)> {
    let mut next = next.cast_mut();
    std::iter::from_fn(move || {
        let link = NonNull::new(next)?;
        // SAFETY: every structure in a chain starts with this header.
        let header = unsafe { link.cast::<vk::BaseOutStructure<'_>>().read() };
        if !is_possible(header.s_type) {
            complain(header.s_type);
            return None;
        }
        next = header.p_next.cast();
        Some((header.s_type, link))
    })
}

/// Whether some version of Vulkan could have this tag. Core tags count up from 0 and are far from
/// a hundred; extensions have a block of a thousand each, from 10⁹ on.
fn is_possible(s_type: vk::StructureType) -> bool {
    matches!(s_type.as_raw(), 0..100 | 1_000_000_000..1_100_000_000)
}

/// A chain that points at a dead stack variable is a common bug. Its next link would be wild.
#[cold]
fn complain(s_type: vk::StructureType) {
    static SAID: std::sync::Once = std::sync::Once::new();
    SAID.call_once(|| {
        log!(
            Error,
            "a pNext chain holds the impossible sType {}, so the rest of it is ignored. Has the \
             structure gone out of scope?",
            s_type.as_raw()
        );
    });
}

unsafe fn locate<T: TaggedStructure>(next: *const c_void) -> Option<NonNull<T>> {
    // SAFETY: the promise of `find`'s or `find_mut`'s caller.
    unsafe { walk(next) }.find(|link| link.0 == T::STRUCTURE_TYPE).map(|link| link.1.cast())
}

/// The first `T` in an input chain.
///
/// # Safety
/// `next` must be null or start a well-formed chain that outlives `'a`.
pub unsafe fn find<'a, T: TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    // SAFETY: the caller's promise; the tag gives the structure's type.
    unsafe { locate(next).map(|found| found.as_ref()) }
}

/// The first `T` in an output chain. Leave its `s_type` and `p_next` as they are.
///
/// # Safety
/// As for [`find`], and the chain must be writable and not otherwise borrowed.
pub unsafe fn find_mut<'a, T: TaggedStructure>(next: *mut c_void) -> Option<&'a mut T> {
    // SAFETY: the caller's promise; the tag gives the structure's type.
    unsafe { locate(next).map(|mut found| found.as_mut()) }
}

/// Overwrites the `T` in an output chain, if there is one, with `value`, and keeps its link.
///
/// # Safety
/// As for [`find_mut`].
pub unsafe fn fill<T: TaggedStructure>(next: *mut c_void, value: T) {
    // SAFETY: the caller's promise.
    if let Some(found) = unsafe { find_mut(next) } {
        overwrite(found, value);
    }
}

/// Overwrites an output structure with `value`, and keeps its link.
pub fn overwrite<T: TaggedStructure>(out: &mut T, value: T) {
    let out = std::ptr::from_mut(out);
    let header = out.cast::<vk::BaseOutStructure<'_>>();
    // SAFETY: `out` is exclusive, and a tagged structure starts with this header.
    unsafe {
        let link = (*header).p_next;
        out.write(value);
        (*header).p_next = link;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filling_a_structure_keeps_the_rest_of_the_chain() {
        let mut last = vk::PhysicalDeviceMultiviewProperties::default();
        let mut first = vk::PhysicalDeviceSubgroupProperties {
            p_next: (&raw mut last).cast(),
            ..Default::default()
        };
        let chain = (&raw mut first).cast();
        // SAFETY: the chain is the two locals above.
        unsafe {
            fill(chain, vk::PhysicalDeviceSubgroupProperties::default().subgroup_size(4));
            fill(
                chain,
                vk::PhysicalDeviceMultiviewProperties::default().max_multiview_view_count(6),
            );
            assert!(find::<vk::PhysicalDeviceIDProperties<'_>>(chain).is_none());
        }
        assert_eq!((first.subgroup_size, last.max_multiview_view_count), (4, 6));
    }
}
