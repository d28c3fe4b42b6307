//! The options that become the driver's environment variables.

use std::ffi::OsString;
use std::path::{self, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Context;
use clap::{ValueEnum, ValueHint};
use flipbook_presenter::scenario::Builtin;

use crate::driver::Driver;
use crate::{parse, preload, scenarios};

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
    /// End the program, with status 0, once it has presented this many frames
    #[arg(long, env = "FLIPBOOK_FRAMES", value_name = "N", value_parser = parse::count)]
    pub frames: Option<u64>,
    /// End a program that has waited this long for something that cannot happen [default: 5]
    #[arg(long, env = "FLIPBOOK_HANG_TIMEOUT", value_name = "SECONDS", value_parser = parse::seconds)]
    pub hang_timeout: Option<Duration>,
    /// End a program that presents nothing for this long, or keeps retrying a call that fails
    #[arg(long, value_name = "SECONDS", value_parser = parse::seconds)]
    pub stall_timeout: Option<Duration>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Clock {
    /// Frames are paced as on a real display
    Real,
    /// Time passes only when the program waits, so runs are fast and repeat exactly
    Virtual,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Level {
    Error,
    #[value(alias = "warning")]
    Warn,
    Info,
    Debug,
}

impl Settings {
    /// Makes `command` use Flipbook with these settings. `Traces` sets the trace's variables.
    ///
    /// Bad settings are refused here. Left to the driver, they would fail instance creation, and
    /// a program might shrug that off.
    pub(super) fn configure(&self, command: &mut Command) -> anyhow::Result<()> {
        let manifest = &driver()?.manifest;
        command.env("VK_ICD_FILENAMES", manifest).env("VK_DRIVER_FILES", manifest);
        preload::configure(command, driver()?)?;
        // These could bring in another driver, or filter this one out.
        for name in ["VK_ADD_DRIVER_FILES", "VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE"]
        {
            command.env_remove(name);
        }
        // wgpu hides adapters that Khronos has not certified.
        command.env("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1");

        let number = |number: u64| number.to_string().into();
        let seconds = |time: Duration| time.as_secs_f64().to_string().into();
        for (name, value) in [
            ("FLIPBOOK_CLOCK", self.clock.and_then(word)),
            ("FLIPBOOK_SCENARIO", self.checked_scenario()?),
            ("FLIPBOOK_SEED", self.seed.map(number)),
            ("FLIPBOOK_CAPTURE", self.checked_capture()?),
            ("FLIPBOOK_LOG", self.log.and_then(word)),
            ("FLIPBOOK_FRAMES", self.frames.map(number)),
            ("FLIPBOOK_HANG_TIMEOUT", self.hang_timeout.map(seconds)),
        ] {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        Ok(())
    }

    /// Paths are made absolute, because the program may change its directory.
    fn checked_scenario(&self) -> anyhow::Result<Option<OsString>> {
        let Some(scenario) = &self.scenario else { return Ok(None) };
        scenarios::load(scenario)?;
        Ok(Some(match Builtin::named(&scenario.to_string_lossy()) {
            Ok(builtin) => builtin.name.into(),
            Err(_) => path::absolute(scenario)?.into(),
        }))
    }

    fn checked_capture(&self) -> anyhow::Result<Option<OsString>> {
        let Some(folder) = &self.capture else { return Ok(None) };
        let made = std::fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
        let context = || format!("cannot make the capture folder {}", folder.display());
        Ok(Some(made.with_context(context)?.into()))
    }
}

fn word(value: impl ValueEnum) -> Option<OsString> {
    value.to_possible_value().map(|value| value.get_name().into())
}

/// The driver, located once for all of an exploration's runs.
fn driver() -> anyhow::Result<&'static Driver> {
    static DRIVER: OnceLock<Driver> = OnceLock::new();
    match DRIVER.get() {
        Some(driver) => Ok(driver),
        None => Driver::locate().map(|driver| DRIVER.get_or_init(|| driver)),
    }
}
