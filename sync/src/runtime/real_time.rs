//! Leave to follow real time, which the virtual clock asks for each time that it needs to.

use std::sync::{Mutex, OnceLock};

use flipbook_trace::RealTimeReason;

use crate::thread::lock;

/// Is told why the clock needs real time, and whether that was refused.
pub(super) type Listener = Box<dyn Fn(RealTimeReason, bool) + Send + Sync>;

pub(super) struct RealTimeGate {
    is_strict: bool,
    listener: OnceLock<Listener>,
    told: Mutex<Vec<RealTimeReason>>,
}

impl RealTimeGate {
    pub(super) fn new(is_strict: bool) -> Self {
        Self { is_strict, listener: OnceLock::new(), told: Mutex::default() }
    }

    pub(super) fn listen(&self, listener: Listener) {
        let _ = self.listener.set(listener);
    }

    /// Whether the clock may follow real time. The listener hears of each `reason` once.
    pub(super) fn allows(&self, reason: Option<RealTimeReason>) -> bool {
        let mut told = lock(&self.told);
        if let Some(reason) = reason.filter(|reason| !told.contains(reason)) {
            told.push(reason);
            self.listener.get().inspect(|listener| listener(reason, self.is_strict));
        }
        !self.is_strict
    }
}
