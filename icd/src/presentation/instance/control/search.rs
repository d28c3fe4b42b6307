//! Running a test under many seeds, and shrinking the first failure.
//!
//! The caller has the loop, and asks for one trial after another. So the test's code never runs
//! inside the driver, where its panics and exceptions could not pass.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::{Arc, Mutex};

use flipbook_presenter::scenario::{Scenario, Search, Template};
use flipbook_process::PerProcess;
use flipbook_sync::lock;

use super::{ControlError, Result, Setup, Test, bad_argument, bad_state, list, new_number};
use crate::presentation::report::Report;

/// What one trial showed.
#[derive(Clone, Default)]
struct Outcome {
    /// Why the test says that it failed.
    failure: Option<String>,
    findings: Vec<Report>,
    presents: u64,
}

impl Outcome {
    fn fails(&self) -> bool {
        self.failure.is_some() || !self.findings.is_empty()
    }

    /// Whether it has the first finding of `original`, or fails with none as that does.
    fn fails_like(&self, original: &Self) -> bool {
        match original.findings.first() {
            Some(first) => self.findings.iter().any(|report| report.has_cause_of(first)),
            None => self.failure.is_some() && self.findings.is_empty(),
        }
    }

    fn error(&self, seed: Option<u64>, scenario: &Scenario) -> ControlError {
        let scenario = scenario.to_toml();
        let how = seed.map_or("with no seed".into(), |seed| format!("under seed {seed}"));
        let mut paragraphs = vec![format!("the test fails {how}:")];
        paragraphs.extend((!self.findings.is_empty()).then(|| list(&self.findings)));
        paragraphs.extend(self.failure.clone());
        paragraphs.push(match scenario.as_str() {
            "" => "It fails on the plain display.".into(),
            scenario => format!("This scenario replays it:\n\n{scenario}"),
        });
        ControlError::Failed { report: paragraphs.join("\n\n"), scenario: Some(scenario) }
    }
}

/// Decides which scenario to try next.
struct Plan {
    template: Template,
    seeds: RangeInclusive<u64>,
    /// The seed of the trial that is running, or of the one that is being shrunk.
    seed: Option<u64>,
    /// It is made after the trial with no seed, which tells how soon events must come.
    search: Option<Search>,
    /// The trial that failed, and then each since.
    tried: Vec<(Scenario, Outcome)>,
}

impl Plan {
    fn new(template: Template, seeds: RangeInclusive<u64>) -> Self {
        Self { template, seeds, seed: None, search: None, tried: Vec::new() }
    }

    /// Takes in a trial, and gives the next one's scenario or the search's result.
    fn handle_trial(&mut self, ran: Scenario, outcome: Outcome) -> ControlFlow<Result, Scenario> {
        if outcome.fails() || !self.tried.is_empty() {
            self.tried.push((ran, outcome));
            return self.shrink();
        }
        if self.search.is_none() && outcome.presents == 0 {
            let cause = "the test presents no frame, so a search would check nothing";
            return ControlFlow::Break(Err(bad_state(cause)));
        }
        let new = || Search::new(&self.template).within_frames(outcome.presents);
        let search = self.search.get_or_insert_with(new);
        self.seed = self.seeds.next();
        self.seed
            .map_or(ControlFlow::Break(Ok(())), |it| ControlFlow::Continue(search.scenario(it)))
    }

    /// Shrinks from the start with the answers so far, up to the first candidate that has none.
    fn shrink(&self) -> ControlFlow<Result, Scenario> {
        let (failed, original) = &self.tried[0];
        let outcome_of = |scenario: &Scenario| {
            self.tried.iter().find(|(tried, _)| tried == scenario).map(|(_, outcome)| outcome)
        };
        // The test may well assert on what its own events do, and so fail without them.
        let own_events = &self.template.scenario.events;
        let mut untried = None;
        let shrunk = failed.shrunk(|candidate| match outcome_of(candidate) {
            _ if !candidate.events.starts_with(own_events) => Ok(false),
            Some(outcome) => Ok(outcome.fails_like(original)),
            None => {
                untried = Some(candidate.clone());
                Err(())
            }
        });
        if let Some(candidate) = untried {
            return ControlFlow::Continue(candidate);
        }
        let shrunk = shrunk.as_ref().unwrap_or(failed);
        ControlFlow::Break(Err(outcome_of(shrunk).unwrap_or(original).error(self.seed, shrunk)))
    }
}

/// A search that is under way.
struct Running {
    plan: Plan,
    setup: Setup,
    trial: Option<Arc<Test>>,
}

static SEARCHES: PerProcess<Mutex<BTreeMap<u64, Running>>> = PerProcess::new();

/// Starts a search of `count` seeds, from that of `setup` or from 1, and gives its number.
pub fn start_search(template: Template, setup: Setup, count: u64) -> Result<u64> {
    let first = setup.seed.unwrap_or(1);
    let more = count.checked_sub(1).ok_or_else(|| bad_argument("a search needs a seed or more"))?;
    let (plan, number) = (Plan::new(template, first..=first.saturating_add(more)), new_number());
    lock(SEARCHES.get()).insert(number, Running { plan, setup, trial: None });
    Ok(number)
}

/// Ends a search's trial, which had this `failure`, and starts the next on the calling thread.
/// Gives that test's number, or none if all have passed.
pub fn next_trial(number: u64, failure: Option<String>) -> Result<Option<u64>> {
    let running = lock(SEARCHES.get()).remove(&number);
    let Running { mut plan, setup, trial } =
        running.ok_or_else(|| bad_state("the search is over, or was never started"))?;
    let scenario = match trial {
        None => plan.template.scenario.clone(),
        Some(test) => {
            let presents = test.frames().map_or(0, |frames| frames.len() as u64);
            let outcome = Outcome { failure, findings: test.finish(), presents };
            match plan.handle_trial(test.setup.scenario.clone(), outcome) {
                ControlFlow::Continue(scenario) => scenario,
                ControlFlow::Break(result) => return result.map(|()| None),
            }
        }
    };
    let seed = plan.seed.filter(|_| plan.tried.is_empty());
    let test = Test::start(Setup { scenario, seed, ..setup.clone() });
    let started = test.number;
    lock(SEARCHES.get()).insert(number, Running { plan, setup, trial: Some(test) });
    Ok(Some(started))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches 60 seeds with a test of so many `presents`. Gives the result and the trials made.
    fn search(template: &str, presents: u64, fails: impl Fn(&Scenario) -> bool) -> (Result, u32) {
        let template = Template::parse("the test", template.as_bytes(), &[]).unwrap();
        let (mut scenario, mut plan) = (template.scenario.clone(), Plan::new(template, 1..=60));
        for trials in 1.. {
            let failure = fails(&scenario).then(|| "it failed".into());
            match plan.handle_trial(scenario, Outcome { failure, presents, ..Outcome::default() }) {
                ControlFlow::Continue(next) => scenario = next,
                ControlFlow::Break(result) => return (result, trials),
            }
        }
        unreachable!()
    }

    fn replay(result: Result) -> String {
        let Err(ControlError::Failed { scenario, .. }) = result else { panic!("{result:?}") };
        scenario.unwrap()
    }

    #[test]
    fn correct_test_runs_with_no_seed_and_then_under_each() {
        assert_eq!(search("", 10, |_| false), (Ok(()), 61));
    }

    #[test]
    fn failure_shrinks_to_what_it_needs() {
        let (result, _) = search("", 10, |it| it.surface.min_image_count == 9);
        assert_eq!(replay(result), "[surface]\nmin_image_count = 9\n");
    }

    #[test]
    fn shrinking_keeps_the_tests_own_events() {
        let (result, _) = search("[[event]]\nat_present = 7\naction = 'restore'", 10, |_| true);
        assert_eq!(replay(result), "[[event]]\nat_present = 7\naction = \"restore\"\n");
    }

    #[test]
    fn test_that_presents_nothing_does_not_pass() {
        assert!(matches!(search("", 0, |_| false), (Err(ControlError::BadState(_)), 1)));
    }
}
