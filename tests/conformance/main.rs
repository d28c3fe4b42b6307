//! Runs groups of the Khronos conformance suite, and compares them with the expected results.

mod case;
mod deqp;
mod expected;
mod summary;

use std::error::Error;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, mpsc};
use std::time::Duration;
use std::{fs, thread};

use clap::Parser;
use flipbook_tests::{Compositor, XServer, manifest, repository};
use tempfile::TempDir;

use crate::case::{Case, is_within};
use crate::deqp::Deqp;
use crate::expected::{Coverage, Expected};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// Names the file that an error is about.
fn about(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("{}: {error}", path.display())
}

/// The most cases given to one process, which bounds its memory and the size of its log.
const LARGEST_BATCH: usize = 5000;

/// Runs groups of the Khronos Vulkan CTS on Flipbook.
///
/// Exits with 0 if every result is as expected, 1 if not, and 2 if the cases could not be run.
#[derive(Parser)]
#[command(name = "scripts/conformance")]
struct Options {
    /// The CTS's deqp-vk binary
    deqp_vk: PathBuf,
    /// Groups or cases, such as wsi.headless or dEQP-VK.api.external.fence
    #[arg(required = true, value_parser = case::parse_group)]
    groups: Vec<String>,
    /// Leave out a group
    #[arg(long, value_name = "GROUP", value_parser = case::parse_group)]
    exclude: Vec<String>,
    /// Run every Nth case
    #[arg(long, value_name = "N", default_value = "1")]
    stride: NonZeroUsize,
    /// Skip this many cases first, which gives another sample of the same stride
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,
    /// Processes to run at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// How long one case may take
    #[arg(long, value_name = "SECONDS", default_value_t = 120, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// How many levels below each group to count separately
    #[arg(long, value_name = "N", default_value_t = 1)]
    depth: usize,
    /// Where results.tsv and the logs of failures go
    #[arg(long, value_name = "DIR", default_value_os_t = repository().join("target/conformance"))]
    out: PathBuf,
    /// The folder of expected results
    #[arg(long, value_name = "DIR", default_value_os_t = repository().join("tests/conformance/expected"))]
    expected: PathBuf,
    /// Record this run's results as the expected ones
    #[arg(long)]
    update: bool,
    /// The manifest of the driver to test
    #[arg(long, value_name = "FILE", default_value_os_t = manifest())]
    driver: PathBuf,
    /// Run the Wayland groups on the compositor of `flipbook run --wayland`, and not on Weston
    #[arg(long)]
    wayland: bool,
    /// Further arguments for deqp-vk
    #[arg(last = true)]
    deqp_arguments: Vec<String>,
}

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("conformance: {error}");
            ExitCode::from(2)
        }
    }
}

/// Returns whether the results are the expected ones.
fn run(options: &Options) -> Result<bool> {
    let mut expected = Expected::load(&options.expected)?;
    let timeout = Duration::from_secs(options.timeout.into());
    let mut deqp = Deqp::new(&options.deqp_vk, &options.out, timeout, &options.deqp_arguments)?;
    deqp.use_driver(&options.driver)?;

    let names = select(&deqp, options)?;
    let _servers = start_servers(&names, options, &mut deqp);
    let _compositor = options.wayland.then(|| start_own_compositor(&mut deqp)).transpose()?;
    let jobs = options.jobs.map_or_else(thread::available_parallelism, Ok)?;
    let cases = run_in_parallel(&deqp, &names, jobs.get())?;
    let results = options.out.join("results.tsv");
    fs::write(&results, summary::table(&cases)).map_err(about(&results))?;
    print!("{}", summary::counts(&cases, &options.groups, options.depth));
    print!("{}", summary::reasons(&cases));

    let whole = options.stride.get() == 1 && options.offset == 0;
    let coverage = if whole { Coverage::Whole } else { Coverage::Sample };
    if options.update {
        expected.record(&cases, &options.groups, &options.exclude, coverage);
        expected.save(&options.expected)?;
    }
    let surprises = expected.surprises(&cases, coverage);
    print!("{}", summary::surprises(&surprises));
    println!("Results and logs are in {}", options.out.display());
    Ok(surprises.is_empty())
}

/// The names of the cases to run, in the suite's order.
fn select(deqp: &Deqp, options: &Options) -> Result<Vec<String>> {
    let mut names = deqp.list(&options.groups)?;
    for group in &options.groups {
        if !names.iter().any(|name| is_within(name, group)) {
            return Err(format!("the suite has no group or case named {group}").into());
        }
    }
    names.retain(|name| !options.exclude.iter().any(|group| is_within(name, group)));
    let (total, stride, offset) = (names.len(), options.stride.get(), options.offset);
    let sample: Vec<_> = names.into_iter().skip(offset).step_by(stride).collect();
    if sample.is_empty() {
        return Err("--exclude and --offset leave no case to run".into());
    }
    println!("Running {} of {total} cases (stride {stride}, offset {offset})", sample.len());
    Ok(sample)
}

/// Gives the suite private display servers, if its cases need them.
fn start_servers(
    names: &[String],
    options: &Options,
    deqp: &mut Deqp,
) -> (Option<XServer>, Option<Compositor>) {
    let needs = |group| names.iter().any(|name| is_within(name, group));
    let x11 = (needs("wsi.xcb") || needs("wsi.xlib")).then(|| XServer::start(&[]));
    let wayland = (needs("wsi.wayland") && !options.wayland).then(Compositor::start);
    if let Some(server) = &x11 {
        deqp.set_variable("DISPLAY", &server.display);
    }
    if let Some(compositor) = &wayland {
        deqp.set_variable("WAYLAND_DISPLAY", &compositor.socket);
        deqp.set_variable("XDG_RUNTIME_DIR", compositor.folder.path());
    }
    (x11, wayland)
}

fn start_own_compositor(deqp: &mut Deqp) -> Result<(flipbook_compositor::Compositor, TempDir)> {
    let folder = TempDir::new()?;
    let socket = folder.path().join("wayland");
    deqp.set_variable("WAYLAND_DISPLAY", &socket);
    deqp.set_variable("XDG_RUNTIME_DIR", folder.path());
    Ok((flipbook_compositor::Compositor::start(&socket)?, folder))
}

/// Runs the cases, and returns their results sorted by name.
fn run_in_parallel(deqp: &Deqp, names: &[String], jobs: usize) -> Result<Vec<Case>> {
    // Neighbours stay together, because a process builds the whole of each group that it enters.
    let batches = Mutex::new(names.chunks((names.len() / (8 * jobs)).clamp(1, LARGEST_BATCH)));
    let next_batch = || batches.lock().unwrap().next();
    let (sender, results) = mpsc::channel();
    thread::scope(|scope| {
        let worker = |sender: mpsc::Sender<Case>| {
            scope.spawn(move || -> Result<()> {
                while let Some(batch) = next_batch() {
                    deqp.run(batch, |case| sender.send(case).unwrap())?;
                }
                Ok(())
            })
        };
        let workers: Vec<_> = vec![sender; jobs].into_iter().map(worker).collect();
        let mut cases = collect_with_progress(results, names.len());
        workers.into_iter().try_for_each(|worker| worker.join().unwrap())?;
        cases.sort_by(|a, b| a.name.split('.').cmp(b.name.split('.')));
        Ok(cases)
    })
}

fn collect_with_progress(results: mpsc::Receiver<Case>, total: usize) -> Vec<Case> {
    let on_terminal = io::stderr().is_terminal();
    let mut cases = Vec::new();
    for case in results {
        if case.status.is_failure() {
            eprintln!("{} {}: {}", case.status, case.name, case.detail);
        }
        cases.push(case);
        if on_terminal {
            eprint!("{}/{total}\r", cases.len());
        }
    }
    cases
}
