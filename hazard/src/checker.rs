//! One device's state, as the checks see it.
//!
//! A call is checked in two parts. What the application holds and has proved is checked in the
//! order of its calls. What its queues do is checked in the order in which they execute it, which
//! differs when a wait is submitted before its signal. Each child module adds the rules of one
//! kind of object.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use flipbook_trace::{FenceId, HazardKind, SemaphoreId, SurfaceId, SwapchainId};

use crate::calls::{CallStack, Marker};
use crate::fences::FenceState;
use crate::finding::Finding;
use crate::order::{Completion, HOST, Position, Proof, VectorClock};
use crate::queues::QueueState;
use crate::semaphores::SemaphoreState;
use crate::shaders::ShaderUses;
use crate::swapchains::SwapchainState;
use crate::warnings::SurfaceHistory;

/// The hazard checks of one device. It is told of the application's calls, in their order.
#[derive(Default)]
pub struct Checker {
    /// What the application knows to be over.
    pub(crate) host: VectorClock,
    /// The queues that have been used.
    pub(crate) queues: Vec<QueueState>,
    /// A fence keeps its entry when it is reset, as most are in each frame.
    pub(crate) fences: BTreeMap<FenceId, Option<FenceState>>,
    pub(crate) semaphores: BTreeMap<SemaphoreId, SemaphoreState>,
    pub(crate) swapchains: BTreeMap<SwapchainId, SwapchainState>,
    pub(crate) surfaces: BTreeMap<SurfaceId, SurfaceHistory>,
    /// For each event and query, the batch that last reached it and its position in that.
    pub(crate) markers: BTreeMap<Marker, (Arc<Completion>, Position)>,
    /// How many times the application has waited for a queue to be idle.
    pub(crate) idle_waits: u64,
    pub(crate) has_had_swapchain: bool,
    /// Whether a wait has ended with the device's loss, after which nothing is in use.
    lost: bool,
    has_warned_of_present_order: bool,
    pub(crate) shader_uses: ShaderUses,
    pub(crate) findings: VecDeque<Finding>,
}

impl Checker {
    /// Whether there is a finding to take.
    pub fn has_findings(&self) -> bool {
        !self.findings.is_empty()
    }

    /// The oldest finding that has not been taken yet.
    pub fn poll_finding(&mut self) -> Option<Finding> {
        if self.findings.front()?.condition.is_some() {
            self.hold_conditional_findings(CallStack::default);
        }
        let mut finding = self.findings.pop_front()?;
        finding.labels.get_or_insert_with(|| self.open_labels());
        Some(finding)
    }

    pub(crate) fn open_labels(&self) -> Vec<String> {
        self.queues.iter().flat_map(|queue| &queue.labels).map(|it| it.to_string()).collect()
    }

    /// Adds a finding about the call that is being checked.
    pub fn report(&mut self, finding: Finding) {
        self.findings.push_back(finding);
    }

    /// Adds a finding that something may still be in use.
    pub(crate) fn report_in_use(&mut self, finding: Finding) {
        let is_repeated = finding.kind == HazardKind::ReliesOnPresentOrder
            && std::mem::replace(&mut self.has_warned_of_present_order, true);
        if !self.lost && !is_repeated {
            self.report(finding);
        }
    }

    /// A wait has returned `VK_ERROR_DEVICE_LOST`. For whether anything is in use, that is as good
    /// as success ("Lost Device"), also for the work whose submission failed.
    pub fn handle_wait_lost(&mut self) {
        self.lost = true;
    }

    /// The application has seen an event set, or a query's result available.
    pub fn handle_marker_seen(&mut self, marker: Marker) {
        let Some((batch, position)) = self.markers.remove(&marker) else { return };
        self.execute_through(position);
        self.note_uses_seen(position);
        let mut clock = batch.clock.get().cloned().unwrap_or_default();
        clock.set(position);
        self.prove_to_host(&Proof::of(&Completion::with_clock(position, clock)));
    }

    /// The application has learnt what `proof` proves.
    pub(crate) fn prove_to_host(&mut self, proof: &Proof) {
        for position in proof.deferred() {
            self.execute_through(position);
        }
        let position = Position { sequence: HOST, number: self.host.get(HOST) + 1 };
        self.host.set(position);
        proof.merge_into(position, &mut self.host);
    }

    /// What a signal by the host proves.
    pub(crate) fn host_proof(&self) -> Proof {
        let position = Position { sequence: HOST, number: self.host.get(HOST) };
        Proof::of(&Completion::with_clock(position, self.host.clone()))
    }
}
