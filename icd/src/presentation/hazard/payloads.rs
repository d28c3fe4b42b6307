//! What fences and semaphores prove, and the hazards of using them.

use std::collections::VecDeque;
use std::sync::Arc;

use flipbook_sync::{Signal, Wait};
use flipbook_trace::{FenceId, HazardKind, List, Object, OperationId, SemaphoreId};

use super::Hazard;
use super::knowledge::{Clock, Evidence, Place};
use super::presents::PresentRecord;
use super::tracker::{Operation, Tracker, name_of};
use crate::presentation::sync::{Fence, Reading, Semaphore};

/// How many of a timeline's signals are told apart. An older value proves what the oldest does.
const TIMELINE_HISTORY: usize = 64;

/// A fence's pending signal, until the application has seen it.
pub(super) struct FenceState {
    pub source: OperationId,
    evidence: Evidence,
    present: Option<Arc<PresentRecord>>,
}

#[derive(Default)]
pub(super) struct SemaphoreState {
    /// The submitted signals, lowest value first. A binary semaphore has at most one.
    signals: VecDeque<Submitted>,
    /// The presents of the call that last waited on it.
    pub presents: List<Arc<PresentRecord>>,
    /// A timeline's value when the application last asked.
    last_seen: Option<u64>,
}

struct Submitted {
    /// A binary semaphore ignores it.
    value: u64,
    /// `None` for the host.
    source: Option<OperationId>,
    evidence: Evidence,
}

impl SemaphoreState {
    /// The first signal that satisfies a wait for `value`.
    fn signal_for(&self, value: u64) -> Option<&Submitted> {
        self.signals.iter().find(|signal| signal.value >= value)
    }
}

impl Operation<'_> {
    /// Submits a wait on `semaphore`.
    pub fn wait(&mut self, semaphore: &Semaphore, value: u64) -> Wait {
        let (tracker, id) = (&mut *self.tracker, semaphore.id);
        let state = tracker.semaphores.entry(id).or_default();
        let (reading, clock) = (semaphore.reading(), &mut tracker.clocks[self.place.lane]);
        let learn = |signal: &Submitted| {
            signal.evidence.convince(self.place, clock);
            signal.source
        };
        let signal = match reading {
            Reading::Value(_) => state.signal_for(value).map(learn),
            _ => state.signals.pop_front().as_ref().map(learn),
        };
        match reading {
            _ if signal.is_some() || semaphore.is_external() => {}
            // VUID-vkQueueSubmit-pWaitSemaphores-03238, VUID-vkQueuePresentKHR-pWaitSemaphores-03268
            Reading::Unsignalled => {
                let object = Object::Semaphore(id);
                let hazard = Hazard::new(HazardKind::SemaphoreNeverSignalled, object);
                tracker.reporter().report(hazard, || {
                    let (name, it) = (name_of(self.source), tracker.describe(object));
                    format!("{name} waits on {it}, but nothing has been submitted to signal it.")
                });
            }
            Reading::Value(reached) if reached < value => tracker.early_waits.push((id, value)),
            Reading::Value(_) | Reading::Signalled => {}
        }
        semaphore.submit_wait(value, signal.flatten())
    }

    /// Submits a batch's signal of `semaphore`.
    pub fn signal(&mut self, semaphore: &Semaphore, value: u64) -> Signal {
        let clock = *self.clock();
        self.tracker.signal(semaphore, value, self.source, &clock, Evidence::of(clock))
    }

    /// Submits a batch's signal of `fence`.
    pub fn signal_fence(&mut self, fence: &Fence) -> Signal {
        let evidence = Evidence::of(*self.clock());
        self.tracker.signal_fence(fence, self.source, evidence, None)
    }
}

impl Tracker {
    /// Submits a signal of `semaphore`, by work that knows `clock` and proves `evidence`.
    pub(super) fn signal(
        &mut self,
        semaphore: &Semaphore,
        value: u64,
        source: OperationId,
        clock: &Clock,
        evidence: Evidence,
    ) -> Signal {
        let signal = Submitted { value, source: Some(source), evidence };
        match semaphore.reading() {
            // Whoever shares the payload may wait for it out of our sight.
            _ if semaphore.is_external() => self.convince_host(&signal.evidence),
            Reading::Value(_) => self.signal_timeline(semaphore.id, signal),
            reading => {
                self.check_binary_signal(semaphore.id, reading, source, clock);
                let state = self.semaphores.entry(semaphore.id).or_default();
                state.presents.clear();
                state.signals.clear();
                state.signals.push_back(signal);
            }
        }
        semaphore.submit_signal(value)
    }

    /// VUID-vkQueueSubmit-pSignalSemaphores-00067, VUID-vkAcquireNextImageKHR-semaphore-01286
    fn check_binary_signal(
        &self,
        id: SemaphoreId,
        reading: Reading,
        by: OperationId,
        clock: &Clock,
    ) {
        let object = Object::Semaphore(id);
        let signals = || format!("{} signals {}", name_of(by), self.describe(object));
        if reading == Reading::Signalled {
            let hazard = Hazard::new(HazardKind::SemaphoreSignalledTwice, object);
            let message = || format!("{}, but nothing has waited on its last signal.", signals());
            self.reporter().report(hazard, message);
        }
        if self.order_is_known() {
            self.check_unwaited(id, clock, HazardKind::PresentSemaphoreReuse, signals);
        }
    }

    /// Reports `kind` unless the last present to wait on the semaphore is known to be done with it.
    fn check_unwaited(
        &self,
        id: SemaphoreId,
        clock: &Clock,
        kind: HazardKind,
        what_happens: impl FnOnce() -> String,
    ) {
        let presents = self.semaphores.get(&id).map_or(&[][..], |state| &state.presents);
        let Some(present) = presents.first() else { return };
        // One present of a call vouches for the semaphores of all (VkSwapchainPresentFenceInfoKHR).
        if !presents.iter().any(|present| present.is_done(clock)) {
            let hazard = Hazard::new(kind, Object::Semaphore(id)).of_present(present.id);
            self.reporter().report(hazard, || {
                let present = self.describe_present(present);
                format!("{}, but {present} may still be waiting on it.", what_happens())
            });
        }
    }

    fn signal_timeline(&mut self, id: SemaphoreId, signal: Submitted) {
        let waits = self.early_waits.len();
        self.early_waits.retain(|&(awaited, value)| awaited != id || value > signal.value);
        if self.early_waits.len() < waits {
            // What the early wait learnt may have been passed on to anyone since.
            self.convince_host(&signal.evidence);
        }
        let signals = &mut self.semaphores.entry(id).or_default().signals;
        // Values can be submitted out of order on different queues. Reaching one implies that the
        // lower ones came first.
        let index = signals.partition_point(|other| other.value <= signal.value);
        signals.insert(index, signal);
        for later in index.max(1)..signals.len() {
            let earlier = signals[later - 1].evidence.clock;
            signals[later].evidence.clock.join(&earlier);
        }
        if signals.len() > TIMELINE_HISTORY {
            signals.pop_front();
        }
    }

    /// The host gives a timeline a value: its initial one, or through `vkSignalSemaphore`.
    pub fn host_signals(&mut self, id: SemaphoreId, value: u64) {
        let evidence = Evidence::of(*self.host());
        self.signal_timeline(id, Submitted { value, source: None, evidence });
    }

    /// The application has waited for a timeline to reach `value`.
    pub fn waited_for_value(&mut self, id: SemaphoreId, value: u64) {
        let signal = self.semaphores.get(&id).and_then(|state| state.signal_for(value));
        if let Some(signal) = signal {
            signal.evidence.convince(Place::HOST, &mut self.clocks[Place::HOST.lane]);
        }
    }

    /// The application has read a timeline's `value`. Says whether it had seen that before.
    pub fn saw_value(&mut self, id: SemaphoreId, value: u64) -> bool {
        let state = self.semaphores.entry(id).or_default();
        if let Some(signal) = state.signals.iter().rfind(|signal| signal.value <= value) {
            signal.evidence.convince(Place::HOST, &mut self.clocks[Place::HOST.lane]);
        }
        state.last_seen.replace(value) == Some(value)
    }

    /// What has been submitted by now that satisfies a timeline wait.
    pub(super) fn source_of_value(&self, id: SemaphoreId, value: u64) -> Option<OperationId> {
        self.semaphores.get(&id)?.signal_for(value)?.source
    }

    /// A semaphore's payload was exported or replaced, so its signals may be waited for out of
    /// our sight. The application gets the benefit of the doubt.
    pub fn lose_sight_of(&mut self, id: SemaphoreId) {
        self.early_waits.retain(|wait| wait.0 != id);
        for signal in self.semaphores.remove(&id).unwrap_or_default().signals {
            self.convince_host(&signal.evidence);
        }
    }

    /// `vkDestroySemaphore` (VUID-vkDestroySemaphore-semaphore-05149).
    pub fn drop_semaphore(&mut self, id: SemaphoreId) {
        let what_happens = || format!("{} is destroyed", self.describe(Object::Semaphore(id)));
        self.check_unwaited(id, self.host(), HazardKind::PresentSemaphoreDestroyed, what_happens);
        self.early_waits.retain(|wait| wait.0 != id);
        self.semaphores.remove(&id);
    }

    /// Submits a signal of `fence` that proves `evidence`.
    pub(super) fn signal_fence(
        &mut self,
        fence: &Fence,
        source: OperationId,
        evidence: Evidence,
        present: Option<Arc<PresentRecord>>,
    ) -> Signal {
        self.drop_fence(fence.id, "used again");
        self.fences.insert(fence.id, FenceState { source, evidence, present });
        if fence.is_external() {
            self.saw_fence(fence.id);
        }
        fence.submit_signal()
    }

    /// The application has seen a fence signalled.
    pub fn saw_fence(&mut self, id: FenceId) {
        if let Some(FenceState { evidence, present, .. }) = self.fences.remove(&id) {
            self.convince_host(&evidence);
            if let Some(present) = present {
                present.saw_fence();
            }
        }
    }

    /// A fence's pending signal is thrown away, because the fence is as `fate` says.
    pub fn drop_fence(&mut self, id: FenceId, fate: &str) {
        let present = self.fences.remove(&id).and_then(|state| state.present);
        // VUID-vkResetFences-pFences-01123, VUID-vkDestroyFence-fence-01120
        if let Some(present) = present.filter(|present| !present.is_fenced(self.host())) {
            let object = Object::Fence(id);
            let hazard = Hazard::new(HazardKind::PresentFenceInUse, object).of_present(present.id);
            self.reporter().report(hazard, || {
                let (fence, present) = (self.describe(object), self.describe_present(&present));
                format!("{fence} is {fate}, but {present} may not have signalled it yet.")
            });
        }
    }
}
