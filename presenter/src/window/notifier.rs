//! Tells the engine about a window's changes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Change, Extent, Listener, Lost};

/// A window's listener, and the fact of its loss, which is final and is reported once.
#[derive(Default)]
pub struct ChangeNotifier {
    listener: OnceLock<Listener>,
    lost: AtomicBool,
}

impl ChangeNotifier {
    pub fn listen(&self, listener: Listener) {
        let _ = self.listener.set(listener);
    }

    /// Fails once the window has been reported lost.
    pub fn check(&self) -> Result<(), Lost> {
        if self.lost.load(Ordering::Relaxed) { Err(Lost) } else { Ok(()) }
    }

    pub fn resized(&self, size: Extent) {
        self.report(Change::Resized(size));
    }

    pub fn lost(&self) {
        if !self.lost.swap(true, Ordering::Relaxed) {
            self.report(Change::Lost);
        }
    }

    fn report(&self, change: Change) {
        if let Some(listener) = self.listener.get() {
            listener(change);
        }
    }
}
