//! Binary and timeline semaphores.

use std::os::fd::RawFd;
use std::sync::{Arc, Mutex};

use ash::vk;
use flipbook_hazard::{Checker, Finding, HostWait, PayloadState, Quorum, SemaphoreUse};
use flipbook_sync::{Binary, Permanence, Signal, Timeline, Wait, Waker, lock};
use flipbook_trace::{
    Event, HazardKind, List, Object, OperationId, SemaphoreId, Signaller, WaitCall,
};

use super::handle_types::{FdRules, HandleTypes};
use super::{Exports, FdKind, Import, Transfers, binary, unshareable};
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context, pending_wait};

const RULES: FdRules = FdRules {
    export_types_are_supported: "VUID-VkExportSemaphoreCreateInfo-handleTypes-01124",
    export_is_an_fd: "VUID-VkSemaphoreGetFdInfoKHR-handleType-01136",
    export_was_declared: "VUID-VkSemaphoreGetFdInfoKHR-handleType-01132",
    export_of_import: "VUID-VkSemaphoreGetFdInfoKHR-semaphore-01133",
    export_has_signal: "VUID-VkSemaphoreGetFdInfoKHR-handleType-01135",
    import_is_an_fd: "VUID-VkImportSemaphoreFdInfoKHR-handleType-01143",
    import_fd_is_valid: "VUID-VkImportSemaphoreFdInfoKHR-fd-01544",
    sync_fd_is_temporary: "VUID-VkImportSemaphoreFdInfoKHR-handleType-07307",
};

/// A `VkSemaphore`.
pub struct Semaphore {
    pub id: SemaphoreId,
    payload: Payload,
    types: HandleTypes,
    /// A timeline's value when the application last read it.
    last_read: Mutex<Option<u64>>,
}

enum Payload {
    Binary(Binary),
    Timeline(Timeline),
}

impl Semaphore {
    /// `vkCreateSemaphore`: a timeline if it has an `initial` value.
    pub fn new(device: &Context, initial: Option<u64>, exports: &Exports) -> Result<Self> {
        let (runtime, shareable) = (device.runtime(), exports.is_shareable());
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
        let types = HandleTypes::new(&exports.kinds);
        let semaphore = Self { id, payload, types, last_read: Mutex::default() };
        semaphore.transfers(device).check_declared(exports);
        Ok(semaphore)
    }

    fn transfers<'a>(&'a self, device: &'a Context) -> Transfers<'a> {
        Transfers { device, object: Object::Semaphore(self.id), types: &self.types, rules: &RULES }
    }

    /// What the hazard checker is told of an operation on it. A binary one ignores `value`.
    pub fn usage(&self, value: u64) -> SemaphoreUse {
        let (state, external) = match &self.payload {
            Payload::Binary(it) if !it.has_signal() => {
                (PayloadState::Unsignalled, it.is_external())
            }
            // Whether one of our own signals has been performed is luck, which no check asks about.
            Payload::Binary(it) if !it.is_external() && !self.types.is_imported() => {
                (PayloadState::Pending, false)
            }
            Payload::Binary(it) if it.poll(&Waker::none()) => {
                (PayloadState::Signalled, it.is_external())
            }
            Payload::Binary(it) => (PayloadState::Pending, it.is_external()),
            Payload::Timeline(it) => (PayloadState::Value(it.value()), it.is_external()),
        };
        let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
        SemaphoreUse { semaphore: self.id, value, stages, state, external }
    }

    fn timeline(&self) -> Result<&Timeline> {
        match &self.payload {
            Payload::Timeline(timeline) => Ok(timeline),
            Payload::Binary(_) => Err(Error::invalid(format_args!("{} has no timeline", self.id))),
        }
    }

    /// Fails unless it is binary, as by the rule `vuid` those of acquires and presents must be.
    pub fn check_binary(&self, device: &Context, vuid: &'static str) -> Result<()> {
        if matches!(self.payload, Payload::Binary(_)) {
            return Ok(());
        }
        let after = " is a timeline, but must be a binary semaphore.";
        let finding =
            Finding::about(HazardKind::InvalidUsage, Object::Semaphore(self.id), "", after);
        device.report(finding.breaking(vuid));
        Err(vk::Result::ERROR_VALIDATION_FAILED_EXT.into())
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
    pub fn submit_wait(
        &self,
        value: u64,
        stages: vk::PipelineStageFlags2,
        checker: &Checker,
    ) -> (Wait, SemaphoreUse) {
        let usage = SemaphoreUse { stages, ..self.usage(value) };
        self.types.restore();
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
        device.check_health_in_poll()?;
        let value = self.timeline()?.value();
        device.check(|checker| checker.handle_value_read(self.id, value));
        if lock(&self.last_read).replace(value) == Some(value) {
            device.runtime().note_empty_poll();
        } else {
            self.trace_proof(device, value);
        }
        Ok(value)
    }

    fn trace_proof(&self, device: &Context, value: u64) {
        let (object, value) = (Object::Semaphore(self.id), Some(value));
        device.instance.presenter.trace(|| Event::Proof { object, value });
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
                    semaphore.trace_proof(device, *value);
                }
            }
        }
        Ok(waited.is_some())
    }

    /// `vkImportSemaphoreFdKHR`.
    pub fn import(&self, device: &Context, import: Import) -> Result<()> {
        let transfers = self.transfers(device);
        let _in_call = device.instance.enter("vkImportSemaphoreFdKHR", [transfers.object]);
        match &self.payload {
            Payload::Binary(binary) => transfers.import_binary(import, binary)?,
            Payload::Timeline(timeline) => {
                transfers.import_kind(import)?;
                // A sync_fd is always temporary.
                if import.permanence == Permanence::Temporary {
                    let vuid = "VUID-VkImportSemaphoreFdInfoKHR-flags-03323";
                    return Err(transfers
                        .refuse_import(vuid, "a timeline takes only a permanent OPAQUE_FD"));
                }
                // SAFETY: the promise of `Import::new`'s caller.
                let result = unsafe { timeline.import_opaque_fd(import.fd, device.runtime()) };
                transfers.finish_import(import, result)?;
            }
        }
        device.check(|checker| match import.permanence {
            Permanence::Temporary => checker.handle_temporary_semaphore_import(self.id),
            Permanence::Permanent => checker.handle_semaphore_imported(self.id),
        });
        Ok(())
    }

    /// `vkGetSemaphoreFdKHR`. `kind` is `None` for a handle type that is not an fd's.
    pub fn export(&self, device: &Context, kind: Option<FdKind>) -> Result<RawFd> {
        let transfers = self.transfers(device);
        if let (Payload::Timeline(_), Some(FdKind::Sync)) = (&self.payload, kind) {
            let vuid = "VUID-VkSemaphoreGetFdInfoKHR-handleType-03253";
            return Err(transfers.refuse_export(vuid, "a timeline is no sync_fd"));
        }
        let kind = transfers.export_kind(kind)?;
        match (&self.payload, kind) {
            (Payload::Timeline(it), _) => transfers.exported(kind, it.export_opaque_fd().map(Some)),
            (Payload::Binary(it), FdKind::Opaque) => {
                transfers.exported(kind, it.export_opaque_fd().map(Some))
            }
            (Payload::Binary(binary), FdKind::Sync) => {
                let fd = transfers.exported(kind, binary.copy_to_sync_fd(device.runtime()))?;
                device.check(|checker| checker.handle_semaphore_exported(self.id));
                // An export by copy has the effects of a wait ("Importing Semaphore Payloads").
                binary.submit_wait();
                self.types.restore();
                Ok(fd)
            }
        }
    }
}
