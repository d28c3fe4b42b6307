//! One cause of failure: the smallest scenario that provokes it, and how to see it again.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;

use flipbook_presenter::scenario::{Scenario, Template};

use super::{Args, trial};
use crate::run::{Cause, Settings};
use crate::text::{self, BAD, FAINT, ODD, STRONG, counted};
use crate::{output, report};

/// How many of a group's seeds are listed.
const SEEDS_LISTED: usize = 5;

/// One seed's failure from some cause.
pub struct Occurrence<'a> {
    pub seed: u64,
    pub explanation: &'a str,
}

/// A group of failures with one cause.
pub struct Finding {
    pub cause: Cause,
    pub seeds: BTreeSet<u64>,
    explanation: String,
    /// The shrunk scenario's keys, as TOML.
    needs: String,
    /// Whether the replay failed in the same way when it was tried.
    repeats: bool,
    replay: String,
    page: Option<PathBuf>,
}

impl Finding {
    /// Shrinks the simplest of `occurrences`, and leaves its files in `--out`.
    pub fn investigate(
        args: &Args,
        template: &Template,
        cause: Cause,
        occurrences: &[Occurrence],
    ) -> anyhow::Result<Self> {
        let length = |seed| template.varied(seed).to_toml().lines().count();
        let simplest = occurrences.iter().min_by_key(|occurrence| length(occurrence.seed));
        let simplest = simplest.expect("a group has a failure");
        let mut scenario = shrink(args, &template.varied(simplest.seed), cause)?;
        scenario.description.clear();
        let needs = scenario.to_toml();
        scenario.description = format!("Provokes {cause} (shrunk from seed {})", simplest.seed);

        let [file, log, trace, page] =
            ["toml", "log", "jsonl", "html"].map(|kind| args.out.join(format!("{cause}.{kind}")));
        output::write_file(&file, |out| out.write_all(scenario.to_toml().as_bytes()))?;
        let settings = Settings {
            scenario: Some(file.clone().into()),
            trace: Some(trace),
            ..trial::settings(args)
        };
        let outcome = trial::record(args, &settings, &log)?;
        if let Some(trace) = &outcome.main_trace {
            report::write_page(trace, &page)?;
        }

        let again = outcome.failure_from(cause);
        let repeats = again.is_some();
        let mut explanation =
            again.map_or_else(|| simplest.explanation.to_owned(), |it| it.explanation);
        if let (Cause::Exit(_) | Cause::Signal(_), Some(words)) = (cause, trial::output_tail(&log))
        {
            explanation += &format!("\n{words}");
        }
        Ok(Self {
            cause,
            seeds: occurrences.iter().map(|occurrence| occurrence.seed).collect(),
            explanation,
            needs,
            repeats,
            replay: trial::replay_command(args, &file, outcome.stalled() || cause == Cause::Stall),
            page: outcome.main_trace.is_some().then_some(page),
        })
    }
}

fn shrink(args: &Args, scenario: &Scenario, cause: Cause) -> anyhow::Result<Scenario> {
    scenario.shrunk(|candidate| Ok(trial::run(args, candidate)?.failure_from(cause).is_some()))
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed: Vec<_> = self.seeds.iter().take(SEEDS_LISTED).map(u64::to_string).collect();
        let more = if self.seeds.len() > SEEDS_LISTED { ", ..." } else { "" };
        let (cause, runs) = (self.cause, counted(self.seeds.len() as u64, "run"));
        let seeds = if listed.len() == 1 { "seed" } else { "seeds" };
        writeln!(
            f,
            "{BAD}{cause}{BAD:#} in {runs} {FAINT}({seeds} {}{more}){FAINT:#}",
            listed.join(", ")
        )?;
        writeln!(f, "{}", text::indented(&self.explanation, "  "))?;
        if !self.repeats {
            writeln!(
                f,
                "  {ODD}It did not happen again on replay: the program varies from run to run.{ODD:#}"
            )?;
        }
        if self.needs.is_empty() {
            writeln!(f, "  {STRONG}Needs{STRONG:#}    nothing: it happens on the default display")?;
        } else {
            let needs = text::indented(&self.needs.replace("\n\n", "\n"), "           ");
            writeln!(f, "  {STRONG}Needs{STRONG:#}    {}", needs.trim_start())?;
        }
        if let Some(page) = &self.page {
            writeln!(f, "  {STRONG}Timeline{STRONG:#} {}", text::command_line([page]))?;
        }
        write!(f, "  {STRONG}Replay{STRONG:#}   {}", self.replay)
    }
}
