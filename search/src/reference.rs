//! The reference run: the program on the plain display, with no seed. Seeds are judged against it.

use std::time::Duration;

use anyhow::bail;
use flipbook_judge::thresholds::{FIRST_REST, GRACE, SLOWDOWN, SUSPICIOUS, VARIATION};
use flipbook_judge::{Drawing, Ending, Evidence, Expectations, Kind, Limits, judge, text};
use flipbook_presenter::scenario::Reach;
use flipbook_trace::{ClockKind, Platform};

use crate::runner::{Run, Runner, Trial, run_soundly};

/// What the user asks of a search.
#[derive(Clone, Debug)]
pub struct Options {
    /// The program's command line, for messages.
    pub program: String,
    pub frames: u64,
    pub min_frames: Option<u64>,
    pub stall_timeout: Duration,
    pub hang_timeout: Option<Duration>,
    /// With none, the search chooses.
    pub clock: Option<ClockKind>,
    /// What `--skip-draws` leaves out, in words.
    pub skipped_work: Option<&'static str>,
    /// `--faults`.
    pub faults: bool,
}

/// What has been learnt of the program's normal behaviour.
pub struct Reference {
    pub options: Options,
    clock: ClockKind,
    drawing: Drawing,
    /// The time before its first frame.
    start_up: Duration,
    /// The longest time from one frame to the next in any run that did not stall.
    longest_pause: Duration,
    /// How many frames it presented.
    pub frames: u64,
    /// What seeds can do to it.
    pub reach: Reach,
    /// What they cannot, in words.
    pub untested: Option<&'static str>,
}

impl Reference {
    /// Makes the reference run, and refuses a program that it shows would not be tested.
    pub fn take(options: Options, runner: &dyn Runner) -> anyhow::Result<(Self, Evidence)> {
        let Options { frames, hang_timeout, stall_timeout, .. } = options;
        let (idle, drawing) = (stall_timeout.min(FIRST_REST), Drawing::OnDemand);
        let limits = Limits { idle, drawing, ..Limits::new(stall_timeout) };
        let run_on = |clock| {
            let trial = Trial { clock, frames, hang_timeout, may_skip_work: true, limits };
            run_soundly(runner, Run::new(trial, None))
        };

        let mut clock = options.clock.unwrap_or(ClockKind::Virtual);
        let mut evidence = run_on(clock)?;
        if options.clock.is_none()
            && evidence.summary.instances > 0
            && progress(&evidence) < Progress::Full
        {
            let real = run_on(ClockKind::Real)?;
            if progress(&real) > progress(&evidence) {
                (clock, evidence) = (ClockKind::Real, real);
            }
        }
        if let Some(reason) = why_untestable(&evidence) {
            let output = text::quoted(&evidence.output);
            bail!("there is nothing to explore in {}\n{reason}{output}", options.program);
        }

        let rested = evidence.ending() == Ending::AtRest;
        let has = |kind| evidence.summary.window_systems.contains(&kind);
        let compositor = has(Platform::Wayland) && evidence.setup.has_own_compositor;
        let reference = Self {
            reach: Reach {
                closing: compositor || has(Platform::X11),
                compositor,
                faults: options.faults,
            },
            untested: evidence.untested_window_events(),
            options,
            clock,
            drawing: if rested { Drawing::OnDemand } else { Drawing::Continuous },
            start_up: evidence.pauses.first,
            longest_pause: evidence.pauses.longest,
            frames: evidence.summary.frames.presented,
        };
        Ok((reference, evidence))
    }

    pub fn draws_on_demand(&self) -> bool {
        self.drawing == Drawing::OnDemand
    }

    /// Whether the virtual clock was given up, because the program did better on the real one.
    pub fn needs_real_clock(&self) -> bool {
        self.options.clock.is_none() && self.clock == ClockKind::Real
    }

    /// Notes a run that was slow, but did not stall.
    pub fn allow_for(&mut self, evidence: &Evidence) {
        self.longest_pause = self.longest_pause.max(evidence.pauses.longest);
    }

    /// A run that is ended as soon as a stall or a hang is likely.
    pub fn quick_trial(&self) -> Trial {
        let Self { clock, drawing, start_up, longest_pause, .. } = *self;
        let Options { frames, hang_timeout, stall_timeout, .. } = self.options;
        let limit = stall_timeout.min(SUSPICIOUS).max(longest_pause * SLOWDOWN);
        // A seed's timed events all come within this.
        let rest = GRACE.max(longest_pause * VARIATION);
        let limits = Limits {
            hidden: stall_timeout,
            starting: limit.max(start_up * SLOWDOWN).min(Limits::new(stall_timeout).busy),
            retrying: limit,
            idle: if self.draws_on_demand() { rest } else { limit },
            busy: limit,
            drawing,
        };
        let hang_timeout = Some(hang_timeout.map_or(rest, |asked| asked.min(rest)));
        Trial { clock, frames, hang_timeout, may_skip_work: true, limits }
    }

    /// A run that decides whether a finding is real: it draws everything, and waits in full.
    pub fn thorough_trial(&self) -> Trial {
        let quick = self.quick_trial();
        let timeout = self.options.stall_timeout.max(quick.limits.retrying);
        let full = Limits::new(timeout.saturating_add(SUSPICIOUS));
        let idle = if self.draws_on_demand() { quick.limits.idle } else { full.idle };
        let limits = Limits { idle, drawing: self.drawing, ..full };
        Trial { hang_timeout: self.options.hang_timeout, may_skip_work: false, limits, ..quick }
    }

    /// A run that decides whether a stall is real. The virtual clock can cause one, in a program
    /// that exchanges times with another process.
    pub fn stall_trial(&self) -> Trial {
        Trial { clock: self.options.clock.unwrap_or(ClockKind::Real), ..self.thorough_trial() }
    }
}

/// How far a run got, from the least to the most.
#[derive(PartialEq, PartialOrd)]
enum Progress {
    Stuck,
    Rested,
    Full,
}

fn progress(evidence: &Evidence) -> Progress {
    match evidence.ending() {
        Ending::Hung | Ending::Stalled(_) => Progress::Stuck,
        Ending::AtRest => Progress::Rested,
        _ => Progress::Full,
    }
}

/// Why every seed would pass, or fail, without the program being tested, if that is so.
fn why_untestable(evidence: &Evidence) -> Option<String> {
    let (summary, verdict) = (&evidence.summary, judge(evidence, &Expectations::default()));
    let never_started = |kind: &Kind| matches!(kind, Kind::Stall(_) | Kind::TooFewFrames);
    let has_finding = verdict.all_findings().any(|it| !never_started(&it.cause.kind));
    if summary.frames.presented > 0 || (has_finding && summary.created_device()) {
        return None;
    }
    let mut lines: Vec<_> = verdict.gaps.iter().map(ToString::to_string).collect();
    for finding in verdict.all_findings() {
        let is_stall = matches!(finding.cause.kind, Kind::Stall(_));
        let advice = if is_stall { " If it is slow to start, raise --stall-timeout." } else { "" };
        lines.push(format!("{}{advice}", finding.explanation.lines().next().unwrap_or_default()));
    }
    Some(lines.join("\n"))
}
