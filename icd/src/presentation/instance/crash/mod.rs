//! Recording crashes and sanitizers' reports, when `FLIPBOOK_CRASH_STACK` asks for it.
//!
//! This is the one place where the driver changes the state of the process, so only the `flipbook`
//! command turns it on. The program still ends, or goes on, as it would have.

mod heap;
mod history;
mod imports;
mod recorder;
mod sanitizers;
mod signals;

use std::sync::Once;

pub use recorder::Recording;
pub use signals::yield_to_crash;

/// Starts to record, for the rest of the process's life. Each instance keeps what this gives.
pub fn record_crashes() -> Recording {
    static INSTALLED: Once = Once::new();
    let recording = Recording::start();
    INSTALLED.call_once(|| {
        signals::install();
        sanitizers::install();
        // SAFETY: the library is never unloaded.
        unsafe { libc::atexit(at_exit) };
    });
    signals::prepare_thread();
    recording
}

extern "C" fn at_exit() {
    yield_to_crash();
    if let Some(recorder) = recorder::Recorder::get() {
        recorder.record_pending();
    }
}
