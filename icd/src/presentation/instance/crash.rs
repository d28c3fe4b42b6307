//! Recording the stack of a crash, when `FLIPBOOK_CRASH_STACK` asks for it.
//!
//! This is the one place where the driver changes the state of the process, so only the `flipbook`
//! command turns it on. Handlers that the application had still come first, and the process ends
//! with the signal that it would have ended with.

use std::ffi::{c_int, c_void};
use std::io::{PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering::SeqCst};
use std::sync::{Once, OnceLock};

use flipbook_sync::spawn_thread;
use flipbook_trace::Event;
use nix::poll::{PollFd, PollFlags, poll};

use super::exit::record_for_process;
use crate::log;
use crate::presentation::report::stack::{self, MOST_ADDRESSES};
use crate::presentation::report::write_origin;

const SIGNALS: [c_int; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT, libc::SIGTRAP];

/// The milliseconds that a crashed thread waits for its stack to be recorded. It may hold a lock
/// that the recording needs.
const PATIENCE_MS: u16 = 10_000;

/// What the handler needs, made beforehand.
struct Recorder {
    /// A forked child has the handler, but not the thread.
    process: u32,
    previous: [libc::sigaction; SIGNALS.len()],
    request: PipeWriter,
    done: PipeReader,
}

static RECORDER: OnceLock<Recorder> = OnceLock::new();
static CRASHED: AtomicBool = AtomicBool::new(false);
static SIGNAL: AtomicI32 = AtomicI32::new(0);
static ADDRESSES: [AtomicUsize; MOST_ADDRESSES] = [const { AtomicUsize::new(0) }; MOST_ADDRESSES];

/// Starts to record crashes, unless that has been done.
pub fn record_crashes() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        if let Err(error) = start() {
            log!(Warn, "a crash will have no call stack: {error}");
        }
    });
}

fn start() -> std::io::Result<()> {
    let ((mut requests, request), (done, mut finished)) = (std::io::pipe()?, std::io::pipe()?);
    // Naming frames allocates and needs a large stack, so a signal handler cannot do it.
    spawn_thread("flipbook-crash", move || {
        if requests.read_exact(&mut [0]).is_ok() {
            record();
            let _ = finished.write_all(&[0]);
        }
    })?;
    // The unwinder sets itself up at its first use, which must not be in the handler.
    stack::capture();
    let (process, previous) = (std::process::id(), SIGNALS.map(disposition));
    RECORDER.get_or_init(|| Recorder { process, previous, request, done });
    for (signal, previous) in SIGNALS.into_iter().zip(previous) {
        let sa_flags = previous.sa_flags | libc::SA_SIGINFO | libc::SA_ONSTACK;
        let sa_sigaction = (handle as *const ()).expose_provenance();
        let ours = libc::sigaction { sa_sigaction, sa_flags, ..previous };
        if previous.sa_sigaction != libc::SIG_IGN {
            // SAFETY: `handle` has the signature that SA_SIGINFO asks for, and is async-signal-safe.
            unsafe { libc::sigaction(signal, &ours, std::ptr::null_mut()) };
        }
    }
    Ok(())
}

fn disposition(signal: c_int) -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and a null new action changes nothing.
    unsafe {
        let mut action = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action
    }
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let (Some(recorder), Some(index)) =
        (RECORDER.get(), SIGNALS.iter().position(|&it| it == signal))
    else {
        return;
    };
    let previous = &recorder.previous[index];
    if previous.sa_sigaction == libc::SIG_DFL {
        recorder.hand_over(signal);
        // SAFETY: both calls are async-signal-safe. The signal is delivered when this returns.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        return;
    }
    let handler = std::ptr::with_exposed_provenance::<()>(previous.sa_sigaction);
    // SAFETY: the application installed this handler, and its flags give its signature.
    unsafe {
        if previous.sa_flags & libc::SA_SIGINFO == 0 {
            std::mem::transmute::<*const (), extern "C" fn(c_int)>(handler)(signal);
        } else {
            type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
            std::mem::transmute::<*const (), Handler>(handler)(signal, info, context);
        }
    }
    // A handler that gives up restores the default, so that the fault ends the process next time.
    if disposition(signal).sa_sigaction == libc::SIG_DFL {
        recorder.hand_over(signal);
    }
}

impl Recorder {
    /// Gives this thread's stack to the recording thread, and waits for that.
    fn hand_over(&self, signal: c_int) {
        if self.process != std::process::id() {
            return;
        }
        if !CRASHED.swap(true, SeqCst) {
            let mut addresses = [0; MOST_ADDRESSES];
            stack::capture_into(&mut addresses);
            ADDRESSES.iter().zip(addresses).for_each(|(slot, address)| slot.store(address, SeqCst));
            SIGNAL.store(signal, SeqCst);
            // SAFETY: it writes one byte that it owns. The standard library's call is no plainer.
            unsafe { libc::write(self.request.as_raw_fd(), [0u8].as_ptr().cast(), 1) };
        }
        let _ = poll(&mut [PollFd::new(self.done.as_fd(), PollFlags::POLLIN)], PATIENCE_MS);
    }
}

fn record() {
    let addresses: Vec<_> = ADDRESSES.iter().map(|address| address.load(SeqCst)).collect();
    let (signal, stack) = (SIGNAL.load(SeqCst), stack::resolve_interrupted(&addresses));
    if !record_for_process(Event::Crash { signal, stack: stack.clone() }) {
        let mut text = format!("the program has crashed with signal {signal}.");
        write_origin(&mut text, None, &[], &stack);
        log!(Error, "{text}");
    }
}
