//! Running a program until it ends or has to be ended, and gathering the evidence.

use std::ffi::OsString;
use std::fs::File;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use flipbook_channel::{Introduction, Listener, Peer, Received, Request};
use flipbook_judge::text;
use flipbook_judge::thresholds::{GRACE, SAMPLE_PERIOD};
use flipbook_judge::{
    Cause, Ending, Evidence, Fault, Limits, Setup, Source, StallWatch, Termination,
};
use flipbook_process::Process;
use flipbook_search::Cancellation;
use flipbook_trace::Event;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use super::program::{Program, State};
use super::settings::Settings;
use super::traces::Traces;
use super::validation::Validation;
use super::xvfb::Xvfb;
use super::{signals, wayland};
use crate::log::{self, Printed};
use crate::output;

/// How often processes are looked at while they are being ended. Nothing announces the death of
/// one that is not a child.
const DYING_PERIOD: Duration = Duration::from_millis(5);

/// Where a program's output goes.
#[derive(Clone, Copy, Default)]
pub enum Output<'a> {
    /// It has the command's terminal, and is sent the command's signals.
    #[default]
    Terminal,
    /// It runs unattended, and only its last lines are kept.
    Hidden,
    /// It runs unattended, and writes this file.
    Log(&'a Path),
}

/// What the command does around a run, beyond what its [`Settings`] say.
#[derive(Clone, Copy, Default)]
pub struct Supervision<'a> {
    pub output: Output<'a>,
    /// The X server for the program's windows.
    pub server: Option<&'a Xvfb>,
    /// Limits to use in place of those that follow from the stall timeout.
    pub limits: Option<Limits>,
    /// With a seed, how many of the scenario's events are the user's.
    pub events_before_seed: Option<usize>,
    /// Whether the scenario's file has a platform in it.
    pub scenario_has_platform: bool,
    /// The run is abandoned once it has shown this, or once the next is cancelled.
    pub until: Option<&'a Cause>,
    pub cancellation: Option<&'a Cancellation>,
}

/// A run that is over.
pub struct Finished {
    pub evidence: Evidence,
    /// Of its traces, the first with a hazard, or else the one with most frames.
    pub main_trace: Option<PathBuf>,
    /// Its temporary files, which may include that trace.
    _folder: TempDir,
}

/// A run in progress.
struct Run<'a> {
    supervision: Supervision<'a>,
    program: Program,
    listener: Listener,
    traces: Option<Traces>,
    validation: Option<Validation>,
    printed: Option<Printed>,
    stall: Option<StallWatch>,
    evidence: Evidence,
    started: Instant,
    /// When the program's first process was seen to have ended.
    exited: Option<Instant>,
    /// The process that reached the frame limit.
    finisher: Option<Process>,
    /// How many of the children that hung have been ended.
    hung_ended: usize,
}

/// Runs `command` on the driver. An error means that it could not be run.
pub fn execute(
    mut command: Command,
    settings: &Settings,
    supervision: Supervision,
) -> anyhow::Result<Finished> {
    settings.configure(&mut command)?;
    log::ask_for_loader_errors(&mut command);
    supervision.server.inspect(|server| server.configure(&mut command));
    let folder = output::scratch_folder()?;
    let compositor = settings.common.wayland.then(|| wayland::start(&mut command, folder.path()));
    let compositor = compositor.transpose()?;
    let log = match supervision.output {
        Output::Terminal => None,
        Output::Hidden => Some(folder.path().join("output")),
        Output::Log(path) => Some(path.to_owned()),
    };
    let mut run = Run::start(command, settings, supervision, folder.path(), log.as_deref())?;
    run.follow()?;
    // How a program takes being ended is not its fault.
    compositor.iter().for_each(|it| wayland::add_evidence(it, &mut run.evidence));
    run.end_program();

    let Run { program, mut evidence, traces, validation, printed, started, .. } = run;
    drop(program);
    evidence.took = started.elapsed();
    evidence.output = log.as_deref().map(log::last_lines).unwrap_or_default();
    if evidence.summary.frames.presented == 0 {
        evidence.extensions.refused = printed.and_then(|it| it.refused_extension());
    }
    // A program that is killed cannot say that it has ended, but the channel loses nothing.
    evidence.summary.complete = evidence.fault.is_none();
    let (main_trace, unwritten) = traces.map(Traces::finish).unwrap_or_default();
    let unheard = validation.is_some_and(|it| evidence.summary.instances > 0 && !it.was_heard());
    evidence.fault = (supervision.server.filter(|it| !it.answers()).map(|_| Fault::XServer))
        .or(evidence.fault.take())
        .or(unheard.then_some(Fault::Validation))
        .or(unwritten);
    Ok(Finished { evidence, main_trace, _folder: folder })
}

fn source(Peer { link, process }: Peer) -> Source {
    Source { instance: link, process }
}

fn process(peer: Peer) -> Process {
    Process::from_id(peer.process as u32)
}

impl<'a> Run<'a> {
    fn start(
        mut command: Command,
        settings: &Settings,
        supervision: Supervision<'a>,
        folder: &Path,
        log: Option<&Path>,
    ) -> anyhow::Result<Self> {
        let validation =
            settings.common.validate.then(|| Validation::prepare(&mut command, folder));
        let traces = settings.trace.as_deref().map(|path| Traces::prepare(path, folder));
        let (validation, traces) = (validation.transpose()?, traces.transpose()?);
        let limits = supervision.limits.or(settings.stall_timeout.map(Limits::new));
        let socket = std::path::absolute(folder.join("channel"))?;
        let listener = Listener::bind(&socket, limits.is_some())
            .context("cannot open a channel to the driver; check TMPDIR")?;
        command.env(flipbook_channel::VARIABLE, socket);
        let create =
            |log| File::create(log).with_context(|| format!("cannot write {}", Path::display(log)));
        let (log, printed) = (log.map(create).transpose()?, Printed::from_now_on(log));

        let (waker, cancelled) = (listener.waker(), listener.waker());
        supervision.cancellation.inspect(|it| it.on_cancel(move || cancelled.wake()));
        signals::catch();
        let started = Instant::now();
        let program = Program::start(&command, log, folder, move || waker.wake())?;
        // A platform settles which extensions there are.
        let has_platform = settings.common.platform.is_some() || supervision.scenario_has_platform;
        let mut evidence = Evidence::new(Setup {
            is_varied: settings.is_varied(),
            events_before_seed: supervision.events_before_seed,
            seed_may_hide_extensions: supervision.events_before_seed.is_some() && !has_platform,
            min_frames: settings.common.min_frames,
            has_own_compositor: settings.common.wayland,
            watched_frames: limits.and(settings.frames),
            skipped_work: settings.common.skipped_work(),
            outlives_hung_children: matches!(supervision.output, Output::Terminal),
        });
        evidence.program = Some(program.id());
        let (stall, exited, finisher) = (limits.map(StallWatch::new), None, None);
        Ok(Self {
            supervision,
            program,
            listener,
            traces,
            validation,
            printed,
            stall,
            evidence,
            started,
            exited,
            finisher,
            hung_ended: 0,
        })
    }

    /// Returns when the program has ended, or should be ended.
    fn follow(&mut self) -> anyhow::Result<()> {
        loop {
            // The state is taken first, so that no event can come after the last read.
            let state = self.program.state();
            self.receive();
            if self.end_hung_children() {
                continue;
            }
            self.evidence.signal = signals::latest().map(|signal| signal as i32);
            if let (Some(signal), false) = (signals::latest(), self.has_terminal()) {
                bail!("stopped by {signal}");
            }
            match state {
                State::Running => {}
                State::Ended { left_processes: true, .. } if self.may_go_on() => {}
                State::Ended { how, left_processes } => {
                    self.receive();
                    self.evidence.left_processes = left_processes && self.program.has_processes();
                    self.read_sanitizer_reports(how);
                    self.evidence.end(Ending::Terminated(how));
                }
                State::Lost => self.evidence.fault = Some(Fault::Reaper),
            }
            if self.evidence.fault.is_some() || self.has_served_its_purpose() {
                self.evidence.end(Ending::Abandoned);
            }
            if let Some(stall) = &mut self.stall {
                stall.check(self.started.elapsed(), &mut self.evidence, || self.program.usage());
            }
            if self.evidence.is_over() {
                return Ok(());
            }
            // The driver and the reaper say when there is something to act on. These do not.
            let is_sampled = self.stall.is_some()
                || self.traces.is_some()
                || self.validation.is_some()
                || self.exited.is_some();
            self.listener.wait(is_sampled.then_some(SAMPLE_PERIOD));
        }
    }

    /// Looks for why a program that used the driver failed, if the driver has heard no sanitizer.
    fn read_sanitizer_reports(&mut self, how: Termination) {
        let summary = &self.evidence.summary;
        if how.shell_status() != 0 && summary.instances > 0 && summary.sanitizer_reports.is_empty()
        {
            let reports = self.printed.iter().flat_map(Printed::sanitizer_reports);
            reports.for_each(|report| self.evidence.observe(Source::default(), 0, &report));
        }
    }

    fn has_terminal(&self) -> bool {
        matches!(self.supervision.output, Output::Terminal)
    }

    /// Whether the run goes on though the program's first process has ended. It may be a launcher,
    /// or have forked to become a daemon. What it has left gets a moment to start presenting.
    fn may_go_on(&mut self) -> bool {
        let is_early = self.exited.get_or_insert_with(Instant::now).elapsed() < GRACE;
        let goes_on = !self.presenting().is_empty() || (is_early && self.program.has_processes());
        goes_on && !signals::asks_to_end()
    }

    /// The living processes that have a swapchain.
    fn presenting(&self) -> Vec<Process> {
        let peers = self.listener.peers().filter(|&peer| self.evidence.is_presenting(source(peer)));
        peers.map(process).filter(|process| process.is_alive()).collect()
    }

    fn has_served_its_purpose(&self) -> bool {
        let has_shown = |cause: &Cause| self.evidence.reports().iter().any(|it| it.cause == *cause);
        self.supervision.cancellation.is_some_and(Cancellation::is_cancelled)
            || self.supervision.until.is_some_and(has_shown)
    }

    /// Takes in all that the driver and the validation layer have sent.
    fn receive(&mut self) {
        let Self { listener, evidence, traces, finisher, .. } = self;
        let received = listener.receive(|peer, received| {
            traces.iter_mut().for_each(|traces| traces.take(peer, &received));
            match received {
                Received::Introduction(Introduction { header, command_line, .. }) => {
                    evidence.add_instance(source(peer), &header);
                    let words = command_line.into_iter().map(OsString::from_vec);
                    evidence.name_process(peer.process, text::command_line(words));
                }
                Received::Event(t, event) => {
                    if let Event::FrameLimit { .. } = event {
                        finisher.get_or_insert(process(peer));
                    }
                    evidence.observe(source(peer), t, &event);
                }
                Received::Listing { hidden } => {
                    (evidence.extensions.were_listed, evidence.extensions.hidden) = (true, hidden);
                }
                Received::Closed => evidence.close_instance(source(peer)),
            }
        });
        if let Err(error) = received {
            evidence.fault.get_or_insert(Fault::Channel(error.to_string()));
        }
        traces.iter_mut().for_each(Traces::flush);
        if let Some(validation) = &mut self.validation {
            validation.read(evidence.summary.frames.presented, &mut evidence.validation);
        }
    }

    /// Ends what is left of the program, as gently as the reason allows.
    fn end_program(&mut self) {
        let presenting = self.presenting();
        match self.evidence.ending() {
            Ending::Terminated(_) if self.has_terminal() && !signals::asks_to_end() => return,
            Ending::Terminated(_) if !self.has_terminal() => {}
            Ending::Terminated(_) | Ending::FrameLimit | Ending::AtRest | Ending::Hidden => {
                // The process that reached the limit is flushing its output.
                self.allow_time(|run| run.finisher.is_some_and(Process::is_alive));
                let asked = self.program.signal(Signal::SIGTERM, &presenting);
                self.allow_time(|_| asked.iter().copied().any(Process::is_alive));
                self.finish_instances(|_| true);
            }
            Ending::Hung | Ending::Stalled(_) => self.finish_instances(|_| true),
            Ending::Abandoned | Ending::Running | Ending::Unknown => {}
        }
        self.program.signal(Signal::SIGKILL, &presenting);
        self.receive();
    }

    /// Kills each child that has hung since the last call, and says whether there was any.
    fn end_hung_children(&mut self) -> bool {
        let hung = self.evidence.hung_children()[self.hung_ended..].to_vec();
        if !hung.is_empty() {
            self.hung_ended += hung.len();
            self.finish_instances(|peer| hung.contains(&peer.process));
            hung.iter().for_each(|&id| _ = kill(Pid::from_raw(id), Signal::SIGKILL));
        }
        !hung.is_empty()
    }

    /// Has each chosen instance that is left say what it is blocked in, and complete its reports.
    fn finish_instances(&mut self, chosen: impl Fn(Peer) -> bool) {
        let mut asked: Vec<_> = self
            .listener
            .peers()
            .filter(|&peer| chosen(peer) && process(peer).is_alive())
            .collect();
        asked.retain(|&peer| self.listener.send(peer, &Request::Finish).is_ok());
        self.allow_time(|run| run.listener.peers().any(|peer| asked.binary_search(&peer).is_ok()));
    }

    /// Goes on receiving while `is_pending`, for a moment at most.
    fn allow_time(&mut self, is_pending: impl Fn(&Self) -> bool) {
        let since = Instant::now();
        while is_pending(self) && since.elapsed() < GRACE {
            self.listener.wait(Some(DYING_PERIOD));
            self.receive();
        }
    }
}
