//! The options that say how a program is run, most of which become the driver's variables.

use std::ffi::{OsStr, OsString};
use std::path::{self, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use clap::{ValueEnum, ValueHint};
use flipbook_judge::text;
use flipbook_presenter::scenario::{self, Builtin, Reach, Scenario};
use flipbook_trace::ClockKind;

use crate::driver::Driver;
use crate::{parse, platforms, preload, scenarios};

/// How the driver is to behave in one run.
#[derive(Clone, Default, clap::Args)]
pub struct Settings {
    /// The clock that the display keeps [default: real]
    #[arg(long, env = "FLIPBOOK_CLOCK", ignore_case = true)]
    pub clock: Option<Clock>,
    /// A built-in scenario's name, or a TOML file
    #[arg(long, env = "FLIPBOOK_SCENARIO", value_name = "NAME|FILE", value_hint = ValueHint::FilePath)]
    pub scenario: Option<OsString>,
    /// Vary the driver's behaviour, within what the specification allows, from this number
    #[arg(long, env = "FLIPBOOK_SEED", value_name = "N")]
    pub seed: Option<u64>,
    /// Keep the trace in this file
    #[arg(long, env = "FLIPBOOK_TRACE", value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Write a PNG of each displayed frame into this folder
    #[arg(long, env = "FLIPBOOK_CAPTURE", value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub capture: Option<PathBuf>,
    /// How much the driver says on standard error [default: error]
    #[arg(long, env = "FLIPBOOK_LOG", value_name = "LEVEL", ignore_case = true)]
    pub log: Option<Level>,
    /// End the whole program, with status 0, once it has presented this many frames
    #[arg(long, env = "FLIPBOOK_FRAMES", value_name = "N", value_parser = parse::count)]
    pub frames: Option<u64>,
    /// End a program that presents nothing for this long, or keeps retrying a call that fails
    #[arg(long, value_name = "SECONDS", value_parser = parse::seconds)]
    pub stall_timeout: Option<Duration>,
    /// Fail if the picture is wrong by comparison with further runs, as on the plain display
    #[arg(long)]
    pub compare_pictures: bool,
    #[command(flatten)]
    pub common: CommonSettings,
}

/// The settings that `run` and `explore` take in the same way.
#[derive(Clone, Default, clap::Args)]
pub struct CommonSettings {
    /// Behave like a real platform, or like each in turn; `flipbook platforms` lists them
    #[arg(long, env = "FLIPBOOK_PLATFORM", value_name = "NAME|all")]
    pub platform: Option<OsString>,
    /// Fail a program that presents fewer frames than this
    #[arg(long, value_name = "N", value_parser = parse::count)]
    pub min_frames: Option<u64>,
    /// End a program that has waited this long for something that cannot happen [default: 5]
    #[arg(long, env = "FLIPBOOK_HANG_TIMEOUT", value_name = "SECONDS", value_parser = parse::seconds)]
    pub hang_timeout: Option<Duration>,
    /// Give the program a private X server
    #[arg(long)]
    pub xvfb: bool,
    /// Give the program a private Wayland compositor, which follows the modelled display
    #[arg(long, conflicts_with = "xvfb")]
    pub wayland: bool,
    /// Add the Khronos validation layer with its synchronisation checks, and fail on its errors
    #[arg(long)]
    pub validate: bool,
    /// Leave out draws, or dispatches too, to run faster; every check goes on
    #[arg(
        long,
        env = "FLIPBOOK_SKIP_DRAWS",
        value_name = "all",
        num_args = 0..=1,
        default_missing_value = "draws",
        ignore_case = true,
        hide_possible_values = true
    )]
    pub skip_draws: Option<Skip>,
    /// Fill the undefined contents of swapchain images with a loud pattern
    #[arg(long, env = "FLIPBOOK_MARK_UNDEFINED", value_parser = BoolishValueParser::new())]
    pub mark_undefined: bool,
    /// Report a conformance version, for programs that refuse a device with none
    #[arg(long, env = "FLIPBOOK_CLAIM_CONFORMANCE", value_parser = BoolishValueParser::new())]
    pub claim_conformance: bool,
    /// Do not preload the library that makes the program's own clocks follow the virtual clock
    #[arg(long, env = "FLIPBOOK_NO_PRELOAD", value_parser = BoolishValueParser::new())]
    pub no_preload: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Clock {
    /// Frames are paced as on a real display
    Real,
    /// Waits for the display take no time, so runs are fast
    Virtual,
    /// As virtual, but it never follows real time, so runs always repeat
    Strict,
}

impl From<Clock> for ClockKind {
    fn from(clock: Clock) -> Self {
        match clock {
            Clock::Real => Self::Real,
            Clock::Virtual => Self::Virtual,
            Clock::Strict => Self::Strict,
        }
    }
}

impl From<ClockKind> for Clock {
    fn from(clock: ClockKind) -> Self {
        match clock {
            ClockKind::Real => Self::Real,
            ClockKind::Virtual => Self::Virtual,
            ClockKind::Strict => Self::Strict,
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Level {
    Error,
    #[value(alias = "warning")]
    Warn,
    Info,
    Debug,
}

/// The work that the driver leaves out.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Skip {
    #[value(name = "0")]
    Nothing,
    #[value(alias = "1")]
    Draws,
    All,
}

impl CommonSettings {
    /// Refuses a minimum that a frame limit would never let the program reach.
    pub fn check_frames(&self, frames: Option<u64>) -> anyhow::Result<()> {
        if let (Some(least), Some(most)) = (self.min_frames, frames) {
            ensure!(least <= most, "--min-frames {least} cannot be reached with --frames {most}");
        }
        Ok(())
    }

    /// What `--skip-draws` leaves out, in words, if anything.
    pub fn skipped_work(&self) -> Option<&'static str> {
        match self.skip_draws? {
            Skip::Nothing => None,
            Skip::Draws => Some("draws"),
            Skip::All => Some("draws and dispatches"),
        }
    }

    fn skip_draws_variable(&self) -> Option<OsString> {
        match self.skip_draws? {
            Skip::Nothing => None,
            Skip::Draws => Some("1".into()),
            Skip::All => Some("all".into()),
        }
    }
}

impl Settings {
    /// Whether the driver is to behave as anything but the plain display.
    pub fn is_varied(&self) -> bool {
        self.scenario.is_some() || self.seed.is_some() || self.common.platform.is_some()
    }

    /// The scenario that the driver makes of the platform, the scenario and the seed.
    pub fn effective_scenario(&self) -> anyhow::Result<Scenario> {
        let reach = Reach { compositor: self.common.wayland, ..Reach::default() };
        let (platform, name) = (self.common.platform.as_deref(), self.scenario.as_deref());
        let extensions = flipbook_icd::extension_names();
        Ok(scenario::select_within(reach, platform, name, self.seed, &extensions)?)
    }

    /// With a seed, how many of the scenario's events are the user's. The seed's come after them.
    pub fn events_before_seed(&self) -> anyhow::Result<Option<usize>> {
        let scenario = self.scenario.as_deref().map(scenarios::load).transpose()?;
        Ok(self.seed.map(|_| scenario.map_or(0, |template| template.scenario.events.len())))
    }

    /// Makes `command` use Flipbook with these settings.
    ///
    /// Bad settings are refused here. Left to the driver, they would fail instance creation, and
    /// a program might shrug that off.
    pub(super) fn configure(&self, command: &mut Command) -> anyhow::Result<()> {
        let manifest = &driver()?.manifest;
        command.env("VK_ICD_FILENAMES", manifest).env("VK_DRIVER_FILES", manifest);
        if !self.common.no_preload {
            preload::configure(command, driver()?)?;
        }
        // These could bring in another driver, or filter this one out.
        for name in ["VK_ADD_DRIVER_FILES", "VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE"]
        {
            command.env_remove(name);
        }
        // wgpu hides adapters that Khronos has not certified.
        command.env("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1");

        let common = &self.common;
        let switch = |on: bool| on.then(|| "1".into());
        for (name, value) in [
            ("FLIPBOOK_CLOCK", self.clock.and_then(word)),
            ("FLIPBOOK_PLATFORM", self.checked_platform()?),
            ("FLIPBOOK_SCENARIO", self.checked_scenario()?),
            ("FLIPBOOK_SEED", self.seed.map(number)),
            // The command writes the trace, from what the driver sends it.
            (flipbook_trace::PATH_VARIABLE, None),
            ("FLIPBOOK_CAPTURE", self.checked_capture()?),
            ("FLIPBOOK_LOG", self.log.and_then(word)),
            ("FLIPBOOK_FRAMES", self.frames.map(number)),
            ("FLIPBOOK_HANG_TIMEOUT", common.hang_timeout.map(seconds)),
            ("FLIPBOOK_SKIP_DRAWS", common.skip_draws_variable()),
            ("FLIPBOOK_MARK_UNDEFINED", switch(common.mark_undefined)),
            ("FLIPBOOK_CLAIM_CONFORMANCE", switch(common.claim_conformance)),
            (flipbook_channel::compositor::VARIABLE, switch(common.wayland)),
            (flipbook_trace::SAMPLE_VARIABLE, switch(self.compare_pictures)),
            ("FLIPBOOK_CRASH_STACK", switch(true)),
        ] {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        Ok(())
    }

    /// The options of `run` that make a program behave as it does with these settings.
    pub fn words(&self) -> Vec<OsString> {
        let common = &self.common;
        let path = |path: &OsString| text::path_argument(path.as_ref()).into_os_string();
        let options = [
            ("--clock", self.clock.and_then(word)),
            ("--platform", common.platform.as_ref().map(path)),
            ("--scenario", self.scenario.as_ref().map(path)),
            ("--seed", self.seed.map(number)),
            ("--frames", self.frames.map(number)),
            ("--min-frames", common.min_frames.map(number)),
            ("--hang-timeout", common.hang_timeout.map(seconds)),
            ("--stall-timeout", self.stall_timeout.map(seconds)),
            ("--skip-draws", common.skip_draws.and_then(word)),
        ];
        let switches = [
            ("--xvfb", common.xvfb),
            ("--wayland", common.wayland),
            ("--compare-pictures", self.compare_pictures),
            ("--validate", common.validate),
            ("--mark-undefined", common.mark_undefined),
            ("--claim-conformance", common.claim_conformance),
            ("--no-preload", common.no_preload),
        ];
        let options = options.into_iter().filter_map(|(name, value)| Some([name.into(), value?]));
        let switches = switches.into_iter().filter(|&(_, on)| on).map(|(name, _)| name.into());
        options.flatten().chain(switches).collect()
    }

    fn checked_platform(&self) -> anyhow::Result<Option<OsString>> {
        let Some(platform) = &self.common.platform else { return Ok(None) };
        platforms::load(platform)?;
        name_or_absolute_path(platform, Builtin::platform_named).map(Some)
    }

    fn checked_scenario(&self) -> anyhow::Result<Option<OsString>> {
        let Some(scenario) = &self.scenario else { return Ok(None) };
        scenarios::load(scenario)?;
        name_or_absolute_path(scenario, Builtin::named).map(Some)
    }

    fn checked_capture(&self) -> anyhow::Result<Option<OsString>> {
        let Some(folder) = &self.capture else { return Ok(None) };
        let made = std::fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
        let context = || format!("cannot make the capture folder {}", folder.display());
        Ok(Some(made.with_context(context)?.into()))
    }
}

/// A path is made absolute, because the program may change its directory.
fn name_or_absolute_path(
    given: &OsStr,
    builtin: fn(&str) -> Result<Builtin, String>,
) -> anyhow::Result<OsString> {
    Ok(match builtin(&given.to_string_lossy()) {
        Ok(builtin) => builtin.name.into(),
        Err(_) => path::absolute(given)?.into(),
    })
}

fn word(value: impl ValueEnum) -> Option<OsString> {
    value.to_possible_value().map(|value| value.get_name().into())
}

fn number(number: u64) -> OsString {
    number.to_string().into()
}

fn seconds(time: Duration) -> OsString {
    time.as_secs_f64().to_string().into()
}

/// The driver, located once for all of an exploration's runs.
fn driver() -> anyhow::Result<&'static Driver> {
    static DRIVER: OnceLock<Driver> = OnceLock::new();
    match DRIVER.get() {
        Some(driver) => Ok(driver),
        None => Driver::locate().map(|driver| DRIVER.get_or_init(|| driver)),
    }
}
