//! Fences.

use std::os::fd::RawFd;
use std::sync::Arc;

use flipbook_hazard::{FenceFate, FenceUse, HostWait, Quorum};
use flipbook_sync::{Binary, Signal, Waker};
use flipbook_trace::{FenceId, Object, WaitCall};

use super::{FdKind, Import, binary, export_kind, exported};
use crate::error::Result;
use crate::presentation::context::{Awaited, Context};

/// A `VkFence`.
pub struct Fence {
    pub id: FenceId,
    payload: Binary,
}

impl Fence {
    /// `vkCreateFence`. A `shareable` fence can be exported as OPAQUE_FD.
    pub fn new(device: &Context, signalled: bool, shareable: bool) -> Result<Self> {
        let payload = binary(signalled, shareable, device.runtime())?;
        Ok(Self { id: FenceId(device.instance.ids.fences.next()), payload })
    }

    /// Whether it is signalled. The application is not told, so this proves nothing.
    fn is_signalled(&self) -> bool {
        self.payload.poll(&Waker::none())
    }

    /// What the hazard checker is told of an operation that signals it.
    pub fn usage(&self) -> FenceUse {
        FenceUse { fence: self.id, external: self.payload.is_external() }
    }

    /// Submits a signal operation.
    pub fn submit_signal(&self) -> Signal {
        Signal { point: self.payload.submit_signal(), object: Object::Fence(self.id), value: None }
    }

    /// `vkResetFences`.
    pub fn reset(&self, device: &Context) {
        device.check(|checker| checker.handle_fence_discarded(self.id, FenceFate::Reset));
        self.payload.reset();
    }

    /// `vkImportFenceFdKHR`.
    pub fn import(&self, device: &Context, import: Import) -> Result<()> {
        import.into_binary(&self.payload, device.runtime())?;
        device.check(|checker| checker.handle_fence_discarded(self.id, FenceFate::Imported));
        Ok(())
    }

    /// `vkGetFenceFdKHR`. `kind` is `None` for a handle type that is not an fd's.
    pub fn export(&self, device: &Context, kind: Option<FdKind>) -> Result<RawFd> {
        if export_kind(kind)? == FdKind::Opaque {
            return exported(self.payload.export_opaque_fd().map(Some));
        }
        let fd = exported(self.payload.copy_to_sync_fd(device.runtime()))?;
        // The application may wait on the fd, where the driver cannot see it.
        device.check(|checker| checker.handle_fence_signalled(self.id));
        // An export by copy has the effects of a reset ("Importing Fence Payloads").
        self.payload.reset();
        Ok(fd)
    }

    /// `vkWaitForFences`. False if it timed out.
    pub fn wait(
        device: &Context,
        fences: &[Arc<Self>],
        quorum: Quorum,
        timeout: u64,
    ) -> Result<bool> {
        let missing = || {
            let pending = fences.iter().filter(|fence| !fence.is_signalled());
            let ours = pending.map(|fence| (!fence.payload.is_external()).then_some(fence.id));
            HostWait::Fences(ours.collect(), quorum)
        };
        let waited = device.wait(Awaited::new(WaitCall::Fences, &missing), timeout, |waker| {
            quorum.is_met(fences.iter().map(|fence| fence.payload.poll(waker))).then_some(())
        })?;
        if waited.is_some() {
            for fence in fences.iter().filter(|fence| quorum == Quorum::All || fence.is_signalled())
            {
                device.check(|checker| checker.handle_fence_signalled(fence.id));
            }
        }
        Ok(waited.is_some())
    }
}
