//! Finding the functions that this library stands in front of.

use std::ffi::{CStr, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

/// Functions that glibc keeps in an older, incompatible version too, and the current version.
/// Before 2.36, `dlsym` gives the older one.
const VERSIONS: [(&CStr, &CStr); 2] =
    [(c"pthread_cond_timedwait", c"GLIBC_2.3.2"), (c"timer_settime", c"GLIBC_2.3.3")];

/// The address of the next definition of `name`, which is kept in `cache`.
pub fn address(cache: &AtomicPtr<c_void>, name: &CStr) -> *mut c_void {
    let mut found = cache.load(Ordering::Relaxed);
    if found.is_null() {
        if let Some((_, version)) = VERSIONS.iter().find(|(versioned, _)| *versioned == name) {
            // SAFETY: both are C strings.
            found = unsafe { libc::dlvsym(libc::RTLD_NEXT, name.as_ptr(), version.as_ptr()) };
        }
        if found.is_null() {
            // SAFETY: it is a C string.
            found = unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) };
        }
        cache.store(found, Ordering::Relaxed);
    }
    found
}

/// Calls the next definition of a C function, or fails with `ENOSYS` if there is none. The
/// arguments are variables, each with its declared type, and must satisfy that function.
macro_rules! next {
    ($name:ident($($argument:ident: $type:ty),*) -> $result:ty) => {{
        static CACHE: std::sync::atomic::AtomicPtr<std::ffi::c_void> =
            std::sync::atomic::AtomicPtr::new(std::ptr::null_mut());
        const NAME: &[u8] = concat!(stringify!($name), "\0").as_bytes();
        type Function = unsafe extern "C-unwind" fn($($type),*) -> $result;
        // SAFETY: the name ends in its only nul, the function has the type that the caller states,
        // and the caller passes on arguments that were meant for it.
        unsafe {
            let name = std::ffi::CStr::from_bytes_with_nul_unchecked(NAME);
            let address = $crate::next::address(&CACHE, name);
            match std::mem::transmute::<*mut std::ffi::c_void, Option<Function>>(address) {
                Some(function) => function($($argument),*),
                None => {
                    *libc::__errno_location() = libc::ENOSYS;
                    !0
                }
            }
        }
    }};
}

pub(crate) use next;
