//! The one primitive under fences and semaphores.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::ExternalError;
use crate::poller::{Poller, Watch};
use crate::primitives::{AtomicU64, Mutex, Ordering};
use crate::shared::Shared;
use crate::sync_fd;
use crate::waker::{WaitList, Wake, Waker};

/// A 64-bit value that only rises.
///
/// Whatever a thread did before it raised the value is visible to a thread that has seen the new
/// value. A waiter that has been told "not yet" is woken by every later rise, wherever it comes
/// from: this thread, another process or the kernel.
#[derive(Debug)]
pub(crate) struct Counter {
    // Dropped first: an fd must leave the poller before it is closed.
    watch: Option<Watch>,
    storage: Storage,
    listeners: Mutex<Listeners>,
}

/// Where a counter's value lives.
#[derive(Debug)]
pub(crate) enum Storage {
    /// In this process.
    Local(AtomicU64),
    /// In memory that other processes map.
    Shared(Shared),
    /// In an imported sync_fd: 1 once it has been seen readable.
    SyncFd { fd: OwnedFd, seen: AtomicU64 },
}

#[derive(Debug, Default)]
struct Listeners {
    waiters: WaitList,
    /// Exported sync_fds, each with the value at which it is dropped, and so signals. Those that
    /// are left signal with the counter's end, as a kernel fence does when its work is cancelled.
    exports: Vec<(u64, sync_fd::Export)>,
}

impl Counter {
    pub(crate) fn local(value: u64) -> Arc<Self> {
        let storage = Storage::Local(AtomicU64::new(value));
        Arc::new(Self { watch: None, storage, listeners: Mutex::default() })
    }

    /// A counter that rises outside this process, whenever `watch` fires.
    pub(crate) fn external(storage: Storage, watch: Watch) -> Arc<Self> {
        let counter = Arc::new(Self { watch: Some(watch), storage, listeners: Mutex::default() });
        if let Some(watch) = &counter.watch {
            watch.deliver_to(Waker::new(&counter));
        }
        counter
    }

    pub(crate) fn shared(shared: Shared, poller: &Arc<Poller>) -> Result<Arc<Self>, ExternalError> {
        let watch = poller.watch(shared.wake_fd())?;
        Ok(Self::external(Storage::Shared(shared), watch))
    }

    pub(crate) fn as_shared(&self) -> Option<&Shared> {
        match &self.storage {
            Storage::Shared(shared) => Some(shared),
            _ => None,
        }
    }

    /// Whether something outside this driver can raise it.
    pub(crate) fn is_external(&self) -> bool {
        !matches!(self.storage, Storage::Local(_))
    }

    pub(crate) fn value(&self) -> u64 {
        match &self.storage {
            Storage::Local(value) => value.load(Ordering::Acquire),
            Storage::Shared(shared) => shared.value(),
            Storage::SyncFd { fd, seen } => {
                if seen.load(Ordering::Acquire) == 0 && sync_fd::is_signalled(fd.as_fd()) {
                    seen.store(1, Ordering::Release);
                }
                seen.load(Ordering::Acquire)
            }
        }
    }

    pub(crate) fn raise_to(&self, value: u64) {
        match &self.storage {
            Storage::Local(own) | Storage::SyncFd { seen: own, .. } => {
                own.fetch_max(value, Ordering::AcqRel);
            }
            Storage::Shared(shared) => shared.raise_to(value),
        }
        self.wake();
    }

    /// Whether `holds`. If not, the next rise wakes `waker`.
    pub(crate) fn poll(&self, waker: &Waker, holds: impl Fn() -> bool) -> bool {
        if holds() {
            return true;
        }
        if !waker.is_alive() {
            return false;
        }
        // A rise before the registration is seen by the second check, and one after it wakes.
        self.listeners.lock().waiters.register(waker);
        holds()
    }
}

impl Wake for Counter {
    fn wake(&self) {
        let mut listeners = self.listeners.lock();
        // Fds first: whoever learns of the signal from the driver finds them readable too.
        listeners.exports.retain(|(value, _)| self.value() < *value);
        listeners.waiters.wake_all();
    }
}

pub(crate) fn new_eventfd() -> nix::Result<EventFd> {
    EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)
}

/// Makes an eventfd readable.
pub(crate) fn notify(fd: BorrowedFd<'_>) {
    // The write fails only if the count is at its limit, and then the fd is readable already.
    let _ = nix::unistd::write(fd, &1u64.to_ne_bytes());
}

/// One value of one payload: what a signal operation will reach, and a wait operation awaits.
///
/// It keeps the payload alive, and does not change if its fence or semaphore is reset, given
/// another payload or destroyed.
#[derive(Clone, Debug)]
pub struct Point {
    pub(crate) counter: Arc<Counter>,
    pub(crate) value: u64,
}

impl Point {
    /// Performs the signal operation.
    pub fn signal(&self) {
        self.counter.raise_to(self.value);
    }

    /// Whether the point has been reached.
    pub fn is_reached(&self) -> bool {
        self.counter.value() >= self.value
    }

    /// Whether the point has been reached. If not, `waker` is woken when it may have been.
    pub fn poll(&self, waker: &Waker) -> bool {
        self.counter.poll(waker, || self.is_reached())
    }

    /// Whether something outside this driver can signal it.
    pub fn is_external(&self) -> bool {
        self.counter.is_external()
    }

    /// A new fd that polls readable once the point is reached, or `None` if it has been.
    pub(crate) fn to_sync_fd(&self) -> Result<Option<OwnedFd>, ExternalError> {
        if self.is_reached() {
            return Ok(None);
        }
        if let Storage::SyncFd { fd, .. } = &self.counter.storage {
            // A kernel's sync_file stays one.
            return Ok(Some(fd.try_clone()?));
        }
        let (ours, theirs) = sync_fd::Export::new()?;
        self.counter.listeners.lock().exports.push((self.value, ours));
        // The point may have been reached since the first check.
        self.counter.wake();
        Ok(Some(theirs))
    }
}
