//! Fences, semaphores, and a way to hold work pending.

use std::os::fd::{AsFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};

use ash::khr::{external_fence_fd, external_semaphore_fd};
use ash::prelude::VkResult;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::{FOREVER, Gpu, MS, vk};

impl Gpu {
    /// An unsignalled fence.
    pub fn fence(&self) -> vk::Fence {
        self.own(unsafe { self.create_fence(&Default::default(), None) })
    }

    /// A signalled fence.
    pub fn signalled_fence(&self) -> vk::Fence {
        let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        self.own(unsafe { self.create_fence(&info, None) })
    }

    /// A binary semaphore.
    pub fn semaphore(&self) -> vk::Semaphore {
        self.own(unsafe { self.create_semaphore(&Default::default(), None) })
    }

    /// A timeline semaphore.
    pub fn timeline(&self, initial_value: u64) -> vk::Semaphore {
        let mut kind = vk::SemaphoreTypeCreateInfo::default()
            .semaphore_type(vk::SemaphoreType::TIMELINE)
            .initial_value(initial_value);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        self.own(unsafe { self.create_semaphore(&info, None) })
    }

    /// Waits for a fence.
    #[track_caller]
    pub fn wait(&self, fence: vk::Fence) {
        unsafe { self.wait_for_fences(&[fence], true, FOREVER) }.unwrap();
    }

    /// Resets a fence.
    pub fn reset(&self, fence: vk::Fence) {
        unsafe { self.reset_fences(&[fence]) }.unwrap();
    }

    /// Whether a fence is signalled now.
    pub fn is_signalled(&self, fence: vk::Fence) -> bool {
        unsafe { self.get_fence_status(fence) }.unwrap()
    }

    /// Whether a fence is still unsignalled after a few refresh cycles.
    pub fn stays_pending(&self, fence: vk::Fence) -> bool {
        (unsafe { self.wait_for_fences(&[fence], true, 50 * MS) }) == Err(vk::Result::TIMEOUT)
    }

    /// Lets display time pass, on either clock.
    pub fn pause(&self, nanoseconds: u64) {
        let waited = unsafe { self.wait_for_fences(&[self.fence()], true, nanoseconds) };
        assert_eq!(waited, Err(vk::Result::TIMEOUT));
    }

    /// Imports `fd` into a fence. The driver owns the fd if this succeeds.
    pub fn try_import_fence(
        &self,
        fence: vk::Fence,
        kind: vk::ExternalFenceHandleTypeFlags,
        flags: vk::FenceImportFlags,
        fd: RawFd,
    ) -> VkResult<()> {
        let info = vk::ImportFenceFdInfoKHR::default().fence(fence).handle_type(kind);
        let fds = self.load(external_fence_fd::Device::new);
        unsafe { fds.import_fence_fd(&info.flags(flags).fd(fd)) }
    }

    /// Imports `fd` into a semaphore. The driver owns the fd if this succeeds.
    pub fn try_import_semaphore(
        &self,
        semaphore: vk::Semaphore,
        kind: vk::ExternalSemaphoreHandleTypeFlags,
        flags: vk::SemaphoreImportFlags,
        fd: RawFd,
    ) -> VkResult<()> {
        let info = vk::ImportSemaphoreFdInfoKHR::default().semaphore(semaphore).handle_type(kind);
        let fds = self.load(external_semaphore_fd::Device::new);
        unsafe { fds.import_semaphore_fd(&info.flags(flags).fd(fd)) }
    }

    /// Gives a fence the temporary payload of a sync_fd.
    pub fn import_fence(&self, fence: vk::Fence, sync_fd: RawFd) -> vk::Fence {
        let kind = vk::ExternalFenceHandleTypeFlags::SYNC_FD;
        self.try_import_fence(fence, kind, vk::FenceImportFlags::TEMPORARY, sync_fd).unwrap();
        fence
    }

    /// Gives a semaphore the temporary payload of a sync_fd.
    pub fn import_semaphore(&self, semaphore: vk::Semaphore, sync_fd: RawFd) -> vk::Semaphore {
        let kind = vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD;
        let flags = vk::SemaphoreImportFlags::TEMPORARY;
        self.try_import_semaphore(semaphore, kind, flags, sync_fd).unwrap();
        semaphore
    }

    /// A fence that can be exported as `kind`.
    pub fn exportable_fence(&self, kind: vk::ExternalFenceHandleTypeFlags) -> vk::Fence {
        let mut export = vk::ExportFenceCreateInfo::default().handle_types(kind);
        let info = vk::FenceCreateInfo::default().push_next(&mut export);
        self.own(unsafe { self.create_fence(&info, None) })
    }

    /// A binary semaphore that can be exported as `kind`.
    pub fn exportable_semaphore(
        &self,
        kind: vk::ExternalSemaphoreHandleTypeFlags,
    ) -> vk::Semaphore {
        let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(kind);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut export);
        self.own(unsafe { self.create_semaphore(&info, None) })
    }

    /// Exports a fence. The caller owns the fd, unless it is -1.
    pub fn export_fence(&self, fence: vk::Fence, kind: vk::ExternalFenceHandleTypeFlags) -> RawFd {
        let info = vk::FenceGetFdInfoKHR::default().fence(fence).handle_type(kind);
        unsafe { self.load(external_fence_fd::Device::new).get_fence_fd(&info) }.unwrap()
    }

    /// Exports a semaphore. The caller owns the fd, unless it is -1.
    pub fn export_semaphore(
        &self,
        semaphore: vk::Semaphore,
        kind: vk::ExternalSemaphoreHandleTypeFlags,
    ) -> RawFd {
        let info = vk::SemaphoreGetFdInfoKHR::default().semaphore(semaphore).handle_type(kind);
        unsafe { self.load(external_semaphore_fd::Device::new).get_semaphore_fd(&info) }.unwrap()
    }
}

/// Takes ownership of an fd that was just exported, which must not be the -1 of finished work.
#[track_caller]
pub fn owned_fd(exported: RawFd) -> OwnedFd {
    assert!(exported >= 0, "the export gave {exported}, which is no fd");
    unsafe { OwnedFd::from_raw_fd(exported) }
}

/// Whether `fd` polls readable within `timeout`.
pub fn becomes_readable(fd: &OwnedFd, timeout: impl Into<PollTimeout>) -> bool {
    poll(&mut [PollFd::new(fd.as_fd(), PollFlags::POLLIN)], timeout).unwrap() == 1
}

/// An eventfd that stands in for another driver's sync_fd: work waits until the test opens it.
pub struct Gate(EventFd);

impl Gate {
    /// A gate that is not open yet.
    pub fn closed() -> Self {
        Self(EventFd::from_flags(EfdFlags::EFD_CLOEXEC).unwrap())
    }

    /// Signals everything made from this gate.
    pub fn open(&self) {
        self.0.write(1).unwrap();
    }

    /// A new fd for the gate, which the caller owns.
    pub fn fd(&self) -> RawFd {
        self.0.as_fd().try_clone_to_owned().unwrap().into_raw_fd()
    }

    /// A semaphore that signals when the gate opens.
    pub fn semaphore(&self, gpu: &Gpu) -> vk::Semaphore {
        gpu.import_semaphore(gpu.semaphore(), self.fd())
    }

    /// A fence that signals when the gate opens.
    pub fn fence(&self, gpu: &Gpu) -> vk::Fence {
        gpu.import_fence(gpu.fence(), self.fd())
    }
}
