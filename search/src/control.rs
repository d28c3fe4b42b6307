//! Runs that are compared with their controls, to find stale and mixed frames.

use flipbook_judge::picture::{Control, Factor};
use flipbook_judge::{Cause, Evidence, Kind};
use flipbook_presenter::scenario::{Scenario, Template};
use flipbook_trace::ClockKind;

use crate::runner::{Run, Runner, run_soundly};

/// The first scenario with this `factor` that one of the `templates` allows.
pub fn scenario_with(factor: Factor, templates: &[Template], clock: ClockKind) -> Option<Scenario> {
    let candidates = |it: &Template| {
        let [roomy, bare] = factor.scenarios().map(|extra| it.with(&extra));
        [roomy, bare, Some(it.scenario.clone())]
    };
    let has_factor = |it: &Scenario| Control::of(it, clock).is_some_and(|it| it.factor == factor);
    templates.iter().flat_map(candidates).flatten().find(has_factor)
}

/// Makes a run that is to show `cause`, with its control if it takes one to show that.
pub fn run_for(cause: &Cause, runner: &dyn Runner, run: Run) -> anyhow::Result<Evidence> {
    let is_needed = |it: &Control| cause.kind == Kind::Picture(it.factor.defect());
    if control_of(run).is_some_and(|it| is_needed(&it)) {
        run_with_control(runner, run, 1)
    } else {
        run_soundly(runner, run)
    }
}

/// Makes a run, and compares it with its control. A difference must show in so many `pairs`.
pub fn run_with_control(runner: &dyn Runner, run: Run, pairs: u32) -> anyhow::Result<Evidence> {
    let mut evidence = run_soundly(runner, run)?;
    if let Some(control) = control_of(run) {
        control.compare(&mut evidence.pictures, pairs, |scenario| {
            let other = Run { scenario: scenario.or(run.scenario), files: None, ..run };
            run_soundly(runner, other).map(|evidence| evidence.pictures)
        })?;
    }
    Ok(evidence)
}

fn control_of(run: Run) -> Option<Control> {
    Control::of(run.scenario?, run.trial.clock)
}
