//! Synchronisation scopes: which stages a wait for an acquire holds back, and which uses of an image
//! a signal comes after.

use std::sync::Arc;

use ash::vk;
use flipbook_trace::OperationId;

use crate::calls::ImageId;
use crate::checker::Checker;
use crate::images::{Execution, Use};
use crate::order::{Completion, Fact, Position, VectorClock};
use crate::queues::{Operation, end_position};
use crate::semaphores::Awaited;
use crate::stages::Stages;

/// How many acquires a queue remembers having waited for at some stages only.
const MOST_ACQUIRE_WAITS: usize = 64;

/// How many images a queue follows until a signal. A signal counts as coming after any others.
const MOST_UNSIGNALLED: usize = 64;

/// A queue's wait for an acquire that does not hold back every stage.
pub(crate) struct AcquireWait {
    pub acquire: Arc<Fact>,
    submit: OperationId,
    mask: vk::PipelineStageFlags2,
    /// The stages of later commands that come after it, directly or through barriers.
    scope: Stages,
}

impl AcquireWait {
    /// What is wrong, if it does not hold back `what`, which waits for `stages` or runs in them.
    pub fn check(&self, stages: Stages, what: &str) -> Option<String> {
        (!self.scope.intersects(stages)).then(|| {
            let Self { submit, mask, .. } = self;
            let mask = if mask.is_empty() { "NONE".into() } else { format!("{mask:?}") };
            format!("but {submit} waits for its acquire at the stage {mask}, which does not hold back {what}")
        })
    }
}

/// The signals of a batch that come after some stages only.
pub(crate) struct PartialSignal {
    /// The stages that any of them comes after.
    pub scope: Stages,
    pub completion: Arc<Completion>,
}

/// The uses of images on a queue that no signal has come after yet.
#[derive(Default)]
pub(crate) struct Unsignalled {
    images: Vec<ImageId>,
    /// Where the last signal that came after all stages is.
    since: u64,
    /// Whether any signal on the queue has come after some stages only.
    has_been_partial: bool,
}

impl Unsignalled {
    pub fn add(&mut self, image: ImageId) {
        if !self.images.contains(&image) {
            self.images.drain(..self.images.len().saturating_sub(MOST_UNSIGNALLED - 1));
            self.images.push(image);
        }
    }
}

impl Checker {
    /// Notes the stages at which a batch waits for acquires. `clock` is what it knows without its
    /// waits, and `host` what the host knew when it was submitted.
    pub(crate) fn note_acquire_waits(
        &mut self,
        batch: &Operation,
        host: &VectorClock,
        clock: &VectorClock,
    ) {
        let mut waits = std::mem::take(&mut self.queue_mut(batch.position.sequence).acquire_waits);
        waits.retain(|wait| !wait.acquire.is_known_to(host));
        for wait in &batch.waits {
            if let Awaited::Signal(proof, Some(OperationId::Acquire(..))) = &wait.awaited
                && let Some(acquire) = proof.facts.last().filter(|it| !it.is_known_to(clock))
            {
                let (acquire, mask) = (Arc::clone(acquire), wait.stages);
                waits.push(AcquireWait {
                    acquire,
                    submit: batch.id,
                    mask,
                    scope: Stages::default(),
                });
            }
        }
        // Any wait for something that comes after an acquire is a wait for that acquire.
        for wait in &batch.waits {
            let Some(proof) = self.proof_for(wait) else { continue };
            for earlier in waits.iter_mut().filter(|earlier| proof.includes(&earlier.acquire)) {
                earlier.scope |= Stages::from(wait.stages).and_later();
            }
        }
        waits.retain(|wait| wait.scope != Stages::ALL);
        waits.drain(..waits.len().saturating_sub(MOST_ACQUIRE_WAITS));
        self.queue_mut(batch.position.sequence).acquire_waits = waits;
    }

    /// Lengthens the dependency chains on the queue of `sequence` that a barrier takes up.
    pub(crate) fn execute_barrier(&mut self, sequence: usize, source: Stages, destination: Stages) {
        let (source, destination) = (source.and_earlier(), destination.and_later());
        let chain = |scope: &mut Stages| {
            if scope.intersects(source) {
                *scope |= destination;
            }
        };
        self.queue_mut(sequence).acquire_waits.iter_mut().for_each(|wait| chain(&mut wait.scope));
        self.for_each_unsignalled(sequence, |usage| chain(&mut usage.scope));
    }

    /// Performs a batch's signals. One that is limited to some stages proves all that the batch
    /// knows, apart from the uses of images that those stages do not come after (vkQueueSubmit2).
    pub(crate) fn execute_signals(
        &mut self,
        partial: Option<PartialSignal>,
        has_full_signal: bool,
        execution: &Execution<'_>,
    ) {
        let end = end_position(execution.position);
        if let Some(PartialSignal { scope, completion }) = partial {
            let mut clock = execution.clock.clone();
            clock.set(Position { number: end.number - 1, ..end });
            completion.clock.get_or_init(|| clock);
            self.queue_mut(end.sequence).unsignalled.has_been_partial = true;
            let known = self.host.get(end.sequence);
            self.for_each_unsignalled(end.sequence, |usage| {
                if usage.scope.intersects(scope) || usage.known_at.number <= known {
                    usage.scope = Stages::ALL;
                } else if usage.scope != Stages::ALL {
                    usage.known_at = end;
                }
            });
        }
        if has_full_signal {
            let unsignalled = &mut self.queue_mut(end.sequence).unsignalled;
            unsignalled.images.clear();
            unsignalled.since = end.number;
        }
    }

    /// The host has seen an event or a query at `marker`, which came after the uses before it.
    pub(crate) fn note_uses_seen(&mut self, marker: Position) {
        if !self.queue_mut(marker.sequence).unsignalled.has_been_partial {
            return;
        }
        let images = self.swapchains.values_mut().flat_map(|chain| &mut chain.images);
        let uses = images.flat_map(|image| &mut image.state.uses);
        for usage in uses.filter(|usage| usage.position.sequence == marker.sequence) {
            if usage.position.number < marker.number && usage.known_at != usage.position {
                (usage.known_at, usage.scope) = (usage.position, Stages::ALL);
            }
        }
    }

    fn for_each_unsignalled(&mut self, sequence: usize, mut visit: impl FnMut(&mut Use)) {
        let unsignalled = std::mem::take(&mut self.queue_mut(sequence).unsignalled);
        let is_unsignalled =
            |at: Position| at.sequence == sequence && at.number > unsignalled.since;
        for &id in &unsignalled.images {
            let uses = self.image_mut(id).into_iter().flat_map(|image| &mut image.state.uses);
            uses.filter(|usage| is_unsignalled(usage.position)).for_each(&mut visit);
        }
        self.queue_mut(sequence).unsignalled = unsignalled;
    }
}
