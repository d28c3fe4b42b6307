//! Recording faults, away from where they happened.
//!
//! A fault is noticed in a signal handler or inside a sanitizer, where the stack may be short and
//! the allocator locked. So it is only copied there, and a thread names its frames and records it.
//! That thread exists only while an instance does, since it would keep a program from ending with
//! `pthread_exit`. Without it, the faulting thread does the work on a spare stack.

use std::sync::atomic::{AtomicI32, AtomicU64, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle, ThreadId};
use std::time::Duration;

use corosensei::stack::DefaultStack;
use flipbook_process::{DriverCode, PerProcess, ThreadSanitizer};
use flipbook_sync::{lock, spawn_thread};
use flipbook_trace::Event;
use nix::unistd::gettid;

use super::history::{Fault, FaultKind, History};
use super::signals;
use crate::presentation::instance::exit::record_for_process;
use crate::presentation::report::write_origin;
use crate::{abi, log};

/// How long a faulting thread waits for its record. It may hold a lock that recording needs.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// Room for what is yet to be recorded, since a faulting thread cannot allocate.
const TEXT_BYTES: usize = 256 << 10;
const FAULTS: usize = 16;

/// Reading debug information needs as much stack as a thread has.
const SPARE_STACK_BYTES: usize = 2 << 20;

static RECORDER: PerProcess<Recorder> = PerProcess::new();

/// The recorder of one process.
#[derive(Default)]
pub struct Recorder {
    /// Apart from the inbox, since a sanitizer may report while the thread is being started.
    users: Mutex<Users>,
    inbox: Mutex<Inbox>,
    changed: Condvar,
    /// How many of the inbox's requests have been dealt with.
    served: AtomicU64,
    /// The id of the recording thread.
    thread_id: AtomicI32,
    history: Mutex<History>,
    spare_stack: SpareStack<SPARE_STACK_BYTES>,
}

struct Inbox {
    /// What sanitizers have printed.
    text: Vec<u8>,
    faults: Vec<Fault>,
    requests: u64,
    /// The thread that is to serve it.
    server: Option<ThreadId>,
}

#[derive(Default)]
struct Users {
    instances: usize,
    thread: Option<JoinHandle<()>>,
}

impl Default for Inbox {
    fn default() -> Self {
        let (text, faults) = (Vec::with_capacity(TEXT_BYTES), Vec::with_capacity(FAULTS));
        Self { text, faults, requests: 0, server: None }
    }
}

impl Recorder {
    /// This process's recorder. A forked child has none until it makes an instance.
    pub fn get() -> Option<&'static Self> {
        RECORDER.existing()
    }

    pub fn is_calling_thread(&self) -> bool {
        self.thread_id.load(SeqCst) == gettid().as_raw()
    }

    pub fn add_text(&self, text: &[u8]) {
        let mut inbox = lock(&self.inbox);
        if text.len() <= inbox.text.capacity() - inbox.text.len() {
            inbox.text.extend_from_slice(text);
        }
    }

    pub fn add_fault(&self, fault: Fault) {
        let mut inbox = lock(&self.inbox);
        if inbox.faults.len() < inbox.faults.capacity() {
            inbox.faults.push(fault);
        }
    }

    /// Has all that was added recorded before it returns, since the process may end next.
    pub fn flush(&self) {
        let (request, has_thread) = {
            let mut inbox = lock(&self.inbox);
            inbox.requests += 1;
            (inbox.requests, inbox.server.is_some())
        };
        self.changed.notify_all();
        if has_thread {
            wait_until(|| self.served.load(SeqCst) >= request || self.is_calling_thread());
        } else if ThreadSanitizer::get().is_none() {
            // That sanitizer allows no allocation here, so its reports wait for the exit handler.
            self.spare_stack.run(|| self.record_pending());
        }
    }

    /// Records all that was added, on the calling thread.
    pub fn record_pending(&self) {
        let _driver_code = DriverCode::enter();
        let mut history = lock(&self.history);
        let (mut text, mut faults) = (Vec::with_capacity(TEXT_BYTES), Vec::with_capacity(FAULTS));
        let request = {
            let mut inbox = lock(&self.inbox);
            std::mem::swap(&mut inbox.text, &mut text);
            std::mem::swap(&mut inbox.faults, &mut faults);
            inbox.requests
        };
        let _ = abi::catch(|| {
            if faults.iter().any(|fault| matches!(fault.kind, FaultKind::Signal(_))) {
                signals::hold_immediate_exits();
            }
            history.events(&text, &faults).into_iter().for_each(record);
            Ok(())
        });
        self.served.fetch_max(request, SeqCst);
    }

    fn set_server(&self, server: Option<&JoinHandle<()>>) {
        lock(&self.inbox).server = server.map(|server| server.thread().id());
        self.changed.notify_all();
    }

    fn serve(&self) {
        self.thread_id.store(gettid().as_raw(), SeqCst);
        // Its starter holds this lock until it has made it the server.
        drop(lock(&self.users));
        let own = Some(thread::current().id());
        let is_idle =
            |inbox: &mut Inbox| inbox.server == own && inbox.requests == self.served.load(SeqCst);
        let mut goes_on = true;
        while goes_on {
            let inbox = self.changed.wait_while(lock(&self.inbox), is_idle);
            goes_on = inbox.unwrap_or_else(PoisonError::into_inner).server == own;
            self.record_pending();
        }
    }
}

fn record(event: Event) {
    if !record_for_process(event.clone())
        && let Event::Crash { signal, stack } = event
    {
        let mut text = format!("the program has crashed with signal {signal}.");
        write_origin(&mut text, None, &[], &stack);
        log!(Error, "{text}");
    }
}

/// Waits until `is_done`, or for [`PATIENCE`]. It goes straight to the kernel, since the C
/// library's waits may be on the virtual clock.
pub fn wait_until(is_done: impl Fn() -> bool) {
    let millisecond = rustix::event::Timespec { tv_sec: 0, tv_nsec: 1_000_000 };
    for _ in (0..PATIENCE.as_millis()).take_while(|_| !is_done()) {
        let _ = rustix::event::poll(&mut [], Some(&millisecond));
    }
}

/// Keeps the recording thread running.
pub struct Recording(&'static Recorder);

impl Recording {
    pub(super) fn start() -> Self {
        let recorder = RECORDER.get();
        let mut users = lock(&recorder.users);
        users.instances += 1;
        if users.thread.is_none() {
            users.thread = spawn_thread("flipbook-crash", || recorder.serve()).ok();
            recorder.set_server(users.thread.as_ref());
        }
        Self(recorder)
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        // A forked child may destroy its parent's instance, but does not have its thread.
        let Some(recorder) = Recorder::get().filter(|&it| std::ptr::eq(it, self.0)) else { return };
        let mut users = lock(&recorder.users);
        users.instances -= 1;
        let thread = if users.instances == 0 { users.thread.take() } else { None };
        recorder.set_server(users.thread.as_ref());
        drop(users);
        if let Some(thread) = thread.filter(|_| !recorder.is_calling_thread()) {
            let _ = thread.join();
        }
    }
}

/// A stack for code that cannot tell how much is left of its thread's.
pub struct SpareStack<const BYTES: usize>(Mutex<Option<DefaultStack>>);

impl<const BYTES: usize> Default for SpareStack<BYTES> {
    fn default() -> Self {
        Self(Mutex::new(DefaultStack::new(BYTES).ok()))
    }
}

impl<const BYTES: usize> SpareStack<BYTES> {
    /// Runs `body` on the stack, unless that is in use.
    pub fn run(&self, body: impl FnOnce()) {
        if let Ok(Some(stack)) = self.0.try_lock().as_deref_mut() {
            corosensei::on_stack(stack, body);
        }
    }
}
