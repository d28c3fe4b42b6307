//! What is known to have finished, and to whom.
//!
//! A device's work lies in sequences, each of which is in order: two for each queue (its batches
//! and its presents) and one for the host. A [`VectorClock`] says how far along each sequence
//! everything is known to be over. Acquires, and presents that are proved one by one, are in no
//! such order, so each is a [`Fact`] that remembers where it first became known.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use smallvec::SmallVec;

/// A position in a sequence. Those of a queue are the numbers of its submits or presents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub sequence: usize,
    pub number: u64,
}

impl Position {
    /// Whatever the host knows, all later work knows, so its sequence needs only one position.
    pub const HOST: Self = Self { sequence: 0, number: 1 };
}

/// For each sequence, the last position that is known to be over. Missing sequences count as 0.
#[derive(Clone, Debug, Default)]
pub struct VectorClock(SmallVec<[u64; 5]>);

impl VectorClock {
    pub fn has(&self, position: Position) -> bool {
        self.0.get(position.sequence).copied().unwrap_or(0) >= position.number
    }

    pub fn add(&mut self, position: Position) {
        self.grow(position.sequence + 1);
        self.0[position.sequence] = self.0[position.sequence].max(position.number);
    }

    pub fn join(&mut self, other: &Self) {
        self.grow(other.0.len());
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = other.max(*own);
        }
    }

    fn grow(&mut self, sequences: usize) {
        if self.0.len() < sequences {
            self.0.resize(sequences, 0);
        }
    }
}

/// That one thing has happened: for each sequence that knows it, the first position that did.
///
/// Only the checker changes a fact. The lock is there so that proofs can share it.
#[derive(Debug, Default)]
pub struct Fact(Mutex<SmallVec<[Position; 3]>>);

impl Fact {
    fn positions(&self) -> MutexGuard<'_, SmallVec<[Position; 3]>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn learn(&self, position: Position) {
        let mut positions = self.positions();
        if positions.iter().all(|known| known.sequence != position.sequence) {
            positions.push(position);
        }
    }

    pub fn is_known_to(&self, clock: &VectorClock) -> bool {
        self.positions().iter().any(|&first| clock.has(first))
    }
}

/// What one signal proves to whoever waits for it.
#[derive(Clone, Debug, Default)]
pub struct Proof {
    pub clock: VectorClock,
    pub facts: SmallVec<[Arc<Fact>; 3]>,
}

impl Proof {
    pub fn of(clock: VectorClock) -> Self {
        Self { clock, facts: SmallVec::new() }
    }

    pub fn extend(&mut self, other: &Self) {
        self.clock.join(&other.clock);
        self.facts.extend(other.facts.iter().cloned());
    }

    /// Adds this to what is known by the work at `position`, whose clock is `clock`.
    pub fn merge_into(&self, position: Position, clock: &mut VectorClock) {
        clock.join(&self.clock);
        for fact in &self.facts {
            fact.learn(position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fact_travels_with_the_clock_of_the_work_that_learnt_it() {
        let at = |sequence, number| Position { sequence, number };
        let acquired = Arc::new(Fact::default());
        let mut proof = Proof::default();
        proof.facts.push(Arc::clone(&acquired));
        let (mut before, mut after) = (VectorClock::default(), VectorClock::default());
        before.add(at(1, 4));
        after.add(at(1, 5));
        proof.merge_into(at(1, 5), &mut after);

        let mut other_queue = VectorClock::default();
        other_queue.add(at(30, 6));
        other_queue.join(&before);
        assert!(acquired.is_known_to(&after) && !acquired.is_known_to(&other_queue));
        other_queue.join(&after);
        assert!(acquired.is_known_to(&other_queue));
    }
}
