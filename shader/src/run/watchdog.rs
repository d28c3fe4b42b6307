//! Stopping shaders that never end.

use std::time::{Duration, Instant};

use crate::Timeout;

/// Instructions run in loops between readings of the clock. Most shaders end before the first.
const PERIOD: u32 = 1 << 14;

pub struct Watchdog {
    limit: Duration,
    /// How many more instructions may run before the next reading.
    budget: u32,
    first_reading: Option<Instant>,
}

impl Watchdog {
    pub fn new(limit: Duration) -> Self {
        Self { limit, budget: PERIOD, first_reading: None }
    }

    /// Counts an iteration of a loop of so many instructions.
    #[inline]
    pub fn tick(&mut self, instructions: u32) -> Result<(), Timeout> {
        self.budget = self.budget.saturating_sub(instructions);
        if self.budget > 0 { Ok(()) } else { self.check_time() }
    }

    /// For machine code, which counts iterations itself for as long as they leave some of this.
    #[inline]
    pub fn budget(&mut self) -> &mut u32 {
        &mut self.budget
    }

    #[cold]
    fn check_time(&mut self) -> Result<(), Timeout> {
        self.budget = PERIOD;
        let elapsed = self.first_reading.get_or_insert_with(Instant::now).elapsed();
        if elapsed > self.limit { Err(Timeout { limit: self.limit }) } else { Ok(()) }
    }
}
