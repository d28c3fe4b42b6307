//! What the queues, fences, semaphores and swapchains of one device share.

mod hang;
mod threads;
mod wait;

use std::sync::{Arc, Mutex, Weak};

use flipbook_hazard::{CallStack, Checker, Finding, PendingWork};
use flipbook_sync::{Runtime, lock};
use flipbook_trace::call_site;

pub use wait::{Awaited, ENDLESS, pending_wait, time_blocked};

use crate::presentation::health::Health;
use crate::presentation::instance::Instance;
use crate::presentation::report::stack;
use crate::rendering::caps::Enabled;
use crate::rendering::gpu::{Gpu, Observation};

/// Enough frames to get past the driver's, the layers' and a binding's.
const NEAR_FRAMES: usize = 24;

/// How many frames say where a barrier was recorded.
const BARRIER_FRAMES: usize = 3;

/// The innermost frames of this thread's stack, for a call that is fine as far as can be told yet.
pub fn capture_stack() -> CallStack {
    let mut addresses = [0; NEAR_FRAMES];
    let count = stack::capture_into(&mut addresses);
    addresses[..count].into()
}

/// Says where the barrier that a finding is about was recorded, if it is about one.
fn name_barrier(mut finding: Finding) -> Finding {
    let Some(recorded_at) = finding.recorded_at.take() else { return finding };
    finding.followed_by(move || {
        let frames = stack::resolve(&recorded_at);
        // Most programs record their barriers through a function of their own.
        let site = call_site(&frames)?;
        let calls = frames.iter().skip_while(|&frame| frame != site).take(BARRIER_FRAMES);
        let calls: Vec<_> = calls.map(ToString::to_string).collect();
        Some(format!("The barrier or render pass was recorded at {}.", calls.join(", from ")))
    })
}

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
        if self.gpu.has_observations() {
            for observation in self.gpu.take_observations() {
                match observation {
                    Observation::ShadersRun(number, it) => checker.handle_shaders_run(number, it),
                    Observation::Fault(finding) => checker.report(*finding),
                }
            }
        }
        let result = tell(&mut checker);
        if !checker.has_findings() {
            return result;
        }
        checker.hold_conditional_findings(stack::capture);
        let findings: Vec<_> = std::iter::from_fn(|| checker.poll_finding()).collect();
        // Reporting runs the application's callbacks.
        drop(checker);
        for finding in findings {
            self.instance.reporter.report(name_barrier(finding));
        }
        result
    }

    /// Reports a finding about the current call, with the labels that are open on the queues.
    pub fn report(&self, finding: Finding) {
        self.check(|checker| checker.report(finding));
    }

    /// Reports what running the queues' work has shown so far.
    pub fn report_observations(&self) {
        if self.gpu.has_observations() {
            self.check(|_| ());
        }
    }

    /// The host set an event, which a queue may be waiting for.
    pub fn event_was_set(&self) {
        self.health.events_changed();
        self.runtime().settle();
    }
}
