//! Fences.

use std::os::fd::RawFd;
use std::sync::Arc;

use flipbook_presenter::Signal;
use flipbook_sync::{Binary, Waker};
use flipbook_trace::{FenceId, Object};

use super::{FdKind, Import, binary, export_kind, exported};
use crate::device::Device;
use crate::error::Result;
use crate::hazard::Awaited;

/// A `VkFence`.
pub struct Fence {
    pub id: FenceId,
    payload: Binary,
}

impl Fence {
    /// A `shareable` fence can be exported as OPAQUE_FD.
    pub fn new(device: &Device, signalled: bool, shareable: bool) -> Result<Self> {
        let payload = binary(signalled, shareable, device.runtime())?;
        Ok(Self { id: FenceId(device.instance.numbers.fences.next()), payload })
    }

    /// `vkDestroyFence`. Work in flight keeps the payload.
    pub fn destroy(&self, device: &Device) {
        device.tracker().drop_fence(self.id, "destroyed");
        device.instance.reporter.forget(Object::Fence(self.id));
    }

    pub fn is_signalled(&self) -> bool {
        self.payload.poll(&Waker::none())
    }

    pub fn is_external(&self) -> bool {
        self.payload.is_external()
    }

    pub fn submit_signal(&self) -> Signal {
        Signal { point: self.payload.submit_signal(), object: Object::Fence(self.id), value: None }
    }

    pub fn reset(&self, device: &Device) {
        device.tracker().drop_fence(self.id, "reset");
        self.payload.reset();
    }

    pub fn import(&self, device: &Device, import: Import) -> Result<()> {
        import.into_binary(&self.payload, device.runtime())?;
        device.tracker().drop_fence(self.id, "given another payload");
        Ok(())
    }

    pub fn export(&self, device: &Device, kind: Option<FdKind>) -> Result<RawFd> {
        if export_kind(kind)? == FdKind::Opaque {
            return exported(self.payload.export_opaque_fd().map(Some));
        }
        let fd = exported(self.payload.copy_to_sync_fd(device.runtime()))?;
        // The application may wait on the fd, where the driver cannot see it.
        device.tracker().saw_fence(self.id);
        // An export by copy has the effects of a reset ("Importing Fence Payloads").
        self.payload.reset();
        Ok(fd)
    }

    /// `vkWaitForFences`. False if it timed out.
    pub fn wait(device: &Device, fences: &[Arc<Self>], all: bool, timeout: u64) -> Result<bool> {
        let waited = device.wait(Awaited::Fences { fences, all }, timeout, |waker| {
            let mut signalled = fences.iter().map(|fence| fence.payload.poll(waker));
            if all { signalled.all(|it| it) } else { signalled.any(|it| it) }.then_some(())
        })?;
        if waited.is_some() {
            let mut tracker = device.tracker();
            let seen = fences.iter().filter(|fence| all || fence.is_signalled());
            seen.for_each(|fence| tracker.saw_fence(fence.id));
        }
        Ok(waited.is_some())
    }
}
