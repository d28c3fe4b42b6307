//! Following up one finding: the smallest scenario that provokes it, the platforms that can, and
//! how to see it again.

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow::{Break, Continue};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use flipbook_presenter::scenario::{PlatformModel, Scenario};

use super::Args;
use super::parallel::in_order;
use super::reference::Reference;
use super::runner::{Runner, Trial};
use crate::finding::{Finding, Judged, Kind};
use crate::run::Outcome;
use crate::text::{self, ODD, field};
use crate::{output, report};

/// What following up a finding showed.
pub struct Investigation {
    /// The smallest scenario that provokes it.
    pub shrunk: Scenario,
    /// The platforms that can provoke it, out of how many. `None` if they were not tried.
    platforms: Option<(Vec<String>, usize)>,
    /// What to say if the scenario breaks the specification.
    caveat: Option<String>,
    /// Whether the replay showed the finding when it was tried.
    repeats: bool,
    replay: String,
    page: Option<PathBuf>,
}

/// Follows up one finding.
pub struct Investigator<'a> {
    pub args: &'a Args,
    pub runner: &'a Runner<'a>,
    pub reference: &'a Reference,
    pub platforms: &'a [PlatformModel],
    pub judged: &'a Judged,
}

impl Investigator<'_> {
    /// Shrinks `scenario`, which provoked the finding, and leaves files whose paths start with `stem`.
    pub fn investigate(&self, scenario: &Scenario, stem: &Path) -> anyhow::Result<Investigation> {
        let finding = &self.judged.finding;
        let [file, log, trace, page] =
            ["toml", "log", "jsonl", "html"].map(|kind| stem.with_added_extension(kind));
        let mut trial = self.replay_trial();
        (trial.settings.scenario, trial.settings.trace) = (Some(file.clone().into()), Some(trace));
        let replay = |scenario: &Scenario| {
            let description = format!("Provokes {}", finding.cause.kind);
            let text = Scenario { description, ..scenario.clone() }.to_toml();
            output::write_file(&file, |out| out.write_all(text.as_bytes()))?;
            self.runner.record(&trial, &log, None)
        };

        let mut shrunk = self.shrink(scenario)?;
        let mut outcome = replay(&shrunk)?;
        if outcome.finding(&finding.cause).is_none() && shrunk != *scenario {
            // Shrinking runs are shorter and may draw nothing, and the program may vary.
            (shrunk, outcome) = (scenario.clone(), replay(scenario)?);
        }
        if let Some(trace) = &outcome.main_trace {
            report::write_page(trace, &page)?;
        }
        let (caveat, repeats) =
            (outcome.summary.caveat(), outcome.finding(&finding.cause).is_some());
        Ok(Investigation {
            platforms: (repeats && caveat.is_none())
                .then(|| self.platforms_that_provoke(&shrunk))
                .transpose()?,
            shrunk: Scenario { description: String::new(), ..shrunk },
            caveat,
            repeats,
            replay: self.replay_line(trial, &outcome),
            page: outcome.main_trace.is_some().then_some(page),
        })
    }

    /// The frames that it takes for the finding and all its consequences to show.
    fn frames_needed(&self) -> u64 {
        let findings = self.judged.with_consequences();
        findings.map(|finding| finding.after_frames).max().unwrap_or(0)
    }

    fn stalls(&self) -> bool {
        let mut findings = self.judged.with_consequences();
        findings.any(|finding| matches!(finding.cause.kind, Kind::Stall(_)))
    }

    fn replay_trial(&self) -> Trial {
        let mut trial = self.reference.thorough_trial().shortened(self.frames_needed());
        // The stall has been waited out in full once already.
        if self.stalls() && self.args.common.skipped_work().is_none() {
            trial.limits = self.reference.quick_trial().limits;
        }
        trial
    }

    fn replay_line(&self, Trial { mut settings, .. }: Trial, outcome: &Outcome) -> String {
        if self.reference.draws_on_demand() {
            settings.stall_timeout = Some(self.reference.quick_trial().limits.retrying);
        } else if self.stalls() {
            settings.stall_timeout = Some(self.args.stall_timeout);
            // `run` has no reference run to tell it that the program should not have stopped.
            let more =
                (outcome.summary.frames.presented + 1).min(settings.frames.unwrap_or(u64::MAX));
            settings.common.min_frames = settings.common.min_frames.max(Some(more));
        }
        self.args.program.replay_line(&settings, &self.args.policy)
    }

    /// Whether the finding shows under `scenario`. The run is ended as soon as it has.
    fn provokes(&self, scenario: &Scenario, cancelled: &AtomicBool) -> anyhow::Result<bool> {
        let cause = &self.judged.finding.cause;
        let is_done = |findings: &[Finding]| {
            cancelled.load(Ordering::Relaxed) || findings.iter().any(|it| it.cause == *cause)
        };
        let trial = self.reference.quick_trial().shortened(self.frames_needed()).expecting_hang();
        Ok(self.runner.run(&trial, scenario, Some(&is_done))?.finding(cause).is_some())
    }

    /// Gives the result of shrinking one run at a time, but makes the runs in parallel.
    ///
    /// Most candidates pass. So the shrinker is run on the guess that every untried one does, and
    /// those are then tried together, as far as the first that proves the guess wrong.
    fn shrink(&self, scenario: &Scenario) -> anyhow::Result<Scenario> {
        let mut tried: Vec<(Scenario, bool)> = Vec::new();
        loop {
            let mut untried = Vec::new();
            let Ok(shrunk) = scenario.shrunk::<Infallible>(|candidate| {
                let answer = tried.iter().find(|(tried, _)| tried == candidate);
                untried.extend(answer.is_none().then(|| candidate.clone()));
                Ok(answer.is_some_and(|&(_, fails)| fails))
            });
            if untried.is_empty() {
                return Ok(shrunk);
            }
            let provokes =
                |candidate: &Scenario, cancelled: &_| self.provokes(candidate, cancelled);
            in_order(self.runner.jobs(), &untried, provokes, |candidate, fails| {
                tried.push((candidate.clone(), fails));
                Ok(if fails { Break(()) } else { Continue(()) })
            })?;
        }
    }

    fn platforms_that_provoke(&self, shrunk: &Scenario) -> anyhow::Result<(Vec<String>, usize)> {
        let provokes = |platform: &PlatformModel, cancelled: &_| {
            let mut answers =
                platform.closest(shrunk).into_iter().map(|it| self.provokes(&it, cancelled));
            answers.find(|answer| !matches!(answer, Ok(false))).unwrap_or(Ok(false))
        };
        let mut names = Vec::new();
        in_order(self.runner.jobs(), self.platforms, provokes, |platform, provokes| {
            names.extend(provokes.then(|| platform.name.clone()));
            Ok(Continue(()))
        })?;
        Ok((names, self.platforms.len()))
    }
}

impl fmt::Display for Investigation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::from_iter(self.caveat.clone());
        if !self.repeats {
            lines.push(format!(
                "  {ODD}It did not happen again on replay: the program varies from run to run.{ODD:#}"
            ));
        }
        lines.push(match self.shrunk.to_toml() {
            needs if needs.is_empty() => {
                field("Needs", "nothing: it happens on the default display")
            }
            needs => field("Needs", &needs.replace("\n\n", "\n")),
        });
        lines.extend(self.platforms.as_ref().map(|(names, total)| match names.len() {
            0 => field(
                "Platforms",
                &format!("none of the {total} models; only the specification allows it"),
            ),
            count if count == *total => field("Platforms", &format!("all {total}")),
            _ => field("Platforms", &text::list(names.iter().map(String::as_str))),
        }));
        lines.extend(self.page.as_ref().map(|page| field("Timeline", &text::command_line([page]))));
        lines.push(field("Replay", &self.replay));
        f.write_str(&lines.join("\n"))
    }
}
