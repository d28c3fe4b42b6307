//! `flipbook run`: one program on the driver.

mod each_platform;
mod program;
pub mod reaper;
mod settings;
pub mod signals;
mod supervise;
mod traces;
mod validation;
mod wayland;
mod xvfb;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::ensure;
use clap::ValueHint;
use flipbook_judge::{Expectations, judge, text};

pub use settings::{Clock, CommonSettings, Settings};
pub use supervise::{Finished, Output, Supervision, execute};
pub use xvfb::Xvfb;

use crate::picture::{ExpectOptions, Reruns};
use crate::policy::PolicyOptions;
use crate::watch::Viewer;
use crate::{junit, output, platforms, report, status};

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
    #[command(flatten)]
    pictures: ExpectOptions,
}

impl Args {
    /// The further runs for the pictures of a run with these `settings`.
    fn reruns<'a>(&'a self, settings: &'a Settings, server: Option<&'a Xvfb>) -> Reruns<'a> {
        Reruns { program: &self.program, settings, server, limits: None }
    }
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
) -> anyhow::Result<Finished> {
    let events_before_seed = settings.events_before_seed()?;
    let execute = |command| {
        execute(
            command,
            settings,
            Supervision { server, events_before_seed, ..Supervision::default() },
        )
    };
    match viewer {
        Some(viewer) => viewer.watch(command, execute),
        None => execute(command),
    }
}

pub fn main(mut args: Args) -> anyhow::Result<u8> {
    args.settings.common.check_frames(args.settings.frames)?;
    ensure!(
        !args.settings.compare_pictures || args.settings.common.skipped_work().is_none(),
        "--compare-pictures needs the draws that --skip-draws leaves out"
    );
    let outputs = [&args.html, &args.junit];
    outputs.into_iter().flatten().try_for_each(|path| output::clear_destination(path))?;
    let server = args.settings.common.xvfb.then(Xvfb::start).transpose()?;
    if args.settings.common.platform.as_deref().is_some_and(platforms::is_all) {
        return each_platform::main(&args, server.as_ref());
    }

    let mut expectations = Expectations { passes_on_status: true, ..args.policy.expectations()? };
    let expected = args.pictures.prepare(&mut args.settings, None)?;
    if args.settings.compare_pictures {
        expectations.plain = args.reruns(&args.settings, server.as_ref()).plain()?;
    }
    // The page needs the whole trace, even if the user does not.
    let scratch = args.html.as_ref().map(|_| output::scratch_folder()).transpose()?;
    if let Some(scratch) = &scratch {
        args.settings.trace.get_or_insert_with(|| scratch.path().join("trace.jsonl"));
    }
    let title = format!("Flipbook: {}", args.program.line());
    let viewer = args.watch.then(|| Viewer::new(&title)).transpose()?;
    let mut finished =
        execute_in_foreground(args.program.command(), &args.settings, server.as_ref(), viewer)?;
    let (evidence, mut shown) = (&mut finished.evidence, Vec::new());
    let stored = expected.map(|it| it.conclude(evidence, &mut shown)).transpose();
    // A failure of these runs must not hide what the program's own run has shown.
    let reruns = args.reruns(&args.settings, server.as_ref());
    let sequence = reruns.compare_with_control(&mut evidence.pictures);
    let mut verdict = judge(evidence, &expectations);
    expectations.remember(&verdict);
    let illustrated = reruns.illustrate_all(&mut verdict, args.html.as_deref(), None);
    let illustrated = illustrated.map(|pictures| shown.extend(pictures));
    // Standard output is the program's.
    output::tell(verdict.report(evidence));
    if args.settings.compare_pictures && !verdict.pictures.is_decided {
        output::tell(text::notice("No picture could be compared with the plain display's."));
    }

    if let Some(path) = &args.junit {
        let mut cases = vec![junit::Case::of(args.program.line(), evidence, &verdict)];
        cases.extend(junit::Case::of_children(evidence, &verdict));
        junit::write(path, "flipbook run", &cases)?;
    }
    if let (Some(page), Some(trace)) = (&args.html, &finished.main_trace) {
        report::write_page_with(trace, page, &shown)?;
    }
    stored?.iter().for_each(output::tell);
    if signals::latest().is_none() {
        illustrated.and(sequence)?.iter().for_each(output::tell);
    }
    let in_full = signals::latest().is_none()
        && evidence.fault.is_none()
        && !verdict.all_findings().any(|finding| finding.gives_status);
    let presented = evidence.summary.frames.presented > 0;
    args.policy.conclude(&expectations, presented, in_full)?.iter().for_each(output::tell);
    Ok(status::of(verdict.status))
}
