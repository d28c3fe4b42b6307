//! One cause of failure: the least that provokes it, and how to see it again.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;

use flipbook_presenter::scenario::{Scenario, Template};

use super::{Args, trial};
use crate::report;
use crate::run::{Cause, Settings};
use crate::text::{self, BAD, FAINT, ODD, STRONG, counted};

/// How many of a group's seeds are listed.
const SEEDS_LISTED: usize = 5;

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
    /// Shrinks the simplest of `failures` (seeds and explanations), and leaves its files in `--out`.
    pub fn investigate(
        args: &Args,
        template: &Template,
        cause: Cause,
        failures: &[(u64, &str)],
    ) -> anyhow::Result<Self> {
        let scenarios = failures.iter().map(|&(seed, why)| (template.varied(seed), seed, why));
        let simplest = scenarios.min_by_key(|(scenario, ..)| scenario.to_toml().lines().count());
        let (scenario, seed, first_explanation) = simplest.expect("a group has a failure");
        let mut scenario = shrink(args, &scenario, cause)?;
        scenario.description.clear();
        let needs = scenario.to_toml();
        scenario.description = format!("Provokes {cause} (shrunk from seed {seed})");

        let [file, log, trace, page] =
            ["toml", "log", "jsonl", "html"].map(|kind| args.out.join(format!("{cause}.{kind}")));
        report::write_file(&file, |out| out.write_all(scenario.to_toml().as_bytes()))?;
        let settings = Settings {
            scenario: Some(file.clone().into()),
            trace: Some(trace),
            ..trial::settings(args)
        };
        let outcome = trial::record(args, &settings, &log)?;
        let page = outcome
            .main_trace
            .as_ref()
            .map(|trace| report::write_page(trace, &page).map(|()| page));

        let again = outcome.failures().into_iter().find(|failure| failure.0 == cause);
        let repeats = again.is_some();
        let mut explanation = again.map_or_else(|| first_explanation.to_owned(), |(_, why)| why);
        if let (Cause::Exit(_) | Cause::Signal(_), Some(words)) = (cause, trial::last_words(&log)) {
            explanation += &format!("\n{words}");
        }
        Ok(Self {
            cause,
            seeds: failures.iter().map(|failure| failure.0).collect(),
            explanation,
            needs,
            repeats,
            replay: trial::replay_command(args, &file, outcome.stalled() || cause == Cause::Stall),
            page: page.transpose()?,
        })
    }
}

fn shrink(args: &Args, scenario: &Scenario, cause: Cause) -> anyhow::Result<Scenario> {
    scenario.shrunk(|candidate| {
        Ok(trial::run(args, candidate)?.failures().iter().any(|failure| failure.0 == cause))
    })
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
