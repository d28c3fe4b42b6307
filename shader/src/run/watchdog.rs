//! Stopping shaders that never end.

use std::time::{Duration, Instant};

use crate::Timeout;

/// Loop iterations between looks at the clock. Most shaders end before the first.
const PERIOD: u32 = 256;

pub struct Watchdog {
    limit: Duration,
    iterations: u32,
    first_look: Option<Instant>,
}

impl Watchdog {
    pub fn new(limit: Duration) -> Self {
        Self { limit, iterations: 0, first_look: None }
    }

    /// Counts an iteration of a loop.
    #[inline]
    pub fn tick(&mut self) -> Result<(), Timeout> {
        self.iterations = self.iterations.wrapping_add(1);
        if self.iterations.is_multiple_of(PERIOD) { self.look() } else { Ok(()) }
    }

    #[cold]
    fn look(&mut self) -> Result<(), Timeout> {
        let elapsed = self.first_look.get_or_insert_with(Instant::now).elapsed();
        if elapsed > self.limit { Err(Timeout { limit: self.limit }) } else { Ok(()) }
    }
}
