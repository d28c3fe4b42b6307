//! Finding the smallest scenario that provokes a finding, and what comes and goes with it.

use std::convert::Infallible;
use std::ops::ControlFlow::{Break, Continue};

use flipbook_judge::{Cause, Expectations, judge};
use flipbook_presenter::scenario::Scenario;

use crate::control::run_for;
use crate::parallel::{Cancellation, in_order};
use crate::runner::{Run, Runner, Trial};

/// Tries scenarios for one cause.
pub struct Prober<'a> {
    pub runner: &'a dyn Runner,
    pub expectations: &'a Expectations,
    pub trial: Trial,
    pub cause: &'a Cause,
}

/// What one run showed.
pub struct Probe {
    pub causes: Vec<Cause>,
    pub presented: bool,
}

/// The smallest scenario that provokes a cause.
#[derive(Clone)]
pub struct Shrunk {
    pub scenario: Scenario,
    /// Each scenario that was tried on the way, with the causes that it showed.
    tried: Vec<(Scenario, Vec<Cause>)>,
}

impl Shrunk {
    /// Whether `a` and `b` vanished together, and neither ever showed without the other.
    pub fn go_together(&self, a: &Cause, b: &Cause) -> bool {
        let mut shown =
            self.tried.iter().map(|(_, causes)| (causes.contains(a), causes.contains(b)));
        shown.clone().all(|(a, b)| a == b) && shown.any(|(a, _)| !a)
    }
}

impl Prober<'_> {
    /// Runs `scenario` until the cause shows, if it does.
    pub fn probe(&self, scenario: &Scenario, cancellation: &Cancellation) -> anyhow::Result<Probe> {
        let (until, cancellation) = (Some(self.cause), Some(cancellation));
        let run = Run { until, cancellation, ..Run::new(self.trial, Some(scenario)) };
        let evidence = run_for(self.cause, self.runner, run)?;
        let verdict = judge(&evidence, self.expectations);
        let causes = verdict.all_findings().map(|finding| finding.cause.clone()).collect();
        Ok(Probe { causes, presented: evidence.summary.frames.presented > 0 })
    }

    /// Gives the result of shrinking one run at a time, but makes the runs in parallel.
    ///
    /// Most candidates pass. So the shrinker is run on the guess that every untried one does, and
    /// those are then tried together, as far as the first that proves the guess wrong.
    pub fn shrink(&self, scenario: &Scenario) -> anyhow::Result<Shrunk> {
        let mut tried: Vec<(Scenario, Vec<Cause>)> = Vec::new();
        loop {
            let mut untried = Vec::new();
            let Ok(scenario) = scenario.shrunk::<Infallible>(|candidate| {
                let answer = tried.iter().find(|(tried, _)| tried == candidate);
                untried.extend(answer.is_none().then(|| candidate.clone()));
                Ok(answer.is_some_and(|(_, causes)| causes.contains(self.cause)))
            });
            if untried.is_empty() {
                return Ok(Shrunk { scenario, tried });
            }
            let probe =
                |candidate: &Scenario, cancellation: &_| self.probe(candidate, cancellation);
            in_order(self.runner.jobs(), &untried, probe, |candidate, Probe { causes, .. }| {
                let provokes = causes.contains(self.cause);
                tried.push((candidate.clone(), causes));
                Ok(if provokes { Break(()) } else { Continue(()) })
            })?;
        }
    }
}
