//! What the environment asks of the driver. A value that makes no sense fails instance creation:
//! a typo must not turn into a run that tests nothing.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ash::vk;
use flipbook_channel::compositor::VARIABLE as COMPOSITOR_VARIABLE;
use flipbook_presenter::scenario::{self, Reach, Scenario};
use flipbook_presenter::window::watch;
use flipbook_trace::ClockKind;

use crate::error::{Error, Result};
use crate::presentation::instance::control::{Setup, Test};
use crate::rendering::caps;
use crate::rendering::gpu::SkippedWork;

const DEFAULT_HANG_TIMEOUT: Duration = Duration::from_secs(5);

/// The `FLIPBOOK_*` variables that an instance reads when it is created.
pub struct Settings {
    /// `FLIPBOOK_CLOCK`.
    pub clock: ClockKind,
    /// `FLIPBOOK_SCENARIO` on `FLIPBOOK_PLATFORM`, as `FLIPBOOK_SEED` varies it.
    pub scenario: Scenario,
    /// `FLIPBOOK_SEED`.
    pub seed: Option<u64>,
    /// `FLIPBOOK_TRACE`.
    pub trace: Option<PathBuf>,
    /// `FLIPBOOK_CHANNEL`.
    pub channel: Option<PathBuf>,
    /// `FLIPBOOK_CAPTURE`.
    pub capture: Option<PathBuf>,
    /// `FLIPBOOK_WATCH`.
    pub viewer: Option<PathBuf>,
    /// `FLIPBOOK_FRAMES`.
    pub frames: Option<u64>,
    /// `FLIPBOOK_MARK_UNDEFINED`.
    pub mark_undefined: bool,
    /// Whether the command wants samples of the displayed frames.
    pub sample_frames: bool,
    /// `FLIPBOOK_CRASH_STACK`.
    pub crash_stack: bool,
    /// `FLIPBOOK_HANG_TIMEOUT`.
    pub hang_timeout: Duration,
    /// `FLIPBOOK_SKIP_DRAWS`.
    pub skipped_work: SkippedWork,
    /// `FLIPBOOK_CLAIM_CONFORMANCE`.
    pub claim_conformance: bool,
    /// The unit test that owns the instance. It chooses the scenario, the seed and the clock.
    pub test: Option<Arc<Test>>,
}

impl Settings {
    /// The settings of an instance that the calling thread creates. An empty variable is not set.
    pub fn for_this_thread() -> Result<Self> {
        let test = Test::of_this_thread();
        let setup = test.as_ref().map(|test| &test.setup);
        let (scenario, seed, clock) = match setup {
            None => display_from_env()?,
            Some(Setup { scenario, seed, clock, .. }) => {
                let is_real = *clock == flipbook_sync::ClockKind::Real;
                (scenario.clone(), *seed, if is_real { ClockKind::Real } else { ClockKind::Strict })
            }
        };
        let frames = parse("FLIPBOOK_FRAMES", "a whole number above 0", |text| {
            text.parse().ok().filter(|&frames| frames > 0)
        })?;
        let hang_timeout = parse("FLIPBOOK_HANG_TIMEOUT", "a number of seconds above 0", |text| {
            Duration::try_from_secs_f64(text.parse().ok()?).ok().filter(|time| !time.is_zero())
        })?;
        let skipped_work = parse("FLIPBOOK_SKIP_DRAWS", "0, 1 or all", |text| match text {
            "0" => Some(SkippedWork::Nothing),
            "1" | "draws" => Some(SkippedWork::Draws),
            "all" => Some(SkippedWork::DrawsAndDispatches),
            _ => None,
        })?;
        Ok(Self {
            clock,
            scenario,
            seed,
            trace: variable(flipbook_trace::PATH_VARIABLE).map(PathBuf::from),
            channel: variable(flipbook_channel::VARIABLE).map(PathBuf::from),
            capture: variable("FLIPBOOK_CAPTURE").map(PathBuf::from),
            viewer: variable(watch::VARIABLE).map(PathBuf::from),
            // Reaching the limit would end every test in the process.
            frames: frames.filter(|_| test.is_none()),
            mark_undefined: is_on("FLIPBOOK_MARK_UNDEFINED")?,
            sample_frames: is_on(flipbook_trace::SAMPLE_VARIABLE)?,
            crash_stack: is_on("FLIPBOOK_CRASH_STACK")?,
            hang_timeout: setup
                .and_then(|it| it.hang_timeout)
                .or(hang_timeout)
                .unwrap_or(DEFAULT_HANG_TIMEOUT),
            skipped_work: skipped_work.unwrap_or_default(),
            claim_conformance: is_on("FLIPBOOK_CLAIM_CONFORMANCE")?
                || setup.is_some_and(|it| it.claim_conformance),
            test,
        })
    }
}

/// The scenario, the seed and the clock that the variables name.
fn display_from_env() -> Result<(Scenario, Option<u64>, ClockKind)> {
    let seed = parse("FLIPBOOK_SEED", "a whole number", |text| text.parse().ok())?;
    let (platform, name) = (variable("FLIPBOOK_PLATFORM"), variable("FLIPBOOK_SCENARIO"));
    let clock = parse("FLIPBOOK_CLOCK", "real, virtual or strict", |text| match text {
        "real" => Some(ClockKind::Real),
        "virtual" => Some(ClockKind::Virtual),
        "strict" => Some(ClockKind::Strict),
        _ => None,
    })?;
    let extensions = caps::extension_names();
    let reach = Reach { compositor: variable(COMPOSITOR_VARIABLE).is_some(), ..Reach::default() };
    let scenario =
        scenario::select_within(reach, platform.as_deref(), name.as_deref(), seed, &extensions);
    Ok((scenario.map_err(refusal)?, seed, clock.unwrap_or_default()))
}

/// The failure of an instance that cannot do as the environment asks.
pub fn refusal(reason: impl std::fmt::Display) -> Error {
    Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, reason)
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn is_on(name: &str) -> Result<bool> {
    let switch = |text: &str| match text {
        "1" | "true" | "yes" | "on" => Some(true),
        "0" | "false" | "no" | "off" => Some(false),
        _ => None,
    };
    Ok(parse(name, "1 or 0", switch)?.unwrap_or(false))
}

fn parse<T>(name: &str, wanted: &str, read: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
    let parsed = variable(name).map(|value| {
        read(&value.to_string_lossy().trim().to_ascii_lowercase())
            .ok_or_else(|| refusal(format_args!("{name} is {value:?}; use {wanted}")))
    });
    parsed.transpose()
}
