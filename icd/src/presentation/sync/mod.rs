//! Fences and semaphores: `flipbook_sync`'s payloads under Vulkan's rules.

mod fence;
mod semaphore;

use std::os::fd::{IntoRawFd, OwnedFd, RawFd};

use ash::vk;
use flipbook_sync::{Binary, ExternalError, Permanence, Runtime};

pub use fence::Fence;
pub use semaphore::Semaphore;

use crate::error::{Error, Result};

/// The kinds of fd that a payload can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FdKind {
    /// A reference to a payload.
    Opaque,
    /// A copy of one signal.
    Sync,
}

/// An fd to import.
#[derive(Clone, Copy, Debug)]
pub struct Import {
    fd: RawFd,
    kind: FdKind,
    permanence: Permanence,
}

impl Import {
    /// An import of `fd` as `kind`, which is `None` for a handle type that is not an fd's.
    ///
    /// # Safety
    /// If `fd` is open, the caller owns it, and gives it up if the import succeeds.
    pub unsafe fn new(fd: RawFd, kind: Option<FdKind>, temporary: bool) -> Result<Self> {
        let permanence = if temporary { Permanence::Temporary } else { Permanence::Permanent };
        let kind = kind.ok_or_else(|| refuse(fd, "its handle type is not OPAQUE_FD or SYNC_FD"))?;
        // VUID-VkImportFenceFdInfoKHR-handleType-07306,
        // VUID-VkImportSemaphoreFdInfoKHR-handleType-07307
        if kind == FdKind::Sync && !temporary {
            return Err(refuse(fd, "a SYNC_FD import must be temporary"));
        }
        Ok(Self { fd, kind, permanence })
    }

    fn into_binary(self, payload: &Binary, runtime: &Runtime) -> Result<()> {
        // SAFETY: the promise of `new`'s caller.
        let result = unsafe {
            match self.kind {
                FdKind::Sync => payload.import_sync_fd(self.fd, runtime),
                FdKind::Opaque => payload.import_opaque_fd(self.fd, self.permanence, runtime),
            }
        };
        result.map_err(|error| self.failure(error))
    }

    fn failure(self, error: ExternalError) -> Error {
        match error {
            ExternalError::Invalid(reason) => refuse(self.fd, reason),
            ExternalError::System(_) => Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error),
        }
    }
}

fn refuse(fd: RawFd, reason: &str) -> Error {
    let message = format_args!("cannot import fd {fd}: {reason}");
    Error::new(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE, message)
}

fn export_kind(kind: Option<FdKind>) -> Result<FdKind> {
    kind.ok_or_else(|| Error::invalid("a payload is exported only as OPAQUE_FD or SYNC_FD"))
}

/// Hands an exported fd to the application. A sync_fd that has signalled is -1.
fn exported(fd: std::result::Result<Option<OwnedFd>, ExternalError>) -> Result<RawFd> {
    fd.map(|fd| fd.map_or(-1, IntoRawFd::into_raw_fd)).map_err(|error| {
        let code = match error {
            ExternalError::Invalid(_) => vk::Result::ERROR_INVALID_EXTERNAL_HANDLE,
            ExternalError::System(_) => vk::Result::ERROR_TOO_MANY_OBJECTS,
        };
        Error::new(code, format_args!("cannot export the payload: {error}"))
    })
}

fn unshareable(error: ExternalError) -> Error {
    let message = format_args!("cannot make a payload to share: {error}");
    Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, message)
}

fn binary(signalled: bool, shareable: bool, runtime: &Runtime) -> Result<Binary> {
    if shareable {
        Binary::shareable(signalled, runtime).map_err(unshareable)
    } else {
        Ok(Binary::new(signalled))
    }
}
