//! One unattended run of the program, on the virtual clock.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, bail};
use flipbook_presenter::scenario::Scenario;

use super::Args;
use crate::output::scratch_folder;
use crate::run::{self, Attachment, Clock, Outcome, Settings};
use crate::text;

/// Runs the program under `scenario`, keeping nothing but the outcome.
pub fn run(args: &Args, scenario: &Scenario) -> anyhow::Result<Outcome> {
    let folder = scratch_folder()?;
    let file = folder.path().join("scenario.toml");
    fs::write(&file, scenario.to_toml()).context("cannot write a temporary scenario")?;
    record(args, &Settings { scenario: Some(file.into()), ..settings(args) }, "/dev/null".as_ref())
}

/// Runs the program with its output going to `log`.
pub fn record(args: &Args, settings: &Settings, log: &Path) -> anyhow::Result<Outcome> {
    let log = File::create(log).with_context(|| format!("cannot write {}", log.display()))?;
    let mut command = args.program.command();
    command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
    let outcome = run::execute(command, settings, Attachment::Background)?;
    // That is no fault of the program's, and no scenario would repeat it.
    if let Some(failure) = outcome.incomplete_trace() {
        bail!(failure.explanation);
    }
    Ok(outcome)
}

/// What all of an exploration's runs have in common.
pub fn settings(args: &Args) -> Settings {
    Settings {
        clock: Some(Clock::Virtual),
        frames: Some(args.frames),
        hang_timeout: args.hang_timeout,
        stall_timeout: Some(args.stall_timeout),
        ..Settings::default()
    }
}

/// The command that repeats a run under the scenario in `file`, with the same [`settings`].
pub fn replay_command(args: &Args, file: &Path, stalls: bool) -> String {
    // A path that starts with a dash would be taken for an option.
    let dashed = file.as_os_str().as_encoded_bytes().starts_with(b"-");
    let file = if dashed { Path::new(".").join(file) } else { file.to_owned() };
    let file = text::command_line([file]);
    let mut line =
        format!("flipbook run --clock virtual --scenario {file} --frames {}", args.frames);
    if let Some(timeout) = args.hang_timeout {
        line += &format!(" --hang-timeout {}", timeout.as_secs_f64());
    }
    if stalls {
        line += &format!(" --stall-timeout {}", args.stall_timeout.as_secs_f64());
    }
    format!("{line} -- {}", args.program.line())
}

/// Refuses at once a program that would pass, or fail, every run without being tested.
pub fn check_that_it_uses_the_driver(args: &Args) -> anyhow::Result<()> {
    let folder = scratch_folder()?;
    let log = folder.path().join("log");
    let outcome = record(args, &settings(args), &log)?;
    if outcome.summary.instances == 0 {
        let mut message = format!(
            "{} never loaded the driver, so there is nothing to explore",
            args.program.line()
        );
        let why = outcome.failures().into_iter().map(|failure| failure.explanation);
        for part in why.chain(output_tail(&log)) {
            message += &format!("\n{}", text::indented(&part, "  "));
        }
        bail!(message);
    }
    Ok(())
}

/// The last few lines of a program's output, if it had any. Indented ones are left out, since the
/// frames of a backtrace would hide the message before them.
pub fn output_tail(log: &Path) -> Option<String> {
    const MOST_BYTES: u64 = 16 << 10;
    const MOST_LINES: usize = 5;
    const LONGEST_LINE: usize = 200;

    let mut file = File::open(log).ok()?;
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(MOST_BYTES))).ok()?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<_> =
        text.lines().filter(|line| line.starts_with(|c: char| !c.is_whitespace())).collect();
    let last = &lines[lines.len().saturating_sub(MOST_LINES)..];
    let quoted: Vec<_> = last.iter().map(|line| format!("> {line:.LONGEST_LINE$}")).collect();
    (!quoted.is_empty()).then(|| quoted.join("\n"))
}
