//! `flipbook explore`: many seeds, their failures grouped by cause, and each group shrunk.

mod finding;
mod progress;
mod trial;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{ValueHint, value_parser};
use flipbook_presenter::scenario::Template;

use crate::output::{self, print};
use crate::run::{Cause, Failure, Invocation, signals};
use crate::status::FINDINGS;
use crate::text::{BAD, FAINT, GOOD, counted, grouped};
use crate::{junit, parse, scenarios};
use finding::{Finding, Occurrence};
use progress::Progress;

#[derive(clap::Args)]
pub struct Args {
    /// How many seeds to try
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    /// The first seed; the others follow it
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many runs to have going at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// The folder for each failure's scenario, output, trace and page
    #[arg(long, value_name = "DIR", default_value = "flipbook-failures", value_hint = ValueHint::DirPath)]
    out: PathBuf,
    /// A scenario to start from; seeds vary what it leaves open
    #[arg(long, env = "FLIPBOOK_SCENARIO", value_name = "NAME|FILE", value_hint = ValueHint::FilePath)]
    scenario: Option<OsString>,
    /// End each run, as a pass, once it has presented this many frames
    #[arg(long, env = "FLIPBOOK_FRAMES", value_name = "N", default_value = "1000", value_parser = parse::count)]
    frames: u64,
    /// Fail a run that has waited this long for something that cannot happen [default: 5]
    #[arg(long, env = "FLIPBOOK_HANG_TIMEOUT", value_name = "SECONDS", value_parser = parse::seconds)]
    hang_timeout: Option<Duration>,
    /// Fail a run that presents nothing for this long, or keeps retrying a call that fails
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse::seconds)]
    stall_timeout: Duration,
    /// Write the results as JUnit XML, with a test case for each seed
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    program: Invocation,
}

/// What is remembered of one seed's run.
struct SeedResult {
    seed: u64,
    failures: Vec<Failure>,
    took: Duration,
    presented: bool,
    reached_frame_limit: bool,
}

pub fn main(args: &Args) -> anyhow::Result<u8> {
    match (explore(args), signals::latest()) {
        (Err(_), Some(signal)) => Ok(128 + signal as u8),
        (result, _) => result,
    }
}

fn explore(args: &Args) -> anyhow::Result<u8> {
    let template = args.scenario.as_deref().map(scenarios::load).transpose()?.unwrap_or_default();
    let last = args.seed.checked_add(u64::from(args.runs) - 1).context("--seed is too large")?;
    ensure!(args.out.is_dir() || !args.out.exists(), "{} is not a folder", args.out.display());
    args.junit.iter().try_for_each(|path| output::clear_destination(path))?;
    trial::check_that_it_uses_the_driver(args)?;

    let attempts = try_seeds(args, &template, &(args.seed..=last).collect::<Vec<_>>())?;
    let findings = investigate(args, &template, &attempts)?;
    for finding in &findings {
        print(format!("{finding}\n"))?;
    }
    conclude(args, &attempts, &findings)?;
    if let Some(path) = &args.junit {
        let cases: Vec<_> = attempts.iter().map(|attempt| attempt.case(&findings)).collect();
        junit::write(path, &format!("flipbook explore {}", args.program.line()), &cases)?;
    }
    Ok(if findings.is_empty() { 0 } else { FINDINGS })
}

fn try_seeds(args: &Args, template: &Template, seeds: &[u64]) -> anyhow::Result<Vec<SeedResult>> {
    let progress = Progress::new("Exploring", seeds.len());
    in_parallel(args, seeds, |&seed| {
        let outcome = trial::run(args, &template.varied(seed))?;
        let failures = outcome.failures();
        progress.step(!failures.is_empty());
        Ok(SeedResult {
            seed,
            failures,
            took: outcome.took,
            presented: outcome.summary.frames.presented > 0,
            reached_frame_limit: outcome.summary.frame_limit.is_some(),
        })
    })
}

/// Groups the failed attempts by cause, and shrinks one of each group.
fn investigate(
    args: &Args,
    template: &Template,
    attempts: &[SeedResult],
) -> anyhow::Result<Vec<Finding>> {
    let mut groups = BTreeMap::<Cause, Vec<Occurrence>>::new();
    for attempt in attempts {
        for Failure { cause, explanation } in &attempt.failures {
            groups.entry(*cause).or_default().push(Occurrence { seed: attempt.seed, explanation });
        }
    }
    let progress = Progress::new("Shrinking", groups.len());
    in_parallel(args, &Vec::from_iter(groups), |(cause, occurrences)| {
        let finding = Finding::investigate(args, template, *cause, occurrences);
        progress.step(false);
        finding
    })
}

fn conclude(args: &Args, attempts: &[SeedResult], findings: &[Finding]) -> anyhow::Result<()> {
    let count =
        |test: fn(&SeedResult) -> bool| attempts.iter().filter(|it| test(it)).count() as u64;
    let runs = counted(args.runs.into(), "run");
    match count(|attempt| !attempt.failures.is_empty()) {
        0 => {
            let presented = count(|attempt| attempt.presented) > 0;
            ensure!(presented, "the program never presented a frame, so nothing was tested");
            print(format!("{GOOD}No failure in {runs}.{GOOD:#}"))?;
        }
        failed => {
            let (failed, causes) = (grouped(failed), counted(findings.len() as u64, "cause"));
            print(format!("{BAD}{failed} of {runs} failed, from {causes}.{BAD:#}"))?;
        }
    }
    let cut = count(|attempt| attempt.reached_frame_limit);
    if cut > 0 {
        let (cut, frames) = (counted(cut, "run"), counted(args.frames, "frame"));
        print(format!("{FAINT}The limit of {frames} ended {cut}; --frames changes it.{FAINT:#}"))?;
    }
    Ok(())
}

impl SeedResult {
    fn case(&self, findings: &[Finding]) -> junit::Case {
        let own = findings.iter().filter(|finding| finding.seeds.contains(&self.seed));
        let failures =
            own.map(|it| junit::Failure { name: it.cause.to_string(), details: it.to_string() });
        junit::Case {
            name: format!("seed {}", self.seed),
            took: self.took,
            failures: failures.collect(),
            output: String::new(),
        }
    }
}

/// Maps `items` on `--jobs` threads, keeping their order. The first error stops it.
fn in_parallel<T: Sync, R: Send>(
    args: &Args,
    items: &[T],
    work: impl Fn(&T) -> anyhow::Result<R> + Sync,
) -> anyhow::Result<Vec<R>> {
    let jobs = args
        .jobs
        .map_or_else(|| thread::available_parallelism().map_or(1, usize::from), usize::from);
    let next = AtomicUsize::new(0);
    let worker = || {
        let mut results = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(index) else { return Ok(results) };
            match work(item) {
                Ok(result) => results.push((index, result)),
                Err(error) => {
                    // This leaves nothing for the other workers to take.
                    next.store(items.len(), Ordering::Relaxed);
                    return Err(error);
                }
            }
        }
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(items.len())).map(|_| scope.spawn(worker)).collect();
        let mut results = BTreeMap::new();
        for worker in workers {
            results.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(results.into_values().collect())
    })
}
