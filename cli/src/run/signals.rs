//! Signals that ask the command to stop, or are meant for its program.

use std::sync::Once;
use std::sync::atomic::{AtomicI32, AtomicU32, Ordering};

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

const CAUGHT: [Signal; 6] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
];

/// A bit for each signal that the program has yet to be sent.
static TO_PASS_ON: AtomicU32 = AtomicU32::new(0);
static LATEST: AtomicI32 = AtomicI32::new(0);

/// From now on, notes these signals instead of dying of them.
pub fn catch() {
    static ONCE: Once = Once::new();
    let action = SigAction::new(SigHandler::SigAction(note), SaFlags::SA_RESTART, SigSet::empty());
    ONCE.call_once(|| {
        for signal in CAUGHT {
            // SAFETY: `note` only stores to atomics, and what is put back is `SIG_IGN`.
            unsafe {
                // What `nohup` or a shell has had ignored stays so, and the program inherits that.
                if let Ok(before) = sigaction(signal, &action)
                    && matches!(before.handler(), SigHandler::SigIgn)
                {
                    let _ = sigaction(signal, &before);
                }
            }
        }
    });
}

extern "C" fn note(number: i32, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    LATEST.store(number, Ordering::Relaxed);
    // SAFETY: the kernel gives an `SA_SIGINFO` handler a valid `info`.
    let from_terminal = unsafe { (*info).si_code } == libc::SI_KERNEL;
    // A key such as Ctrl-C signals the whole foreground group, so the program has it already.
    if !from_terminal || number == libc::SIGHUP {
        TO_PASS_ON.fetch_or(1 << number, Ordering::Relaxed);
    }
}

/// The signals caught since the last call that the program has not had too.
pub fn to_pass_on() -> impl Iterator<Item = Signal> {
    let bits = TO_PASS_ON.swap(0, Ordering::Relaxed);
    CAUGHT.into_iter().filter(move |&signal| bits & (1 << signal as i32) != 0)
}

/// The status of a command that `signal` has interrupted, as a shell would give it.
pub fn exit_status(signal: Signal) -> u8 {
    128 + signal as u8
}

/// The latest signal caught, if there has been one.
pub fn latest() -> Option<Signal> {
    Signal::try_from(LATEST.load(Ordering::Relaxed)).ok()
}
