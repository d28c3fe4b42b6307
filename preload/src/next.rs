//! Finding the functions that this library stands in front of.
//!
//! All are looked up when it is loaded. `dlsym` locks and allocates, so it cannot be called from a
//! signal handler or after `fork`, and it would clear the program's `dlerror`.

use std::ffi::{CStr, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

static IS_LOADED: AtomicBool = AtomicBool::new(false);

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = on_load;

extern "C" fn on_load() {
    ALL.iter().for_each(|function| function.address.store(function.find(), Ordering::Relaxed));
    IS_LOADED.store(true, Ordering::Release);
    // SAFETY: it has no preconditions. This drops the message of a lookup that failed.
    unsafe { libc::dlerror() };
}

/// The next definition of a C function.
pub struct Next {
    name: &'static CStr,
    /// The version that is wanted and the incompatible one, if glibc has two.
    versions: Option<[&'static CStr; 2]>,
    address: AtomicPtr<c_void>,
}

impl Next {
    const fn new(name: &'static str, versions: Option<[&'static CStr; 2]>) -> Self {
        let Ok(name) = CStr::from_bytes_with_nul(name.as_bytes()) else { panic!("no C string") };
        Self { name, versions, address: AtomicPtr::new(null_mut()) }
    }

    /// Its address, or null if there is none.
    pub fn address(&self) -> *mut c_void {
        // The constructors of the program's libraries run before this library's.
        if !IS_LOADED.load(Ordering::Acquire) && self.address.load(Ordering::Relaxed).is_null() {
            self.address.store(self.find(), Ordering::Relaxed);
        }
        self.address.load(Ordering::Relaxed)
    }

    fn find(&self) -> *mut c_void {
        // SAFETY: the name is a C string.
        let found = unsafe { libc::dlsym(libc::RTLD_NEXT, self.name.as_ptr()) };
        let Some([wanted, other]) = self.versions else { return found };
        // SAFETY: both are C strings.
        let with = |version: &CStr| unsafe {
            libc::dlvsym(libc::RTLD_NEXT, self.name.as_ptr(), version.as_ptr())
        };
        // `dlvsym` passes over a definition with no version, such as a sanitizer's. The program
        // would have got that one, so it is asked only to put right a choice of the wrong version.
        if found == with(other) { with(wanted) } else { found }
    }
}

macro_rules! functions {
    (
        plain: $($name:ident)*;
        $($(#[$cfg:meta])* $item:ident: $symbol:ident, $wanted:literal, not $other:literal;)*
    ) => {
        $(
            #[allow(non_upper_case_globals, reason = "it has its function's name")]
            pub static $name: Next = Next::new(concat!(stringify!($name), "\0"), None);
        )*
        $(
            $(#[$cfg])*
            #[allow(non_upper_case_globals, reason = "it has its function's name")]
            pub static $item: Next =
                Next::new(concat!(stringify!($symbol), "\0"), Some([$wanted, $other]));
        )*
        static ALL: &[&Next] = &[$(&$name,)* $($(#[$cfg])* &$item,)*];
    };
}

functions! {
    plain:
        clock_gettime gettimeofday time timespec_get ftime
        sleep usleep nanosleep thrd_sleep clock_nanosleep
        poll __poll_chk ppoll __ppoll_chk select pselect epoll_wait epoll_pwait epoll_pwait2
        sigtimedwait
        pthread_cond_clockwait pthread_mutex_timedlock pthread_mutex_clocklock
        pthread_rwlock_timedrdlock pthread_rwlock_timedwrlock
        pthread_rwlock_clockrdlock pthread_rwlock_clockwrlock
        pthread_timedjoin_np pthread_clockjoin_np cnd_timedwait mtx_timedlock
        sem_timedwait sem_clockwait mq_timedsend mq_timedreceive timerfd_settime syscall;
    pthread_cond_timedwait: pthread_cond_timedwait, c"GLIBC_2.3.2", not c"GLIBC_2.2.5";
    timer_create: timer_create, c"GLIBC_2.3.3", not c"GLIBC_2.2.5";
    timer_settime: timer_settime, c"GLIBC_2.3.3", not c"GLIBC_2.2.5";
    #[cfg(symbol_versions)]
    old_pthread_cond_timedwait: pthread_cond_timedwait, c"GLIBC_2.2.5", not c"GLIBC_2.3.2";
    #[cfg(symbol_versions)]
    old_timer_settime: timer_settime, c"GLIBC_2.2.5", not c"GLIBC_2.3.3";
}

/// Calls the next definition of a C function, or fails with `ENOSYS` if there is none. The
/// arguments are variables, each with its declared type, and must satisfy that function.
macro_rules! next {
    ($name:ident($($argument:ident: $type:ty),*) -> $result:ty) => {{
        type Function = unsafe extern "C-unwind" fn($($type),*) -> $result;
        let address = $crate::next::$name.address();
        // SAFETY: the function has the type that the caller states, and the caller passes on
        // arguments that were meant for it.
        unsafe {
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
