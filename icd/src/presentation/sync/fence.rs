//! Fences.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use flipbook_hazard::{FenceFate, FenceUse, HostWait, Quorum};
use flipbook_presenter::engine::DisplayEvent;
use flipbook_sync::{Binary, Signal, Waker};
use flipbook_trace::{Event, FenceId, Object, WaitCall};

use super::handle_types::{FdRules, HandleTypes};
use super::{Exports, FdKind, Import, Transfers, binary};
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context};

const RULES: FdRules = FdRules {
    export_types_are_supported: "VUID-VkExportFenceCreateInfo-handleTypes-01446",
    export_is_an_fd: "VUID-VkFenceGetFdInfoKHR-handleType-01456",
    export_was_declared: "VUID-VkFenceGetFdInfoKHR-handleType-01453",
    export_of_import: "VUID-VkFenceGetFdInfoKHR-fence-01455",
    export_has_signal: "VUID-VkFenceGetFdInfoKHR-handleType-01454",
    import_is_an_fd: "VUID-VkImportFenceFdInfoKHR-handleType-01464",
    import_fd_is_valid: "VUID-VkImportFenceFdInfoKHR-fd-01541",
    sync_fd_is_temporary: "VUID-VkImportFenceFdInfoKHR-handleType-07306",
};

/// A `VkFence`.
pub struct Fence {
    pub id: FenceId,
    payload: Binary,
    types: HandleTypes,
    /// Whether a display's event is to signal it, which may be at any time or never.
    awaits_display: AtomicBool,
}

impl Fence {
    /// `vkCreateFence`.
    pub fn new(device: &Context, signalled: bool, exports: &Exports) -> Result<Self> {
        let payload = binary(signalled, exports.is_shareable(), device.runtime())?;
        let id = FenceId(device.instance.ids.fences.next());
        let fence = Self {
            id,
            payload,
            types: HandleTypes::new(&exports.kinds),
            awaits_display: false.into(),
        };
        fence.transfers(device).check_declared(exports);
        Ok(fence)
    }

    /// `vkRegisterDeviceEventEXT` and `vkRegisterDisplayEventEXT`.
    pub fn for_event(device: &Context, event: DisplayEvent) -> Result<Self> {
        let fence = Self::new(device, false, &Exports::default())?;
        fence.awaits_display.store(true, Ordering::Relaxed);
        let registered = device.instance.presenter.signal_at(event, fence.submit_signal());
        registered.map_err(|error| Error::new(ash::vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?;
        Ok(fence)
    }

    /// Whether something may signal it that the hang check cannot follow.
    fn has_outside_signaller(&self) -> bool {
        self.payload.is_external() || self.awaits_display.load(Ordering::Relaxed)
    }

    fn transfers<'a>(&'a self, device: &'a Context) -> Transfers<'a> {
        Transfers { device, object: Object::Fence(self.id), types: &self.types, rules: &RULES }
    }

    /// Whether it is signalled. The application is not told, so this proves nothing.
    fn is_signalled(&self) -> bool {
        self.payload.poll(&Waker::none())
    }

    /// What the hazard checker is told of an operation that signals it.
    pub fn usage(&self) -> FenceUse {
        let (has_signal, external) = (self.payload.has_signal(), self.payload.is_external());
        FenceUse { fence: self.id, has_signal, external }
    }

    /// Submits a signal operation.
    pub fn submit_signal(&self) -> Signal {
        Signal { point: self.payload.submit_signal(), object: Object::Fence(self.id), value: None }
    }

    /// `vkResetFences`.
    pub fn reset(&self, device: &Context) {
        device.check(|checker| checker.handle_fence_discarded(self.id, FenceFate::Reset));
        self.payload.reset();
        self.awaits_display.store(false, Ordering::Relaxed);
        self.types.restore();
    }

    /// `vkImportFenceFdKHR`.
    pub fn import(&self, device: &Context, import: Import) -> Result<()> {
        let _in_call = device.instance.enter("vkImportFenceFdKHR", [Object::Fence(self.id)]);
        self.transfers(device).import_binary(import, &self.payload)?;
        device.check(|checker| checker.handle_fence_discarded(self.id, FenceFate::Imported));
        Ok(())
    }

    /// `vkGetFenceFdKHR`. `kind` is `None` for a handle type that is not an fd's.
    pub fn export(&self, device: &Context, kind: Option<FdKind>) -> Result<RawFd> {
        let transfers = self.transfers(device);
        if transfers.export_kind(kind)? == FdKind::Opaque {
            return transfers.exported(FdKind::Opaque, self.payload.export_opaque_fd().map(Some));
        }
        let fd =
            transfers.exported(FdKind::Sync, self.payload.copy_to_sync_fd(device.runtime()))?;
        // The application may wait on the fd, where the driver cannot see it.
        device.check(|checker| checker.handle_fence_signalled(self.id));
        // An export by copy has the effects of a reset ("Importing Fence Payloads").
        self.reset(device);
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
            let ours = pending.map(|fence| (!fence.has_outside_signaller()).then_some(fence.id));
            HostWait::Fences(ours.collect(), quorum)
        };
        let waited = device.wait(Awaited::new(WaitCall::Fences, &missing), timeout, |waker| {
            quorum.is_met(fences.iter().map(|fence| fence.payload.poll(waker))).then_some(())
        })?;
        if waited.is_some() {
            for fence in fences.iter().filter(|fence| quorum == Quorum::All || fence.is_signalled())
            {
                if device.check(|checker| checker.handle_fence_signalled(fence.id)) {
                    let object = Object::Fence(fence.id);
                    device.instance.presenter.trace(|| Event::Proof { object, value: None });
                }
            }
        }
        Ok(waited.is_some())
    }
}
