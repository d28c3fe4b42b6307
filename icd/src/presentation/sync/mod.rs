//! Fences and semaphores: `flipbook_sync`'s payloads under Vulkan's rules.

mod fence;
mod handle_types;
mod semaphore;

use std::ops::{BitAnd, BitOr};
use std::os::fd::{AsRawFd, IntoRawFd, OwnedFd, RawFd};

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_sync::{Binary, ExternalError, Permanence, Runtime};
use flipbook_trace::{HazardKind, Object};

pub use fence::Fence;
pub use handle_types::FdKind;
pub use semaphore::Semaphore;

use crate::abi::Dictionary;
use crate::error::{Error, Result};
use crate::presentation::context::Context;
use handle_types::{FdRules, HandleTypes};

/// The handle types of an export create info.
#[derive(Default)]
pub struct Exports {
    kinds: Vec<FdKind>,
    /// Whether there are others, which are not fds.
    has_others: bool,
}

impl Exports {
    /// Reads Vulkan's `flags`, given the `names` of the kinds.
    pub fn of<F>(names: &Dictionary<F, FdKind>, flags: F) -> Self
    where
        F: Copy + PartialEq + Default + BitAnd<Output = F> + BitOr<Output = F>,
    {
        let kinds: Vec<_> =
            names.0.iter().filter(|it| flags & it.0 == it.0).map(|it| it.1).collect();
        Self { has_others: names.flags(kinds.iter().copied()) != flags, kinds }
    }

    fn is_shareable(&self) -> bool {
        self.kinds.contains(&FdKind::Opaque)
    }
}

/// An fd to import.
#[derive(Clone, Copy, Debug)]
pub struct Import {
    fd: RawFd,
    kind: Option<FdKind>,
    permanence: Permanence,
}

impl Import {
    /// An import of `fd` as `kind`, which is `None` for a handle type that is not an fd's.
    ///
    /// # Safety
    /// If `fd` is open, the caller owns it, and gives it up if the import succeeds.
    pub unsafe fn new(fd: RawFd, kind: Option<FdKind>, temporary: bool) -> Self {
        let permanence = if temporary { Permanence::Temporary } else { Permanence::Permanent };
        Self { fd, kind, permanence }
    }
}

/// A fence or a semaphore, for the rules and the errors of its imports and exports.
struct Transfers<'a> {
    device: &'a Context,
    object: Object,
    types: &'a HandleTypes,
    rules: &'a FdRules,
}

impl Transfers<'_> {
    fn report(&self, vuid: &'static str, after: String) {
        self.device.report(
            Finding::about(HazardKind::InvalidUsage, self.object, "", after).breaking(vuid),
        );
    }

    fn check_declared(&self, exports: &Exports) {
        if exports.has_others {
            let after = " is created with an export handle type that is not OPAQUE_FD or SYNC_FD.";
            self.report(self.rules.export_types_are_supported, after.into());
        }
    }

    /// Reports why an import fails, and gives its error. The fd's number differs from run to run.
    fn refuse_import(&self, vuid: &'static str, reason: &str) -> Error {
        self.report(vuid, format!(" cannot import its fd: {reason}."));
        vk::Result::ERROR_INVALID_EXTERNAL_HANDLE.into()
    }

    fn import_kind(&self, import: Import) -> Result<FdKind> {
        match (import.kind, import.permanence) {
            (None, _) => Err(self.refuse_import(
                self.rules.import_is_an_fd,
                "its handle type is not OPAQUE_FD or SYNC_FD",
            )),
            (Some(FdKind::Sync), Permanence::Permanent) => Err(self.refuse_import(
                self.rules.sync_fd_is_temporary,
                "a SYNC_FD import must be temporary",
            )),
            (Some(kind), _) => Ok(kind),
        }
    }

    fn finish_import(
        &self,
        import: Import,
        result: std::result::Result<(), ExternalError>,
    ) -> Result<()> {
        result.map_err(|error| match error {
            ExternalError::Invalid(reason) => {
                self.refuse_import(self.rules.import_fd_is_valid, reason)
            }
            ExternalError::System(_) => Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error),
        })?;
        import.kind.inspect(|&kind| self.types.note_import(kind, import.permanence));
        Ok(())
    }

    fn import_binary(&self, import: Import, payload: &Binary) -> Result<()> {
        let (kind, runtime) = (self.import_kind(import)?, self.device.runtime());
        // SAFETY: the promise of `Import::new`'s caller.
        let result = unsafe {
            match kind {
                FdKind::Sync => payload.import_sync_fd(import.fd, runtime),
                FdKind::Opaque => payload.import_opaque_fd(import.fd, import.permanence, runtime),
            }
        };
        self.finish_import(import, result)
    }

    fn refuse_export(&self, vuid: &'static str, reason: &str) -> Error {
        self.report(vuid, format!(" cannot be exported: {reason}."));
        vk::Result::ERROR_INVALID_EXTERNAL_HANDLE.into()
    }

    /// The kind of an export, which is `None` for a handle type that is not an fd's.
    fn export_kind(&self, kind: Option<FdKind>) -> Result<FdKind> {
        let Some(kind) = kind else {
            self.refuse_export(
                self.rules.export_is_an_fd,
                "the handle type is not OPAQUE_FD or SYNC_FD",
            );
            return Err(vk::Result::ERROR_VALIDATION_FAILED_EXT.into());
        };
        if let Some((vuid, reason)) = self.types.check_export(kind, self.rules) {
            let name = if kind == FdKind::Sync { "SYNC_FD" } else { "OPAQUE_FD" };
            self.report(vuid, format!(" is exported as {name}, but {reason}."));
        }
        Ok(kind)
    }

    /// Hands an exported fd to the application. A sync_fd that has signalled is -1.
    fn exported(
        &self,
        kind: FdKind,
        fd: std::result::Result<Option<OwnedFd>, ExternalError>,
    ) -> Result<RawFd> {
        if let (Ok(Some(fd)), FdKind::Sync) = (&fd, kind) {
            self.device.instance.note_sync_fd(fd.as_raw_fd());
        }
        fd.map(|fd| fd.map_or(-1, IntoRawFd::into_raw_fd)).map_err(|error| match (error, kind) {
            (ExternalError::Invalid(reason), FdKind::Sync) => {
                self.refuse_export(self.rules.export_has_signal, reason)
            }
            // The handle type was not declared, which has been reported.
            (ExternalError::Invalid(_), FdKind::Opaque) => {
                vk::Result::ERROR_INVALID_EXTERNAL_HANDLE.into()
            }
            (error, _) => Error::new(
                vk::Result::ERROR_TOO_MANY_OBJECTS,
                format_args!("cannot export the payload: {error}"),
            ),
        })
    }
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
