//! Timeline semaphores.

use std::os::fd::{OwnedFd, RawFd};
use std::sync::Arc;

use crate::counter::{Counter, Point};
use crate::primitives::Mutex;
use crate::shared::{Kind, Shared};
use crate::{ExternalError, Runtime};

/// A timeline semaphore: a payload that is a plain counter.
#[derive(Debug)]
pub struct Timeline(Mutex<Arc<Counter>>);

impl Timeline {
    /// One whose payload stays in this process.
    pub fn new(value: u64) -> Self {
        Self(Mutex::new(Counter::local(value)))
    }

    /// One that can be exported as OPAQUE_FD. It holds two fds.
    pub fn shareable(value: u64, runtime: &Runtime) -> Result<Self, ExternalError> {
        let shared = Shared::create(Kind::Timeline, value)?;
        Ok(Self(Mutex::new(Counter::shared(shared, &runtime.poller()?)?)))
    }

    /// The counter's value.
    pub fn value(&self) -> u64 {
        self.0.lock().value()
    }

    /// Whether something outside this driver can signal it.
    pub fn is_external(&self) -> bool {
        self.0.lock().is_external()
    }

    /// The point to signal or to wait for at `value`.
    pub fn point(&self, value: u64) -> Point {
        Point { counter: Arc::clone(&self.0.lock()), value }
    }

    /// Imports a reference to the payload that `fd` was exported from, permanently.
    ///
    /// # Safety
    ///
    /// If `fd` is open, the caller owns it. It belongs to this object after a success only.
    pub unsafe fn import_opaque_fd(
        &self,
        fd: RawFd,
        runtime: &Runtime,
    ) -> Result<(), ExternalError> {
        // SAFETY: the caller's promise.
        *self.0.lock() = unsafe { Shared::import(Kind::Timeline, fd, &runtime.poller()?) }?;
        Ok(())
    }

    /// A new fd that refers to the payload.
    pub fn export_opaque_fd(&self) -> Result<OwnedFd, ExternalError> {
        Shared::export(&self.0.lock())
    }
}
