//! Following up one finding: the platforms that can provoke it, and how to see it again.

use std::fmt;
use std::ops::ControlFlow::Continue;
use std::time::Duration;

use flipbook_judge::picture::Difference;
use flipbook_judge::text::{self, ODD, field};
use flipbook_judge::{Ending, Evidence, Judged, Kind, judge};
use flipbook_presenter::scenario::{Action, Calls, Mismatch, PlatformModel, Scenario, Scripted};
use flipbook_presenter::window::{Extent, Transform};
use flipbook_trace::Platform;

use crate::control::run_for;
use crate::parallel::{Cancellation, in_order};
use crate::reference::Reference;
use crate::runner::{Replay, Run, Trial};
use crate::shrink::Prober;

/// What following up a finding showed.
pub struct Investigation {
    /// The scenario that its replay has.
    needs: Scenario,
    /// `None` if they were not tried.
    platforms: Option<Platforms>,
    /// What to say if the scenario breaks the specification.
    caveat: Option<String>,
    /// Whether the replay showed the finding when it was tried.
    repeats: bool,
    /// The lines that name the files of a wrong picture.
    pictures: Option<String>,
    replay: String,
}

/// Follows up one finding.
pub struct Investigator<'a> {
    pub prober: Prober<'a>,
    pub reference: &'a Reference,
    pub platforms: &'a [PlatformModel],
    pub judged: &'a Judged,
    /// The wrong picture that it is about, if any, as the run that first had it showed it.
    pub difference: Option<&'a Difference>,
}

impl Investigator<'_> {
    /// Replays the finding under `shrunk`, or else under the `scenario` that provoked it, and
    /// leaves that run's files.
    pub fn investigate(
        &self,
        scenario: &Scenario,
        shrunk: Scenario,
    ) -> anyhow::Result<Investigation> {
        let Prober { runner, expectations, cause, .. } = self.prober;
        let description = format!("Provokes {}", cause.kind);
        let described = |it: &Scenario| Scenario { description: description.clone(), ..it.clone() };
        let files = runner.reserve_files(&cause.kind, &described(&shrunk))?;
        let trial = self.replay_trial();
        let replay = |scenario: &Scenario| -> anyhow::Result<_> {
            let scenario = described(scenario);
            let run = Run { files: Some(&files), ..Run::new(trial, Some(&scenario)) };
            let evidence = run_for(cause, runner, run)?;
            Ok((judge(&evidence, expectations), evidence))
        };

        let mut needs = shrunk;
        let (mut verdict, mut evidence) = replay(&needs)?;
        if !verdict.has(cause) && needs != *scenario {
            // Shrinking runs are shorter and may draw nothing, and the program may vary.
            (needs, (verdict, evidence)) = (scenario.clone(), replay(scenario)?);
        }
        let (repeats, caveat) = (verdict.has(cause), evidence.summary.caveat());
        let difference = self.difference.map(|it| verdict.pictures.with(it.defect).unwrap_or(it));
        Ok(Investigation {
            platforms: (repeats && caveat.is_none())
                .then(|| self.try_platforms(&needs, &evidence))
                .transpose()?,
            needs: Scenario { description: String::new(), ..needs },
            caveat,
            repeats,
            pictures: difference.map(|it| runner.illustrate(&files, trial, it)).transpose()?,
            replay: runner.describe_replay(&files, self.replay(trial, &evidence)),
        })
    }

    fn stalls(&self) -> bool {
        let mut findings = self.judged.with_consequences();
        findings.any(|finding| matches!(finding.cause.kind, Kind::Stall(_)))
    }

    fn replay_trial(&self) -> Trial {
        let (options, trial) = (&self.reference.options, self.reference.thorough_trial());
        let mut trial = trial.shortened(self.judged.frames_needed(), options.min_frames);
        // The stall has been waited out in full once already.
        if self.stalls() && options.skipped_work.is_none() {
            trial.limits = self.reference.quick_trial().limits;
        }
        trial
    }

    /// `run` has no reference run to tell it what the program usually does, so its options must.
    fn replay(&self, trial: Trial, evidence: &Evidence) -> Replay {
        let options = &self.reference.options;
        let mut findings = self.judged.with_consequences();
        let is_hidden_crash =
            findings.any(|it| it.cause.kind.is_death() && !it.gives_status && !it.is_warning);
        let mut replay = Replay {
            trial,
            stall_timeout: None,
            min_frames: options.min_frames,
            denies_crashes: is_hidden_crash,
            compares_pictures: self.difference.is_some(),
        };
        if self.reference.draws_on_demand() {
            let seconds = self.reference.quick_trial().limits.retrying.as_secs_f64().ceil();
            replay.stall_timeout = Some(Duration::from_secs_f64(seconds));
        } else if let Ending::Stalled(_) = evidence.ending() {
            replay.stall_timeout = Some(options.stall_timeout);
        }
        if self.stalls() && !self.reference.draws_on_demand() {
            let more = (evidence.summary.frames.accepted() + 1).min(trial.frames);
            (replay.stall_timeout, replay.min_frames) =
                (Some(options.stall_timeout), options.min_frames.max(Some(more)));
        }
        replay
    }

    fn try_scenario(
        &self,
        scenario: &Scenario,
        cancellation: &Cancellation,
    ) -> anyhow::Result<Provocation> {
        let probe = self.prober.probe(scenario, cancellation)?;
        Ok(match (probe.causes.contains(self.prober.cause), probe.presented) {
            (true, _) => Provocation::Provokes,
            (false, true) => Provocation::Passes,
            (false, false) => Provocation::DoesNotStart,
        })
    }

    fn try_platforms(&self, shrunk: &Scenario, evidence: &Evidence) -> anyhow::Result<Platforms> {
        let on_wayland = evidence.summary.window_systems.contains(&Platform::Wayland);
        let mut platforms = self.platforms.to_vec();
        platforms.retain(|platform| !on_wayland || platform.has_wayland());
        let variants = with_other_events(shrunk);
        let try_one = |platform: &PlatformModel, cancellation: &_| {
            let others = variants.iter().filter_map(|it| platform.closest(it).into_iter().next());
            let mut tried = Vec::new();
            let mut result = Provocation::DoesNotStart;
            for scenario in platform.closest(shrunk).into_iter().chain(others) {
                if result != Provocation::Provokes && !tried.contains(&scenario) {
                    result = result.max(self.try_scenario(&scenario, cancellation)?);
                    tried.push(scenario);
                }
            }
            Ok(result)
        };
        let mut results = Vec::new();
        in_order(self.prober.runner.jobs(), &platforms, try_one, |platform, result| {
            results.push((platform.name.clone(), result));
            Ok(Continue(()))
        })?;
        Ok(Platforms { results, on_wayland })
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
struct Platforms {
    results: Vec<(String, Provocation)>,
    /// Whether only those that have Wayland were tried.
    on_wayland: bool,
}

impl fmt::Display for Platforms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |wanted| {
            self.results.iter().filter(move |(_, it)| *it == wanted).map(|(name, _)| &**name)
        };
        let total = self.results.len();
        match names(Provocation::Provokes).count() {
            0 if self.on_wayland => {
                f.write_str("no model of Wayland, though the specification allows it")?
            }
            0 => write!(f, "none of the {total} models, though the specification allows it")?,
            count if count == total && !self.on_wayland => write!(f, "all {total}")?,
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
        lines.push(match self.needs.to_toml() {
            needs if needs.is_empty() => {
                field("Needs", "nothing: it happens on the default display")
            }
            needs => field("Needs", &needs.replace("\n\n", "\n")),
        });
        lines.extend(self.platforms.as_ref().map(|it| field("Platforms", &it.to_string())));
        lines.extend(self.pictures.clone());
        lines.push(self.replay.clone());
        f.write_str(&lines.join("\n"))
    }
}
