//! Signals that ask the command to stop, or are meant for its program.

use std::sync::Once;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use nix::errno::Errno;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, kill, sigaction};
use nix::unistd::Pid;

const CAUGHT: [Signal; 6] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
];

/// The process that signals are passed on to, or 0.
static RECIPIENT: AtomicI32 = AtomicI32::new(0);
static LATEST: AtomicI32 = AtomicI32::new(0);

/// From now on, notes these signals instead of dying of them.
pub fn catch() {
    static ONCE: Once = Once::new();
    let action = SigAction::new(SigHandler::SigAction(note), SaFlags::SA_RESTART, SigSet::empty());
    ONCE.call_once(|| {
        for signal in CAUGHT {
            // SAFETY: `note` is async-signal-safe, and what is put back is `SIG_IGN`.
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

/// Passes signals on to `process` from now on. It is also sent one that came before it was there.
pub fn pass_on_to(process: Option<Pid>) {
    let missed = latest();
    RECIPIENT.store(process.map_or(0, Pid::as_raw), SeqCst);
    if let (Some(process), Some(signal)) = (process, missed) {
        let _ = kill(process, signal);
    }
}

extern "C" fn note(number: i32, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    LATEST.store(number, SeqCst);
    // SAFETY: the kernel gives an `SA_SIGINFO` handler a valid `info`.
    let from_terminal = unsafe { (*info).si_code } == libc::SI_KERNEL;
    // A key such as Ctrl-C signals the whole foreground group, so the program has it already.
    if let (recipient @ 1.., true) =
        (RECIPIENT.load(SeqCst), !from_terminal || number == libc::SIGHUP)
    {
        let errno = Errno::last();
        let _ = kill(Pid::from_raw(recipient), Signal::try_from(number).ok());
        errno.set();
    }
}

/// The status of a command that `signal` has interrupted, as a shell would give it.
pub fn exit_status(signal: Signal) -> u8 {
    128 + signal as u8
}

/// The latest signal caught, if there has been one.
pub fn latest() -> Option<Signal> {
    Signal::try_from(LATEST.load(SeqCst)).ok()
}

/// Whether that signal asks the program to end. The others mean what the program says they do.
pub fn asks_to_end() -> bool {
    latest().is_some_and(|signal| !matches!(signal, Signal::SIGUSR1 | Signal::SIGUSR2))
}
