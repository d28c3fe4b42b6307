//! One device's state, as the checks see it.

use std::collections::{BTreeMap, VecDeque};

use flipbook_trace::{FenceId, QueueId, SemaphoreId, SwapchainId};

use crate::Finding;
use crate::fences::FenceState;
use crate::order::{Position, Proof, VectorClock};
use crate::semaphores::SemaphoreState;
use crate::swapchains::SwapchainState;

/// The hazard checks of one device. It is told of the application's calls, in their order.
pub struct Checker {
    /// The host's sequence, and then two for each of `queues`.
    pub(crate) sequences: Vec<Sequence>,
    /// The queues that have been used.
    queues: Vec<QueueId>,
    pub(crate) fences: BTreeMap<FenceId, FenceState>,
    pub(crate) semaphores: BTreeMap<SemaphoreId, SemaphoreState>,
    pub(crate) swapchains: BTreeMap<SwapchainId, SwapchainState>,
    /// Timeline waits that were submitted before their signals. While there are any, the order of
    /// calls is not the order of the work, and checks on that order are left out.
    pub(crate) early_waits: Vec<(SemaphoreId, u64)>,
    pub(crate) has_had_swapchain: bool,
    findings: VecDeque<Finding>,
}

#[derive(Default)]
pub(crate) struct Sequence {
    /// What its latest work knows.
    pub clock: VectorClock,
    /// The number of that work.
    latest: u64,
}

impl Default for Checker {
    fn default() -> Self {
        let mut host = Sequence::default();
        host.clock.add(Position::HOST);
        Self {
            sequences: vec![host],
            queues: Vec::new(),
            fences: BTreeMap::new(),
            semaphores: BTreeMap::new(),
            swapchains: BTreeMap::new(),
            early_waits: Vec::new(),
            has_had_swapchain: false,
            findings: VecDeque::new(),
        }
    }
}

impl Checker {
    /// The oldest finding that has not been taken yet.
    pub fn poll_finding(&mut self) -> Option<Finding> {
        self.findings.pop_front()
    }

    /// The application has waited for `queue` to be idle.
    pub fn handle_queue_idle(&mut self, queue: QueueId) {
        for sequence in self.sequences_of(queue) {
            let mut clock = self.sequences[sequence].clock.clone();
            clock.add(Position { sequence, number: self.sequences[sequence].latest });
            self.prove_to_host(&Proof::of(clock));
        }
    }

    pub(crate) fn report(&mut self, finding: Finding) {
        self.findings.push_back(finding);
    }

    /// The sequences of a queue's batches and of its presents.
    pub(crate) fn sequences_of(&mut self, queue: QueueId) -> [usize; 2] {
        let index = self.queues.iter().position(|&it| it == queue).unwrap_or_else(|| {
            self.queues.push(queue);
            self.sequences.extend([Sequence::default(), Sequence::default()]);
            self.queues.len() - 1
        });
        [1 + 2 * index, 2 + 2 * index]
    }

    /// What the latest work in the sequence of `position` knows.
    pub(crate) fn clock_at(&self, position: Position) -> &VectorClock {
        &self.sequences[position.sequence].clock
    }

    pub(crate) fn host(&self) -> &VectorClock {
        self.clock_at(Position::HOST)
    }

    pub(crate) fn prove_to(&mut self, position: Position, proof: &Proof) {
        proof.merge_into(position, &mut self.sequences[position.sequence].clock);
    }

    pub(crate) fn prove_to_host(&mut self, proof: &Proof) {
        self.prove_to(Position::HOST, proof);
    }

    pub(crate) fn order_is_known(&self) -> bool {
        self.early_waits.is_empty()
    }

    /// Work knows what the host knew at its submission, and what earlier work in its sequence did.
    pub(crate) fn begin(&mut self, position: Position) {
        let host = self.host().clone();
        let sequence = &mut self.sequences[position.sequence];
        sequence.clock.join(&host);
        sequence.latest = position.number;
    }
}
