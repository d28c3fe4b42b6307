//! What semaphores prove, and the hazards of using them.

use std::collections::VecDeque;
use std::sync::Arc;

use flipbook_trace::{HazardKind, List, Object, OperationId, SemaphoreId};

use crate::order::{Position, Proof, VectorClock};
use crate::presents::PresentRecord;
use crate::{Checker, Finding, Names};

/// How many of a timeline's signals are told apart. An older value proves what the oldest does.
const TIMELINE_HISTORY: usize = 64;

/// A semaphore that an operation waits on or signals.
#[derive(Clone, Copy, Debug)]
pub struct SemaphoreUse {
    /// The semaphore.
    pub semaphore: SemaphoreId,
    /// The value, which a binary semaphore ignores.
    pub value: u64,
    /// What it holds just before the operation is submitted.
    pub state: PayloadState,
    /// Whether its payload is shared with something outside the driver.
    pub external: bool,
}

/// What a semaphore holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadState {
    /// It is binary, and no signal is there for a wait to take.
    Unsignalled,
    /// It is binary, and is signalled or has a signal pending.
    Signalled,
    /// It is a timeline that has reached this value.
    Value(u64),
}

#[derive(Default)]
pub(crate) struct SemaphoreState {
    /// The submitted signals, lowest value first. A binary semaphore has at most one.
    signals: VecDeque<Signal>,
    /// The presents of the call that last waited on it.
    pub presents: List<Arc<PresentRecord>>,
}

struct Signal {
    /// A binary semaphore ignores it.
    value: u64,
    /// `None` for the host.
    source: Option<OperationId>,
    proof: Proof,
}

impl SemaphoreState {
    /// The first signal that satisfies a wait for `value`.
    fn signal_for(&self, value: u64) -> Option<&Signal> {
        self.signals.iter().find(|signal| signal.value >= value)
    }
}

impl Checker {
    /// Notes a wait by `operation`, which is at `position`.
    pub(crate) fn wait(&mut self, wait: SemaphoreUse, operation: OperationId, position: Position) {
        let SemaphoreUse { semaphore: id, value, state: payload, external } = wait;
        let state = self.semaphores.entry(id).or_default();
        let clock = &mut self.sequences[position.sequence].clock;
        let learn = |signal: &Signal| signal.proof.merge_into(position, clock);
        let signal = match payload {
            PayloadState::Value(_) => state.signal_for(value).map(learn),
            _ => state.signals.pop_front().as_ref().map(learn),
        };
        match payload {
            _ if signal.is_some() || external => {}
            // VUID-vkQueueSubmit-pWaitSemaphores-03238, VUID-vkQueuePresentKHR-pWaitSemaphores-03268
            PayloadState::Unsignalled => {
                let object = Object::Semaphore(id);
                let message = move |names: &Names| {
                    let it = names.describe(object);
                    format!(
                        "{operation} waits on {it}, but nothing has been submitted to signal it."
                    )
                };
                self.report(Finding::new(HazardKind::SemaphoreNeverSignalled, object, message));
            }
            PayloadState::Value(reached) if reached < value => self.early_waits.push((id, value)),
            PayloadState::Value(_) | PayloadState::Signalled => {}
        }
    }

    /// Notes a signal that gives `proof`, by work that knows `clock`.
    pub(crate) fn signal(
        &mut self,
        SemaphoreUse { semaphore: id, value, state, external }: SemaphoreUse,
        source: OperationId,
        clock: &VectorClock,
        proof: Proof,
    ) {
        let signal = Signal { value, source: Some(source), proof };
        match state {
            // Whoever shares the payload may wait for it where the driver cannot see.
            _ if external => self.prove_to_host(&signal.proof),
            PayloadState::Value(_) => self.signal_timeline(id, signal),
            _ => {
                self.check_binary_signal(id, state, source, clock);
                let state = self.semaphores.entry(id).or_default();
                state.presents.clear();
                state.signals.clear();
                state.signals.push_back(signal);
            }
        }
    }

    /// VUID-vkQueueSubmit-pSignalSemaphores-00067, VUID-vkAcquireNextImageKHR-semaphore-01286
    fn check_binary_signal(
        &mut self,
        id: SemaphoreId,
        state: PayloadState,
        by: OperationId,
        clock: &VectorClock,
    ) {
        let object = Object::Semaphore(id);
        let signals = move |names: &Names| format!("{by} signals {}", names.describe(object));
        if state == PayloadState::Signalled {
            self.report(Finding::new(HazardKind::SemaphoreSignalledTwice, object, move |names| {
                format!("{}, but nothing has waited on its last signal.", signals(names))
            }));
        }
        if self.order_is_known() {
            self.check_present_wait_is_over(id, clock, HazardKind::PresentSemaphoreReuse, signals);
        }
    }

    /// Reports `kind` unless the last present to wait on the semaphore is known to be done with it.
    fn check_present_wait_is_over(
        &mut self,
        id: SemaphoreId,
        clock: &VectorClock,
        kind: HazardKind,
        what_happens: impl Fn(&Names) -> String + Send + 'static,
    ) {
        let presents = self.semaphores.get(&id).map_or(&[][..], |state| &state.presents);
        let Some(present) = presents.first() else { return };
        // One present of a call proves the waits of all (VkSwapchainPresentFenceInfoKHR).
        if !presents.iter().any(|present| present.is_done(clock)) {
            let (present_id, present) = (present.id, Arc::clone(present));
            let finding = Finding::new(kind, Object::Semaphore(id), move |names| {
                let present = present.describe(names);
                format!("{}, but {present} may still be waiting on it.", what_happens(names))
            });
            self.report(finding.of_present(present_id));
        }
    }

    fn signal_timeline(&mut self, id: SemaphoreId, signal: Signal) {
        let waits = self.early_waits.len();
        self.early_waits.retain(|&(awaited, value)| awaited != id || value > signal.value);
        if self.early_waits.len() < waits {
            // What the early wait learnt may have been passed on to anyone since.
            self.prove_to_host(&signal.proof);
        }
        let signals = &mut self.semaphores.entry(id).or_default().signals;
        // Values can be submitted out of order on different queues. Reaching one implies that the
        // lower ones came first.
        let index = signals.partition_point(|other| other.value <= signal.value);
        signals.insert(index, signal);
        for later in index.max(1)..signals.len() {
            let earlier = signals[later - 1].proof.clock.clone();
            signals[later].proof.clock.join(&earlier);
        }
        if signals.len() > TIMELINE_HISTORY {
            signals.pop_front();
        }
    }

    /// The host gives a timeline a value: its initial one, or through `vkSignalSemaphore`.
    pub fn handle_host_signal(&mut self, id: SemaphoreId, value: u64) {
        let proof = Proof::of(self.host().clone());
        self.signal_timeline(id, Signal { value, source: None, proof });
    }

    /// The application has waited for a timeline to reach `value`.
    pub fn handle_value_awaited(&mut self, id: SemaphoreId, value: u64) {
        let signal = self.semaphores.get(&id).and_then(|state| state.signal_for(value));
        if let Some(proof) = signal.map(|signal| signal.proof.clone()) {
            self.prove_to_host(&proof);
        }
    }

    /// The application has read a timeline's `value`.
    pub fn handle_value_read(&mut self, id: SemaphoreId, value: u64) {
        let Some(state) = self.semaphores.get(&id) else { return };
        let signal = state.signals.iter().rfind(|signal| signal.value <= value);
        if let Some(proof) = signal.map(|signal| signal.proof.clone()) {
            self.prove_to_host(&proof);
        }
    }

    /// What has been submitted by now that satisfies a wait. A binary semaphore's `value` is 0.
    pub fn signaller_of(&self, id: SemaphoreId, value: u64) -> Option<OperationId> {
        self.semaphores.get(&id)?.signal_for(value)?.source
    }

    /// A semaphore's payload was exported or replaced, so its signals may be waited for where the
    /// driver cannot see. The application gets the benefit of the doubt.
    pub fn handle_semaphore_transferred(&mut self, id: SemaphoreId) {
        self.early_waits.retain(|wait| wait.0 != id);
        for signal in self.semaphores.remove(&id).unwrap_or_default().signals {
            self.prove_to_host(&signal.proof);
        }
    }

    /// `vkDestroySemaphore` (VUID-vkDestroySemaphore-semaphore-05149).
    pub fn handle_semaphore_destroyed(&mut self, id: SemaphoreId) {
        let (kind, host) = (HazardKind::PresentSemaphoreDestroyed, self.host().clone());
        self.check_present_wait_is_over(id, &host, kind, move |names| {
            format!("{} is destroyed", names.describe(Object::Semaphore(id)))
        });
        self.early_waits.retain(|wait| wait.0 != id);
        self.semaphores.remove(&id);
    }
}
