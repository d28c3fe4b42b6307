//! `flipbook run`: one program on the driver, watched through its trace.

mod outcome;
mod program;
mod settings;
pub mod signals;
mod stall;
mod supervise;
mod traces;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use clap::ValueHint;

pub use outcome::{Cause, Failure, Outcome};
pub use program::Attachment;
pub use settings::{Clock, Settings};
pub use supervise::execute;

use crate::watch::Viewer;
use crate::{junit, output, report, text};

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
}

/// Runs `command` on the command's terminal, and shows its frames if there is a viewer.
pub fn execute_in_foreground(
    command: Command,
    settings: &Settings,
    viewer: Option<Viewer>,
) -> anyhow::Result<Outcome> {
    let execute = |command| execute(command, settings, Attachment::Foreground);
    match viewer {
        Some(viewer) => viewer.watch(command, execute),
        None => execute(command),
    }
}

pub fn main(mut args: Args) -> anyhow::Result<u8> {
    let outputs = [&args.html, &args.junit];
    outputs.into_iter().flatten().try_for_each(|path| output::clear_destination(path))?;
    // The page needs the whole trace, even if the user does not.
    let scratch = args.html.as_ref().map(|_| output::scratch_folder()).transpose()?;
    if let Some(scratch) = &scratch {
        args.settings.trace.get_or_insert_with(|| scratch.path().join("trace.jsonl"));
    }

    let title = format!("Flipbook: {}", args.program.line());
    let viewer = args.watch.then(|| Viewer::new(&title)).transpose()?;
    let outcome = execute_in_foreground(args.program.command(), &args.settings, viewer)?;
    outcome.print();

    if let Some(path) = &args.junit {
        junit::write(path, "flipbook run", &[outcome.junit_case(args.program.line())])?;
    }
    if let (Some(page), Some(trace)) = (&args.html, &outcome.main_trace) {
        report::write_page(trace, page)?;
    }
    Ok(outcome.exit_status())
}
