//! Cutting a scenario down to what a failure needs.

use flipbook_trace::Platform;

use super::model::{Action, Scenario, SurfaceChange, Trigger};
use super::settings::Setting;

/// The present that an event is moved to, if the failure allows. It leaves a few normal frames
/// before the event, to compare with.
const EARLY_PRESENT: u64 = 3;

/// Groups of settings that are no larger than this are tried one by one.
const SMALLEST_GROUP: usize = 3;

impl Scenario {
    /// A simpler scenario for which `fails` still holds, given that it holds for this one.
    ///
    /// No event, repeat or setting can be taken from the result without losing the failure, and
    /// it breaks no rule of the specification that this one keeps.
    pub fn shrunk<E>(&self, fails: impl FnMut(&Self) -> Result<bool, E>) -> Result<Self, E> {
        let rules = broken_rules(self);
        let mut shrinker = Shrinker { best: self.clone(), passed: Vec::new(), rules, fails };
        let settings = self.changed_settings();

        // Most failures need only the events or only the settings, which saves many runs.
        shrinker.attempt(|it| {
            reset(it, &settings);
            it.events.clear();
        })?;
        shrinker.attempt(|it| reset(it, &settings))?;
        shrinker.attempt(|it| it.events.clear())?;
        shrinker.reset_halves(&settings)?;
        loop {
            let before = shrinker.best.clone();
            shrinker.remove_each()?;
            if shrinker.best == before {
                return Ok(before);
            }
        }
    }
}

struct Shrinker<F> {
    best: Scenario,
    passed: Vec<Scenario>,
    /// The rules that the original breaks.
    rules: Vec<(Platform, String)>,
    fails: F,
}

impl<E, F: FnMut(&Scenario) -> Result<bool, E>> Shrinker<F> {
    /// Keeps `change` if the failure survives it.
    fn attempt(&mut self, change: impl FnOnce(&mut Scenario)) -> Result<(), E> {
        let mut candidate = self.best.clone();
        change(&mut candidate);
        candidate.remove_unused();
        let rules = broken_rules(&candidate);
        if rules.is_empty() && !self.rules.is_empty() {
            candidate.breaks_specification = None;
        }
        let is_sound =
            candidate.contradiction().is_none() && rules.iter().all(|it| self.rules.contains(it));
        if is_sound && candidate != self.best && !self.passed.contains(&candidate) {
            if (self.fails)(&candidate)? {
                self.best = candidate;
            } else {
                self.passed.push(candidate);
            }
        }
        Ok(())
    }

    /// Resets each half of `settings`, and then the halves of a half that is needed. A failure
    /// needs few of a seed's many settings, so this takes fewer runs than trying each.
    fn reset_halves(&mut self, settings: &[&Setting]) -> Result<(), E> {
        if settings.len() > SMALLEST_GROUP {
            for half in settings.chunks(settings.len().div_ceil(2)) {
                self.attempt(|it| reset(it, half))?;
                self.reset_halves(half)?;
            }
        }
        Ok(())
    }

    fn remove_each(&mut self) -> Result<(), E> {
        for index in (0..self.best.events.len()).rev() {
            self.attempt(|it| _ = it.events.remove(index))?;
        }
        for setting in self.best.changed_settings() {
            self.attempt(|it| reset(it, &[setting]))?;
        }
        for index in 0..self.best.events.len() {
            self.attempt(|it| stop_repeating(&mut it.events[index].trigger))?;
            self.attempt(|it| bring_forward(&mut it.events[index].trigger))?;
            self.remove_changed_keys(index)?;
        }
        Ok(())
    }

    /// Leaves a `change-surface` event only the keys that the failure needs.
    fn remove_changed_keys(&mut self, event: usize) -> Result<(), E> {
        let Action::ChangeSurface(index, _) = self.best.events[event].action else { return Ok(()) };
        for unwanted in self.best.surface_changes[index].settings().collect::<Vec<_>>() {
            self.attempt(|it| {
                let change = &mut it.surface_changes[index];
                let rest: Vec<_> = change.settings().filter(|it| *it != unwanted).collect();
                if !rest.is_empty() {
                    *change = SurfaceChange::of(&rest, &change.as_scenario());
                }
            })?;
        }
        Ok(())
    }
}

fn broken_rules(scenario: &Scenario) -> Vec<(Platform, String)> {
    let of_kind = |&kind| scenario.broken_rules(kind).into_iter().map(move |rule| (kind, rule));
    Platform::ALL.iter().flat_map(of_kind).collect()
}

fn reset(scenario: &mut Scenario, settings: &[&Setting]) {
    let default = Scenario::default();
    settings.iter().for_each(|setting| (setting.copy)(scenario, &default));
}

fn stop_repeating(trigger: &mut Trigger) {
    match trigger {
        Trigger::Presents { every, .. } => *every = None,
        Trigger::Time { every, .. } => *every = None,
    }
}

fn bring_forward(trigger: &mut Trigger) {
    if let Trigger::Presents { at, .. } = trigger {
        *at = EARLY_PRESENT.min(*at);
    }
}
