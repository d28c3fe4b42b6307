//! Following up one finding: the smallest scenario that provokes it, the platforms that can, and
//! how to see it again.

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow::{Break, Continue};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use flipbook_presenter::scenario::{Action, Calls, Mismatch, PlatformModel, Scenario, Scripted};
use flipbook_presenter::window::{Extent, Transform};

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
    /// `None` if they were not tried.
    platforms: Option<Platforms>,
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
                .then(|| self.try_platforms(&shrunk))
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
            let seconds = self.reference.quick_trial().limits.retrying.as_secs_f64().ceil();
            settings.stall_timeout = Some(Duration::from_secs_f64(seconds));
        } else if self.stalls() {
            settings.stall_timeout = Some(self.args.stall_timeout);
            // `run` has no reference run to tell it that the program should not have stopped.
            let more =
                (outcome.summary.frames.presented + 1).min(settings.frames.unwrap_or(u64::MAX));
            settings.common.min_frames = settings.common.min_frames.max(Some(more));
        }
        self.args.program.replay_line(&settings, &self.args.policy)
    }

    /// Runs `scenario` until the finding shows, if it does.
    fn try_scenario(
        &self,
        scenario: &Scenario,
        cancelled: &AtomicBool,
    ) -> anyhow::Result<Provocation> {
        let cause = &self.judged.finding.cause;
        let is_done = |findings: &[Finding]| {
            cancelled.load(Ordering::Relaxed) || findings.iter().any(|it| it.cause == *cause)
        };
        let trial = self.reference.quick_trial().shortened(self.frames_needed());
        let outcome = self.runner.run(&trial, scenario, Some(&is_done))?;
        Ok(match (outcome.finding(cause), outcome.summary.frames.presented) {
            (Some(_), _) => Provocation::Provokes,
            (None, 0) => Provocation::DoesNotStart,
            (None, _) => Provocation::Passes,
        })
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
            let provokes = |candidate: &Scenario, cancelled: &_| {
                Ok(self.try_scenario(candidate, cancelled)? == Provocation::Provokes)
            };
            in_order(self.runner.jobs(), &untried, provokes, |candidate, fails| {
                tried.push((candidate.clone(), fails));
                Ok(if fails { Break(()) } else { Continue(()) })
            })?;
        }
    }

    fn try_platforms(&self, shrunk: &Scenario) -> anyhow::Result<Platforms> {
        let variants = with_other_events(shrunk);
        let try_one = |platform: &PlatformModel, cancelled: &_| {
            let others = variants.iter().filter_map(|it| platform.closest(it).into_iter().next());
            let mut tried = Vec::new();
            let mut result = Provocation::DoesNotStart;
            for scenario in platform.closest(shrunk).into_iter().chain(others) {
                if result != Provocation::Provokes && !tried.contains(&scenario) {
                    result = result.max(self.try_scenario(&scenario, cancelled)?);
                    tried.push(scenario);
                }
            }
            Ok(result)
        };
        let mut results = Vec::new();
        in_order(self.runner.jobs(), self.platforms, try_one, |platform, result| {
            results.push((platform.name.clone(), result));
            Ok(Continue(()))
        })?;
        Ok(Platforms(results))
    }
}

/// Platforms ask for a new swapchain in different ways. If `shrunk` needs one of those, these are
/// its variants with the others, since the program's mistake may be in any recreation.
fn with_other_events(shrunk: &Scenario) -> Vec<Scenario> {
    let ways = [
        Action::OutOfDate(Calls::ACQUIRE | Calls::PRESENT),
        Action::Resize(Extent::new(200, 150), Mismatch::OutOfDate),
        Action::Rotate(Transform::Rotate90),
    ];
    let [event] = &shrunk.events[..] else { return Vec::new() };
    let is_same = |way: &Action| way.name() == event.action.name();
    if !ways.iter().any(is_same) && !matches!(event.action, Action::Suboptimal(_)) {
        return Vec::new();
    }
    let with =
        |action| Scenario { events: vec![Scripted { action, ..event.clone() }], ..shrunk.clone() };
    ways.into_iter().filter(|way| !is_same(way)).map(with).collect()
}

/// What came of trying to provoke a finding, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Provocation {
    DoesNotStart,
    Passes,
    Provokes,
}

/// What came of it on each platform.
struct Platforms(Vec<(String, Provocation)>);

impl fmt::Display for Platforms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names =
            |wanted| self.0.iter().filter(move |(_, it)| *it == wanted).map(|(name, _)| &**name);
        let total = self.0.len();
        match names(Provocation::Provokes).count() {
            0 => write!(f, "none of the {total} models, though the specification allows it")?,
            count if count == total => write!(f, "all {total}")?,
            _ => f.write_str(&text::list(names(Provocation::Provokes)))?,
        }
        match text::list(names(Provocation::DoesNotStart)) {
            untried if untried.is_empty() => Ok(()),
            untried => write!(f, "\n(the program presents nothing on {untried})"),
        }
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
        lines.extend(self.platforms.as_ref().map(|it| field("Platforms", &it.to_string())));
        lines.extend(self.page.as_ref().map(|page| field("Timeline", &text::command_line([page]))));
        lines.push(field("Replay", &self.replay));
        f.write_str(&lines.join("\n"))
    }
}
