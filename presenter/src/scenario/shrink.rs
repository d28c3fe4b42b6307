//! Cutting a scenario down to what a failure needs.

use super::model::{Scenario, Trigger};
use super::settings::SETTINGS;

impl Scenario {
    /// A simpler scenario for which `fails` still holds, given that it holds for this one.
    ///
    /// No event, repeat or setting can be taken from the result without losing the failure.
    pub fn shrunk<E>(&self, mut fails: impl FnMut(&Self) -> Result<bool, E>) -> Result<Self, E> {
        let default = Self { description: self.description.clone(), ..Self::default() };
        let mut best = self.clone();
        let mut passed = Vec::new();
        let mut attempt = |best: &mut Self, change: &dyn Fn(&mut Self)| {
            let mut candidate = best.clone();
            change(&mut candidate);
            if candidate != *best && candidate.is_consistent() && !passed.contains(&candidate) {
                if fails(&candidate)? { *best = candidate } else { passed.push(candidate) }
            }
            Ok(())
        };

        // Most failures need only the events or only the settings, which saves many runs.
        attempt(&mut best, &|it| *it = default.clone())?;
        attempt(&mut best, &|it| *it = Self { events: it.events.clone(), ..default.clone() })?;
        attempt(&mut best, &|it| it.events.clear())?;
        loop {
            let before = best.clone();
            for index in (0..best.events.len()).rev() {
                attempt(&mut best, &|it| _ = it.events.remove(index))?;
            }
            for setting in SETTINGS {
                attempt(&mut best, &|it| (setting.copy)(it, &default))?;
            }
            for index in 0..best.events.len() {
                attempt(&mut best, &|it| once(&mut it.events[index].trigger))?;
            }
            if best == before {
                return Ok(best);
            }
        }
    }
}

fn once(trigger: &mut Trigger) {
    match trigger {
        Trigger::Presents { every, .. } => *every = None,
        Trigger::Time { every, .. } => *every = None,
    }
}
