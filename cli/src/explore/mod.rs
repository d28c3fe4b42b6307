//! `flipbook explore`: many seeds, their findings grouped by cause, and each cause shrunk.

mod files;
mod places;
mod progress;
mod runner;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{ValueHint, value_parser};
use flipbook_judge::text::{FAINT, ODD, counted, grouped};
use flipbook_judge::{Expectations, Standing};
use flipbook_presenter::scenario::{PlatformModel, Template};
use flipbook_search::{Explorer, Group, Options, Results, Shard, ShardResults};

use crate::output::{self, print};
use crate::policy::PolicyOptions;
use crate::run::{Clock, CommonSettings, Invocation, UNATTENDED_FRAMES, signals};
use crate::status::FINDINGS;
use crate::{junit, parse, picture, platforms, scenarios, shards};
use progress::Progress;
use runner::Processes;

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
    /// Try no further seed after this long; what has been found is still shrunk
    #[arg(long, value_name = "SECONDS", value_parser = parse::seconds)]
    time_limit: Option<Duration>,
    /// How many runs to have going at once [default: one for each core, and more while they sleep]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// The folder for each finding's scenario, output, trace and page
    #[arg(long, value_name = "DIR", default_value = picture::FAILURES, value_hint = ValueHint::DirPath)]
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
    /// Let seeds also lose the surface or the device, and run out of memory; to exit is then no failure
    #[arg(long)]
    faults: bool,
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

    fn is_one_of_several_shards(&self) -> bool {
        self.shard.is_some_and(|shard| shard.count > 1)
    }

    fn options(&self) -> Options {
        Options {
            program: self.program.line(),
            frames: self.frames,
            min_frames: self.common.min_frames,
            stall_timeout: self.stall_timeout,
            hang_timeout: self.common.hang_timeout,
            clock: self.clock.map(Into::into),
            skipped_work: self.common.skipped_work(),
            faults: self.faults,
        }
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
    let expectations = Expectations { may_give_up: args.faults, ..args.policy.expectations()? };
    args.common.check_frames(Some(args.frames))?;
    ensure!(args.out.is_dir() || !args.out.exists(), "{} is not a folder", args.out.display());
    args.junit.iter().try_for_each(|path| output::clear_destination(path))?;
    args.shard
        .iter()
        .try_for_each(|&it| output::clear_destination(&shards::file_in(&args.out, it)))?;

    let (runner, mut progress) =
        (Processes::new(args), Progress::new(seeds.len(), args.time_limit));
    let started = Explorer::start(&runner, args.options(), expectations, &templates, &platforms);
    let mut explorer = started.inspect_err(|error| {
        let skipped = vec![format!("{error:#}")];
        let _ = write_junit(
            args,
            &[junit::Case { name: "no seed".into(), skipped, ..junit::Case::default() }],
        );
    })?;
    let searched = explorer
        .try_unseeded(&mut progress)
        .and_then(|()| explorer.try_controls(&mut progress))
        .and_then(|()| explorer.try_seeds(&seeds, &mut progress));
    drop(progress);
    if let Some(signal) = signals::latest() {
        let (done, all) =
            (grouped(explorer.results.seeds.len() as u64), counted(seeds.len() as u64, "run"));
        print(format!("\n{ODD}Interrupted by {signal} after {done} of {all}.{ODD:#}"))?;
    } else if let Err(error) = searched {
        let failures =
            vec![junit::Failure { name: "flipbook-failed".into(), details: format!("{error:#}") }];
        let mut cases = junit_cases(&explorer.results);
        cases.push(junit::Case {
            name: "the other seeds".into(),
            failures,
            ..junit::Case::default()
        });
        return write_junit(args, &cases).and(Err(error));
    }
    conclude(args, &explorer, &seeds)
}

fn conclude(args: &Args, explorer: &Explorer, seeds: &[u64]) -> anyhow::Result<u8> {
    let Explorer { results, expectations, .. } = explorer;
    write_junit(args, &junit_cases(results))?;
    let failed = results.failures().next().is_some();
    ensure!(
        failed || results.presented,
        "the program never presented a frame, so nothing was tested"
    );

    if let Some(shard) = args.shard {
        let search = format!(
            "{} from {} of {}",
            counted(args.runs.into(), "seed"),
            args.seed,
            args.program.line()
        );
        shards::write(&args.out, &ShardResults::new(search, shard, seeds.len(), results))?;
    }

    results.summary(args.frames).iter().try_for_each(print)?;
    let untried = &seeds[results.seeds.len()..];
    if let (Some(next), None) = (untried.first(), signals::latest()) {
        let count = counted(untried.len() as u64, "seed");
        print(format!("{ODD}--time-limit left {count} untried, from seed {next} on.{ODD:#}"))?;
    }
    explorer.notes().iter().try_for_each(|note| print(format!("{FAINT}{note}{FAINT:#}")))?;
    // An entry of the baseline may belong to a seed that has not been tried here.
    let tried_all =
        !args.is_one_of_several_shards() && untried.is_empty() && signals::latest().is_none();
    args.policy.conclude(expectations, results.presented, tried_all)?.iter().try_for_each(print)?;
    Ok(if failed { FINDINGS } else { 0 })
}

/// A case for each seed, and one for the run with no seed if it alone showed a failure.
fn junit_cases(results: &Results) -> Vec<junit::Case> {
    let failure = |group: &Group| junit::Failure {
        name: group.judged.finding.cause.kind.to_string(),
        details: group.report.clone(),
    };
    let seeded = results.seeds.iter().map(|result| {
        let with = |standing| {
            results.groups_of(result.seed).filter(move |it| it.judged.standing == standing)
        };
        junit::Case {
            name: format!("seed {}", result.seed),
            took: result.took,
            failures: with(Standing::Failure).map(failure).collect(),
            skipped: result.gap.iter().map(ToString::to_string).collect(),
            output: with(Standing::Warning).map(|it| &*it.report).collect::<Vec<_>>().join("\n\n"),
        }
    });
    let failures = results.failures().filter(|group| group.seeds.is_empty()).map(failure).collect();
    let unseeded = junit::Case { name: "no seed".into(), failures, ..junit::Case::default() };
    Some(unseeded).filter(|case| !case.failures.is_empty()).into_iter().chain(seeded).collect()
}

fn write_junit(args: &Args, cases: &[junit::Case]) -> anyhow::Result<()> {
    let suite = format!("flipbook explore {}", args.program.line());
    args.junit.iter().try_for_each(|path| junit::write(path, &suite, cases))
}
