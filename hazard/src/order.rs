//! What is known to have finished, and to whom.
//!
//! A device's work lies in sequences, each of which is in order: one for the host, and three for
//! each queue (its batches, its presents' fences and its presents' waits). A [`VectorClock`] says how
//! far along each sequence everything is known to be over. Acquires, and presents that are proved
//! one by one, are in no such order, so each is a [`Fact`] that remembers where it first became known.

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

/// The sequence of the host's calls. It moves on each time that the host learns something.
pub const HOST: usize = 0;

/// A position in a sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub sequence: usize,
    pub number: u64,
}

/// For each sequence, the last position that is known to be over. Missing sequences count as 0.
#[derive(Debug, Default)]
pub struct VectorClock(SmallVec<[u64; 7]>);

/// The derived one would copy a number at a time, several times for each frame.
impl Clone for VectorClock {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl VectorClock {
    pub fn get(&self, sequence: usize) -> u64 {
        self.0.get(sequence).copied().unwrap_or(0)
    }

    pub fn has(&self, position: Position) -> bool {
        self.get(position.sequence) >= position.number
    }

    pub fn set(&mut self, position: Position) {
        self.grow(position.sequence + 1);
        self.0[position.sequence] = position.number;
    }

    pub fn add(&mut self, position: Position) {
        if !self.has(position) {
            self.set(position);
        }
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
#[derive(Debug, Default)]
pub struct Fact {
    positions: [OnceLock<Position>; 3],
    /// The positions that do not fit.
    more: OnceLock<Box<Self>>,
}

impl Fact {
    pub fn learn(&self, position: Position) {
        let holds =
            |slot: &OnceLock<_>| slot.get_or_init(|| position).sequence == position.sequence;
        if !self.positions.iter().any(holds) {
            self.more.get_or_init(Box::default).learn(position);
        }
    }

    pub fn is_known_to(&self, clock: &VectorClock) -> bool {
        self.positions.iter().map_while(OnceLock::get).any(|&first| clock.has(first))
            || self.more.get().is_some_and(|more| more.is_known_to(clock))
    }
}

/// The end of an operation, which others can wait for.
#[derive(Debug)]
pub struct Completion {
    pub position: Position,
    /// What is over by then. It is not known while the operation is deferred.
    pub clock: OnceLock<VectorClock>,
}

impl Completion {
    pub fn new(position: Position) -> Arc<Self> {
        Arc::new(Self { position, clock: OnceLock::new() })
    }

    pub fn with_clock(position: Position, clock: VectorClock) -> Arc<Self> {
        Arc::new(Self { position, clock: clock.into() })
    }
}

/// What one signal proves to whoever waits for it.
#[derive(Clone, Debug, Default)]
pub struct Proof {
    pub completions: SmallVec<[Arc<Completion>; 1]>,
    pub facts: SmallVec<[Arc<Fact>; 3]>,
}

impl Proof {
    pub fn of(completion: &Arc<Completion>) -> Self {
        Self { completions: SmallVec::from_buf([Arc::clone(completion)]), facts: SmallVec::new() }
    }

    pub fn extend(&mut self, other: &Self) {
        self.completions.extend(other.completions.iter().cloned());
        self.facts.extend(other.facts.iter().cloned());
    }

    /// The positions of the deferred operations that it depends on.
    pub fn deferred(&self) -> impl Iterator<Item = Position> {
        self.completions.iter().filter(|it| it.clock.get().is_none()).map(|it| it.position)
    }

    fn clocks(&self) -> impl Iterator<Item = &VectorClock> {
        self.completions.iter().filter_map(|completion| completion.clock.get())
    }

    pub fn includes(&self, fact: &Arc<Fact>) -> bool {
        self.facts.iter().any(|own| Arc::ptr_eq(own, fact))
            || self.clocks().any(|clock| fact.is_known_to(clock))
    }

    /// Adds this to what is known by the work at `position`, whose clock is `clock`.
    pub fn merge_into(&self, position: Position, clock: &mut VectorClock) {
        self.clocks().for_each(|other| clock.join(other));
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
