//! Stopping shaders that never end.

use std::time::{Duration, Instant};

use crate::Timeout;

/// Instructions run in loops between readings of the clock. Most shaders end before the first.
const PERIOD: u32 = 1 << 14;

pub struct Watchdog {
    limit: Duration,
    /// Instructions since the last reading.
    instructions: u32,
    first_reading: Option<Instant>,
}

impl Watchdog {
    pub fn new(limit: Duration) -> Self {
        Self { limit, instructions: 0, first_reading: None }
    }

    /// Counts an iteration of a loop of so many instructions.
    #[inline]
    pub fn tick(&mut self, instructions: u32) -> Result<(), Timeout> {
        self.instructions += instructions;
        if self.instructions < PERIOD { Ok(()) } else { self.check_time() }
    }

    #[cold]
    fn check_time(&mut self) -> Result<(), Timeout> {
        self.instructions = 0;
        let elapsed = self.first_reading.get_or_insert_with(Instant::now).elapsed();
        if elapsed > self.limit { Err(Timeout { limit: self.limit }) } else { Ok(()) }
    }
}
