//! A search's runs as processes.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use flipbook_judge::picture::Difference;
use flipbook_judge::text::{self, field};
use flipbook_judge::{Evidence, Kind};
use flipbook_presenter::scenario::Scenario;
use flipbook_search::{Cancellation, Replay, Run, Runner, Trial};

use super::Args;
use super::files::Folder;
use super::places::Places;
use crate::picture::{self, Reruns};
use crate::run::{self, CommonSettings, Output, Settings, Supervision, Xvfb};
use crate::{output, report};

/// Starts the program unattended, from any thread.
pub struct Processes<'a> {
    args: &'a Args,
    out: Folder<'a>,
    places: Places,
}

impl<'a> Processes<'a> {
    pub fn new(args: &'a Args) -> Self {
        let out = Folder::new(&args.out, args.is_one_of_several_shards());
        Self { args, out, places: Places::new(args.jobs.map(usize::from), args.common.xvfb) }
    }

    fn settings(&self, trial: Trial, scenario: Option<PathBuf>) -> Settings {
        let common = &self.args.common;
        let common = CommonSettings {
            // Each run's scenario file has the platform in it.
            platform: None,
            hang_timeout: trial.hang_timeout,
            skip_draws: common.skip_draws.filter(|_| trial.may_skip_work),
            ..common.clone()
        };
        let (clock, frames) = (Some(trial.clock.into()), Some(trial.frames));
        Settings {
            clock,
            frames,
            scenario: scenario.map(Into::into),
            compare_pictures: self.args.common.skipped_work().is_none(),
            common,
            ..Settings::default()
        }
    }

    fn run_on(&self, server: Option<&Xvfb>, run: Run) -> anyhow::Result<Evidence> {
        // It may have waited long for its place.
        ensure!(!run.cancellation.is_some_and(Cancellation::is_cancelled), "the run is not wanted");
        let scratch = output::scratch_folder()?;
        let stem = run.files.map_or_else(|| scratch.path().join("run"), Path::to_owned);
        let [file, log, trace, page] =
            ["toml", "log", "jsonl", "html"].map(|kind| stem.with_added_extension(kind));
        if let Some(scenario) = run.scenario {
            output::write_file(&file, |out| out.write_all(scenario.to_toml().as_bytes()))?;
        }
        let mut settings = self.settings(run.trial, run.scenario.map(|_| file));
        if run.files.is_some() {
            output::clear_destination(&page)?;
            // Other instances' traces would be named as a second cause's are.
            settings.trace = Some(scratch.path().join("trace.jsonl"));
        }
        let supervision = Supervision {
            output: Output::Log(&log),
            server,
            limits: Some(run.trial.limits),
            events_before_seed: run.is_seeded.then_some(0),
            scenario_has_platform: self.args.common.platform.is_some(),
            until: run.until,
            cancellation: run.cancellation,
        };
        let finished = run::execute(self.args.program.command(), &settings, supervision)?;
        if let Some(main) = &finished.main_trace {
            output::copy_file(main, &trace)?;
            report::write_page(&trace, &page)?;
        }
        Ok(finished.evidence)
    }
}

impl Runner for Processes<'_> {
    fn jobs(&self) -> usize {
        self.places.most
    }

    fn run(&self, run: Run) -> anyhow::Result<Evidence> {
        self.places.occupy(|server| self.run_on(server, run))
    }

    fn reserve_files(&self, kind: &Kind, scenario: &Scenario) -> anyhow::Result<PathBuf> {
        let stem = self.out.reserve(&kind.to_string(), &scenario.to_toml());
        stem.with_context(|| format!("cannot write in {}", self.args.out.display()))
    }

    fn illustrate(
        &self,
        files: &Path,
        trial: Trial,
        difference: &Difference,
    ) -> anyhow::Result<String> {
        let [scenario, trace, page] =
            ["toml", "jsonl", "html"].map(|it| files.with_added_extension(it));
        let (program, settings) = (&self.args.program, &self.settings(trial, Some(scenario)));
        let pictures = self.places.occupy(|server| {
            Reruns { program, settings, server, limits: Some(trial.limits) }
                .illustrate(difference, files)
        })?;
        let lines = field("Pictures", &picture::listed(&pictures.files));
        if page.exists() {
            report::write_page_with(&trace, &page, &[pictures])?;
        }
        Ok(lines)
    }

    fn describe_replay(&self, files: &Path, replay: Replay) -> String {
        let mut settings = self.settings(replay.trial, Some(files.with_added_extension("toml")));
        (settings.stall_timeout, settings.common.min_frames) =
            (replay.stall_timeout, replay.min_frames);
        settings.compare_pictures = replay.compares_pictures;
        let mut policy = self.args.policy.clone();
        if replay.denies_crashes {
            policy = policy.denying(Kind::Crash(0).name());
        }
        let page = Some(files.with_added_extension("html")).filter(|page| page.exists());
        let page = page.map(|page| field("Timeline", &text::command_line([page])));
        let line = field("Replay", &self.args.program.replay_line(&settings, &policy));
        Vec::from_iter(page.into_iter().chain([line])).join("\n")
    }
}
