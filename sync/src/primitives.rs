//! The locks and atomics of the concurrent core. Unit tests get loom's, and so explore every
//! interleaving; the tests in `tests/` run on the real ones.

use std::sync::PoisonError;
use std::time::Duration;
#[cfg(not(test))]
use std::{sync as imp, thread as imp_thread};

pub(crate) use imp::MutexGuard;
pub(crate) use imp::atomic::{AtomicBool, AtomicU64, Ordering};
pub(crate) use imp_thread::{Builder, JoinHandle};
#[cfg(test)]
use loom::{sync as imp, thread as imp_thread};

/// A mutex that outlives a panic, as with [`lock`](crate::lock).
#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(imp::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(imp::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A condition variable for [`Mutex`].
#[derive(Debug, Default)]
pub(crate) struct Condvar(imp::Condvar);

impl Condvar {
    /// Waits for a notification or the timeout. May also return for no reason.
    pub(crate) fn wait<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Option<Duration>,
    ) -> MutexGuard<'a, T> {
        match timeout {
            None => self.0.wait(guard).unwrap_or_else(PoisonError::into_inner),
            Some(t) => self.0.wait_timeout(guard, t).unwrap_or_else(PoisonError::into_inner).0,
        }
    }

    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }
}
