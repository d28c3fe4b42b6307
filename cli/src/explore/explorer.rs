//! The search itself: running seeds, and reporting each new finding as it comes.

use std::ops::ControlFlow::Continue;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use flipbook_presenter::scenario::{PlatformModel, Scenario, Template};
use flipbook_trace::HazardKind;

use super::Args;
use super::investigate::Investigator;
use super::parallel::in_order;
use super::plan::Plan;
use super::progress::Progress;
use super::reference::Reference;
use super::results::{Group, Results};
use super::runner::Runner;
use crate::finding::{Finding, Judged, Kind, Policy, Standing};
use crate::output::print;
use crate::run::{Ending, Outcome};
use crate::summary::Firing;
use crate::text::{self, FAINT, counted};

/// Seeds run in rounds, and each round avoids the causes found in the rounds before. The rounds
/// double in size, and do not depend on `--jobs`, so neither do the results.
const FIRST_ROUND: usize = 8;
const LARGEST_ROUND: usize = 256;

pub struct Explorer<'a> {
    args: &'a Args,
    runner: &'a Runner<'a>,
    platforms: &'a [PlatformModel],
    reference: Reference,
    plan: Plan,
    pub policy: Policy,
    pub results: Results,
    /// How many runs had a finding that a thorough run did not show.
    unconfirmed: u64,
    /// Whether any seeds were steered away from a cause.
    steered: bool,
    pub presented: bool,
}

impl<'a> Explorer<'a> {
    pub fn new(
        args: &'a Args,
        runner: &'a Runner<'a>,
        platforms: &'a [PlatformModel],
        templates: &[Template],
        reference: Reference,
        policy: Policy,
    ) -> Self {
        Self {
            args,
            runner,
            platforms,
            plan: Plan::new(templates, &reference),
            reference,
            policy,
            results: Results::default(),
            unconfirmed: 0,
            steered: false,
            presented: false,
        }
    }

    /// Judges the runs with no seed. `plain` is the reference run, which serves if no scenario or
    /// platform was asked for.
    pub fn try_unseeded(&mut self, templates: &[Template], plain: Outcome) -> anyhow::Result<()> {
        if self.reference.needs_real_clock {
            print(
                "The program gets further on the real clock than on the virtual one, so the seeds use that.\n",
            )?;
        }
        if self.reference.draws_on_demand() {
            let frames = counted(self.reference.frames, "frame");
            print(format!(
                "The program rests after {frames}, so it is explored through window events.\n"
            ))?;
        }
        let mut plain = Some(plain);
        let mut untested = Vec::new();
        for Template { scenario, .. } in templates {
            let outcome = match plain.take_if(|_| *scenario == Scenario::default()) {
                Some(outcome) => outcome,
                None => self.runner.run(&self.reference.quick_trial(), scenario, None)?,
            };
            untested.extend(outcome.summary.unfired_events());
            self.take(None, scenario, outcome)?;
        }
        untested.dedup();
        untested.iter().try_for_each(|reason| print(format!("{}\n", text::notice(reason))))
    }

    pub fn try_seeds(&mut self, mut seeds: &[u64]) -> anyhow::Result<()> {
        let mut progress = Progress::new(seeds.len());
        let mut size = FIRST_ROUND;
        while !seeds.is_empty() {
            let (round, rest) = seeds.split_at(size.min(seeds.len()));
            (seeds, size) = (rest, (2 * size).min(LARGEST_ROUND));
            let round: Vec<_> =
                round.iter().map(|&seed| (seed, self.plan.scenario(seed))).collect();
            let (runner, trial) = (self.runner, self.reference.quick_trial());
            let run = |(_, scenario): &(u64, Scenario), cancelled: &AtomicBool| {
                runner.run(&trial, scenario, Some(&|_| cancelled.load(Ordering::Relaxed)))
            };
            in_order(runner.jobs(), &round, run, |(seed, scenario), outcome| {
                progress.erase();
                self.take(Some(*seed), scenario, outcome)?;
                self.plan.cover(*seed, scenario);
                progress.step(self.results.has_failed(*seed));
                Ok(Continue(()))
            })?;
        }
        Ok(())
    }

    /// Records a run, and reports what is new in it.
    fn take(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        outcome: Outcome,
    ) -> anyhow::Result<()> {
        let outcome = self.confirmed(seed, scenario, outcome)?;
        self.presented |= outcome.summary.frames.presented > 0;
        if let Some(seed) = seed {
            self.results.add_run(seed, &outcome);
        }
        let sole_event = sole_event_fired(scenario, &outcome);
        let mut findings = outcome.findings;
        for finding in &mut findings {
            // A hazard that the program survives with no seed does not explain a seed's failure.
            let group = finding.follows.as_ref().and_then(|cause| self.results.group(cause));
            if group.is_some_and(|group| {
                group.unseeded
                    && !group.judged.with_consequences().any(|it| it.cause.kind.ends_run())
            }) {
                finding.follows = None;
            }
        }
        for judged in self.policy.judge(findings) {
            if self.results.group(&judged.finding.cause).is_none() {
                self.report(seed, scenario, &judged)?;
            }
            let group = self.results.group(&judged.finding.cause).expect("it has been reported");
            if seed.is_some() && group.seeds.last().copied() != seed {
                group.seeds.extend(seed);
            }
            // A finding that the program survives hides nothing, and to avoid what provokes it
            // would hide other findings.
            let ends_run = judged.with_consequences().any(|it| it.cause.kind.ends_run());
            if let Some(shrunk) = group.shrunk.as_ref().filter(|_| ends_run) {
                self.steered |= self.plan.avoid(shrunk, scenario);
                // A failure that one event provokes is often provoked by others too.
                if let Some(event) = sole_event.as_ref().filter(|_| !shrunk.events.is_empty()) {
                    self.steered |= self.plan.avoid(event, scenario);
                }
            }
        }
        Ok(())
    }

    /// Replaces a quick run by a thorough one if it has a new finding that haste may have caused.
    fn confirmed(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        mut outcome: Outcome,
    ) -> anyhow::Result<Outcome> {
        let drop_blameless = |outcome: &mut Outcome| {
            outcome.allow_declining();
            outcome.findings.retain(|finding| seed.is_none() || !is_usual_wait(finding));
        };
        drop_blameless(&mut outcome);
        let is_doubtful = |finding: &&Finding| {
            let is_by_time =
                matches!(finding.cause.kind, Kind::Stall(_) | Kind::Hazard(HazardKind::Hang));
            (is_by_time || outcome.summary.skipped_work.is_some())
                && !self.results.has_seen(&finding.cause)
        };
        let doubtful: Vec<_> = outcome.findings.iter().filter(is_doubtful).collect();
        if doubtful.is_empty() {
            return Ok(outcome);
        }
        let frames = outcome.findings.iter().map(|finding| finding.after_frames).max().unwrap_or(0);
        let trial = if doubtful.iter().any(|it| matches!(it.cause.kind, Kind::Stall(_))) {
            self.reference.stall_trial()
        } else {
            self.reference.thorough_trial()
        };
        let mut thorough = self.runner.run(&trial.shortened(frames), scenario, None)?;
        drop_blameless(&mut thorough);
        // One way of ending the run may turn out to be another, as a stall to be a hang.
        let ends_badly = thorough.findings.iter().any(|it| it.cause.kind.ends_run());
        let is_confirmed = |finding: &&Finding| {
            thorough.finding(&finding.cause).is_some()
                || (ends_badly && finding.cause.kind.ends_run())
        };
        self.unconfirmed += u64::from(!doubtful.iter().all(is_confirmed));
        if matches!(outcome.ending, Ending::Stalled { .. })
            && !matches!(thorough.ending, Ending::Stalled { .. })
        {
            self.reference.allow_for(&thorough);
        }
        Ok(thorough)
    }

    /// Prints a new finding at once, and then what following it up shows.
    fn report(
        &mut self,
        seed: Option<u64>,
        scenario: &Scenario,
        judged: &Judged,
    ) -> anyhow::Result<()> {
        let stem = self.file_stem(&judged.finding.cause.kind);
        let seed_words = seed.map_or("no seed".to_owned(), |seed| format!("seed {seed}"));
        let title = judged.finding.cause.title(judged.standing);
        self.results.groups.push(Group {
            judged: judged.clone(),
            seeds: Vec::from_iter(seed),
            unseeded: seed.is_none(),
            report: format!("{title}{FAINT}, with {seed_words}{FAINT:#}\n{}", judged.details()),
            shrunk: None,
        });
        if judged.standing > Standing::Warning {
            return Ok(());
        }
        let Self { args, runner, platforms, ref reference, ref mut results, .. } = *self;
        let group = results.groups.last_mut().expect("it has just been added");
        print(&group.report)?;
        let investigator = Investigator { args, runner, reference, platforms, judged };
        let investigation = investigator.investigate(scenario, &stem)?;
        group.report += &format!("\n{investigation}");
        print(format!("{investigation}\n"))?;
        group.shrunk = Some(investigation.shrunk);
        Ok(())
    }

    /// Where the files of a new cause go. Causes of the same kind are numbered from the second on.
    fn file_stem(&self, kind: &Kind) -> PathBuf {
        let name = kind.to_string();
        let investigated = self.results.groups.iter().filter(|group| group.shrunk.is_some());
        match investigated
            .filter(|group| group.judged.finding.cause.kind.to_string() == name)
            .count()
        {
            0 => self.args.out.join(name),
            earlier => self.args.out.join(format!("{name}.{}", earlier + 1)),
        }
    }

    /// What the search did and did not try.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(work) = self.args.common.skipped_work() {
            notes.push(format!(
                "--skip-draws left out {work}; each finding was confirmed with drawing on."
            ));
        }
        if self.unconfirmed > 0 {
            let runs = counted(self.unconfirmed, "run");
            notes.push(format!(
                "{runs} seemed to fail, but passed when given more time and full drawing."
            ));
        }
        if self.steered {
            notes.push(
                "Later seeds avoided what had ended a run, to reach what lies behind it.".into(),
            );
        }
        notes.push(self.plan.coverage_in_words());
        notes
    }
}

/// Whether this is the warning for an acquire or a present that blocks while the window is hidden.
/// The specification promises that those end and nearly every program relies on it, so any seed
/// that hides the window would say this of all of them. A present wait has no such promise.
fn is_usual_wait(finding: &Finding) -> bool {
    finding.cause.kind == Kind::Hazard(HazardKind::WaitsWhileHidden)
        && !finding.explanation.starts_with("vkWaitForPresent")
}

/// A scenario with nothing but the event of `scenario` that fired in a run, if only one did.
fn sole_event_fired(scenario: &Scenario, outcome: &Outcome) -> Option<Scenario> {
    let fired = outcome.summary.script.iter().filter(|(_, event)| event.firing == Firing::Fired);
    let events: Vec<_> =
        fired.filter_map(|(&index, _)| scenario.events.get(index as usize)).cloned().collect();
    (events.len() == 1).then(|| Scenario { events, ..Scenario::default() })
}
