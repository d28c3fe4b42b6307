//! `flipbook demo`: runs a small built-in program on the driver, and leaves its report.

mod program;

use std::path::PathBuf;
use std::process::Command;

use anyhow::Context;
use clap::ValueHint;
use flipbook_judge::{Expectations, judge};

use self::program::Twin;
use crate::driver::Driver;
use crate::run::{self, Clock, Settings};
use crate::watch::Viewer;
use crate::{output, parse, report, status};

const SCENARIO: &str = include_str!("scenario.toml");

#[derive(clap::Args)]
pub struct Args {
    /// Run the program's buggy twin, which reuses a semaphore too early
    #[arg(long)]
    buggy: bool,
    /// How many frames the program presents
    #[arg(long, value_name = "N", default_value_t = 180, value_parser = parse::count)]
    frames: u64,
    /// The folder for the report, the trace and the frames
    #[arg(long, value_name = "DIR", default_value = "flipbook-demo", value_hint = ValueHint::DirPath)]
    out: PathBuf,
    /// Run only the program, as something to try `run` and `explore` on
    #[arg(long, conflicts_with = "out")]
    bare: bool,
}

pub fn main(args: &Args) -> anyhow::Result<u8> {
    let twin = if args.buggy { Twin::Buggy } else { Twin::Correct };
    if args.bare {
        program::run(&Driver::locate()?.library, twin, args.frames)
            .context("the demo's program failed")?;
        return Ok(0);
    }

    let name = if args.buggy { "buggy" } else { "correct" };
    let scenario = args.out.join("scenario.toml");
    let frames = args.out.join(name);
    let (trace, page) = (frames.with_extension("jsonl"), frames.with_extension("html"));
    output::write_file(&scenario, |out| out.write_all(SCENARIO.as_bytes()))?;

    let viewer = Viewer::new("Flipbook demo").ok();
    let settings = Settings {
        // With no window to look at, there is no reason to wait for a real display.
        clock: Some(if viewer.is_some() { Clock::Real } else { Clock::Virtual }),
        scenario: Some(scenario.into()),
        trace: Some(trace.clone()),
        capture: Some(frames),
        ..Settings::default()
    };
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["demo", "--bare", "--frames", &args.frames.to_string()]);
    command.args(args.buggy.then_some("--buggy"));
    let evidence = run::execute_in_foreground(command, &settings, None, viewer)?.evidence;
    let verdict = judge(&evidence, &Expectations::default());
    output::tell(verdict.report(&evidence));

    report::write_page(&trace, &page)?;
    let page = std::path::absolute(page)?;
    output::print(format!("\nOpen the timeline in a browser: {}", page.display()))?;
    if !args.buggy {
        output::print("To see a bug found and explained, run the demo again with --buggy.")?;
    }
    Ok(status::of(verdict.status))
}
