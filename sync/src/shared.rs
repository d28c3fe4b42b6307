//! OPAQUE_FD payloads, which several processes can hold at once.
//!
//! The state is in a memfd that each holder maps. An eventfd wakes the holders: it is written at
//! each rise and never read, and every holder watches it edge-triggered. Vulkan passes one fd, so
//! the exported one is a socket with both in its queue. Importers only peek at it, which leaves
//! its duplicates just as good.

use std::io::{IoSlice, IoSliceMut};
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use nix::sys::socket::{
    AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, SockFlag, SockType, recv,
    recvmsg, sendmsg, socketpair,
};

use crate::counter::{Counter, new_eventfd, notify};
use crate::poller::Poller;
use crate::{ExternalError, sync_fd};

/// What a payload is for. It must be imported as the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Binary,
    Timeline,
}

impl Kind {
    /// The exported message. Its number is the version of [`State`]'s layout.
    const fn label(self) -> &'static [u8] {
        match self {
            Self::Binary => b"flipbook binary 1",
            Self::Timeline => b"flipbook timeline 1",
        }
    }
}

/// A binary payload numbers its signal operations, so that it too is a counter that only rises.
#[repr(C)]
struct State {
    /// The counter. For a binary payload, the last signal that has been performed.
    value: AtomicU64,
    /// The last signal that has been submitted.
    submitted: AtomicU64,
    /// The last signal that a wait or a reset has used up.
    consumed: AtomicU64,
}

const SIZE: NonZeroUsize = NonZeroUsize::new(size_of::<State>()).unwrap();
const PEEK: MsgFlags = MsgFlags::MSG_PEEK.union(MsgFlags::MSG_DONTWAIT);

/// One holder's reference to a shared payload.
#[derive(Debug)]
pub(crate) struct Shared {
    kind: Kind,
    state: NonNull<State>,
    memory: OwnedFd,
    wake_fd: OwnedFd,
}

// SAFETY: the mapping holds nothing but atomics, and lives as long as this does.
unsafe impl Send for Shared {}
// SAFETY: as for Send.
unsafe impl Sync for Shared {}

impl Shared {
    /// A new payload whose counter is `value`.
    pub(crate) fn create(kind: Kind, value: u64) -> Result<Self, ExternalError> {
        let flags = MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING;
        let memory = memfd_create(c"flipbook-payload", flags)?;
        nix::unistd::ftruncate(&memory, SIZE.get() as _)?;
        // No other process can then turn our accesses into SIGBUS.
        fcntl(&memory, FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_SHRINK))?;
        let shared = Self::map(kind, memory, new_eventfd()?.into())?;
        shared.state().value.store(value, SeqCst);
        shared.state().submitted.store(value, SeqCst);
        Ok(shared)
    }

    fn map(kind: Kind, memory: OwnedFd, wake_fd: OwnedFd) -> Result<Self, ExternalError> {
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel picks the address, so no existing memory is affected.
        let state = unsafe { mmap(None, SIZE, access, MapFlags::MAP_SHARED, &memory, 0) }?.cast();
        Ok(Self { kind, state, memory, wake_fd })
    }

    /// A counter on the payload that `fd` was exported from.
    ///
    /// # Safety
    ///
    /// If `fd` is open, the caller owns it, and gives it up on success.
    pub(crate) unsafe fn import(
        kind: Kind,
        fd: RawFd,
        poller: &Arc<Poller>,
    ) -> Result<Arc<Counter>, ExternalError> {
        // SAFETY: the caller owns the fd.
        let socket = unsafe { sync_fd::borrow(fd) }?;
        match peek_kind(socket) {
            Some(found) if found == kind => {}
            Some(_) => {
                return Err(ExternalError::Invalid("binary and timeline payloads do not mix"));
            }
            None => return Err(ExternalError::Invalid("Flipbook did not export it as OPAQUE_FD")),
        }
        let [memory, wake_fd] = peek_fds(socket)?;
        let counter = Counter::shared(Self::map(kind, memory, wake_fd)?, poller)?;
        // SAFETY: the import has succeeded, so the caller has given the fd up.
        drop(unsafe { OwnedFd::from_raw_fd(fd) });
        Ok(counter)
    }

    /// A new fd that refers to `counter`'s payload.
    pub(crate) fn export(counter: &Counter) -> Result<OwnedFd, ExternalError> {
        let shared = counter.as_shared().ok_or(ExternalError::Invalid(
            "its payload was not created with OPAQUE_FD among its export handle types",
        ))?;
        let (ours, theirs) =
            socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)?;
        let fds = [shared.memory.as_raw_fd(), shared.wake_fd.as_raw_fd()];
        let label = [IoSlice::new(shared.kind.label())];
        let rights = [ControlMessage::ScmRights(&fds)];
        sendmsg::<()>(ours.as_raw_fd(), &label, &rights, MsgFlags::empty(), None)?;
        Ok(theirs)
    }

    fn state(&self) -> &State {
        // SAFETY: the mapping is aligned, as large as a State, and any bytes are a valid one.
        unsafe { self.state.as_ref() }
    }

    pub(crate) fn wake_fd(&self) -> BorrowedFd<'_> {
        self.wake_fd.as_fd()
    }

    pub(crate) fn value(&self) -> u64 {
        self.state().value.load(SeqCst)
    }

    pub(crate) fn raise_to(&self, value: u64) {
        self.state().value.fetch_max(value, SeqCst);
        notify(self.wake_fd());
    }

    /// Numbers a binary payload's next signal.
    pub(crate) fn submit_signal(&self) -> u64 {
        self.state().submitted.fetch_add(1, SeqCst) + 1
    }

    /// Uses up a binary payload's last signal, or its next if there is none, and gives its number.
    pub(crate) fn consume(&self) -> u64 {
        let State { submitted, consumed, .. } = self.state();
        let next = |consumed: u64| submitted.load(SeqCst).max(consumed + 1);
        let mut taken = 0;
        consumed.update(SeqCst, SeqCst, |consumed| {
            taken = next(consumed);
            taken
        });
        taken
    }

    /// The number of a binary payload's last signal, unless that is used up.
    pub(crate) fn unconsumed(&self) -> Option<u64> {
        let submitted = self.state().submitted.load(SeqCst);
        (submitted > self.state().consumed.load(SeqCst)).then_some(submitted)
    }

    /// Makes a binary payload unsignalled.
    pub(crate) fn reset(&self) {
        self.state().consumed.fetch_max(self.state().submitted.load(SeqCst), SeqCst);
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and no reference to it outlives `self`.
        let _ = unsafe { munmap(self.state.cast(), SIZE.get()) };
    }
}

/// The kind of payload that `fd` was exported from, if it is one of ours. Takes nothing from it.
pub(crate) fn peek_kind(fd: BorrowedFd<'_>) -> Option<Kind> {
    let mut label = [0; 32];
    let len = recv(fd.as_raw_fd(), &mut label, PEEK).ok()?;
    [Kind::Binary, Kind::Timeline].into_iter().find(|kind| kind.label() == &label[..len])
}

/// Duplicates of the two fds in an exported socket's queue.
fn peek_fds(socket: BorrowedFd<'_>) -> Result<[OwnedFd; 2], ExternalError> {
    let mut label = [0; 32];
    let mut data = [IoSliceMut::new(&mut label)];
    let mut space = nix::cmsg_space!([RawFd; 2]);
    let flags = PEEK | MsgFlags::MSG_CMSG_CLOEXEC;
    let message = recvmsg::<()>(socket.as_raw_fd(), &mut data, Some(&mut space), flags)?;
    let mut fds = Vec::new();
    for control in message.cmsgs()? {
        if let ControlMessageOwned::ScmRights(received) = control {
            // SAFETY: the kernel has just opened these for us.
            fds.extend(received.into_iter().map(|fd| unsafe { OwnedFd::from_raw_fd(fd) }));
        }
    }
    fds.try_into().map_err(|_| ExternalError::Invalid("its payload has been read out of it"))
}
