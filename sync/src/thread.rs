//! Starting threads and taking locks without disturbing the application's process.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};

use flipbook_process::DriverThread;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

use crate::preloaded::InDriver;

/// The signals that go to the thread which caused them. Blocked, they would end the process, and
/// capture tools handle SIGSEGV to learn of accesses to mapped memory.
const FAULTS: [Signal; 6] = [
    Signal::SIGBUS,
    Signal::SIGFPE,
    Signal::SIGILL,
    Signal::SIGSEGV,
    Signal::SIGSYS,
    Signal::SIGTRAP,
];

/// Locks `mutex` even after a panic under it. That has lost the device, and teardown must work.
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts a thread that receives none of the application's signals.
///
/// A program that takes its signals through `sigwait` or a signalfd blocks them in the threads
/// that it knows of. Any other thread would get them instead, with their default action.
pub fn spawn_thread(
    name: &str,
    body: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    with_signals_blocked(|| Builder::new().name(name.into()).spawn(in_driver(body)))
}

/// Makes `body` the work of a thread that is about to start. The thread is known as the driver's,
/// and sees the real time, whatever the application's threads see.
pub(crate) fn in_driver(body: impl FnOnce() + Send) -> impl FnOnce() + Send {
    let thread = DriverThread::announce();
    move || {
        let _in_driver = InDriver::enter();
        thread.run(body);
    }
}

/// A thread inherits its creator's mask, so one that `spawn` starts is never open to signals.
pub(crate) fn with_signals_blocked<T>(spawn: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let mut blocked = SigSet::all();
    for fault in FAULTS {
        blocked.remove(fault);
    }
    let mask = blocked.thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let spawned = spawn();
    mask.thread_set_mask()?;
    spawned
}
