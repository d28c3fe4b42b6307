//! The library that `flipbook run` and `flipbook explore` put in `LD_PRELOAD`, so that a program's
//! clocks and sleeps follow the virtual clock.
//!
//! Each function here stands in front of the C library's function of the same name, and has its
//! contract. All of them pass straight through until the driver starts the [`ProgramClock`], and
//! always do so for the driver's own calls.
//!
//! They can be called from signal handlers, from allocators and after `fork`, so they take no
//! lock, allocate nothing and never call the driver. Thread cancellation unwinds through the
//! waits, so those are `C-unwind` and hold nothing that needs dropping.

mod argument;
mod clocks;
mod deadlines;
mod next;
mod syscall;
mod timeouts;
mod timers;
#[cfg(symbol_versions)]
mod versions;

use flipbook_sync::program_clock::{Interface, ProgramClock, ThreadState};

/// An argument that is only passed on.
type Opaque = *mut std::ffi::c_void;

static CLOCK: ProgramClock = ProgramClock::new();

thread_local! {
    static THREAD: ThreadState = const { ThreadState::new() };
}

/// What the driver looks up, under the name [`Interface::SYMBOL`].
#[unsafe(export_name = "flipbook_preload_2")]
pub static INTERFACE: Interface = Interface { clock: &CLOCK, thread: thread_state };

extern "C" fn thread_state() -> *const ThreadState {
    THREAD.with(std::ptr::from_ref)
}

/// Whether the calling code is to see the program's clock, and not the real one.
fn applies() -> bool {
    CLOCK.is_started() && !THREAD.with(ThreadState::is_in_driver)
}
