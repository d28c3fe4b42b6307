//! `flipbook explore`: many seeds, their findings grouped by cause, and each cause shrunk.

mod explorer;
mod investigate;
mod parallel;
mod plan;
mod progress;
mod reference;
mod results;
mod runner;

use std::ffi::OsString;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{ValueHint, value_parser};
use flipbook_presenter::scenario::{PlatformModel, Template};

use crate::finding::{Policy, PolicyOptions};
use crate::output::{self, print};
use crate::run::{Clock, CommonSettings, Invocation, UNATTENDED_FRAMES, signals};
use crate::status::FINDINGS;
use crate::text::{FAINT, ODD, counted, grouped};
use crate::{junit, parse, platforms, scenarios};
use explorer::Explorer;
use plan::Shard;
use reference::Reference;
use runner::Runner;

#[derive(clap::Args)]
pub struct Args {
    /// How many seeds to try
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    /// The first seed; the others follow it
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Try only the Ith of N equal parts of those seeds
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// How many runs to have going at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// The folder for each finding's scenario, output, trace and page
    #[arg(long, value_name = "DIR", default_value = "flipbook-failures", value_hint = ValueHint::DirPath)]
    out: PathBuf,
    /// A scenario to start from; seeds vary what it leaves open
    #[arg(long, env = "FLIPBOOK_SCENARIO", value_name = "NAME|FILE", value_hint = ValueHint::FilePath)]
    scenario: Option<OsString>,
    /// The clock that the display keeps [default: virtual, unless the program stalls only there]
    #[arg(long, ignore_case = true)]
    clock: Option<Clock>,
    /// End each run, as a pass, once it has presented this many frames
    #[arg(long, env = "FLIPBOOK_FRAMES", value_name = "N", default_value_t = UNATTENDED_FRAMES, value_parser = parse::count)]
    frames: u64,
    /// Fail a run that stops presenting for this long, or keeps retrying a call that fails
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse::seconds)]
    stall_timeout: Duration,
    #[command(flatten)]
    common: CommonSettings,
    /// Write the results as JUnit XML, with a test case for each seed
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    program: Invocation,
    #[command(flatten)]
    policy: PolicyOptions,
}

impl Args {
    fn seeds(&self) -> anyhow::Result<Vec<u64>> {
        let last =
            self.seed.checked_add(u64::from(self.runs) - 1).context("--seed is too large")?;
        let seeds = self.shard.unwrap_or(Shard { index: 1, count: 1 }).select(self.seed..=last);
        ensure!(!seeds.is_empty(), "this shard has no seeds; --runs counts those of all shards");
        Ok(seeds)
    }

    /// What the seeds start from: the scenario, on each platform that was asked for.
    fn templates(&self, all: &[PlatformModel]) -> anyhow::Result<Vec<Template>> {
        let template =
            self.scenario.as_deref().map(scenarios::load).transpose()?.unwrap_or_default();
        Ok(match &self.common.platform {
            None => vec![template],
            Some(name) if platforms::is_all(name) => all.iter().map(|it| template.on(it)).collect(),
            Some(name) => vec![template.on(&platforms::load(name)?)],
        })
    }

    fn jobs(&self) -> usize {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        self.jobs.map_or_else(cores, usize::from)
    }
}

pub fn main(args: &Args) -> anyhow::Result<u8> {
    match (explore(args), signals::latest()) {
        (_, Some(signal)) => Ok(signals::exit_status(signal)),
        (result, None) => result,
    }
}

fn explore(args: &Args) -> anyhow::Result<u8> {
    let platforms = platforms::load_all()?;
    let (seeds, templates) = (args.seeds()?, args.templates(&platforms)?);
    let policy = Policy::new(&args.policy)?;
    args.common.check_frames(Some(args.frames))?;
    ensure!(args.out.is_dir() || !args.out.exists(), "{} is not a folder", args.out.display());
    args.junit.iter().try_for_each(|path| output::clear_destination(path))?;

    let runner = Runner::new(&args.program, args.jobs().min(seeds.len()), args.common.xvfb)?;
    let (reference, plain) = Reference::take(args, &runner).inspect_err(|error| {
        let skipped = vec![format!("{error:#}")];
        let _ = write_junit(
            args,
            &[junit::Case { name: "no seed".into(), skipped, ..junit::Case::default() }],
        );
    })?;
    let mut explorer = Explorer::new(args, &runner, &platforms, &templates, reference, policy);
    let searched =
        explorer.try_unseeded(&templates, plain).and_then(|()| explorer.try_seeds(&seeds));
    if let Some(signal) = signals::latest() {
        let (done, all) = (grouped(explorer.results.runs()), counted(seeds.len() as u64, "run"));
        print(format!("\n{ODD}Interrupted by {signal} after {done} of {all}.{ODD:#}"))?;
    } else {
        searched?;
    }
    conclude(args, &explorer)
}

fn conclude(args: &Args, explorer: &Explorer) -> anyhow::Result<u8> {
    let Explorer { results, policy, presented, .. } = explorer;
    write_junit(args, &results.junit_cases())?;
    let failed = results.failures().next().is_some();
    ensure!(failed || *presented, "the program never presented a frame, so nothing was tested");

    results.summary(args.frames).iter().try_for_each(print)?;
    explorer.notes().iter().try_for_each(|note| print(format!("{FAINT}{note}{FAINT:#}")))?;
    // An entry of the baseline may belong to a seed that has not been tried here.
    let tried_all = args.shard.is_none_or(|shard| shard.count == 1) && signals::latest().is_none();
    policy.conclude(*presented, tried_all)?.iter().try_for_each(print)?;
    Ok(if failed { FINDINGS } else { 0 })
}

fn write_junit(args: &Args, cases: &[junit::Case]) -> anyhow::Result<()> {
    let suite = format!("flipbook explore {}", args.program.line());
    args.junit.iter().try_for_each(|path| junit::write(path, &suite, cases))
}
