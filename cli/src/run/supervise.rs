//! Running a program until it ends, or has to be ended.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use flipbook_trace::{Event, HazardKind};

use super::activity::Activity;
use super::ending::Ending;
use super::outcome::Outcome;
use super::program::{Attachment, Program};
use super::settings::Settings;
use super::stall::{self, Limits, StallWatch};
use super::traces::Traces;
use super::validation::Validation;
use super::xvfb::Xvfb;
use super::{diagnose, signals};
use crate::finding::Finding;

/// A trace is written through memory, so nothing announces that it has grown. It is polled
/// often at first, since most of an exploration's runs are short.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// How long the process that reached the frame limit has to flush its output and exit.
const EXIT_TIME: Duration = Duration::from_millis(250);

/// How long the driver has to finish its report of a hang, with the stack of each thread.
const REPORT_TIME: Duration = Duration::from_millis(100);

/// Given the findings so far, says whether a run has served its purpose.
pub type IsDone<'a> = &'a (dyn Fn(&[Finding]) -> bool + Sync);

/// What the command does around a run, beyond what its [`Settings`] say.
#[derive(Clone, Copy, Default)]
pub struct Supervision<'a> {
    /// The file for the output of a program that runs unattended. With none, it has the terminal.
    pub log: Option<&'a Path>,
    /// The X server for the program's windows.
    pub server: Option<&'a Xvfb>,
    /// Limits to use in place of those that follow from the stall timeout.
    pub limits: Option<Limits>,
    pub is_done: Option<IsDone<'a>>,
}

/// A run in progress.
struct Run<'a> {
    program: Program,
    attachment: Attachment,
    traces: Traces,
    validation: Option<Validation>,
    activity: Activity,
    stall: Option<StallWatch>,
    is_done: Option<IsDone<'a>>,
    started: Instant,
    /// When the driver was seen to report a hang.
    hang: Option<Instant>,
    /// When the driver was seen to reach the frame limit, and the stall that it cut short, if any.
    frame_limit: Option<(Instant, Option<Ending>)>,
}

/// Runs `command` on the driver. An error means that it could not be run or followed.
pub fn execute(
    command: Command,
    settings: &Settings,
    supervision: Supervision,
) -> anyhow::Result<Outcome> {
    let mut run = Run::start(command, settings, supervision)?;
    let ending = run.follow()?;
    if matches!(ending, Ending::FrameLimit | Ending::AtRest | Ending::Hidden) {
        run.program.terminate();
    }
    let Run { program, mut traces, mut validation, mut activity, stall, started, .. } = run;
    drop(program);

    let took = started.elapsed();
    while traces.poll(|event| activity.observe(event))? {}
    validation.iter_mut().for_each(|it| it.poll(traces.summary().frames.presented));
    let full_folder = traces.full_folder();
    let (mut summary, main_trace) = traces.finish();
    // A program that is ended has no chance to close its trace, but nothing is missing from it.
    summary.complete |= full_folder.is_none() && !matches!(ending, Ending::Exited(_));
    summary.skipped_work = settings.common.skipped_work();
    let evidence = diagnose::Evidence {
        summary: &summary,
        validation: validation.as_ref().map_or(&[], Validation::findings),
        activity: &activity,
        ending: &ending,
        log: supervision.log,
        min_frames: settings.common.min_frames,
        full_folder: full_folder.as_deref(),
    };
    Ok(Outcome {
        findings: evidence.findings(),
        summary,
        ending,
        gave_up_surfaces: activity.window_system.is_some() && activity.surfaces == 0,
        took,
        longest_between_frames: stall.map(|watch| watch.longest_gap()).unwrap_or_default(),
        main_trace,
    })
}

impl<'a> Run<'a> {
    fn start(
        mut command: Command,
        settings: &Settings,
        Supervision { log, server, limits, is_done }: Supervision<'a>,
    ) -> anyhow::Result<Self> {
        settings.configure(&mut command)?;
        server.inspect(|server| server.configure(&mut command));
        let validation = settings.common.validate.then(|| Validation::prepare(&mut command));
        let validation = validation.transpose()?;
        let traces = Traces::prepare(settings.trace.as_deref(), &mut command)?;
        if let Some(log) = log {
            let log =
                File::create(log).with_context(|| format!("cannot write {}", log.display()))?;
            command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        }
        signals::catch();

        let attachment =
            if log.is_some() { Attachment::Background } else { Attachment::Foreground };
        let started = Instant::now();
        let limits = limits.or(settings.stall_timeout.map(Limits::new));
        let min_frames = settings.common.min_frames.unwrap_or(0);
        Ok(Self {
            program: Program::start(command, attachment)?,
            attachment,
            traces,
            validation,
            activity: Activity::default(),
            stall: limits.map(|limits| StallWatch::new(limits, min_frames, started)),
            is_done,
            started,
            hang: None,
            frame_limit: None,
        })
    }

    /// Returns when the program has ended, or should be ended.
    fn follow(&mut self) -> anyhow::Result<Ending> {
        loop {
            // The status is taken first, so that no event can come after the last read of the traces.
            let status = self.program.status()?;
            let more = self.poll()?;
            match (self.attachment, signals::latest()) {
                (Attachment::Background, Some(signal)) => bail!("stopped by {signal}"),
                (Attachment::Foreground, _) if status.is_none() => {
                    signals::to_pass_on().for_each(|signal| self.program.signal(signal));
                }
                _ => {}
            }
            if let Some(reported) = self.hang {
                if status.is_some() || reported.elapsed() > REPORT_TIME {
                    return Ok(Ending::Hung);
                }
            } else if let Some((reached, stall)) = &mut self.frame_limit {
                // How a program takes the loss of the process that presents is not its fault.
                if status.is_some() || reached.elapsed() > EXIT_TIME {
                    return Ok(stall.take().unwrap_or(Ending::FrameLimit));
                }
            } else if let Some(status) = status {
                if !more {
                    return Ok(Ending::Exited(status));
                }
            } else if let Some(ending) = self.reason_to_end() {
                return Ok(ending);
            }
            if !more {
                thread::sleep((self.started.elapsed() / 16).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
            }
        }
    }

    /// Reads some new events, and says whether there may be more already.
    fn poll(&mut self) -> anyhow::Result<bool> {
        let more = self.traces.poll(|event| {
            self.activity.observe(event);
            match event {
                Event::Hazard { kind: HazardKind::Hang, .. } => {
                    _ = self.hang.get_or_insert_with(Instant::now)
                }
                Event::FrameLimit { .. } if self.frame_limit.is_none() => {
                    let stall =
                        self.stall.as_ref().and_then(|_| stall::at_frame_limit(&self.activity));
                    self.frame_limit = Some((Instant::now(), stall));
                }
                _ => {}
            }
        })?;
        if let Some(validation) = &mut self.validation {
            validation.poll(self.traces.summary().frames.presented);
        }
        Ok(more)
    }

    fn reason_to_end(&mut self) -> Option<Ending> {
        if let Some(is_done) = self.is_done {
            let mut findings = Finding::all_in(self.traces.summary());
            findings.extend(self.validation.iter().flat_map(Validation::findings).cloned());
            if is_done(&findings) {
                return Some(Ending::Done);
            }
        }
        let watch = self.stall.as_mut()?;
        let ending = watch.check(Instant::now(), &self.activity, || self.program.usage())?;
        Some(if self.traces.full_folder().is_some() { Ending::TimedOutUntraced } else { ending })
    }
}
