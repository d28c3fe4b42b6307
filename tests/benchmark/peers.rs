//! The same clients on Flipbook and on other software drivers.

use std::hint::black_box;
use std::path::{self, Path, PathBuf};
use std::time::Instant;

use clap::Args;
use flipbook_tests::{Sandbox, XServer, lavapipe_manifest};

use crate::measure::{client, medians, percentile, print_head, print_row};

/// From Debian's chromium-common.
const SWIFTSHADER: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";

const SCENES: [&str; 7] = [
    "vertex",
    "texture",
    "shading:shading=phong",
    "effect2d:kernel=blur",
    "desktop",
    "cube",
    "clear",
];

#[derive(Args)]
pub struct Options {
    /// lavapipe's manifest, if not the system's
    #[arg(long, value_name = "FILE")]
    lavapipe: Option<PathBuf>,
    /// SwiftShader's manifest; it is left out if this does not exist
    #[arg(long, value_name = "FILE", default_value = SWIFTSHADER)]
    swiftshader: PathBuf,
    /// Also run seven scenes of this vkmark binary
    #[arg(long, value_name = "FILE")]
    vkmark: Option<PathBuf>,
}

struct Driver {
    name: &'static str,
    sandbox: Sandbox,
    headless: bool,
    immediate: bool,
}

impl Driver {
    fn probe(name: &'static str, sandbox: Sandbox) -> Self {
        let sandbox = sandbox.env("MESA_SHADER_CACHE_DISABLE", "true");
        let probed = client(&sandbox, "probe");
        Self { name, sandbox, headless: probed[0] != 0.0, immediate: probed[1] != 0.0 }
    }

    /// No figures if the driver cannot do this.
    fn headless(&self, arguments: &str) -> Vec<f64> {
        if self.headless { client(&self.sandbox, arguments) } else { Vec::new() }
    }
}

/// What a figure counts, and whether more of it is better.
#[derive(Clone, Copy)]
enum Unit {
    Rate,
    Cost(&'static str),
}

/// Flipbook, and then its peers.
struct Table {
    drivers: Vec<Driver>,
    runs: u32,
}

impl Table {
    fn measure(&self, measure: impl Fn(&Driver) -> Vec<f64>) -> Vec<Vec<f64>> {
        medians(self.runs, &self.drivers, measure)
    }

    /// Prints one figure of each driver, and Flipbook's lead over `rival`, else over the best peer.
    fn row(
        &self,
        work: &str,
        figures: &[Option<f64>],
        unit: Unit,
        target: f64,
        rival: Option<&str>,
    ) {
        let lead = |peer: f64| match unit {
            Unit::Rate => figures[0].unwrap() / peer,
            Unit::Cost(_) => peer / figures[0].unwrap(),
        };
        let peers = self.drivers.iter().zip(figures).skip(1);
        let rivals = peers.filter(|(driver, _)| rival.is_none_or(|name| name == driver.name));
        let least_lead = rivals.filter_map(|(_, figure)| figure.map(lead)).reduce(f64::min);
        let mut cells: Vec<_> = figures.iter().map(|&figure| format_figure(figure, unit)).collect();
        cells.push(least_lead.map_or("no peer".into(), |lead| format!("{lead:.2}×")));
        let goal = format!("{target}× {}", rival.unwrap_or("the best peer"));
        print_row(work, &cells.join(" | "), &goal, least_lead.is_some_and(|lead| lead >= target));
    }
}

fn format_figure(figure: Option<f64>, unit: Unit) -> String {
    match (figure, unit) {
        (None, _) => "unsupported".into(),
        (Some(rate), Unit::Rate) => format!("{rate:.0}/s"),
        (Some(cost), Unit::Cost(unit)) => format!("{cost:.1} {unit}"),
    }
}

fn column(figures: &[Vec<f64>], index: usize) -> Vec<Option<f64>> {
    figures.iter().map(|figures| figures.get(index).copied()).collect()
}

pub fn report(runs: u32, options: &Options) {
    let peer = |manifest: &Path| Sandbox::new().driver(&path::absolute(manifest).unwrap());
    let lavapipe = options.lavapipe.clone().unwrap_or_else(lavapipe_manifest);
    let mut drivers =
        vec![Driver::probe("Flipbook", Sandbox::new()), Driver::probe("lavapipe", peer(&lavapipe))];
    if options.swiftshader.exists() {
        drivers.push(Driver::probe("SwiftShader", peer(&options.swiftshader)));
    }
    let names = drivers.iter().map(|driver| driver.name);
    print_head(&Vec::from_iter(["Work"].into_iter().chain(names).chain(["Lead"])));
    let table = Table { drivers, runs };
    presenting(&table);
    starting(&table);
    if let Some(vkmark) = &options.vkmark {
        scenes(&table, &path::absolute(vkmark).unwrap());
    }
    print_bandwidth();
}

fn presenting(table: &Table) {
    let small = table.measure(|driver| driver.headless("unpaced headless 64 64"));
    table.row(
        "Acquire, submit, present at 64×64, headless",
        &column(&small, 0),
        Unit::Rate,
        3.0,
        None,
    );
    table.row("Time inside vkQueuePresentKHR", &column(&small, 1), Unit::Cost("µs"), 5.0, None);
    let large = table.measure(|driver| driver.headless("unpaced headless 1280 720"));
    table.row("Clear and present at 1280×720, headless", &column(&large, 0), Unit::Rate, 1.0, None);
    let x11 = table.measure(|driver| client(&driver.sandbox, "unpaced xcb 1280 720"));
    table.row("The same on X11 (Xvfb)", &column(&x11, 0), Unit::Rate, 1.0, None);
}

fn starting(table: &Table) {
    let start = table.measure(|driver| {
        let start = Instant::now();
        let peak = driver.headless("one-frame");
        peak.into_iter().flat_map(|peak| [1e3 * start.elapsed().as_secs_f64(), peak]).collect()
    });
    table.row("Start, one frame, exit", &column(&start, 0), Unit::Cost("ms"), 1.0, None);
    table.row("Its peak memory", &column(&start, 1), Unit::Cost("MiB"), 1.0, None);
    let pipelines = table.measure(|driver| client(&driver.sandbox, "pipelines"));
    let work = "Create 200 pipelines and draw once with each";
    table.row(work, &column(&pipelines, 0), Unit::Cost("ms"), 5.0, None);
}

fn scenes(table: &Table, vkmark: &Path) {
    let server = XServer::start(&[]);
    let rates = table.measure(|driver| {
        let mode = if driver.immediate { "immediate" } else { "mailbox" };
        let benchmarks = SCENES.map(|scene| format!("-b {scene}:duration=1")).join(" ");
        let arguments = format!("--winsys xcb --size 800x600 --present-mode {mode} {benchmarks}");
        let sandbox = driver.sandbox.clone().env("DISPLAY", &server.display);
        let report =
            sandbox.output(vkmark, &Vec::from_iter(arguments.split(' '))).succeeded().stdout;
        let rates = report.split("FPS: ").skip(1).map(|rest| rest.split(' ').next()?.parse().ok());
        rates.collect::<Option<_>>().expect("frame rates in vkmark's report")
    });
    for (index, scene) in SCENES.iter().enumerate() {
        let work = format!("vkmark {scene}");
        table.row(&work, &column(&rates, index), Unit::Rate, 1.0, Some("SwiftShader"));
    }
    let mean =
        |rates: &Vec<f64>| Some(rates.iter().product::<f64>().powf(1.0 / SCENES.len() as f64));
    let means: Vec<_> = rates.iter().map(mean).collect();
    table.row("vkmark, geometric mean", &means, Unit::Rate, 1.0, Some("lavapipe"));
}

/// The limit that memory sets on the 1280×720 rows.
fn print_bandwidth() {
    let mut frames = [(); 3].map(|()| vec![1u8; 1280 * 720 * 4]);
    let mut rate = |work: fn(&mut [u8], &[u8])| {
        let samples = (0..300).map(|_| {
            frames.rotate_left(1);
            let ([target, source, _], start) = (&mut frames, Instant::now());
            work(black_box(target), source);
            1.0 / start.elapsed().as_secs_f64()
        });
        percentile(samples.collect(), 50)
    };
    let (fills, copies) = (rate(|target, _| target.fill(0)), rate(<[u8]>::copy_from_slice));
    println!("\nOne core fills {fills:.0} and copies {copies:.0} frames of 1280×720 a second.");
}
