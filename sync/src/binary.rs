//! Fences and binary semaphores.

use std::os::fd::{OwnedFd, RawFd};
use std::sync::Arc;

use crate::counter::{Counter, Point};
use crate::primitives::Mutex;
use crate::shared::{Kind, Shared};
use crate::{ExternalError, Runtime, Waker, sync_fd};

/// How long an imported payload stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permanence {
    /// Until the next reset, wait or sync_fd export.
    Temporary,
    /// For good.
    Permanent,
}

/// A fence or a binary semaphore.
///
/// Each signal operation has a [`Point`] of its own, and a wait or a reset takes that point out
/// of the object when it is *submitted*. So a wait always pairs with the signal that came before
/// it in the application's order of calls, however late either is performed.
#[derive(Debug)]
pub struct Binary(Mutex<Payloads>);

#[derive(Debug)]
struct Payloads {
    permanent: Payload,
    temporary: Option<Payload>,
}

#[derive(Debug)]
enum Payload {
    /// The counter reaches 1 at the signal that the phase speaks of.
    Own(Arc<Counter>, Phase),
    /// The counter is in shared memory, which also numbers the signals.
    Shared(Arc<Counter>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    /// Its signal has yet to be submitted.
    Unsignalled,
    /// Likewise, and a wait has been submitted first. That is invalid; as on hardware, the wait
    /// gets the next signal if one ever comes.
    Awaited,
    /// Its signal has been submitted, and perhaps performed.
    Submitted,
}

impl Payload {
    fn unsignalled() -> Self {
        Self::Own(Counter::local(0), Phase::Unsignalled)
    }

    fn counter(&self) -> &Arc<Counter> {
        let (Self::Own(counter, _) | Self::Shared(counter)) = self;
        counter
    }

    fn point(&self, value: u64) -> Point {
        Point { counter: Arc::clone(self.counter()), value }
    }

    /// The value that the counter has or will have once signalled, if a signal is submitted.
    fn submitted(&self) -> Option<u64> {
        match self {
            Self::Own(_, phase) => (*phase == Phase::Submitted).then_some(1),
            Self::Shared(counter) => shared(counter).unconsumed(),
        }
    }

    fn submit_signal(&mut self) -> Point {
        match self {
            Self::Shared(counter) => {
                let value = shared(counter).submit_signal();
                self.point(value)
            }
            Self::Own(_, phase @ Phase::Unsignalled) => {
                *phase = Phase::Submitted;
                self.point(1)
            }
            Self::Own(_, Phase::Awaited) => std::mem::replace(self, Self::unsignalled()).point(1),
            Self::Own(_, Phase::Submitted) => {
                *self = Self::Own(Counter::local(0), Phase::Submitted);
                self.point(1)
            }
        }
    }

    fn submit_wait(&mut self) -> Point {
        match self {
            Self::Shared(counter) => {
                let value = shared(counter).consume();
                self.point(value)
            }
            Self::Own(_, Phase::Submitted) => std::mem::replace(self, Self::unsignalled()).point(1),
            Self::Own(_, phase) => {
                *phase = Phase::Awaited;
                self.point(1)
            }
        }
    }

    fn reset(&mut self) {
        match self {
            Self::Shared(counter) => shared(counter).reset(),
            Self::Own(_, Phase::Submitted) => *self = Self::unsignalled(),
            // Another thread may be waiting on this counter for the next submission.
            Self::Own(..) => {}
        }
    }
}

fn shared(counter: &Counter) -> &Shared {
    counter.as_shared().expect("a shared payload is made from a shared counter")
}

impl Payloads {
    fn active(&mut self) -> &mut Payload {
        self.temporary.as_mut().unwrap_or(&mut self.permanent)
    }

    fn install(&mut self, payload: Payload, permanence: Permanence) {
        match permanence {
            Permanence::Temporary => self.temporary = Some(payload),
            Permanence::Permanent => *self = Self { permanent: payload, temporary: None },
        }
    }
}

impl Binary {
    /// One whose payload stays in this process, though it can be exported as a sync_fd.
    pub fn new(signalled: bool) -> Self {
        let phase = if signalled { Phase::Submitted } else { Phase::Unsignalled };
        Self::with(Payload::Own(Counter::local(signalled.into()), phase))
    }

    /// One that can also be exported as OPAQUE_FD. It holds two fds.
    pub fn shareable(signalled: bool, runtime: &Runtime) -> Result<Self, ExternalError> {
        let shared = Shared::create(Kind::Binary, signalled.into())?;
        Ok(Self::with(Payload::Shared(Counter::shared(shared, &runtime.poller()?)?)))
    }

    fn with(permanent: Payload) -> Self {
        Self(Mutex::new(Payloads { permanent, temporary: None }))
    }

    /// Submits a signal operation, which is performed by signalling the point.
    pub fn submit_signal(&self) -> Point {
        self.0.lock().active().submit_signal()
    }

    /// Submits a semaphore wait operation, which is over when the point is reached.
    pub fn submit_wait(&self) -> Point {
        let mut payloads = self.0.lock();
        // A wait restores the permanent payload and leaves it as it was ("Importing Semaphore
        // Payloads").
        match payloads.temporary.take() {
            Some(mut temporary) => temporary.submit_wait(),
            None => payloads.permanent.submit_wait(),
        }
    }

    /// Restores the permanent payload, and then makes that unsignalled (`vkResetFences`).
    pub fn reset(&self) {
        let mut payloads = self.0.lock();
        payloads.temporary = None;
        payloads.permanent.reset();
    }

    /// Whether it is signalled. If not, `waker` is woken when it may have become so.
    pub fn poll(&self, waker: &Waker) -> bool {
        let mut payloads = self.0.lock();
        let payload = &*payloads.active();
        let counter = payload.counter();
        counter.poll(waker, || payload.submitted().is_some_and(|value| counter.value() >= value))
    }

    /// Whether it is signalled, or a signal has been submitted.
    pub fn has_signal(&self) -> bool {
        self.0.lock().active().submitted().is_some()
    }

    /// Whether something outside this driver can signal it.
    pub fn is_external(&self) -> bool {
        self.0.lock().active().counter().is_external()
    }

    /// Imports a sync_fd as a temporary payload. -1 has already signalled.
    ///
    /// # Safety
    ///
    /// If `fd` is open, the caller owns it. It belongs to this object after a success only.
    pub unsafe fn import_sync_fd(&self, fd: RawFd, runtime: &Runtime) -> Result<(), ExternalError> {
        // SAFETY: the caller's promise.
        let counter = unsafe { sync_fd::import(fd, runtime) }?;
        self.0.lock().install(Payload::Own(counter, Phase::Submitted), Permanence::Temporary);
        Ok(())
    }

    /// Imports a reference to the payload that `fd` was exported from.
    ///
    /// # Safety
    ///
    /// As for [`import_sync_fd`](Self::import_sync_fd).
    pub unsafe fn import_opaque_fd(
        &self,
        fd: RawFd,
        permanence: Permanence,
        runtime: &Runtime,
    ) -> Result<(), ExternalError> {
        // SAFETY: the caller's promise.
        let counter = unsafe { Shared::import(Kind::Binary, fd, &runtime.poller()?) }?;
        self.0.lock().install(Payload::Shared(counter), permanence);
        Ok(())
    }

    /// An fd that becomes readable at the submitted signal, or `None` if that has been performed.
    ///
    /// The caller completes the export with [`reset`](Self::reset) for a fence, or
    /// [`submit_wait`](Self::submit_wait) for a semaphore.
    pub fn copy_to_sync_fd(&self, runtime: &Runtime) -> Result<Option<OwnedFd>, ExternalError> {
        let point = {
            let mut payloads = self.0.lock();
            let payload = payloads.active();
            // VUID-VkFenceGetFdInfoKHR-handleType-01454,
            // VUID-VkSemaphoreGetFdInfoKHR-handleType-01135
            payload.submitted().map(|value| payload.point(value)).ok_or(ExternalError::Invalid(
                "it is not signalled and no signal is pending, so the fd would never signal",
            ))?
        };
        let fd = point.to_sync_fd()?;
        runtime.awaited_elsewhere(point);
        Ok(fd)
    }

    /// A new fd that refers to the payload.
    pub fn export_opaque_fd(&self) -> Result<OwnedFd, ExternalError> {
        Shared::export(self.0.lock().active().counter())
    }
}
