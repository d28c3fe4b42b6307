//! Putting queue operations into the order in which they execute.
//!
//! An operation executes, as far as the checks go, once the signal of each of its waits has. Most
//! can at once. One that waits before its signal is submitted is deferred, with all that follows
//! it, until that signal comes. Where a signal comes from outside the driver, the checker learns
//! only that it must have come, when the application sees the operation finish. What preceded such
//! an operation is unknown, so it is executed without checks.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;
use flipbook_trace::{List, OperationId, QueueId, SubmitId};

use crate::calls::{Batch, CallStack, ImageId, SemaphoreUse, Step, Variant};
use crate::checker::Checker;
use crate::finding::Finding;
use crate::images::Execution;
use crate::order::{Completion, Fact, Position, Proof, VectorClock};
use crate::presents::PresentRecord;
use crate::scopes::{AcquireWait, PartialSignal, Unsignalled};
use crate::semaphores::{Awaited, Resignal, Wait};
use crate::stages::Stages;

/// A queue's batches, its presents' fences and its presents' waits.
const SEQUENCES_PER_QUEUE: usize = 3;

/// Each batch takes up this many positions: one for its waits, one for each step, and the last two
/// for the signals that follow some of its stages and all of them.
const POSITIONS_PER_BATCH: u64 = 1 << 20;

/// A sequence keeps this many deferred operations. Older ones are executed without checks.
const MOST_DEFERRED: usize = 256;

/// With more events and queries than this, those that would prove nothing new are forgotten.
const MANY_MARKERS: usize = 4096;

/// How deep debug labels are followed. A program may open them and never close them.
const MOST_LABELS: usize = 32;

pub(crate) struct QueueState {
    id: QueueId,
    /// Its batches, and its presents.
    sequences: [Sequence; 2],
    /// The labels that are open on the queue, and in its command buffers.
    pub labels: Vec<Arc<str>>,
    pub command_labels: Vec<Arc<str>>,
    /// Acquires that it has waited for at some stages only.
    pub acquire_waits: Vec<AcquireWait>,
    pub unsignalled: Unsignalled,
}

#[derive(Default)]
struct Sequence {
    /// What its last executed operation knows.
    clock: VectorClock,
    /// The last position that has been submitted.
    latest: u64,
    deferred: VecDeque<Operation>,
}

/// A batch or a present call.
pub(crate) struct Operation {
    pub id: OperationId,
    pub family: u32,
    /// Where its waits are.
    pub position: Position,
    pub waits: List<Wait>,
    pub work: Work,
    /// Set if it is deferred.
    pub submitted: Option<Box<Submitted>>,
}

#[expect(clippy::large_enum_variant, reason = "a box would be an allocation for each batch")]
pub(crate) enum Work {
    Batch {
        id: SubmitId,
        commands: List<Arc<[Step]>>,
        resignals: List<Resignal>,
        completion: Arc<Completion>,
        variant: Variant,
        partial_signal: Option<PartialSignal>,
        /// Whether it has a fence, or a semaphore that is signalled after all stages.
        has_full_signal: bool,
    },
    /// Each present, and whether its image was acquired.
    Present(List<(Arc<PresentRecord>, bool)>),
}

/// How things stood when a deferred operation was submitted.
pub(crate) struct Submitted {
    host: VectorClock,
    pub acquired: Vec<(ImageId, Arc<Fact>)>,
    labels: Vec<Arc<str>>,
    stack: CallStack,
    /// What is wrong with it if its signal ever comes. If none does, the hang is the finding.
    finding: Option<Finding>,
}

/// Opens a label, unless too many are open.
pub(crate) fn open_label(labels: &mut Vec<Arc<str>>, label: Arc<str>) {
    if labels.len() >= MOST_LABELS {
        labels.remove(0);
    }
    labels.push(label);
}

/// The position of a batch's step, counted from 0.
pub(crate) fn step_position(batch: Position, step: usize) -> Position {
    Position { number: batch.number + (step as u64 + 1).min(POSITIONS_PER_BATCH - 3), ..batch }
}

/// The position at which a batch is over.
pub(crate) fn end_position(batch: Position) -> Position {
    Position { number: batch.number + POSITIONS_PER_BATCH - 1, ..batch }
}

/// The position that stands for the waits of the present at `present`.
pub(crate) fn waits_position(present: Position) -> Position {
    Position { sequence: present.sequence + 1, ..present }
}

fn queue_index(sequence: usize) -> usize {
    (sequence - 1) / SEQUENCES_PER_QUEUE
}

/// The stages that a signal comes after, unless that is all of them (VkSemaphoreSubmitInfo).
fn partial_scope(signal: &SemaphoreUse) -> Option<Stages> {
    let is_limited = signal.stages != vk::PipelineStageFlags2::ALL_COMMANDS;
    is_limited.then(|| Stages::from(signal.stages).and_earlier()).filter(|&it| it != Stages::ALL)
}

impl Checker {
    /// Checks a batch. `stack` is called if a finding about it may come in a later call.
    pub fn handle_submit(&mut self, batch: &Batch<'_>, stack: impl FnOnce() -> CallStack) {
        let [sequence, _] = self.sequences_of(batch.queue);
        let position = Position { sequence, number: batch.id.0 * POSITIONS_PER_BATCH };
        let (id, completion) =
            (OperationId::Submit(batch.id, batch.queue), Completion::new(position));
        let first_finding = self.findings.len();

        let waits = batch.waits.iter().map(|it| self.take_signal(it, id, batch.variant, position));
        let waits = waits.collect();
        self.note_markers(batch, &completion);
        self.check_images_exist(batch);
        let partial_signal = (batch.signals.iter().filter_map(partial_scope).reduce(|a, b| a | b))
            .map(|scope| PartialSignal { scope, completion: Completion::new(position) });
        let has_full_signal =
            batch.fence.is_some() || batch.signals.iter().any(|it| partial_scope(it).is_none());
        let signal = |it| {
            let partial = partial_signal.as_ref().filter(|_| partial_scope(it).is_some());
            let proof = Proof::of(partial.map_or(&completion, |partial| &partial.completion));
            self.submit_signal(it, id, batch.variant, proof)
        };
        let resignals = batch.signals.iter().filter_map(signal).collect();
        if let Some(fence) = batch.fence {
            self.signal_fence(fence, id, batch.variant, Proof::of(&completion), None);
        }
        let commands = batch.commands.iter().cloned().collect();
        let proof = Proof::of(&completion);
        let work = Work::Batch {
            id: batch.id,
            commands,
            resignals,
            completion,
            variant: batch.variant,
            partial_signal,
            has_full_signal,
        };
        let operation =
            Operation { id, family: batch.family, position, waits, work, submitted: None };
        self.enqueue(operation, end_position(position), first_finding, stack);
        if batch.fence.is_some_and(|fence| fence.external) && proof.deferred().next().is_none() {
            self.prove_to_host(&proof);
        }
    }

    fn note_markers(&mut self, batch: &Batch<'_>, completion: &Arc<Completion>) {
        if !self.has_had_swapchain {
            return;
        }
        if self.markers.len() > MANY_MARKERS {
            self.markers.retain(|_, (_, position)| !self.host.has(*position));
        }
        for (index, step) in batch.commands.iter().flat_map(|steps| steps.iter()).enumerate() {
            if let Step::Marker(marker) = *step {
                let position = step_position(completion.position, index);
                self.markers.insert(marker, (Arc::clone(completion), position));
            }
        }
    }

    /// The application has waited for `queue` to be idle.
    pub fn handle_queue_idle(&mut self, queue: QueueId) {
        self.idle_waits += 1;
        for sequence in self.sequences_of(queue) {
            let position = Position { sequence, number: self.sequence(sequence).latest };
            self.execute_through(position);
            let mut clock = self.sequence(sequence).clock.clone();
            clock.add(position);
            self.prove_to_host(&Proof::of(&Completion::with_clock(position, clock)));
        }
    }

    /// `vkQueueBeginDebugUtilsLabelEXT`, or with no label `vkQueueEndDebugUtilsLabelEXT`.
    pub fn handle_queue_label(&mut self, queue: QueueId, label: Option<&str>) {
        let [sequence, _] = self.sequences_of(queue);
        let labels = &mut self.queue_mut(sequence).labels;
        match label {
            Some(label) => open_label(labels, label.into()),
            None => drop(labels.pop()),
        }
    }

    /// The sequences of a queue's batches and of its presents.
    pub(crate) fn sequences_of(&mut self, id: QueueId) -> [usize; 2] {
        let index = self.queues.iter().position(|queue| queue.id == id).unwrap_or_else(|| {
            let (sequences, labels, command_labels, acquire_waits, unsignalled) =
                Default::default();
            self.queues.push(QueueState {
                id,
                sequences,
                labels,
                command_labels,
                acquire_waits,
                unsignalled,
            });
            self.queues.len() - 1
        });
        [1, 2].map(|offset| SEQUENCES_PER_QUEUE * index + offset)
    }

    /// The sequences of all batches and presents.
    fn sequences(&self) -> impl Iterator<Item = usize> + use<> {
        (1..SEQUENCES_PER_QUEUE * self.queues.len()).filter(|it| it % SEQUENCES_PER_QUEUE != 0)
    }

    pub(crate) fn queue_mut(&mut self, sequence: usize) -> &mut QueueState {
        &mut self.queues[queue_index(sequence)]
    }

    /// Whether `batch`, or an earlier one on its queue, has a wait that holds back only some stages.
    fn has_partial_waits(&self, batch: &Operation) -> bool {
        !self.queues[queue_index(batch.position.sequence)].acquire_waits.is_empty()
            || batch.waits.iter().any(|wait| wait.stages != vk::PipelineStageFlags2::ALL_COMMANDS)
    }

    fn sequence(&self, sequence: usize) -> &Sequence {
        &self.queues[queue_index(sequence)].sequences[(sequence - 1) % SEQUENCES_PER_QUEUE]
    }

    fn sequence_mut(&mut self, sequence: usize) -> &mut Sequence {
        &mut self.queue_mut(sequence).sequences[(sequence - 1) % SEQUENCES_PER_QUEUE]
    }

    /// Executes or defers an operation that ends at `last`. The findings from `first_finding` on
    /// are about its call.
    pub(crate) fn enqueue(
        &mut self,
        mut operation: Operation,
        last: Position,
        first_finding: usize,
        stack: impl FnOnce() -> CallStack,
    ) {
        self.attribute_to_queue(first_finding, last.sequence);
        self.attribute_to_operation(first_finding, operation.id);
        self.sequence_mut(last.sequence).latest = last.number;
        // Whatever gave a signal from outside may have been waiting for deferred work.
        if operation.waits.iter().any(|wait| matches!(wait.awaited, Awaited::SignalledOutside)) {
            self.sequences().for_each(|sequence| {
                self.execute_through(Position { sequence, number: u64::MAX });
            });
        }
        if self.sequence(last.sequence).deferred.is_empty() && self.is_ready(&operation) {
            self.execute(operation, true);
        } else {
            let (host, acquired) = (self.host.clone(), self.acquired_images());
            let labels = self.queue_mut(last.sequence).labels.clone();
            let finding = self.check_present_dependencies(&operation);
            let submitted = Submitted { host, acquired, labels, stack: stack(), finding };
            operation.submitted = Some(Box::new(submitted));
            let deferred = &mut self.sequence_mut(last.sequence).deferred;
            deferred.push_back(operation);
            if deferred.len() > MOST_DEFERRED {
                let oldest = deferred[0].position;
                self.execute_through(oldest);
            }
        }
        self.resume();
    }

    fn is_ready(&self, operation: &Operation) -> bool {
        let is_executed = |proof: &Proof| proof.deferred().next().is_none();
        operation.waits.iter().all(|wait| match &wait.awaited {
            Awaited::Nothing | Awaited::SignalledOutside => true,
            _ => self.proof_for(wait).is_some_and(is_executed),
        })
    }

    /// Executes the deferred operations whose signals have come.
    pub(crate) fn resume(&mut self) {
        let is_ready = |checker: &Self, sequence| {
            checker.sequence(sequence).deferred.front().is_some_and(|it| checker.is_ready(it))
        };
        while let Some(sequence) = self.sequences().find(|&it| is_ready(self, it))
            && let Some(operation) = self.sequence_mut(sequence).deferred.pop_front()
        {
            self.execute(operation, true);
        }
    }

    /// The work at `position` has executed, so whatever it waited for has been signalled.
    pub(crate) fn execute_through(&mut self, position: Position) {
        let is_due = |operation: &mut Operation| operation.position.number <= position.number;
        while let Some(operation) =
            self.sequence_mut(position.sequence).deferred.pop_front_if(is_due)
        {
            for wait in &operation.waits {
                match self.proof_for(wait) {
                    Some(proof) => {
                        let earlier: List<_> = proof.deferred().collect();
                        earlier.into_iter().for_each(|position| self.execute_through(position));
                    }
                    None => self.note_unseen_signal(wait),
                }
            }
            self.execute(operation, false);
        }
    }

    /// The deferred operations up to `position`, in its sequence.
    pub(crate) fn deferred_through(&self, position: Position) -> impl Iterator<Item = &Operation> {
        let deferred = self.sequence(position.sequence).deferred.iter();
        deferred.take_while(move |operation| operation.position.number <= position.number)
    }

    /// Work knows what the host knew at its submission, what earlier work in its sequence did, and
    /// what its waits prove. If it is not `ordered`, it may also know anything that the host does.
    fn execute(&mut self, mut operation: Operation, ordered: bool) {
        let (position, first_finding) = (operation.position, self.findings.len());
        let mut clock = std::mem::take(&mut self.sequence_mut(position.sequence).clock);
        let host = match &operation.submitted {
            Some(submitted) if ordered => &submitted.host,
            _ => &self.host,
        };
        clock.join(host);
        if matches!(operation.work, Work::Batch { .. }) {
            if self.has_partial_waits(&operation) {
                self.note_acquire_waits(&operation, &host.clone(), &clock);
            }
            // A batch's signals come after all its queue's commands so far ("Semaphore Signaling").
            clock.add(end_position(position));
        } else {
            // A queue performs its presents in order (vkQueuePresentKHR), so whatever proves this
            // one done proves the waits of those before it.
            clock.add(waits_position(position));
        }
        for proof in operation.waits.iter().filter_map(|wait| self.proof_for(wait)) {
            proof.merge_into(position, &mut clock);
        }

        let mut submitted = operation.submitted.take();
        let Operation { family, work, .. } = operation;
        let acquired = submitted.as_ref().map_or(&[][..], |submitted| &submitted.acquired);
        let execution = Execution { position, family, clock: &clock, acquired, ordered };
        let mut published = None;
        match work {
            Work::Batch {
                id,
                commands,
                resignals,
                completion,
                variant,
                partial_signal,
                has_full_signal,
            } => {
                self.execute_steps(id, variant, &commands, &execution);
                self.execute_signals(partial_signal, has_full_signal, &execution);
                for resignal in resignals.iter().filter(|_| ordered) {
                    self.check_resignal(resignal, &clock);
                }
                completion.clock.get_or_init(|| clock.clone());
                published = resignals.iter().any(|it| it.published).then(|| Proof::of(&completion));
            }
            Work::Present(presents) => {
                for (present, acquired) in presents {
                    self.execute_present(&present, acquired, &execution);
                }
            }
        }
        self.sequence_mut(position.sequence).clock = clock;
        self.attribute_to_operation(first_finding, operation.id);
        if let Some(submitted) = &mut submitted {
            self.findings.extend(submitted.finding.take());
            self.attribute(first_finding, &submitted.labels, Some(&submitted.stack));
        } else {
            self.attribute_to_queue(first_finding, position.sequence);
        }
        // Whoever shares a payload may wait for it where the driver cannot see.
        if let Some(proof) = published {
            self.prove_to_host(&proof);
        }
    }

    /// The findings from `first` on are about `operation`.
    pub(crate) fn attribute_to_operation(&mut self, first: usize, operation: OperationId) {
        self.findings.range_mut(first..).for_each(|finding| finding.involve(operation));
    }

    /// Gives the findings from `first` on the labels that are open on the queue of `sequence`.
    fn attribute_to_queue(&mut self, first: usize, sequence: usize) {
        if self.findings.len() > first {
            let labels = self.queue_mut(sequence).labels.clone();
            self.attribute(first, &labels, None);
        }
    }

    /// Gives the findings from `first` on their queue's `labels`, and the stack of their call.
    fn attribute(&mut self, first: usize, labels: &[Arc<str>], stack: Option<&CallStack>) {
        for finding in self.findings.range_mut(first..) {
            let inner = finding.labels.take().unwrap_or_default();
            finding.labels = Some(labels.iter().map(|it| it.to_string()).chain(inner).collect());
            finding.stack = stack.cloned();
        }
    }
}
