//! The reference run: the program on the plain display, with no seed. Seeds are judged against it.

use std::time::Duration;

use anyhow::bail;

use super::Args;
use super::runner::{Runner, Trial};
use crate::finding::Kind;
use crate::log;
use crate::output::scratch_folder;
use crate::run::{Clock, CommonSettings, Drawing, Ending, Limits, Outcome, Settings};

/// How long the program must sleep in the reference run to be taken as drawing on demand.
const FIRST_REST: Duration = Duration::from_secs(5);

/// How long it must then sleep for a seed's run to be over. A seed's events come within this time.
const REST: Duration = Duration::from_secs(1);

/// The least time with no frame that raises the suspicion of a stall.
const SUSPICIOUS: Duration = Duration::from_secs(3);

/// The hang timeout that raises the suspicion of a hang.
const SUSPICIOUS_WAIT: Duration = Duration::from_secs(1);

/// A program may take this many times longer over a frame than it has been seen to.
const SLOWDOWN: u32 = 10;

/// What has been learnt of the program's normal behaviour.
pub struct Reference {
    settings: Settings,
    timeout: Duration,
    drawing: Drawing,
    /// The longest time without a frame in any run that did not stall.
    longest_gap: Duration,
    /// How many frames it presented.
    pub frames: u64,
    /// Whether the user left the clock open.
    may_choose_clock: bool,
    /// Whether the virtual clock was given up, because the program did better on the real one.
    pub needs_real_clock: bool,
}

impl Reference {
    /// Makes the reference run, and refuses a program that it shows would not be tested.
    pub fn take(args: &Args, runner: &Runner) -> anyhow::Result<(Self, Outcome)> {
        let folder = scratch_folder()?;
        let log = folder.path().join("log");
        let timeout = args.stall_timeout;
        let limits = Limits {
            idle: timeout.min(FIRST_REST),
            drawing: Drawing::OnDemand,
            ..Limits::new(timeout)
        };
        let settings = Settings {
            clock: Some(args.clock.unwrap_or(Clock::Virtual)),
            frames: Some(args.frames),
            // Each run's scenario file has the platform in it.
            common: CommonSettings { platform: None, ..args.common.clone() },
            ..Settings::default()
        };
        let mut trial = Trial { settings, limits };
        let mut outcome = runner.record(&trial, &log, None)?;

        let mut needs_real_clock = false;
        if args.clock.is_none()
            && outcome.summary.instances > 0
            && progress(&outcome) < Progress::Full
        {
            let mut real = trial.clone();
            real.settings.clock = Some(Clock::Real);
            let second = runner.record(&real, &folder.path().join("real"), None)?;
            if progress(&second) > progress(&outcome) {
                (trial, outcome, needs_real_clock) = (real, second, true);
            }
        }
        if let Some(reason) = why_untestable(args, &outcome) {
            bail!("{reason}{}", log::quoted_tail(&log));
        }

        let rested = matches!(outcome.ending, Ending::AtRest);
        let reference = Self {
            settings: trial.settings,
            timeout,
            drawing: if rested { Drawing::OnDemand } else { Drawing::Continuous },
            longest_gap: outcome.longest_between_frames,
            frames: outcome.summary.frames.presented,
            may_choose_clock: args.clock.is_none(),
            needs_real_clock,
        };
        Ok((reference, outcome))
    }

    pub fn draws_on_demand(&self) -> bool {
        self.drawing == Drawing::OnDemand
    }

    /// Notes a run that was slow, but did not stall.
    pub fn allow_for(&mut self, outcome: &Outcome) {
        self.longest_gap = self.longest_gap.max(outcome.longest_between_frames);
    }

    /// A run that is ended as soon as a stall or a hang is likely.
    pub fn quick_trial(&self) -> Trial {
        let Self { timeout, drawing, longest_gap, .. } = *self;
        let limit = timeout.min(SUSPICIOUS).max(longest_gap * SLOWDOWN);
        let idle = if self.draws_on_demand() { REST.max(longest_gap * 2) } else { limit };
        let limits = Limits { timeout, retrying: limit, idle, busy: limit, drawing };
        let mut settings = self.settings.clone();
        let suspicious = SUSPICIOUS_WAIT.max(longest_gap * 2);
        let asked = settings.common.hang_timeout.unwrap_or(Duration::MAX);
        settings.common.hang_timeout = Some(suspicious.min(asked));
        Trial { settings, limits }
    }

    /// A run that decides whether a finding is real: it draws everything, and waits in full.
    pub fn thorough_trial(&self) -> Trial {
        let (mut settings, quick) = (self.settings.clone(), self.quick_trial().limits);
        settings.common.skip_draws = None;
        let full = Limits::new(self.timeout.max(quick.retrying) + SUSPICIOUS);
        let idle = if self.draws_on_demand() { quick.idle } else { full.idle };
        Trial { settings, limits: Limits { idle, drawing: self.drawing, ..full } }
    }

    /// A run that decides whether a stall is real. The virtual clock can cause one, in a program
    /// that exchanges times with another process.
    pub fn stall_trial(&self) -> Trial {
        let mut trial = self.thorough_trial();
        if self.may_choose_clock {
            trial.settings.clock = Some(Clock::Real);
        }
        trial
    }
}

/// How far a run got, from the least to the most.
#[derive(PartialEq, PartialOrd)]
enum Progress {
    Stuck,
    Rested,
    Full,
}

fn progress(outcome: &Outcome) -> Progress {
    match outcome.ending {
        Ending::Hung | Ending::Stalled { .. } => Progress::Stuck,
        Ending::AtRest => Progress::Rested,
        _ => Progress::Full,
    }
}

/// Why every seed would pass, or fail, without the program being tested, if that is so.
fn why_untestable(args: &Args, outcome: &Outcome) -> Option<String> {
    let summary = &outcome.summary;
    let never_started = |kind: &Kind| matches!(kind, Kind::Stall(_) | Kind::TooFewFrames);
    let has_finding = outcome.findings.iter().any(|it| !never_started(&it.cause.kind));
    if summary.frames.presented > 0 || (has_finding && summary.created_device()) {
        return None;
    }
    let mut reason = format!("there is nothing to explore in {}\n", args.program.line());
    reason += &outcome.untested().join("\n");
    for finding in &outcome.findings {
        reason += &format!("\n{}", finding.explanation.lines().next().unwrap_or_default());
        if matches!(finding.cause.kind, Kind::Stall(_)) {
            reason += " If it is slow to start, raise --stall-timeout.";
        }
    }
    Some(reason)
}
