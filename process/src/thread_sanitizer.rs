//! Telling ThreadSanitizer what it cannot see of the driver.
//!
//! The driver is not instrumented, and its locks are bare futexes. The sanitizer sees its calls of
//! `malloc`, `memcpy` and the like, but nothing that orders them, so it must ignore them. Nor does
//! it see the order that fences and semaphores give to the application's own threads.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

type Annotation = unsafe extern "C" fn(file: *const c_char, line: c_int);
type Synchronisation = unsafe extern "C" fn(object: *const c_void);

/// The sanitizer's runtime.
pub struct ThreadSanitizer {
    begin_ignoring: Annotation,
    end_ignoring: Annotation,
    release: Synchronisation,
    acquire: Synchronisation,
}

/// The definition of `name` that the program's own references get, if there is one.
pub fn global_symbol(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: the name is a C string.
    let symbol = NonNull::new(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) });
    // SAFETY: it has no preconditions. It keeps our failure from the program's next `dlerror`.
    unsafe { libc::dlerror() };
    symbol
}

impl ThreadSanitizer {
    /// The runtime, if the program was built with it.
    #[inline]
    pub fn get() -> Option<&'static Self> {
        static FOUND: OnceLock<Option<ThreadSanitizer>> = OnceLock::new();
        FOUND.get_or_init(Self::find).as_ref()
    }

    fn find() -> Option<Self> {
        // SAFETY: the sanitizer's interface gives these functions these types.
        unsafe {
            let annotation = |name| global_symbol(name).map(|it| transmute::<_, Annotation>(it));
            let synchronisation =
                |name| global_symbol(name).map(|it| transmute::<_, Synchronisation>(it));
            Some(Self {
                release: synchronisation(c"__tsan_release")?,
                acquire: synchronisation(c"__tsan_acquire")?,
                // Despite their names, these cover writes too.
                begin_ignoring: annotation(c"AnnotateIgnoreReadsBegin")?,
                end_ignoring: annotation(c"AnnotateIgnoreReadsEnd")?,
            })
        }
    }

    /// Starts or stops ignoring the calling thread's accesses. The two must alternate.
    pub(crate) fn set_ignoring(&self, ignoring: bool) {
        let annotation = if ignoring { self.begin_ignoring } else { self.end_ignoring };
        // SAFETY: the file's name is a C string.
        unsafe { annotation(c"".as_ptr(), 0) };
    }

    /// What the calling thread has done so far happens before every later [`Self::acquire`].
    pub fn release(&'static self) {
        // SAFETY: the address is only a name for the order.
        unsafe { (self.release)(ptr::from_ref(self).cast()) };
    }

    /// What the calling thread does from now on happens after every earlier [`Self::release`].
    pub fn acquire(&'static self) {
        // SAFETY: as in `release`.
        unsafe { (self.acquire)(ptr::from_ref(self).cast()) };
    }
}
