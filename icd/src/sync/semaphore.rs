//! Binary and timeline semaphores.

use std::os::fd::RawFd;
use std::sync::Arc;

use flipbook_presenter::{Signal, Source, Wait};
use flipbook_sync::{Binary, ExternalError, Permanence, Timeline};
use flipbook_trace::{List, Object, SemaphoreId, Signaller};

use super::{FdKind, Import, binary, export_kind, exported, refuse, unshareable};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::hazard::Awaited;

/// A `VkSemaphore`.
pub struct Semaphore {
    pub id: SemaphoreId,
    payload: Payload,
}

enum Payload {
    Binary(Binary),
    Timeline(Timeline),
}

impl Semaphore {
    /// A timeline semaphore if it has an `initial` value. A `shareable` one can be exported as
    /// OPAQUE_FD.
    pub fn new(device: &Device, initial: Option<u64>, shareable: bool) -> Result<Self> {
        let runtime = device.runtime();
        let payload = match initial {
            None => Payload::Binary(binary(false, shareable, runtime)?),
            Some(value) if shareable => {
                Payload::Timeline(Timeline::shareable(value, runtime).map_err(unshareable)?)
            }
            Some(value) => Payload::Timeline(Timeline::new(value)),
        };
        Ok(Self { id: SemaphoreId(device.instance.numbers.semaphores.next()), payload })
    }

    /// `vkDestroySemaphore`. Work in flight keeps the payload.
    pub fn destroy(&self, device: &Device) {
        device.tracker().drop_semaphore(self.id);
        device.instance.reporter.forget(Object::Semaphore(self.id));
    }

    /// Whether a binary semaphore is signalled or has a signal pending. `None` for a timeline.
    pub fn has_signal(&self) -> Option<bool> {
        match &self.payload {
            Payload::Binary(binary) => Some(binary.has_signal()),
            Payload::Timeline(_) => None,
        }
    }

    pub fn is_external(&self) -> bool {
        match &self.payload {
            Payload::Binary(binary) => binary.is_external(),
            Payload::Timeline(timeline) => timeline.point(0).is_external(),
        }
    }

    fn timeline(&self) -> Result<&Timeline> {
        match &self.payload {
            Payload::Timeline(timeline) => Ok(timeline),
            Payload::Binary(_) => Err(Error::invalid(format_args!("{} has no timeline", self.id))),
        }
    }

    /// Fails unless it is binary, as the semaphores of acquires and presents must be.
    pub fn check_binary(&self) -> Result<()> {
        let timeline = || Error::invalid(format_args!("{} must be a binary semaphore", self.id));
        self.has_signal().map(drop).ok_or_else(timeline)
    }

    pub fn submit_signal(&self, value: u64) -> Signal {
        let (point, value) = match &self.payload {
            Payload::Binary(binary) => (binary.submit_signal(), None),
            Payload::Timeline(timeline) => (timeline.point(value), Some(value)),
        };
        Signal { point, object: Object::Semaphore(self.id), value }
    }

    pub fn submit_wait(&self, value: u64, source: Option<Source>) -> Wait {
        let (point, value) = match &self.payload {
            Payload::Binary(binary) => (binary.submit_wait(), None),
            Payload::Timeline(timeline) => (timeline.point(value), Some(value)),
        };
        Wait { point, semaphore: self.id, value, source }
    }

    /// A timeline's value, with nothing proved by looking.
    pub fn counter(&self) -> Option<u64> {
        match &self.payload {
            Payload::Binary(_) => None,
            Payload::Timeline(timeline) => Some(timeline.value()),
        }
    }

    /// `vkGetSemaphoreCounterValue`.
    pub fn value(&self, device: &Device) -> Result<u64> {
        device.runtime().settle();
        device.health.check()?;
        let value = self.timeline()?.value();
        if device.tracker().saw_value(self.id, value) {
            device.runtime().polled_in_vain();
        }
        Ok(value)
    }

    /// `vkSignalSemaphore`.
    pub fn signal(&self, device: &Device, value: u64) -> Result<()> {
        self.timeline()?;
        device.tracker().host_signals(self.id, value);
        let (runtime, tracer) = (device.runtime(), device.instance.presenter.tracer());
        self.submit_signal(value).perform(Signaller::Host, runtime.now(), tracer);
        runtime.settle();
        Ok(())
    }

    /// `vkWaitSemaphores`. False if it timed out.
    pub fn wait(
        device: &Device,
        values: &[(Arc<Self>, u64)],
        all: bool,
        timeout: u64,
    ) -> Result<bool> {
        values.iter().try_for_each(|(semaphore, _)| semaphore.timeline().map(drop))?;
        let waits: List<_> =
            values.iter().map(|(it, value)| it.submit_wait(*value, None)).collect();
        let waited = device.wait(Awaited::Semaphores { waits: &waits, all }, timeout, |waker| {
            let mut reached = waits.iter().map(|wait| wait.point.poll(waker));
            if all { reached.all(|it| it) } else { reached.any(|it| it) }.then_some(())
        })?;
        if waited.is_some() {
            let mut tracker = device.tracker();
            for ((semaphore, value), wait) in values.iter().zip(&waits) {
                if wait.point.is_reached() {
                    tracker.waited_for_value(semaphore.id, *value);
                }
            }
        }
        Ok(waited.is_some())
    }

    pub fn import(&self, device: &Device, import: Import) -> Result<()> {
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
        device.tracker().lose_sight_of(self.id);
        Ok(())
    }

    pub fn export(&self, device: &Device, kind: Option<FdKind>) -> Result<RawFd> {
        match (&self.payload, export_kind(kind)?) {
            (Payload::Binary(it), FdKind::Opaque) => exported(it.export_opaque_fd().map(Some)),
            (Payload::Timeline(it), FdKind::Opaque) => exported(it.export_opaque_fd().map(Some)),
            (Payload::Binary(binary), FdKind::Sync) => {
                let fd = exported(binary.copy_to_sync_fd(device.runtime()))?;
                device.tracker().lose_sight_of(self.id);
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
