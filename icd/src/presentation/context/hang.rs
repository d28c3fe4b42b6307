//! Deciding when a blocked call is to be examined for a hang.

use std::time::Duration;

use flipbook_hazard::{Hang, HostWait};
use flipbook_sync::Time;

use super::Context;
use crate::abi;

/// Watches one wait from the waiting thread itself.
pub struct HangWatch<'a> {
    context: &'a Context,
    /// The driver's activity at the last check, and the real time since which it has been that.
    quiet: Option<(u64, Time)>,
    /// What the last check found.
    suspected: Option<Hang>,
    reported: bool,
}

impl<'a> HangWatch<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, quiet: None, suspected: None, reported: false }
    }

    /// The real time between checks.
    pub fn interval(&self) -> Duration {
        (self.context.instance.hang_timeout / 8).max(Duration::from_millis(1))
    }

    /// Reports a hang, once, if the program has gone quiet and `wait` cannot end.
    pub fn check(&mut self, wait: &HostWait) {
        let (activity, now) = (abi::activity(), Time::real());
        self.quiet.take_if(|(seen, _)| *seen != activity);
        let (_, since) = *self.quiet.get_or_insert((activity, now));
        if self.reported || now - since < self.context.instance.hang_timeout {
            return;
        }
        let Some(work) = self.context.work.upgrade() else { return };
        let reporter = &self.context.instance.reporter;
        let hang = self.context.check(|checker| checker.find_hang(wait, &*work, &reporter.names()));
        // A wait that has only just been satisfied has nothing pending either, so the same chain
        // must be found twice, with a chance for the wait to end in between.
        let suspected = std::mem::replace(&mut self.suspected, hang.clone());
        if let Some(hang) = hang.filter(|hang| suspected.as_ref() == Some(hang)) {
            self.reported = true;
            reporter.report(&hang.into());
        }
    }
}
