//! What the runs of a search have really met, and why they missed the rest.

use std::collections::BTreeSet;

use flipbook_judge::Evidence;
use flipbook_judge::summary::Firing;
use flipbook_judge::text::{counted, grouped};
use flipbook_presenter::scenario::{Action, Coverage, Scenario, Search};

/// How many of the keys and actions that were left out for one reason are named.
const NAMES_LISTED: usize = 8;

/// The coverage of one [`Search`]. Each record has all that the one before it has.
pub struct Record {
    /// What the program met.
    met: Coverage,
    /// That, and what it would have met had it gone on.
    allowed: Coverage,
    /// That, and what its kind of surface does not allow.
    started: Coverage,
    /// That, and what was given to runs that tested nothing.
    given: Coverage,
}

impl Record {
    pub fn new(search: &Search) -> Self {
        let [met, allowed, started, given] = [(); 4].map(|()| search.coverage());
        Self { met, allowed, started, given }
    }

    /// Notes a run under `scenario`. One that `failed` has met whatever it had been given by then.
    pub fn add(&mut self, scenario: &Scenario, evidence: &Evidence, failed: bool) {
        let summary = &evidence.summary;
        self.given.add(scenario);
        if summary.frames.presented == 0 && !failed {
            return;
        }
        self.started.add(scenario);
        let firing = |index| summary.script.get(&index).map(|event| event.firing);
        let is_allowed = |index| firing(index) != Some(Firing::Skipped);
        let is_met =
            |index| evidence.met_event(index) || (failed && firing(index) == Some(Firing::Fired));
        for &kind in &summary.window_systems {
            let scenario = Scenario { surface: scenario.surface_for(kind), ..scenario.clone() };
            self.allowed.add(&with_events(&scenario, is_allowed));
            self.met.add(&with_events(&scenario, is_met));
        }
    }
}

/// `scenario` with only the events whose indices are `kept`.
pub fn with_events(scenario: &Scenario, kept: impl Fn(u32) -> bool) -> Scenario {
    let mut rest = Scenario { events: Vec::new(), surface_changes: Vec::new(), ..scenario.clone() };
    for (_, event) in (0..).zip(&scenario.events).filter(|(index, _)| kept(*index)) {
        let mut event = event.clone();
        if let Action::ChangeSurface(index, _) = &mut event.action {
            rest.surface_changes.push(scenario.surface_changes[*index].clone());
            *index = rest.surface_changes.len() - 1;
        }
        rest.events.push(event);
    }
    rest
}

/// What the searches with these records covered, and what they left out and why.
pub fn in_words(records: &[&Record]) -> String {
    let [values, pairs] = [Coverage::values, Coverage::pairs].map(|part| {
        let covered: usize = records.iter().map(|it| part(&it.met).covered).sum();
        let total: usize = records.iter().map(|it| part(&it.met).total).sum();
        let percent = (100 * covered).checked_div(total).unwrap_or(100);
        (format!("{} of {}", grouped(covered as u64), grouped(total as u64)), percent)
    });
    let mut words = format!(
        "The seeds covered {} values ({}%), and {} pairs of values ({}%).",
        values.0, values.1, pairs.0, pairs.1
    );

    let reasons = [
        "since the run ended first",
        "since this kind of surface does not allow that",
        "since the run presented nothing",
        "since no seed had that, which more --runs would mend",
    ];
    let mut left_out: [Vec<&str>; 4] = Default::default();
    for Record { met, allowed, started, given } in records {
        for (index, name) in met.names().enumerate().filter(|(index, _)| !met.has(*index)) {
            let reason = [allowed, started, given].iter().take_while(|it| !it.has(index)).count();
            left_out[reason].push(name);
        }
    }
    let clauses = left_out.iter().zip(reasons).filter(|(names, _)| !names.is_empty());
    let clauses: Vec<_> =
        clauses.map(|(names, why)| format!("{}, {why}", values_of(names))).collect();
    if !clauses.is_empty() {
        words += &format!(" Left out: {}.", clauses.join("; "));
    }
    words
}

/// As in `3 values (resize, rotate)`, given the key or the action of each.
fn values_of(names: &[&str]) -> String {
    let distinct = BTreeSet::from_iter(names.iter().copied());
    let more = (distinct.len() > NAMES_LISTED).then_some("...");
    let listed: Vec<_> = distinct.into_iter().take(NAMES_LISTED).chain(more).collect();
    format!("{} ({})", counted(names.len() as u64, "value"), listed.join(", "))
}
