//! What semaphores prove, and the hazards of using them.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;
use flipbook_trace::{HazardKind, List, Object, OperationId, SemaphoreId};

use crate::acquires::AcquireSignal;
use crate::calls::{PayloadState, SemaphoreUse, Variant};
use crate::checker::Checker;
use crate::finding::Finding;
use crate::order::{Position, Proof, VectorClock};
use crate::presents::{PresentRecord, present_wait};
use crate::queues::{Operation, Work};

/// How many of a timeline's signals are told apart. An older value proves what the oldest does.
const TIMELINE_HISTORY: usize = 64;

#[derive(Default)]
pub(crate) struct SemaphoreState {
    /// The submitted signals, lowest value first. A binary semaphore has at most one.
    signals: VecDeque<Signal>,
    /// The acquire that last signalled it, until something else does.
    acquire: Option<AcquireSignal>,
    /// The last wait since that signal or any other.
    last_wait: Option<LastWait>,
    temporary: Temporary,
    /// Whether a wait on this timeline has ended with no signal to be seen.
    has_unseen_waiter: bool,
}

/// What has become of a temporarily imported payload.
#[derive(Clone, Copy, Default, PartialEq)]
enum Temporary {
    #[default]
    None,
    Imported,
    /// The last wait has removed it, and has left the permanent payload as it was.
    Awaited,
}

struct Signal {
    /// A binary semaphore ignores it.
    value: u64,
    /// `None` for the host.
    source: Option<OperationId>,
    proof: Proof,
}

#[derive(Clone)]
enum LastWait {
    Batch(OperationId, Position),
    Present(List<Arc<PresentRecord>>),
}

/// A submitted wait operation.
pub(crate) struct Wait {
    semaphore: SemaphoreId,
    pub stages: vk::PipelineStageFlags2,
    pub awaited: Awaited,
}

impl Wait {
    /// What gives a binary semaphore's signal.
    pub fn source(&self) -> Option<OperationId> {
        if let Awaited::Signal(_, source) = self.awaited { source } else { None }
    }
}

pub(crate) enum Awaited {
    /// A binary semaphore's signal, and what gave it.
    Signal(Proof, Option<OperationId>),
    /// A timeline's value, whose signal may be submitted later.
    Value { value: u64, external: bool },
    /// A signal from outside the driver that has yet to come.
    Outside,
    /// One that has come.
    SignalledOutside,
    /// A payload that proves nothing, or has no signal.
    Nothing,
}

/// What is left to do for a batch's signal when it executes.
pub(crate) struct Resignal {
    semaphore: SemaphoreId,
    by: OperationId,
    vuid: &'static str,
    /// The presents that last waited on the semaphore.
    presents: List<Arc<PresentRecord>>,
    /// Whether it may be waited for where the driver cannot see.
    pub published: bool,
}

impl SemaphoreState {
    /// The first signal that satisfies a wait for `value`.
    fn signal_for(&self, value: u64) -> Option<&Signal> {
        self.signals.iter().find(|signal| signal.value >= value)
    }

    fn add_value(&mut self, signal: Signal) {
        // Values can be submitted out of order on different queues.
        let index = self.signals.partition_point(|other| other.value <= signal.value);
        self.signals.insert(index, signal);
        if self.signals.len() > TIMELINE_HISTORY {
            self.signals.pop_front();
        }
    }
}

impl Checker {
    /// Submits a wait by `operation`, which is at `position`.
    pub(crate) fn take_signal(
        &mut self,
        wait: &SemaphoreUse,
        operation: OperationId,
        variant: Variant,
        position: Position,
    ) -> Wait {
        let &SemaphoreUse { semaphore, value, stages, state: payload, external } = wait;
        let state = self.semaphores.entry(semaphore).or_default();
        let awaited = match payload {
            PayloadState::Value(reached)
                if reached >= value && state.signal_for(value).is_none() =>
            {
                Awaited::SignalledOutside
            }
            PayloadState::Value(_) => Awaited::Value { value, external },
            _ => {
                state.last_wait = Some(LastWait::Batch(operation, position));
                state.temporary = match state.temporary {
                    Temporary::Imported => Temporary::Awaited,
                    Temporary::None | Temporary::Awaited => Temporary::None,
                };
                match (state.signals.pop_front(), payload) {
                    (Some(signal), _) => Awaited::Signal(signal.proof, signal.source),
                    (None, PayloadState::Signalled) => Awaited::SignalledOutside,
                    (None, _) if external => Awaited::Outside,
                    (None, _) => Awaited::Nothing,
                }
            }
        };
        if matches!(awaited, Awaited::Nothing) && payload == PayloadState::Unsignalled {
            let vuid = match operation {
                OperationId::Present(..) => "VUID-vkQueuePresentKHR-pWaitSemaphores-03268",
                _ => variant.pick(
                    "VUID-vkQueueSubmit-pWaitSemaphores-03238",
                    "VUID-vkQueueSubmit2-semaphore-03873",
                ),
            };
            let (kind, object) =
                (HazardKind::SemaphoreNeverSignalled, Object::Semaphore(semaphore));
            let after = ", but nothing has been submitted to signal it.";
            let finding = Finding::about(kind, object, format!("{operation} waits on "), after);
            self.report(finding.breaking(vuid));
        }
        Wait { semaphore, stages, awaited }
    }

    /// Notes that the last wait on `semaphore` was that of these presents.
    pub(crate) fn note_presents(&mut self, id: SemaphoreId, presents: List<Arc<PresentRecord>>) {
        self.semaphores.entry(id).or_default().last_wait = Some(LastWait::Present(presents));
    }

    /// What `wait` proves, if its signal has been submitted.
    pub(crate) fn proof_for<'a>(&'a self, wait: &'a Wait) -> Option<&'a Proof> {
        match wait.awaited {
            Awaited::Signal(ref proof, _) => Some(proof),
            Awaited::Value { value, .. } => {
                Some(&self.semaphores.get(&wait.semaphore)?.signal_for(value)?.proof)
            }
            Awaited::Outside | Awaited::SignalledOutside | Awaited::Nothing => None,
        }
    }

    /// `wait` is taken to be over without its signal, so what that proves may reach anyone.
    pub(crate) fn note_unseen_signal(&mut self, wait: &Wait) {
        if let (Awaited::Value { .. }, Some(state)) =
            (&wait.awaited, self.semaphores.get_mut(&wait.semaphore))
        {
            state.has_unseen_waiter = true;
        }
    }

    /// The finding for a present that depends on a timeline value which nothing has been submitted
    /// to signal. A driver may block in such a present, so that the signal is never submitted.
    pub(crate) fn check_present_dependencies(&self, operation: &Operation) -> Option<Finding> {
        let (Work::Present(_), OperationId::Present(present, _)) = (&operation.work, operation.id)
        else {
            return None;
        };
        let (timeline, value) = self.unsubmitted_dependency(&operation.waits)?;
        let before = format!("{present} depends on the value {value} of ");
        let after = ", but nothing had been submitted to signal that.";
        let kind = HazardKind::SemaphoreNeverSignalled;
        let finding = Finding::about(kind, Object::Semaphore(timeline), before, after);
        Some(finding.of_present(present).breaking("VUID-vkQueuePresentKHR-pWaitSemaphores-03268"))
    }

    /// A timeline value that `waits` depend on, and that nothing has been submitted to signal.
    fn unsubmitted_dependency(&self, waits: &[Wait]) -> Option<(SemaphoreId, u64)> {
        let (mut waits, mut visited): (Vec<_>, _) = (waits.iter().collect(), Vec::new());
        while let Some(wait) = waits.pop() {
            let Some(proof) = self.proof_for(wait) else {
                let Awaited::Value { value, external: false } = wait.awaited else { continue };
                return Some((wait.semaphore, value));
            };
            for operation in proof.deferred().flat_map(|position| self.deferred_through(position)) {
                if !visited.contains(&operation.position) {
                    visited.push(operation.position);
                    waits.extend(&operation.waits);
                }
            }
        }
        None
    }

    /// Submits a batch's signal, which gives `proof`.
    pub(crate) fn submit_signal(
        &mut self,
        signal: &SemaphoreUse,
        by: OperationId,
        variant: Variant,
        proof: Proof,
    ) -> Option<Resignal> {
        let vuid = variant.pick(
            "VUID-vkQueueSubmit-pSignalSemaphores-00067",
            "VUID-vkQueueSubmit2-semaphore-03868",
        );
        let presents = match self.add_signal(signal, by, proof, None, vuid) {
            Some(LastWait::Present(presents)) => presents,
            _ => List::new(),
        };
        let semaphore = signal.semaphore;
        let published = signal.external || self.semaphores[&semaphore].has_unseen_waiter;
        (published || !presents.is_empty()).then_some(Resignal {
            semaphore,
            by,
            vuid,
            presents,
            published,
        })
    }

    /// Checks that the presents which waited on a semaphore are done by the time of its next signal.
    pub(crate) fn check_resignal(&mut self, resignal: &Resignal, clock: &VectorClock) {
        let &Resignal { semaphore, by, vuid, .. } = resignal;
        let (kind, signals) = (HazardKind::PresentSemaphoreReuse, format_args!("{by} signals "));
        let presents = &resignal.presents;
        if let Some(finding) = present_wait(kind, semaphore, presents, clock, signals, "", vuid) {
            self.report_in_use(finding);
        }
    }

    /// Submits an acquire's signal, for which no operation may be pending.
    pub(crate) fn signal_acquired(
        &mut self,
        signal: &SemaphoreUse,
        acquire: AcquireSignal,
        variant: Variant,
        proof: Proof,
    ) {
        let unsignalled = variant.pick(
            "VUID-vkAcquireNextImageKHR-semaphore-01286",
            "VUID-VkAcquireNextImageInfoKHR-semaphore-01288",
        );
        let not_pending = variant.pick(
            "VUID-vkAcquireNextImageKHR-semaphore-01779",
            "VUID-VkAcquireNextImageInfoKHR-semaphore-01781",
        );
        let by = acquire.operation;
        let published = signal.external.then(|| proof.clone());
        let last_wait = self.add_signal(signal, by, proof, Some(acquire), unsignalled);
        let (kind, signals) = (HazardKind::PresentSemaphoreReuse, format_args!("{by} signals "));
        self.check_last_wait(signal.semaphore, last_wait, kind, signals, "", not_pending);
        if let Some(proof) = published {
            self.prove_to_host(&proof);
        }
    }

    /// Gives the wait that came before the signal. `vuid` says that it must be unsignalled.
    fn add_signal(
        &mut self,
        signal: &SemaphoreUse,
        by: OperationId,
        proof: Proof,
        acquire: Option<AcquireSignal>,
        vuid: &'static str,
    ) -> Option<LastWait> {
        let &SemaphoreUse { semaphore, value, state: payload, external, .. } = signal;
        let state = self.semaphores.entry(semaphore).or_default();
        let signal = Signal { value, source: Some(by), proof };
        if let PayloadState::Value(_) = payload {
            state.add_value(signal);
            return None;
        }
        let earlier = state.signals.drain(..).find_map(|signal| signal.source);
        // Another holder of a shared payload may take this signal, so it pairs with no wait here.
        if !external {
            state.signals.push_back(signal);
        }
        state.acquire = acquire;
        // A wait on a temporary payload is no operation on the one that is signalled here
        // ("Importing Semaphore Payloads").
        let last_wait = state.last_wait.take().filter(|_| state.temporary != Temporary::Awaited);
        if payload != PayloadState::Unsignalled && !external {
            let (kind, object) =
                (HazardKind::SemaphoreSignalledTwice, Object::Semaphore(semaphore));
            let after = ", but nothing has waited on its last signal.";
            let finding = Finding::about(kind, object, format!("{by} signals "), after);
            self.report(earlier.into_iter().fold(finding, Finding::involving).breaking(vuid));
        }
        last_wait
    }

    /// Checks that the host knows a semaphore's last wait to be over. What happens to it is told
    /// as `before`, its name and `after`. `kind` is the hazard if the wait was a present's.
    fn check_last_wait(
        &mut self,
        id: SemaphoreId,
        last_wait: Option<LastWait>,
        kind: HazardKind,
        before: std::fmt::Arguments<'_>,
        after: &'static str,
        vuid: &'static str,
    ) {
        let finding = match last_wait {
            Some(LastWait::Present(presents)) => {
                present_wait(kind, id, &presents, &self.host, before, after, vuid)
            }
            Some(LastWait::Batch(batch, position)) if !self.host.has(position) => {
                let (kind, object) = (HazardKind::AcquireSemaphoreInUse, Object::Semaphore(id));
                let after = format!("{after}, but {batch} may still be waiting on it.");
                let finding = Finding::about(kind, object, before.to_string(), after);
                Some(finding.involving(batch).breaking(vuid))
            }
            _ => None,
        };
        if let Some(finding) = finding {
            self.report_in_use(finding);
        }
    }

    /// Forgets a semaphore's payload, which no acquire or present may still be using.
    fn remove_payload(
        &mut self,
        id: SemaphoreId,
        fate: &'static str,
        vuid: &'static str,
    ) -> VecDeque<Signal> {
        let SemaphoreState { signals, acquire, last_wait, .. } =
            self.semaphores.remove(&id).unwrap_or_default();
        match (acquire, last_wait) {
            // Semaphores that presentation has not touched are left to the validation layer.
            (None, Some(LastWait::Batch(..)) | None) => {}
            (Some(acquire), None) if self.may_be_pending(&acquire) => {
                let (kind, object) = (HazardKind::AcquireSemaphoreInUse, Object::Semaphore(id));
                let after =
                    format!("{fate}, but {} may not have signalled it yet.", acquire.operation);
                let finding = Finding::about(kind, object, "", after).involving(acquire.operation);
                self.report_in_use(finding.breaking(vuid));
            }
            (_, last_wait) => {
                let kind = HazardKind::PresentSemaphoreDestroyed;
                self.check_last_wait(id, last_wait, kind, format_args!(""), fate, vuid);
            }
        }
        signals
    }

    /// `vkDestroySemaphore`.
    pub fn handle_semaphore_destroyed(&mut self, id: SemaphoreId) {
        self.remove_payload(id, " is destroyed", "VUID-vkDestroySemaphore-semaphore-05149");
    }

    /// `vkImportSemaphoreFdKHR`. The payload that it had may be waited for where the driver cannot
    /// see, or come back after a temporary import.
    pub fn handle_semaphore_imported(&mut self, id: SemaphoreId) {
        let vuid = "VUID-vkImportSemaphoreFdKHR-semaphore-01142";
        for signal in self.remove_payload(id, " is given another payload", vuid) {
            self.prove_to_host(&signal.proof);
        }
    }

    /// `vkImportSemaphoreFdKHR` with `VK_SEMAPHORE_IMPORT_TEMPORARY_BIT`.
    pub fn handle_temporary_semaphore_import(&mut self, id: SemaphoreId) {
        self.handle_semaphore_imported(id);
        self.semaphores.entry(id).or_default().temporary = Temporary::Imported;
    }

    /// A semaphore's signal was exported as a sync_fd, which the application may wait for where the
    /// driver cannot see. It gets the benefit of the doubt.
    pub fn handle_semaphore_exported(&mut self, id: SemaphoreId) {
        for Signal { proof, source, .. } in self.semaphores.remove(&id).unwrap_or_default().signals
        {
            let awaited = Awaited::Signal(proof.clone(), source);
            let wait = Wait { semaphore: id, stages: vk::PipelineStageFlags2::NONE, awaited };
            if let Some((timeline, value)) = self.unsubmitted_dependency(&[wait]) {
                let before = format!("an exported signal depends on the value {value} of ");
                let after = ", but nothing has been submitted to signal that.";
                let (kind, object) =
                    (HazardKind::SemaphoreNeverSignalled, Object::Semaphore(timeline));
                let finding = Finding::about(kind, object, before, after);
                self.report(finding.breaking("VUID-VkSemaphoreGetFdInfoKHR-handleType-03254"));
            }
            self.prove_to_host(&proof);
        }
    }

    /// The host gives a timeline a value: its initial one, or through `vkSignalSemaphore`.
    pub fn handle_host_signal(&mut self, id: SemaphoreId, value: u64) {
        let proof = self.host_proof();
        self.semaphores.entry(id).or_default().add_value(Signal { value, source: None, proof });
        self.resume();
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
        // A value older than those that are kept proves what the oldest does.
        if let Some(proof) = signal.or(state.signals.front()).map(|signal| signal.proof.clone()) {
            self.prove_to_host(&proof);
        }
    }

    /// What has been submitted by now that satisfies a wait. A binary semaphore's `value` is 0.
    pub fn signaller_of(&self, id: SemaphoreId, value: u64) -> Option<OperationId> {
        self.semaphores.get(&id)?.signal_for(value)?.source
    }
}
