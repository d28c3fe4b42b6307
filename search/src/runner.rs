//! What a search needs of whatever starts and ends the program.

use std::path::{Path, PathBuf};
use std::time::Duration;

use flipbook_judge::picture::Difference;
use flipbook_judge::thresholds::{SPARE_FRAMES, VARIATION};
use flipbook_judge::{Cause, Evidence, Kind, Limits};
use flipbook_presenter::scenario::Scenario;
use flipbook_trace::ClockKind;

use crate::parallel::Cancellation;

/// The settings that differ between a search's runs.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub clock: ClockKind,
    pub frames: u64,
    /// With none, the driver's default.
    pub hang_timeout: Option<Duration>,
    /// Whether `--skip-draws` applies.
    pub may_skip_work: bool,
    pub limits: Limits,
}

impl Trial {
    /// The same trial, ended soon after the point at which a finding is expected.
    pub(crate) fn shortened(self, after_frames: u64, min_frames: Option<u64>) -> Self {
        let enough = after_frames.saturating_mul(VARIATION.into()).saturating_add(SPARE_FRAMES);
        Self { frames: self.frames.min(enough.max(min_frames.unwrap_or(0))), ..self }
    }
}

/// One run to make.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub trial: Trial,
    /// With none, the plain display.
    pub scenario: Option<&'a Scenario>,
    /// Whether a seed chose the scenario.
    pub is_seeded: bool,
    /// The run may be abandoned once it has shown this.
    pub until: Option<&'a Cause>,
    /// Likewise once this is cancelled.
    pub cancellation: Option<&'a Cancellation>,
    /// Where to keep its files: a path from [`Runner::reserve_files`].
    pub files: Option<&'a Path>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(trial: Trial, scenario: Option<&'a Scenario>) -> Self {
        Self { trial, scenario, is_seeded: false, until: None, cancellation: None, files: None }
    }
}

/// What `flipbook run` must be told to judge a run as the search did.
#[derive(Clone, Copy, Debug)]
pub struct Replay {
    pub trial: Trial,
    pub stall_timeout: Option<Duration>,
    pub min_frames: Option<u64>,
    /// Whether a crash behind a launcher is to fail.
    pub denies_crashes: bool,
    /// Whether it is to show a wrong picture.
    pub compares_pictures: bool,
}

/// Starts and ends the program, from any thread.
pub trait Runner: Sync {
    /// How many runs may go at once.
    fn jobs(&self) -> usize;

    /// Makes a run. An error means that the search cannot go on.
    fn run(&self, run: Run) -> anyhow::Result<Evidence>;

    /// Chooses how the paths of the files start for a cause of this `kind`, which `scenario` provokes.
    fn reserve_files(&self, kind: &Kind, scenario: &Scenario) -> anyhow::Result<PathBuf>;

    /// Adds the pictures of a `difference` to the `files` of the run that had it. Gives the lines
    /// that name them.
    fn illustrate(
        &self,
        files: &Path,
        trial: Trial,
        difference: &Difference,
    ) -> anyhow::Result<String>;

    /// The last lines of a finding's report: where its `files` are, and the command that replays it.
    fn describe_replay(&self, files: &Path, replay: Replay) -> String;
}

/// Makes a run. A failure of Flipbook's own is an error, so no finding ever rests on one.
pub(crate) fn run_soundly(runner: &dyn Runner, run: Run) -> anyhow::Result<Evidence> {
    let mut evidence = runner.run(run)?;
    evidence.fault.take().map_or(Ok(evidence), |fault| Err(fault.into()))
}
