//! What the queues, fences, semaphores and swapchains of one device share.

mod hang;
mod threads;
mod wait;

use std::sync::{Arc, Mutex, Weak};

use flipbook_hazard::{Checker, Finding, PendingWork};
use flipbook_sync::{Runtime, lock};

pub use wait::{Awaited, ENDLESS, pending_wait, time_blocked};

use crate::presentation::health::Health;
use crate::presentation::instance::Instance;
use crate::rendering::caps::Enabled;
use crate::rendering::gpu::Gpu;

/// A device, less the objects that it owns.
pub struct Context {
    /// The device extensions that the application enabled.
    pub extensions: Enabled,
    /// The features that it enabled, by the names of ash's members.
    pub features: Enabled,
    /// What resources and command buffers share.
    pub gpu: Arc<Gpu>,
    pub health: Arc<Health>,
    checker: Mutex<Checker>,
    /// The device itself, which a blocked thread asks whether its wait can still end.
    work: Weak<dyn PendingWork + Send + Sync>,
    /// The instance that it was created from.
    pub instance: Arc<Instance>,
}

impl Context {
    pub fn new(
        instance: Arc<Instance>,
        extensions: Enabled,
        features: Enabled,
        work: Weak<dyn PendingWork + Send + Sync>,
    ) -> Self {
        Self {
            extensions,
            gpu: Arc::new(Gpu::new(instance.skipped_work)),
            features,
            health: Arc::new(Health::new(Arc::clone(&instance.presenter))),
            checker: Mutex::default(),
            work,
            instance,
        }
    }

    pub fn runtime(&self) -> &Runtime {
        self.instance.runtime()
    }

    /// Tells the hazard checker of a call, and reports what it finds. `tell` must not wait.
    pub fn check<T>(&self, tell: impl FnOnce(&mut Checker) -> T) -> T {
        let mut checker = lock(&self.checker);
        let result = tell(&mut checker);
        if !checker.has_findings() {
            return result;
        }
        let findings: Vec<_> = std::iter::from_fn(|| checker.poll_finding()).collect();
        // Reporting runs the application's callbacks.
        drop(checker);
        for finding in findings {
            self.instance.reporter.report(finding);
        }
        result
    }

    /// Reports a finding about the current call, with the labels that are open on the queues.
    pub fn report(&self, finding: Finding) {
        self.check(|checker| checker.report(finding));
    }

    /// The host set an event, which a queue may be waiting for.
    pub fn event_was_set(&self) {
        self.health.events_changed();
        self.runtime().settle();
    }
}
