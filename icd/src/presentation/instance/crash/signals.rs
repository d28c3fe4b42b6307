//! Noticing the signals that end a program, without changing what they do.
//!
//! A crash is recorded only where a signal is about to take its default action. The signal is then
//! sent again with its own `siginfo`, and arrives once the handler has returned, so the status and
//! the core dump are those of the fault. A handler of the application's is called first, with its
//! own flags and mask. If it restores the default action, ours takes that place.

use std::ffi::{c_int, c_void};
use std::mem::{transmute, zeroed};
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering::SeqCst};

use corosensei::stack::{DefaultStack, Stack};
use flipbook_process::{PerProcess, ThreadSanitizer};
use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP, siginfo_t, ucontext_t};
use nix::errno::Errno;
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::{getpid, gettid};

use super::heap;
use super::history::{Fault, FaultKind};
use super::imports::redirect;
use super::recorder::{PATIENCE, Recorder, SpareStack, wait_until};
use crate::abi;
use crate::presentation::report::stack::{self, MOST_ADDRESSES};

const SIGNALS: [c_int; 6] = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP];

/// The size of the stacks on which handlers run. One that the application installs later may get
/// our alternate stack too.
const HANDLER_STACK_BYTES: usize = 1 << 20;

type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

/// What the application had installed, in the order of [`SIGNALS`].
static PREVIOUS: OnceLock<[libc::sigaction; SIGNALS.len()]> = OnceLock::new();

static CRASH: PerProcess<Crash> = PerProcess::new();

/// Installs the handlers, which a forked child inherits.
pub fn install() {
    // Valgrind prints the stack of a crash itself, and cannot be sent a fault's `siginfo`.
    if stack::modules().iter().any(|module| module.name.starts_with("vgpreload_core")) {
        return;
    }
    // The unwinder sets itself up at its first use, which must not be in a handler.
    stack::capture();
    let previous = PREVIOUS.get_or_init(|| SIGNALS.map(action));
    for (signal, &previous) in SIGNALS.into_iter().zip(previous) {
        match previous.sa_sigaction {
            libc::SIG_IGN => {}
            libc::SIG_DFL => watch_default_action(signal),
            // ThreadSanitizer wraps every handler but its own, which cannot run inside that wrapper.
            own if ThreadSanitizer::get().is_some() && own == kernels_handler(signal) => {}
            _ => set_handler(signal, on_handled_signal, previous),
        }
    }
}

/// Readies this process for a crash, and the calling thread for an overflow of its stack.
pub fn prepare_thread() {
    thread_local!(static ALTERNATE: Option<AlternateStack> = AlternateStack::install());
    CRASH.get();
    // With a stack to run on, a handler of the application's would run where it could not before.
    if action(SIGSEGV).sa_sigaction == address_of(on_fatal_signal) {
        let _ = ALTERNATE.try_with(|_| ());
    }
}

/// Keeps the calling thread from ending the process, which another's crash would have ended by now.
pub fn yield_to_crash() {
    wait_until(|| CRASH.existing().is_none_or(|crash| crash.thread.load(SeqCst) == 0));
}

/// Has `_exit` yield to the crash too, since it runs no exit handler. A signal handler cannot do this.
pub fn hold_immediate_exits() {
    extern "C" fn exit_after_crash(status: c_int) {
        yield_to_crash();
        // SAFETY: it has no preconditions.
        unsafe { libc::syscall(libc::SYS_exit_group, status) };
    }
    for name in [c"_exit", c"_Exit", c"quick_exit"] {
        // SAFETY: each takes a status, and does not return.
        unsafe { redirect(|_| true, name, exit_after_crash as *const ()) };
    }
}

fn address_of(handler: Handler) -> usize {
    (handler as *const ()).expose_provenance()
}

fn action(signal: c_int) -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and a null new action changes nothing.
    unsafe {
        let mut action = zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action
    }
}

/// Installs `handler` with the mask and the flags of `like`.
fn set_handler(signal: c_int, handler: Handler, like: libc::sigaction) {
    let (sa_sigaction, sa_flags) = (address_of(handler), like.sa_flags | libc::SA_SIGINFO);
    let action = libc::sigaction { sa_sigaction, sa_flags, ..like };
    // SAFETY: the handler has the signature that SA_SIGINFO asks for.
    unsafe { libc::sigaction(signal, &action, ptr::null_mut()) };
}

/// The handler that the kernel calls. Under a sanitizer, `sigaction` may give another.
fn kernels_handler(signal: c_int) -> usize {
    // The kernel's structure has the handler first.
    let mut kernels = [libc::SIG_ERR; 4];
    // SAFETY: the array has the size of that structure, whose mask has 8 bytes.
    unsafe { libc::syscall(libc::SYS_rt_sigaction, signal, 0usize, &raw mut kernels, 8usize) };
    kernels[0]
}

/// Installs [`on_fatal_signal`] if `signal` has its default action.
fn watch_default_action(signal: c_int) {
    if kernels_handler(signal) == libc::SIG_DFL {
        // Only an overflow needs the alternate stack, which may be small and nearly full.
        let sa_flags = if signal == SIGSEGV { libc::SA_ONSTACK } else { 0 };
        // SAFETY: zeros are a valid `sigaction`.
        set_handler(signal, on_fatal_signal, libc::sigaction { sa_flags, ..unsafe { zeroed() } });
    }
}

extern "C" fn on_handled_signal(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let index = SIGNALS.iter().position(|&it| it == signal);
    let (Some(previous), Some(index)) = (PREVIOUS.get(), index) else { return };
    let libc::sigaction { sa_sigaction, sa_flags, .. } = previous[index];
    let handler = ptr::with_exposed_provenance::<()>(sa_sigaction);
    // SA_RESETHAND restores the default action before the handler runs, and the handler may itself.
    watch_default_action(signal);
    // SAFETY: the application installed this handler, and its flags give its signature.
    unsafe {
        if sa_flags & libc::SA_SIGINFO == 0 {
            transmute::<*const (), extern "C" fn(c_int)>(handler)(signal);
        } else {
            transmute::<*const (), Handler>(handler)(signal, info, context);
        }
    }
    watch_default_action(signal);
}

extern "C" fn on_fatal_signal(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let errno = Errno::last_raw();
    // A program that has put this handler back with `signal` has lost it its other arguments.
    let has_arguments = action(signal).sa_flags & libc::SA_SIGINFO != 0;
    let (info, context) = match has_arguments {
        // SAFETY: they are the kernel's, or what a handler that passes the signal on was given.
        true => unsafe { (info.as_ref(), context.cast::<ucontext_t>().as_ref()) },
        false => (None, None),
    };
    let delivery = Delivery { signal, info: info.copied(), pc: context.map(program_counter) };
    if let (Some(crash), Some(recorder)) = (CRASH.existing(), Recorder::get()) {
        crash.handle(delivery, recorder);
    }
    delivery.repeat();
    Errno::set_raw(errno);
}

fn program_counter(context: &ucontext_t) -> usize {
    #[cfg(target_arch = "x86_64")]
    return context.uc_mcontext.gregs[libc::REG_RIP as usize] as usize;
    #[cfg(target_arch = "aarch64")]
    return context.uc_mcontext.pc as usize;
}

fn set_of(signals: &[c_int]) -> SigSet {
    signals.iter().filter_map(|&signal| Signal::try_from(signal).ok()).collect()
}

/// A signal as it arrived.
#[derive(Clone, Copy)]
struct Delivery {
    signal: c_int,
    info: Option<siginfo_t>,
    /// The instruction that it interrupted.
    pc: Option<usize>,
}

// SAFETY: the addresses in a `siginfo_t` are never followed.
unsafe impl Send for Delivery {}
// SAFETY: as for Send.
unsafe impl Sync for Delivery {}

impl Delivery {
    /// Leaves the signal pending for the calling thread, with its default action.
    fn repeat(&self) {
        let _ = set_of(&[self.signal]).thread_block();
        let (process, thread) = (getpid().as_raw(), gettid().as_raw());
        // SAFETY: these calls are async-signal-safe, and only read `info`.
        unsafe {
            libc::signal(self.signal, libc::SIG_DFL);
            let send = |info: &siginfo_t| {
                let info = ptr::from_ref(info);
                libc::syscall(libc::SYS_rt_tgsigqueueinfo, process, thread, self.signal, info) == 0
            };
            if !self.info.as_ref().is_some_and(send) {
                libc::syscall(libc::SYS_tgkill, process, thread, self.signal);
            }
        }
    }

    /// Has the signal sent to the calling thread again each time that [`PATIENCE`] runs out.
    fn repeat_when_out_of_patience(&self) {
        // SAFETY: zeros are valid for both structures, and the kernel writes only `timer`.
        unsafe {
            let (mut event, mut times) = (zeroed::<libc::sigevent>(), zeroed::<libc::itimerspec>());
            (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_THREAD_ID, self.signal);
            event.sigev_notify_thread_id = gettid().as_raw();
            times.it_value.tv_sec = PATIENCE.as_secs().cast_signed();
            times.it_interval = times.it_value;
            let (clock, mut timer) = (libc::CLOCK_MONOTONIC, 0 as c_int);
            if libc::syscall(libc::SYS_timer_create, clock, &raw mut event, &raw mut timer) == 0 {
                libc::syscall(libc::SYS_timer_settime, timer, 0, &raw const times, 0usize);
            }
        }
    }
}

/// The first fatal signal in the process, which is the one that ends it.
struct Crash {
    /// The id of its thread, or 0 while there has been none.
    thread: AtomicI32,
    delivery: OnceLock<Delivery>,
    /// As many of its return addresses as have been found.
    addresses: [AtomicUsize; MOST_ADDRESSES],
    is_handed_over: AtomicBool,
    stack: SpareStack<HANDLER_STACK_BYTES>,
}

impl Default for Crash {
    fn default() -> Self {
        let (thread, delivery, is_handed_over, stack) = Default::default();
        let addresses = [const { AtomicUsize::new(0) }; MOST_ADDRESSES];
        Self { thread, delivery, addresses, is_handed_over, stack }
    }
}

impl Crash {
    fn handle(&self, delivery: Delivery, recorder: &Recorder) {
        // A damaged stack can make the unwinder fault, and a lock can stop the recording. Either
        // brings this thread back here.
        let _ = set_of(&[delivery.signal, SIGSEGV, SIGBUS]).thread_unblock();
        let thread = gettid().as_raw();
        match self.thread.compare_exchange(0, thread, SeqCst, SeqCst) {
            Ok(_) => self.stack.run(|| {
                self.delivery.get_or_init(|| delivery).repeat_when_out_of_patience();
                abi::hold_calls(yield_to_crash);
                heap::stop_freeing();
                self.unwind(delivery.pc);
                self.hand_over(delivery.signal, recorder);
            }),
            Err(first) if first == thread || recorder.is_calling_thread() => {
                let first = self.delivery.get().unwrap_or(&delivery);
                self.hand_over(first.signal, recorder);
                first.repeat();
                let _ = set_of(&[first.signal]).thread_unblock();
            }
            Err(_) => yield_to_crash(),
        }
    }

    /// Stores the stack from the instruction at `pc` outwards, or all of it if that is unknown.
    fn unwind(&self, pc: Option<usize>) {
        let mut slots = self.addresses.iter();
        let mut store = |address| slots.next().map(|slot| slot.store(address, SeqCst)).is_some();
        // It is made to look like a return address, which comes after its instruction.
        let mut is_in_handler = pc.is_some_and(|pc| store(pc.wrapping_add(1)));
        stack::unwind(|address| {
            let goes_on = is_in_handler || store(address);
            is_in_handler &= Some(address) != pc;
            goes_on
        });
    }

    fn hand_over(&self, signal: c_int, recorder: &Recorder) {
        if !self.is_handed_over.swap(true, SeqCst) {
            let addresses = self.addresses.each_ref().map(|address| address.load(SeqCst));
            recorder.add_fault(Fault { kind: FaultKind::Signal(signal), addresses });
            recorder.flush();
        }
    }
}

/// An alternate signal stack, for a thread that had none.
struct AlternateStack(DefaultStack);

impl AlternateStack {
    fn install() -> Option<Self> {
        if Self::replace(None).ss_flags & libc::SS_DISABLE == 0 {
            return None;
        }
        let stack = Self(DefaultStack::new(HANDLER_STACK_BYTES).ok()?);
        let ours =
            libc::stack_t { ss_sp: stack.start(), ss_flags: 0, ss_size: HANDLER_STACK_BYTES };
        Self::replace(Some(&ours));
        Some(stack)
    }

    fn start(&self) -> *mut c_void {
        ptr::with_exposed_provenance_mut(self.0.base().get() - HANDLER_STACK_BYTES)
    }

    fn replace(new: Option<&libc::stack_t>) -> libc::stack_t {
        // SAFETY: zeros are a valid `stack_t`, and a stack of ours is removed before it is freed.
        unsafe {
            let mut old = zeroed();
            libc::sigaltstack(new.map_or(ptr::null(), ptr::from_ref), &mut old);
            old
        }
    }
}

impl Drop for AlternateStack {
    fn drop(&mut self) {
        let current = Self::replace(None);
        if current.ss_flags & libc::SS_ONSTACK != 0 && current.ss_sp == self.start() {
            // A handler that calls `exit` is still running on it.
            std::mem::forget(std::mem::take(&mut self.0));
        } else if current.ss_sp == self.start() {
            Self::replace(Some(&libc::stack_t { ss_flags: libc::SS_DISABLE, ..current }));
        }
    }
}
