//! Setting a test up, and running one under many seeds.

use std::any::Any;
use std::ffi::{CString, OsStr, OsString};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null;
use std::time::Duration;

use flipbook_control_abi as abi;

use crate::Flipbook;
use crate::driver::{self, check};
use crate::error::{Error, ErrorKind, Result, c_string};

/// The clock that a test's display runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// It moves only when the program waits or the test advances it, so every run is the same.
    #[default]
    Virtual,
    /// `CLOCK_MONOTONIC`.
    Real,
}

/// A test's settings. By default, it has the plain display on the virtual clock.
///
/// ```
/// # use {example_renderer::*, flipbook_control::Flipbook};
/// let flipbook = Flipbook::builder().platform("android-15").scenario("nine-images").start()?;
/// Renderer::new()?.draw(RED)?;
/// assert_eq!(flipbook.swapchains()?[0].image_count, 9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "nothing happens until `start` or `search`"]
pub struct Builder {
    platform: Option<OsString>,
    scenario: Option<OsString>,
    scenario_toml: Option<OsString>,
    seed: Option<u64>,
    clock: Clock,
    hang_timeout: Option<Duration>,
    claim_conformance: bool,
}

impl Builder {
    /// Imitates a built-in platform, or the one in a file.
    pub fn platform(self, name_or_path: impl AsRef<OsStr>) -> Self {
        Self { platform: Some(name_or_path.as_ref().into()), ..self }
    }

    /// Plays a built-in scenario, or the one in a file.
    pub fn scenario(self, name_or_path: impl AsRef<OsStr>) -> Self {
        Self { scenario: Some(name_or_path.as_ref().into()), scenario_toml: None, ..self }
    }

    /// Plays the scenario with this text.
    pub fn scenario_toml(self, text: impl AsRef<str>) -> Self {
        Self { scenario_toml: Some(text.as_ref().into()), scenario: None, ..self }
    }

    /// Varies what the scenario leaves open, as `flipbook run --seed` does. Seeds count from 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Chooses the clock.
    pub fn clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// Sets the real time after which a wait that nothing can end is a hang. The default is 5 s.
    pub fn hang_timeout(self, timeout: Duration) -> Self {
        Self { hang_timeout: Some(timeout), ..self }
    }

    /// Reports a conformance version, since wgpu and SDL's GPU API hide a device that has none.
    /// Flipbook is not certified by Khronos.
    pub fn claim_conformance(self) -> Self {
        Self { claim_conformance: true, ..self }
    }

    /// Starts a test, which owns each `VkInstance` that this thread creates until it is dropped.
    pub fn start(&self) -> Result<Flipbook> {
        let (driver, mut test) = (driver::interface()?, 0);
        // SAFETY: both pointers are valid during the call.
        self.with_settings(|settings| unsafe { (driver.start)(settings, &mut test) })?;
        Ok(Flipbook { driver, test })
    }

    /// Runs `trial` with no seed and then under `seeds` seeds, from [`seed`](Self::seed) or from 1.
    ///
    /// A trial fails if it panics, gives an error or leaves a finding. Its scenario is then shrunk,
    /// and the error has the failure and the scenario that replays it.
    ///
    /// ```
    /// # use {example_renderer::*, flipbook_control::Flipbook};
    /// let search = Flipbook::builder().search(50, |flipbook| {
    ///     let mut renderer = Renderer::new()?;
    ///     (0..10).try_for_each(|_| renderer.draw(RED))?;
    ///     assert!(flipbook.swapchains()?[0].image_count <= 4, "a mistaken assumption");
    ///     Ok(())
    /// });
    /// assert!(search.unwrap_err().scenario_toml().unwrap().contains("image"));
    /// ```
    pub fn search(
        &self,
        seeds: u64,
        mut trial: impl FnMut(&Flipbook) -> Result<(), Box<dyn std::error::Error>>,
    ) -> Result {
        let (driver, mut search) = (driver::interface()?, 0);
        // SAFETY: both pointers are valid during the call.
        self.with_settings(|it| unsafe { (driver.start_search)(it, seeds, &mut search) })?;
        let mut failure = None;
        loop {
            let (mut test, mut scenario) = (0, null());
            // SAFETY: each pointer is null or valid, and the scenario lasts until the next call.
            let (result, scenario) = unsafe {
                let result =
                    (driver.next_trial)(search, pointer(&failure), &mut test, &mut scenario);
                (result, driver::text(scenario))
            };
            check(result).map_err(|error| error.with_scenario(scenario))?;
            if test == 0 {
                return Ok(());
            }
            // The driver ends this test, and takes its findings.
            let flipbook = ManuallyDrop::new(Flipbook { driver, test });
            let why = match catch_unwind(AssertUnwindSafe(|| trial(&flipbook))) {
                Ok(result) => result.err().map(|error| error.to_string()),
                Err(panic) => Some(message_of(&*panic).to_owned()),
            };
            failure = why.and_then(|why| CString::new(why.replace('\0', "\\0")).ok());
        }
    }

    fn with_settings(&self, call: impl FnOnce(&abi::Settings) -> u32) -> Result {
        if self.seed == Some(0) {
            return Err(Error::new(ErrorKind::BadArgument, "seeds count from 1"));
        }
        let convert = |what, text: &Option<OsString>| {
            text.as_ref().map(|text| c_string(what, text.as_encoded_bytes())).transpose()
        };
        let platform = convert("platform", &self.platform)?;
        let scenario = convert("scenario", &self.scenario)?;
        let scenario_toml = convert("scenario", &self.scenario_toml)?;
        let milliseconds = |time: Duration| time.as_millis().clamp(1, u32::MAX.into()) as u32;
        check(call(&abi::Settings {
            platform: pointer(&platform),
            scenario: pointer(&scenario),
            scenario_toml: pointer(&scenario_toml),
            seed: self.seed.unwrap_or(0),
            clock: match self.clock {
                Clock::Virtual => abi::CLOCK_VIRTUAL,
                Clock::Real => abi::CLOCK_REAL,
            },
            hang_timeout_ms: self.hang_timeout.map_or(0, milliseconds),
            claim_conformance: self.claim_conformance.into(),
        }))
    }
}

fn pointer(text: &Option<CString>) -> *const std::ffi::c_char {
    text.as_ref().map_or(null(), |text| text.as_ptr())
}

fn message_of(panic: &(dyn Any + Send)) -> &str {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("it panicked")
}
