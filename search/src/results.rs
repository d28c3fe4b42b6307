//! What a search has found so far, and its closing summary.

use std::collections::BTreeMap;
use std::time::Duration;

use flipbook_judge::text::{self, BAD, FAINT, GOOD, ODD, counted, grouped};
use flipbook_judge::{Cause, Ending, Evidence, Gap, Judged, Outcome, Verdict};
use flipbook_trace::RealTimeReason;

/// How many of a group's seeds are listed.
const SEEDS_LISTED: usize = 5;

/// The findings of all runs that have one cause.
pub struct Group {
    /// The first of them.
    pub judged: Judged,
    /// They rise. There are none if only a run with no seed showed it.
    pub seeds: Vec<u64>,
    /// What was printed for it.
    pub report: String,
}

/// What is remembered of one seed's run.
pub struct SeedResult {
    pub seed: u64,
    pub took: Duration,
    /// Why it is inconclusive, if it is.
    pub gap: Option<Gap>,
    ending: Ending,
}

/// What a search has found so far.
#[derive(Default)]
pub struct Results {
    pub groups: Vec<Group>,
    pub seeds: Vec<SeedResult>,
    /// Whether any run presented a frame.
    pub presented: bool,
    /// In how many runs the virtual clock followed real time, by its first reason.
    followed_real_time: BTreeMap<RealTimeReason, u64>,
}

impl Results {
    pub(crate) fn group(&self, cause: &Cause) -> Option<&Group> {
        self.groups.iter().find(|group| group.judged.finding.cause == *cause)
    }

    /// Whether a finding with this cause has been reported, alone or as a consequence.
    pub(crate) fn has_seen(&self, cause: &Cause) -> bool {
        let judged = self.groups.iter().map(|group| &group.judged);
        judged.flat_map(Judged::with_consequences).any(|finding| finding.cause == *cause)
    }

    pub(crate) fn add_run(&mut self, seed: Option<u64>, evidence: &Evidence, verdict: &Verdict) {
        self.presented |= evidence.summary.frames.presented > 0;
        if let Some(followed) = evidence.summary.real_time.iter().find(|it| !it.refused) {
            *self.followed_real_time.entry(followed.reason).or_default() += 1;
        }
        let gap =
            verdict.gaps.first().filter(|_| verdict.outcome == Outcome::Inconclusive).cloned();
        let (took, ending) = (evidence.took, evidence.ending());
        self.seeds.extend(seed.map(|seed| SeedResult { seed, took, gap, ending }));
    }

    /// Notes that `seed` showed a cause that has its group.
    pub(crate) fn add_finding(&mut self, cause: &Cause, seed: Option<u64>) {
        let group = self.groups.iter_mut().find(|group| group.judged.finding.cause == *cause);
        if let Some(group) = group.filter(|group| group.seeds.last().copied() != seed) {
            group.seeds.extend(seed);
        }
    }

    pub fn failures(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| group.judged.fails())
    }

    pub fn groups_of(&self, seed: u64) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(move |group| group.seeds.binary_search(&seed).is_ok())
    }

    pub(crate) fn has_failed(&self, seed: u64) -> bool {
        self.groups_of(seed).any(|group| group.judged.fails())
    }

    fn count(&self, test: impl Fn(&SeedResult) -> bool) -> u64 {
        self.seeds.iter().filter(|result| test(result)).count() as u64
    }

    /// A line for each cause, the verdict, and what limited the runs of at most `frames` each.
    pub fn summary(&self, frames: u64) -> Vec<String> {
        let mut groups: Vec<_> = self.groups.iter().collect();
        groups.sort_by_key(|group| group.judged.standing);
        let mut lines: Vec<_> = groups.into_iter().map(|group| self.line(group)).collect();
        if !lines.is_empty() {
            lines.push(String::new());
        }
        lines.push(self.verdict());

        let mut add = |style: anstyle::Style, count, sentence: &dyn Fn(String) -> String| {
            if count > 0 {
                lines.push(format!("{style}{}{style:#}", sentence(counted(count, "run"))));
            }
        };
        let needed_time = |it: &SeedResult| matches!(it.gap, Some(Gap::NeededRealTime(_)));
        let exited = |it: &SeedResult| matches!(it.gap, Some(Gap::ExitedOnClose(_)));
        add(ODD, self.count(exited), &|runs| {
            format!("{runs} exited with an error when asked to close, which may be meant.")
        });
        let declined = |it: &SeedResult| {
            matches!(it.gap, Some(Gap::HiddenExtension(_) | Gap::MayNeedHidden(_)))
        };
        add(ODD, self.count(declined), &|runs| {
            format!("{runs} presented nothing, and may need the extensions that were hidden.")
        });
        let is_explained = |it: &SeedResult| needed_time(it) || exited(it) || declined(it);
        add(ODD, self.count(|it| it.gap.is_some() && !is_explained(it)), &|runs| {
            format!("{runs} presented nothing, and so tested nothing.")
        });
        add(ODD, self.count(needed_time), &|runs| {
            format!("{runs} stopped presenting where the strict clock would not follow real time.")
        });
        add(ODD, self.count(|it| it.ending == Ending::Hidden), &|runs| {
            format!("--stall-timeout ended {runs} while the window was hidden.")
        });
        for (reason, &count) in &self.followed_real_time {
            add(ODD, count, &|runs| {
                format!(
                    "{runs} followed real time, and may not repeat, since {}.",
                    reason.explanation()
                )
            });
        }
        add(FAINT, self.count(|it| it.ending == Ending::FrameLimit), &|runs| {
            format!("The limit of {} ended {runs}; --frames changes it.", counted(frames, "frame"))
        });
        lines
    }

    fn verdict(&self) -> String {
        let runs = counted(self.seeds.len() as u64, "run");
        let causes = counted(self.failures().count() as u64, "cause");
        let open = self.count(|it| it.gap.is_some());
        let inconclusive =
            format!("{} {} inconclusive", grouped(open), if open == 1 { "is" } else { "are" });
        match (self.failures().next(), self.count(|it| self.has_failed(it.seed)), open) {
            (None, _, 0) => format!("{GOOD}No failure in {runs}.{GOOD:#}"),
            (None, ..) => format!("{ODD}No failure in {runs}, but {inconclusive}.{ODD:#}"),
            (_, 0, _) => format!("{BAD}Only runs with no seed failed, from {causes}.{BAD:#}"),
            (_, failed, open) => {
                let more = if open > 0 { format!(" {inconclusive}.") } else { String::new() };
                format!("{BAD}{} of {runs} failed, from {causes}.{BAD:#}{more}", grouped(failed))
            }
        }
    }

    fn line(&self, Group { judged, seeds, .. }: &Group) -> String {
        let cause = &judged.finding.cause;
        let (kind, mut place) = (cause.kind.title(judged.standing), cause.place());
        let unlike =
            self.groups.iter().find_map(|it| cause.first_frame_unlike(&it.judged.finding.cause));
        place.extend(unlike.map(|frame| format!(", from {}", text::one_line(&frame.to_string()))));
        format!("{kind} {}{place}", in_runs(seeds))
    }
}

/// As in `in 2 runs (seeds 3, 8)`.
pub(crate) fn in_runs(seeds: &[u64]) -> String {
    if seeds.is_empty() {
        return "with no seed".into();
    }
    let listed: Vec<_> = seeds.iter().take(SEEDS_LISTED).map(u64::to_string).collect();
    let more = if seeds.len() > SEEDS_LISTED { ", ..." } else { "" };
    let runs = counted(seeds.len() as u64, "run");
    let noun = if listed.len() == 1 { "seed" } else { "seeds" };
    format!("in {runs} {FAINT}({noun} {}{more}){FAINT:#}", listed.join(", "))
}
