//! `flipbook run`: one program on the driver, watched through its trace.

mod activity;
mod diagnose;
mod each_platform;
mod ending;
mod outcome;
mod processes;
mod program;
mod settings;
pub mod signals;
mod stall;
mod supervise;
mod traces;
mod validation;
mod xvfb;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use clap::ValueHint;

pub use ending::Ending;
pub use outcome::Outcome;
pub use settings::{Clock, CommonSettings, Settings};
pub use stall::{Drawing, Limits};
pub use supervise::{IsDone, Supervision, execute};
pub use xvfb::Xvfb;

use crate::finding::{Policy, PolicyOptions};
use crate::watch::Viewer;
use crate::{junit, output, platforms, report, scenarios, text};

/// The limits of a run that no one is watching, unless options give others.
pub const UNATTENDED_FRAMES: u64 = 1000;
pub const UNATTENDED_STALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// Show each surface's frames live, in a window
    #[arg(long)]
    watch: bool,
    /// Write the run's timeline as a web page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the result as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    program: Invocation,
    #[command(flatten)]
    policy: PolicyOptions,
}

/// A program and its arguments.
#[derive(clap::Args)]
pub struct Invocation {
    /// The program to run, and its arguments
    #[arg(
        required = true,
        trailing_var_arg = true,
        value_name = "PROGRAM",
        value_hint = ValueHint::CommandWithArguments
    )]
    words: Vec<OsString>,
}

impl Invocation {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        command
    }

    /// As it would be typed in a shell.
    pub fn line(&self) -> String {
        text::command_line(&self.words)
    }

    /// The `flipbook run` command that runs it with these settings.
    pub fn replay_line(&self, settings: &Settings, policy: &PolicyOptions) -> String {
        let options = text::command_line([settings.words(), policy.words()].concat());
        format!("flipbook run {options} -- {}", self.line())
    }
}

/// Runs `command` on the command's terminal, and shows its frames if there is a viewer.
pub fn execute_in_foreground(
    command: Command,
    settings: &Settings,
    server: Option<&Xvfb>,
    viewer: Option<Viewer>,
) -> anyhow::Result<Outcome> {
    let execute =
        |command| execute(command, settings, Supervision { server, ..Supervision::default() });
    match viewer {
        Some(viewer) => viewer.watch(command, execute),
        None => execute(command),
    }
}

pub fn main(mut args: Args) -> anyhow::Result<u8> {
    args.settings.common.check_frames(args.settings.frames)?;
    let outputs = [&args.html, &args.junit];
    outputs.into_iter().flatten().try_for_each(|path| output::clear_destination(path))?;
    let server = args.settings.common.xvfb.then(Xvfb::start).transpose()?;
    if args.settings.common.platform.as_deref().is_some_and(platforms::is_all) {
        return each_platform::main(&args, server.as_ref());
    }

    let mut policy = Policy::for_one_run(&args.policy)?;
    // The page needs the whole trace, even if the user does not.
    let scratch = args.html.as_ref().map(|_| output::scratch_folder()).transpose()?;
    if let Some(scratch) = &scratch {
        args.settings.trace.get_or_insert_with(|| scratch.path().join("trace.jsonl"));
    }
    let scenario = args.settings.scenario.as_deref().map(scenarios::load).transpose()?;
    let title = format!("Flipbook: {}", args.program.line());
    let viewer = args.watch.then(|| Viewer::new(&title)).transpose()?;
    let mut outcome =
        execute_in_foreground(args.program.command(), &args.settings, server.as_ref(), viewer)?;
    if args.settings.seed.is_some() {
        // The events after the scenario's own are the seed's, which no one asked for by name.
        let scripted = scenario.map_or(0, |template| template.scenario.events.len());
        outcome.summary.script.retain(|&index, _| (index as usize) < scripted);
    }
    let verdict = outcome.judge(&mut policy);
    // Standard output is the program's.
    output::tell(&verdict);

    if let Some(path) = &args.junit {
        junit::write(path, "flipbook run", &[verdict.junit_case(args.program.line())])?;
    }
    if let (Some(page), Some(trace)) = (&args.html, &verdict.outcome.main_trace) {
        report::write_page(trace, page)?;
    }
    let presented = verdict.outcome.summary.frames.presented > 0;
    let ran_in_full = signals::latest().is_none()
        && !verdict.failures().any(|it| it.finding.cause.kind.is_status())
        && verdict.outcome.incomplete_trace().is_none();
    policy.conclude(presented, ran_in_full)?.iter().for_each(output::tell);
    Ok(verdict.exit_status())
}
