//! Fences.

use std::os::fd::RawFd;
use std::sync::Arc;

use ash::vk;
use flipbook_sync::{Binary, Signal, Waker};
use flipbook_trace::{FenceId, Object};

use super::{FdKind, Import, binary, export_kind, exported};
use crate::abi::Allocator;
use crate::error::Result;
use crate::presentation::device::Device;
use crate::presentation::hazard::Awaited;
use crate::presentation::wait::Quorum;

/// A `VkFence`.
pub struct Fence {
    pub id: FenceId,
    payload: Binary,
}

impl Fence {
    /// `vkCreateFence`. A `shareable` fence can be exported as OPAQUE_FD.
    pub fn create(
        device: &Device,
        signalled: bool,
        shareable: bool,
        allocator: Allocator<'_>,
    ) -> Result<vk::Fence> {
        let payload = binary(signalled, shareable, device.runtime())?;
        let id = FenceId(device.instance.numbers.fences.next());
        let handle = device.fences.insert(Self { id, payload }, allocator)?;
        device.instance.reporter.introduce(Object::Fence(id), handle);
        Ok(handle)
    }

    /// `vkDestroyFence`. Work in flight keeps the payload.
    pub fn destroy(device: &Device, handle: vk::Fence) -> Result<()> {
        if let Some(fence) = device.instance.checked(device.fences.remove(handle))? {
            device.tracker().drop_fence(fence.id, "destroyed");
            device.instance.reporter.forget(Object::Fence(fence.id));
        }
        Ok(())
    }

    /// Whether it is signalled, with nothing proved by looking.
    pub fn is_signalled(&self) -> bool {
        self.payload.poll(&Waker::none())
    }

    /// Whether something outside this driver can signal it.
    pub fn is_external(&self) -> bool {
        self.payload.is_external()
    }

    /// Submits a signal operation. The hazard checks call this, and so see every one.
    pub fn submit_signal(&self) -> Signal {
        Signal { point: self.payload.submit_signal(), object: Object::Fence(self.id), value: None }
    }

    /// `vkResetFences`.
    pub fn reset(&self, device: &Device) {
        device.tracker().drop_fence(self.id, "reset");
        self.payload.reset();
    }

    /// `vkImportFenceFdKHR`.
    pub fn import(&self, device: &Device, import: Import) -> Result<()> {
        import.into_binary(&self.payload, device.runtime())?;
        device.tracker().drop_fence(self.id, "given another payload");
        Ok(())
    }

    /// `vkGetFenceFdKHR`. `kind` is `None` for a handle type that is not an fd's.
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
    pub fn wait(
        device: &Device,
        fences: &[Arc<Self>],
        quorum: Quorum,
        timeout: u64,
    ) -> Result<bool> {
        let waited = device.wait(Awaited::Fences(fences, quorum), timeout, |waker| {
            quorum.is_met(fences.iter().map(|fence| fence.payload.poll(waker))).then_some(())
        })?;
        if waited.is_some() {
            let mut tracker = device.tracker();
            for fence in fences.iter().filter(|fence| quorum == Quorum::All || fence.is_signalled())
            {
                tracker.saw_fence(fence.id);
            }
        }
        Ok(waited.is_some())
    }
}
