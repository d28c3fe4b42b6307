//! Binary and timeline semaphores.

use std::os::fd::RawFd;
use std::sync::{Arc, Mutex};

use flipbook_hazard::{Checker, HostWait, PayloadState, Quorum, SemaphoreUse};
use flipbook_sync::{Binary, ExternalError, Permanence, Signal, Timeline, Wait, lock};
use flipbook_trace::{List, Object, OperationId, SemaphoreId, Signaller, WaitCall};

use super::{FdKind, Import, binary, export_kind, exported, refuse, unshareable};
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context, pending_wait};

/// A `VkSemaphore`.
pub struct Semaphore {
    pub id: SemaphoreId,
    payload: Payload,
    /// A timeline's value when the application last read it.
    last_read: Mutex<Option<u64>>,
}

enum Payload {
    Binary(Binary),
    Timeline(Timeline),
}

impl Semaphore {
    /// `vkCreateSemaphore`: a timeline if it has an `initial` value. A `shareable` one can be
    /// exported as OPAQUE_FD.
    pub fn new(device: &Context, initial: Option<u64>, shareable: bool) -> Result<Self> {
        let runtime = device.runtime();
        let payload = match initial {
            None => Payload::Binary(binary(false, shareable, runtime)?),
            Some(value) if shareable => {
                Payload::Timeline(Timeline::shareable(value, runtime).map_err(unshareable)?)
            }
            Some(value) => Payload::Timeline(Timeline::new(value)),
        };
        let id = SemaphoreId(device.instance.ids.semaphores.next());
        if let Some(value) = initial {
            // Otherwise a wait for no more than this would pass for a wait for the first signal.
            device.check(|checker| checker.handle_host_signal(id, value));
        }
        Ok(Self { id, payload, last_read: Mutex::default() })
    }

    /// What the hazard checker is told of an operation on it. A binary one ignores `value`.
    pub fn usage(&self, value: u64) -> SemaphoreUse {
        let (state, external) = match &self.payload {
            Payload::Binary(it) if it.has_signal() => (PayloadState::Signalled, it.is_external()),
            Payload::Binary(it) => (PayloadState::Unsignalled, it.is_external()),
            Payload::Timeline(it) => (PayloadState::Value(it.value()), it.is_external()),
        };
        SemaphoreUse { semaphore: self.id, value, state, external }
    }

    fn timeline(&self) -> Result<&Timeline> {
        match &self.payload {
            Payload::Timeline(timeline) => Ok(timeline),
            Payload::Binary(_) => Err(Error::invalid(format_args!("{} has no timeline", self.id))),
        }
    }

    /// Fails unless it is binary, as the semaphores of acquires and presents must be.
    pub fn check_binary(&self) -> Result<()> {
        match self.payload {
            Payload::Binary(_) => Ok(()),
            Payload::Timeline(_) => {
                Err(Error::invalid(format_args!("{} must be a binary semaphore", self.id)))
            }
        }
    }

    /// Submits a signal operation. A binary semaphore ignores `value`.
    pub fn submit_signal(&self, value: u64) -> Signal {
        let (point, value) = match &self.payload {
            Payload::Binary(binary) => (binary.submit_signal(), None),
            Payload::Timeline(timeline) => (timeline.point(value), Some(value)),
        };
        Signal { point, object: Object::Semaphore(self.id), value }
    }

    /// Submits a queue's wait operation, which `checker` has yet to be told of.
    pub fn submit_wait(&self, value: u64, checker: &Checker) -> (Wait, SemaphoreUse) {
        let usage = self.usage(value);
        let awaited = if matches!(self.payload, Payload::Timeline(_)) { value } else { 0 };
        (self.wait_for(value, checker.signaller_of(self.id, awaited)), usage)
    }

    /// A wait operation for the signal that `source` is to give.
    fn wait_for(&self, value: u64, source: Option<OperationId>) -> Wait {
        let (point, value) = match &self.payload {
            Payload::Binary(binary) => (binary.submit_wait(), None),
            Payload::Timeline(timeline) => (timeline.point(value), Some(value)),
        };
        Wait { point, semaphore: self.id, value, source }
    }

    /// `vkGetSemaphoreCounterValue`.
    pub fn value(&self, device: &Context) -> Result<u64> {
        device.runtime().settle();
        device.health.check()?;
        let value = self.timeline()?.value();
        device.check(|checker| checker.handle_value_read(self.id, value));
        if lock(&self.last_read).replace(value) == Some(value) {
            device.runtime().note_empty_poll();
        }
        Ok(value)
    }

    /// `vkSignalSemaphore`.
    pub fn signal(&self, device: &Context, value: u64) -> Result<()> {
        self.timeline()?;
        device.check(|checker| checker.handle_host_signal(self.id, value));
        let (runtime, tracer) = (device.runtime(), device.instance.presenter.tracer());
        self.submit_signal(value).perform(Signaller::Host, runtime.now(), tracer);
        runtime.settle();
        Ok(())
    }

    /// `vkWaitSemaphores`. False if it timed out.
    pub fn wait(
        device: &Context,
        values: &[(Arc<Self>, u64)],
        quorum: Quorum,
        timeout: u64,
    ) -> Result<bool> {
        values.iter().try_for_each(|(semaphore, _)| semaphore.timeline().map(drop))?;
        let waits: List<_> = values.iter().map(|(it, value)| it.wait_for(*value, None)).collect();
        let missing = || {
            let pending = waits.iter().filter(|wait| !wait.point.is_reached());
            HostWait::Semaphores(pending.map(pending_wait).collect(), quorum)
        };
        let waited =
            device.wait(Awaited::new(WaitCall::Semaphores, &missing), timeout, |waker| {
                quorum.is_met(waits.iter().map(|wait| wait.point.poll(waker))).then_some(())
            })?;
        if waited.is_some() {
            for ((semaphore, value), wait) in values.iter().zip(&waits) {
                if wait.point.is_reached() {
                    device.check(|checker| checker.handle_value_awaited(semaphore.id, *value));
                }
            }
        }
        Ok(waited.is_some())
    }

    /// `vkImportSemaphoreFdKHR`.
    pub fn import(&self, device: &Context, import: Import) -> Result<()> {
        match &self.payload {
            Payload::Binary(binary) => import.into_binary(binary, device.runtime())?,
            // VUID-VkImportSemaphoreFdInfoKHR-flags-03323, and a sync_fd is always temporary.
            Payload::Timeline(_) if import.permanence == Permanence::Temporary => {
                return Err(refuse(import.fd, "a timeline takes only a permanent OPAQUE_FD"));
            }
            Payload::Timeline(timeline) => {
                // SAFETY: the promise of `Import::new`'s caller.
                unsafe { timeline.import_opaque_fd(import.fd, device.runtime()) }
                    .map_err(|error| import.failure(error))?;
            }
        }
        device.check(|checker| checker.handle_semaphore_transferred(self.id));
        Ok(())
    }

    /// `vkGetSemaphoreFdKHR`. `kind` is `None` for a handle type that is not an fd's.
    pub fn export(&self, device: &Context, kind: Option<FdKind>) -> Result<RawFd> {
        match (&self.payload, export_kind(kind)?) {
            (Payload::Binary(it), FdKind::Opaque) => exported(it.export_opaque_fd().map(Some)),
            (Payload::Timeline(it), FdKind::Opaque) => exported(it.export_opaque_fd().map(Some)),
            (Payload::Binary(binary), FdKind::Sync) => {
                let fd = exported(binary.copy_to_sync_fd(device.runtime()))?;
                device.check(|checker| checker.handle_semaphore_transferred(self.id));
                // An export by copy has the effects of a wait ("Importing Semaphore Payloads").
                binary.submit_wait();
                Ok(fd)
            }
            // VUID-VkSemaphoreGetFdInfoKHR-handleType-03253
            (Payload::Timeline(_), FdKind::Sync) => {
                exported(Err(ExternalError::Invalid("a timeline is no sync_fd")))
            }
        }
    }
}
