//! What is known to have finished, and to whom.
//!
//! The work of a device lies in lanes, each in order: two for each queue (its batches and its
//! presents) and one for the host. A [`Clock`] says how far along each lane everything is known to
//! be over. Acquires, and presents that are proved one by one, are in no such order, so each is a
//! [`Fact`] that remembers where it first became known.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

use crate::rendering::caps::QUEUE_FAMILIES;

const QUEUES: usize = (QUEUE_FAMILIES[0].queue_count + QUEUE_FAMILIES[1].queue_count) as usize;
pub const LANES: usize = 1 + 2 * QUEUES;

/// A place in a lane. Places in a queue's lanes are the numbers of its submits or presents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub lane: usize,
    pub number: u64,
}

impl Place {
    /// Whatever the host knows, all later work knows, so its lane needs only one place.
    pub const HOST: Self = Self { lane: 0, number: 1 };

    pub const fn submit(queue_slot: usize, number: u64) -> Self {
        Self { lane: 1 + 2 * queue_slot, number }
    }

    pub const fn present(queue_slot: usize, number: u64) -> Self {
        Self { lane: 2 + 2 * queue_slot, number }
    }
}

/// A vector clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock([u64; LANES]);

impl Clock {
    pub fn has(&self, place: Place) -> bool {
        self.0[place.lane] >= place.number
    }

    pub fn add(&mut self, place: Place) {
        self.0[place.lane] = self.0[place.lane].max(place.number);
    }

    pub fn join(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = other.max(*own);
        }
    }
}

/// That one thing has happened: for each lane, the first place that knew it, or 0.
///
/// Facts change only under the tracker's lock, and are atomic just so that they can be shared.
#[derive(Debug, Default)]
pub struct Fact([AtomicU64; LANES]);

impl Fact {
    pub fn learn(&self, place: Place) {
        if self.0[place.lane].load(Relaxed) == 0 {
            self.0[place.lane].store(place.number, Relaxed);
        }
    }

    pub fn is_known_to(&self, clock: &Clock) -> bool {
        self.0.iter().zip(clock.0).any(|(first, known)| (1..=known).contains(&first.load(Relaxed)))
    }
}

/// What one signal proves to whoever waits for it.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub clock: Clock,
    pub facts: SmallVec<[Arc<Fact>; 3]>,
}

impl Evidence {
    pub fn of(clock: Clock) -> Self {
        Self { clock, facts: SmallVec::new() }
    }

    pub fn extend(&mut self, other: &Self) {
        self.clock.join(&other.clock);
        self.facts.extend(other.facts.iter().cloned());
    }

    /// The work at `place`, whose clock is `clock`, waits for this.
    pub fn convince(&self, place: Place, clock: &mut Clock) {
        clock.join(&self.clock);
        for fact in &self.facts {
            fact.learn(place);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fact_travels_with_the_clock_of_the_work_that_learnt_it() {
        let acquired = Arc::new(Fact::default());
        let mut evidence = Evidence::default();
        evidence.facts.push(Arc::clone(&acquired));
        let (mut before, mut after) = (Clock::default(), Clock::default());
        before.add(Place::submit(0, 4));
        after.add(Place::submit(0, 5));
        evidence.convince(Place::submit(0, 5), &mut after);

        let mut other_queue = Clock::default();
        other_queue.add(Place::submit(1, 6));
        other_queue.join(&before);
        assert!(acquired.is_known_to(&after) && !acquired.is_known_to(&other_queue));
        other_queue.join(&after);
        assert!(acquired.is_known_to(&other_queue));
    }
}
