//! The kinds of fd that a fence or a semaphore may be exported as, and has been imported from.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use flipbook_sync::Permanence;

/// The kinds of fd that a payload can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FdKind {
    /// A reference to a payload.
    Opaque = 1,
    /// A copy of one signal.
    Sync = 2,
}

/// The rules that a fence and a semaphore have in common, each under its own VUID.
pub struct FdRules {
    pub export_types_are_supported: &'static str,
    pub export_is_an_fd: &'static str,
    pub export_was_declared: &'static str,
    pub export_of_import: &'static str,
    pub export_has_signal: &'static str,
    pub import_is_an_fd: &'static str,
    pub import_fd_is_valid: &'static str,
    pub sync_fd_is_temporary: &'static str,
}

/// The handle types of one fence or semaphore.
#[derive(Default)]
pub struct HandleTypes {
    /// Those of its export create info, as bits.
    declared: u8,
    /// What its permanent and its temporary payload were imported from, or 0.
    permanent: AtomicU8,
    temporary: AtomicU8,
}

impl HandleTypes {
    pub fn new(declared: &[FdKind]) -> Self {
        Self { declared: declared.iter().fold(0, |all, &kind| all | kind as u8), ..Self::default() }
    }

    pub fn note_import(&self, kind: FdKind, permanence: Permanence) {
        self.restore();
        let payload =
            if permanence == Permanence::Temporary { &self.temporary } else { &self.permanent };
        payload.store(kind as u8, Relaxed);
    }

    /// Whether its current payload was imported.
    pub fn is_imported(&self) -> bool {
        self.imported_as().is_some()
    }

    fn imported_as(&self) -> Option<u8> {
        [&self.temporary, &self.permanent]
            .into_iter()
            .map(|it| it.load(Relaxed))
            .find(|&it| it != 0)
    }

    /// Its temporary payload, if it had one, is gone.
    pub fn restore(&self) {
        self.temporary.store(0, Relaxed);
    }

    /// The VUID that an export as `kind` breaks, if any, and how.
    pub fn check_export(
        &self,
        kind: FdKind,
        rules: &FdRules,
    ) -> Option<(&'static str, &'static str)> {
        match self.imported_as() {
            // Each handle type lists only itself in `exportFromImportedHandleTypes`.
            Some(imported) => (imported != kind as u8)
                .then_some((rules.export_of_import, "its payload was imported as another")),
            None => (self.declared & kind as u8 == 0).then_some((
                rules.export_was_declared,
                "it was not created with that among its handleTypes",
            )),
        }
    }
}
