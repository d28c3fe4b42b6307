//! What an exploration has found so far, as its closing summary and as JUnit.

use std::time::Duration;

use flipbook_presenter::scenario::Scenario;

use crate::finding::{Cause, Judged, Standing};
use crate::junit;
use crate::run::{Ending, Outcome};
use crate::text::{BAD, FAINT, GOOD, ODD, counted, grouped};

/// How many of a group's seeds are listed.
const SEEDS_LISTED: usize = 5;

/// The findings of all runs that have one cause.
pub struct Group {
    /// The first of them.
    pub judged: Judged,
    pub seeds: Vec<u64>,
    /// Whether a run with no seed showed it.
    pub unseeded: bool,
    /// What was printed for it.
    pub report: String,
    /// The smallest scenario that provokes it, once that is known.
    pub shrunk: Option<Scenario>,
}

/// What is remembered of one seed's run.
struct SeedResult {
    seed: u64,
    took: Duration,
    presented: bool,
    reached_frame_limit: bool,
    ended_hidden: bool,
}

#[derive(Default)]
pub struct Results {
    pub groups: Vec<Group>,
    seeds: Vec<SeedResult>,
}

impl Results {
    pub fn group(&mut self, cause: &Cause) -> Option<&mut Group> {
        self.groups.iter_mut().find(|group| group.judged.finding.cause == *cause)
    }

    /// Whether a finding with this cause has been reported, alone or as a consequence.
    pub fn has_seen(&self, cause: &Cause) -> bool {
        let judged = self.groups.iter().map(|group| &group.judged);
        judged.flat_map(Judged::with_consequences).any(|finding| finding.cause == *cause)
    }

    pub fn add_run(&mut self, seed: u64, outcome: &Outcome) {
        self.seeds.push(SeedResult {
            seed,
            took: outcome.took,
            presented: outcome.summary.frames.presented > 0,
            reached_frame_limit: matches!(outcome.ending, Ending::FrameLimit),
            ended_hidden: matches!(outcome.ending, Ending::Hidden),
        });
    }

    pub fn runs(&self) -> u64 {
        self.seeds.len() as u64
    }

    pub fn failures(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| group.judged.fails())
    }

    /// Seeds run in rising order, so each group's are sorted.
    fn failures_of(&self, seed: u64) -> impl Iterator<Item = &Group> {
        self.failures().filter(move |group| group.seeds.binary_search(&seed).is_ok())
    }

    pub fn has_failed(&self, seed: u64) -> bool {
        self.failures_of(seed).next().is_some()
    }

    fn count(&self, test: impl Fn(&SeedResult) -> bool) -> u64 {
        self.seeds.iter().filter(|result| test(result)).count() as u64
    }

    /// A line for each cause, the verdict, and what limited the runs.
    pub fn summary(&self, frames: u64) -> Vec<String> {
        let mut groups: Vec<_> = self.groups.iter().collect();
        groups.sort_by_key(|group| group.judged.standing);
        let mut lines: Vec<_> = groups.into_iter().map(Group::line).collect();
        if !lines.is_empty() {
            lines.push(String::new());
        }

        let runs = counted(self.runs(), "run");
        lines.push(match (self.failures().count(), self.count(|it| self.has_failed(it.seed))) {
            (0, _) => format!("{GOOD}No failure in {runs}.{GOOD:#}"),
            (causes, 0) => format!(
                "{BAD}The run with no seed failed, from {}.{BAD:#}",
                counted(causes as u64, "cause")
            ),
            (causes, failed) => {
                let (failed, causes) = (grouped(failed), counted(causes as u64, "cause"));
                format!("{BAD}{failed} of {runs} failed, from {causes}.{BAD:#}")
            }
        });
        if let empty @ 1.. = self.count(|it| !it.presented && !self.has_failed(it.seed)) {
            lines.push(format!(
                "{ODD}{} presented nothing, and so tested nothing.{ODD:#}",
                counted(empty, "run")
            ));
        }
        if let hidden @ 1.. = self.count(|it| it.ended_hidden) {
            let runs = counted(hidden, "run");
            lines.push(format!(
                "{ODD}--stall-timeout ended {runs} while the window was hidden.{ODD:#}"
            ));
        }
        if let cut @ 1.. = self.count(|it| it.reached_frame_limit) {
            let (cut, frames) = (counted(cut, "run"), counted(frames, "frame"));
            lines.push(format!(
                "{FAINT}The limit of {frames} ended {cut}; --frames changes it.{FAINT:#}"
            ));
        }
        lines
    }

    /// A case for each seed, and one for the run with no seed if it alone showed a failure.
    pub fn junit_cases(&self) -> Vec<junit::Case> {
        let others = |seed| {
            let warned =
                self.groups.iter().filter(|group| group.judged.standing == Standing::Warning);
            let warned = warned.filter(|group| group.seeds.binary_search(&seed).is_ok());
            warned.map(|group| &*group.report).collect::<Vec<_>>().join("\n\n")
        };
        let seeded = self.seeds.iter().map(|result| junit::Case {
            name: format!("seed {}", result.seed),
            took: result.took,
            failures: self.failures_of(result.seed).map(Group::junit_failure).collect(),
            skipped: Vec::from_iter(
                (!result.presented).then(|| "Nothing was presented.".to_owned()),
            ),
            output: others(result.seed),
        });
        let alone = self.failures().filter(|group| group.seeds.is_empty());
        let failures = alone.map(Group::junit_failure).collect();
        let unseeded = junit::Case { name: "no seed".into(), failures, ..junit::Case::default() };
        Some(unseeded).filter(|case| !case.failures.is_empty()).into_iter().chain(seeded).collect()
    }
}

impl Group {
    fn line(&self) -> String {
        let cause = &self.judged.finding.cause;
        let (kind, place) = (cause.kind.title(self.judged.standing), cause.place());
        if self.seeds.is_empty() {
            return format!("{kind} with no seed{place}");
        }
        let listed: Vec<_> = self.seeds.iter().take(SEEDS_LISTED).map(u64::to_string).collect();
        let more = if self.seeds.len() > SEEDS_LISTED { ", ..." } else { "" };
        let runs = counted(self.seeds.len() as u64, "run");
        let seeds = if listed.len() == 1 { "seed" } else { "seeds" };
        format!("{kind} in {runs} {FAINT}({seeds} {}{more}){FAINT:#}{place}", listed.join(", "))
    }

    fn junit_failure(&self) -> junit::Failure {
        junit::Failure {
            name: self.judged.finding.cause.kind.to_string(),
            details: self.report.clone(),
        }
    }
}
