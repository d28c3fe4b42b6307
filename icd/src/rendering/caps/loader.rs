//! What the loader in this process can carry.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The first loader that is sure to hand on a null surface (Vulkan-Loader commit 35a851d18).
/// Earlier ones let `VK_GOOGLE_surfaceless_query` be enabled, and crash when it is used.
const PASSES_NULL_SURFACES: [u32; 3] = [1, 4, 305];

/// Whether a query about no surface reaches the driver.
///
/// The loader's interface does not give its version, so this goes by its file's name. No loader,
/// or one with another name, gets the benefit of the doubt.
pub(super) fn passes_null_surfaces() -> bool {
    let mut found: Option<Vec<u32>> = None;
    // SAFETY: the callback takes its last argument for what is passed here.
    unsafe { libc::dl_iterate_phdr(Some(look_for_loader), (&raw mut found).cast()) };
    found.is_none_or(|version| *version >= PASSES_NULL_SURFACES[..])
}

unsafe extern "C" fn look_for_loader(
    library: *mut libc::dl_phdr_info,
    _: usize,
    found: *mut c_void,
) -> c_int {
    // SAFETY: the C library passes a valid description, and `found` comes from our caller.
    let (name, found) = unsafe { (CStr::from_ptr((*library).dlpi_name), &mut *found.cast()) };
    let path = Path::new(OsStr::from_bytes(name.to_bytes()));
    let is_loader = path.file_stem().is_some_and(|stem| stem.as_bytes().starts_with(b"libvulkan"));
    *found = is_loader.then(|| version_in_name(&path.canonicalize().ok()?)).flatten();
    Option::<Vec<u32>>::is_some(found).into()
}

fn version_in_name(path: &Path) -> Option<Vec<u32>> {
    let numbers = path.file_name()?.to_str()?.strip_prefix("libvulkan.so.")?.split('.');
    let version: Vec<_> = numbers.map(|number| number.parse().ok()).collect::<Option<_>>()?;
    (version.len() == PASSES_NULL_SURFACES.len()).then_some(version)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_full_version_in_a_loaders_name_counts() {
        let version = |name| version_in_name(Path::new(name));
        assert_eq!(version("/lib/libvulkan.so.1.3.239"), Some(vec![1, 3, 239]));
        assert_eq!(version("/lib/libvulkan.so.1"), None);
        assert_eq!(version("/lib/libvulkan_lvp.so"), None);
    }
}
