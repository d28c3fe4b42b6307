//! The threads that talk to window systems, and talking to one from the application's.

use std::io;
use std::thread::JoinHandle;

use flipbook_process::NotInherited;
use flipbook_sync::spawn_thread;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// A thread that receives none of the application's signals, and is joined on drop.
pub struct Thread(Option<NotInherited<JoinHandle<()>>>);

impl Thread {
    /// Starts the thread. Its owner must make `body` return before dropping it.
    pub fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<Self> {
        spawn_thread(name, body).map(|handle| Self(Some(NotInherited::new(handle))))
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        // A panic in the thread has printed its message already.
        let _ = self.0.take().and_then(NotInherited::into_inner).map(JoinHandle::join);
    }
}

/// Runs `write` on an application's thread, where writing to a dead server would raise SIGPIPE.
///
/// The signal's disposition is the application's, so it is blocked here and then discarded.
pub fn without_sigpipe<T>(write: impl FnOnce() -> T) -> T {
    let sigpipe = SigSet::from(Signal::SIGPIPE);
    let mask = sigpipe.thread_swap_mask(SigmaskHow::SIG_BLOCK);
    let result = write();
    if mask.is_ok_and(|mask| !mask.contains(Signal::SIGPIPE)) {
        let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: both pointers are to live values, and the signal's details may be null.
        unsafe { libc::sigtimedwait(sigpipe.as_ref(), std::ptr::null_mut(), &at_once) };
        let _ = sigpipe.thread_unblock();
    }
    result
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use nix::sys::signal::{SigHandler, raise, signal};

    use super::*;

    #[test]
    fn sigpipe_is_discarded_inside_and_delivered_afterwards() {
        static DELIVERED: AtomicBool = AtomicBool::new(false);
        extern "C" fn note(_: libc::c_int) {
            DELIVERED.store(true, Ordering::Relaxed);
        }
        // SAFETY: the handler only stores to an atomic.
        unsafe { signal(Signal::SIGPIPE, SigHandler::Handler(note)) }.unwrap();

        without_sigpipe(|| raise(Signal::SIGPIPE)).unwrap();
        assert!(!DELIVERED.load(Ordering::Relaxed));
        raise(Signal::SIGPIPE).unwrap();
        assert!(DELIVERED.load(Ordering::Relaxed));
    }
}
