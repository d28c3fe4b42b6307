//! Binary and timeline semaphores.

use std::os::fd::RawFd;
use std::sync::Arc;

use ash::vk;
use flipbook_sync::{Binary, ExternalError, Permanence, Signal, Timeline, Wait};
use flipbook_trace::{List, Object, OperationId, SemaphoreId, Signaller};

use super::{FdKind, Import, binary, export_kind, exported, refuse, unshareable};
use crate::abi::Allocator;
use crate::error::{Error, Result};
use crate::presentation::device::Device;
use crate::presentation::hazard::Awaited;
use crate::presentation::wait::Quorum;

/// A `VkSemaphore`.
pub struct Semaphore {
    pub id: SemaphoreId,
    payload: Payload,
}

enum Payload {
    Binary(Binary),
    Timeline(Timeline),
}

/// What a semaphore holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// It is binary, and no signal is there for a wait to take.
    Unsignalled,
    /// It is binary, and is signalled or has a signal pending.
    Signalled,
    /// It is a timeline that has reached this value.
    Value(u64),
}

impl Semaphore {
    /// `vkCreateSemaphore`: a timeline if it has an `initial` value. A `shareable` one can be
    /// exported as OPAQUE_FD.
    pub fn create(
        device: &Device,
        initial: Option<u64>,
        shareable: bool,
        allocator: Allocator<'_>,
    ) -> Result<vk::Semaphore> {
        let runtime = device.runtime();
        let payload = match initial {
            None => Payload::Binary(binary(false, shareable, runtime)?),
            Some(value) if shareable => {
                Payload::Timeline(Timeline::shareable(value, runtime).map_err(unshareable)?)
            }
            Some(value) => Payload::Timeline(Timeline::new(value)),
        };
        let id = SemaphoreId(device.instance.numbers.semaphores.next());
        let handle = device.semaphores.insert(Self { id, payload }, allocator)?;
        device.instance.reporter.introduce(Object::Semaphore(id), handle);
        if let Some(value) = initial {
            // Otherwise a wait for no more than this would pass for a wait for the first signal.
            device.tracker().host_signals(id, value);
        }
        Ok(handle)
    }

    /// `vkDestroySemaphore`. Work in flight keeps the payload.
    pub fn destroy(device: &Device, handle: vk::Semaphore) -> Result<()> {
        if let Some(semaphore) = device.instance.checked(device.semaphores.remove(handle))? {
            device.tracker().drop_semaphore(semaphore.id);
            device.instance.reporter.forget(Object::Semaphore(semaphore.id));
        }
        Ok(())
    }

    /// What it holds, with nothing proved by looking.
    pub fn reading(&self) -> Reading {
        match &self.payload {
            Payload::Binary(binary) if binary.has_signal() => Reading::Signalled,
            Payload::Binary(_) => Reading::Unsignalled,
            Payload::Timeline(timeline) => Reading::Value(timeline.value()),
        }
    }

    /// Whether something outside this driver can signal it.
    pub fn is_external(&self) -> bool {
        match &self.payload {
            Payload::Binary(binary) => binary.is_external(),
            Payload::Timeline(timeline) => timeline.is_external(),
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

    /// Submits a wait operation, for the signal that `source` is to give.
    pub fn submit_wait(&self, value: u64, source: Option<OperationId>) -> Wait {
        let (point, value) = match &self.payload {
            Payload::Binary(binary) => (binary.submit_wait(), None),
            Payload::Timeline(timeline) => (timeline.point(value), Some(value)),
        };
        Wait { point, semaphore: self.id, value, source }
    }

    /// `vkGetSemaphoreCounterValue`.
    pub fn value(&self, device: &Device) -> Result<u64> {
        device.runtime().settle();
        device.health.check()?;
        let value = self.timeline()?.value();
        if device.tracker().saw_value(self.id, value) {
            device.runtime().note_empty_poll();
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
        quorum: Quorum,
        timeout: u64,
    ) -> Result<bool> {
        values.iter().try_for_each(|(semaphore, _)| semaphore.timeline().map(drop))?;
        let waits: List<_> =
            values.iter().map(|(it, value)| it.submit_wait(*value, None)).collect();
        let waited = device.wait(Awaited::Semaphores(&waits, quorum), timeout, |waker| {
            quorum.is_met(waits.iter().map(|wait| wait.point.poll(waker))).then_some(())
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

    /// `vkImportSemaphoreFdKHR`.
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

    /// `vkGetSemaphoreFdKHR`. `kind` is `None` for a handle type that is not an fd's.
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
