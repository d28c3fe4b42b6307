//! Unattended runs of the program, at most `--jobs` at a time.

use std::fs;
use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};

use anyhow::{Context, bail};
use flipbook_presenter::scenario::Scenario;

use crate::output::scratch_folder;
use crate::run::{self, Invocation, IsDone, Limits, Outcome, Settings, Supervision, Xvfb};

/// How to make one run.
#[derive(Clone)]
pub struct Trial {
    pub settings: Settings,
    pub limits: Limits,
}

impl Trial {
    /// The same trial, ended soon after the point at which a finding is expected.
    pub fn shortened(mut self, after_frames: u64) -> Self {
        let enough = after_frames.saturating_mul(2).saturating_add(40);
        let enough = enough.max(self.settings.common.min_frames.unwrap_or(0));
        self.settings.frames = self.settings.frames.map(|frames| frames.min(enough));
        self
    }
}

/// Runs the program, from any thread.
pub struct Runner<'a> {
    program: &'a Invocation,
    jobs: usize,
    /// A slot for each run that may start now, with its X server if there is to be one.
    free: Mutex<Vec<Option<Xvfb>>>,
    freed: Condvar,
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Invocation, jobs: usize, xvfb: bool) -> anyhow::Result<Self> {
        let slots = (0..jobs).map(|_| xvfb.then(Xvfb::start).transpose());
        let free = Mutex::new(slots.collect::<anyhow::Result<_>>()?);
        Ok(Self { program, jobs, free, freed: Condvar::new() })
    }

    pub fn jobs(&self) -> usize {
        self.jobs
    }

    /// Runs the program under `scenario`, keeping nothing but the outcome.
    pub fn run(
        &self,
        trial: &Trial,
        scenario: &Scenario,
        is_done: Option<IsDone>,
    ) -> anyhow::Result<Outcome> {
        let folder = scratch_folder()?;
        let file = folder.path().join("scenario.toml");
        fs::write(&file, scenario.to_toml()).context("cannot write a temporary scenario")?;
        let mut trial = trial.clone();
        trial.settings.scenario = Some(file.into());
        self.record(&trial, &folder.path().join("log"), is_done)
    }

    /// Runs the program with its output going to `log`.
    pub fn record(
        &self,
        trial: &Trial,
        log: &Path,
        is_done: Option<IsDone>,
    ) -> anyhow::Result<Outcome> {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        let free = self.freed.wait_while(free, |free| free.is_empty());
        let server = free.unwrap_or_else(PoisonError::into_inner).pop().flatten();

        let supervision = Supervision {
            log: Some(log),
            server: server.as_ref(),
            limits: Some(trial.limits),
            is_done,
        };
        let outcome = run::execute(self.program.command(), &trial.settings, supervision);
        self.free.lock().unwrap_or_else(PoisonError::into_inner).push(server);
        self.freed.notify_one();

        let outcome = outcome?;
        // That is no fault of the program's, and no scenario would repeat it.
        if let Some(finding) = outcome.incomplete_trace() {
            bail!("{}", finding.explanation);
        }
        Ok(outcome)
    }
}
