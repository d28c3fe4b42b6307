//! The same clients on Flipbook and on other software drivers.

use std::path::{self, Path, PathBuf};
use std::time::Instant;
use std::{array, env};

use clap::Args;
use flipbook_tests::{XServer, find_lavapipe};

use crate::driver::{Absence, Driver};
use crate::measure::{client, in_turns, median_of_each};
use crate::table::DRIVERS;
use crate::target::{Figures, Rival, Target, Unit, judge};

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

/// The peers compile shaders in a scene's first frames, which must be a small part of it.
const SCENE_SECONDS: u32 = 2;

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// lavapipe's manifest, if not the system's
    #[arg(long, global = true, value_name = "FILE")]
    lavapipe: Option<PathBuf>,
    /// SwiftShader's manifest
    #[arg(long, global = true, value_name = "FILE", default_value = SWIFTSHADER)]
    swiftshader: PathBuf,
    /// The vkmark binary, if not the one on PATH
    #[arg(long, global = true, value_name = "FILE")]
    vkmark: Option<PathBuf>,
}

/// The [`DRIVERS`] and programs that were found.
pub struct Comparison {
    drivers: [Result<Driver, Absence>; 3],
    vkmark: Option<PathBuf>,
    runs: u32,
}

impl Comparison {
    pub fn new(runs: u32, options: &Options) -> Self {
        let lavapipe = match options.lavapipe.clone().or_else(find_lavapipe) {
            Some(manifest) => Driver::peer(&manifest),
            None => Err(Absence::Driver),
        };
        let drivers = [Ok(Driver::flipbook()), lavapipe, Driver::peer(&options.swiftshader)];
        let vkmark = options.vkmark.clone().or_else(|| find_on_path("vkmark"));
        let vkmark = vkmark.filter(|path| path.is_file()).map(|path| path::absolute(path).unwrap());
        Self { drivers, vkmark, runs }
    }

    pub fn print_contenders(&self) {
        for (name, driver) in DRIVERS.iter().zip(&self.drivers) {
            match driver {
                Ok(driver) => println!("- {name}: {driver}"),
                Err(why) => {
                    println!("- {name}: {why}. Name its manifest with --{}", name.to_lowercase());
                }
            }
        }
        match &self.vkmark {
            Some(path) => println!("- vkmark: {}", path.display()),
            None => println!("- vkmark: not found. Put it on PATH, or name it with --vkmark"),
        }
        println!("- Runs in each median: {}\n", self.runs);
    }

    pub fn print_rows(&self) {
        self.presenting();
        self.starting();
        self.scenes();
        self.pipelines();
    }

    /// The median of each figure that `measure` gives, for each driver.
    fn measure<const N: usize>(
        &self,
        measure: impl Fn(&Driver) -> Result<[f64; N], Absence>,
    ) -> [Figures; N] {
        let runs = in_turns(self.runs, &self.drivers, |driver| match driver {
            Ok(driver) => measure(driver),
            Err(absence) => Err(*absence),
        });
        let medians = runs.map(|runs| Ok(median_of_each(&Result::<Vec<_>, _>::from_iter(runs)?)));
        array::from_fn(|figure| medians.map(|medians| medians.map(|medians| medians[figure])))
    }

    fn presenting(&self) {
        let times = |times| Target::AtLeast(times, Rival::BetterPeer);
        let [rate, inside] = self.measure(|driver| driver.headless("unpaced headless 64 64"));
        judge("Acquire, submit, present at 64×64, headless", rate, Unit::Rate, times(3.0));
        judge("Time inside vkQueuePresentKHR in that loop", inside, Unit::Cost("µs"), times(5.0));
        let [rate, _] = self.measure(|driver| driver.headless("unpaced headless 1280 720"));
        judge("Clear and present at 1280×720, headless", rate, Unit::Rate, times(1.0));
        let [rate, _] = self.measure(|driver| Ok(client(&driver.sandbox, "unpaced xcb 1280 720")));
        judge("The same on X11 (Xvfb): presents", rate, Unit::Rate, times(1.0));
        let [rate] = self.measure(|driver| Ok(client(&driver.sandbox, "drawn 1280 720")));
        judge("The same on X11 (Xvfb): frames that the server drew", rate, Unit::Rate, times(1.0));
    }

    fn starting(&self) {
        let [time, memory] = self.measure(|driver| {
            let start = Instant::now();
            let [peak] = driver.headless("one-frame")?;
            Ok([1e3 * start.elapsed().as_secs_f64(), peak])
        });
        let target = Target::AheadOf(Rival::BetterPeer);
        judge("Start, one frame, exit: time", time, Unit::Cost("ms"), target);
        judge("Start, one frame, exit: peak memory", memory, Unit::Cost("MiB"), target);
    }

    fn scenes(&self) {
        let server = XServer::start(&[]);
        let rates = self.measure(|driver| {
            Ok(run_vkmark(self.vkmark.as_ref().ok_or(Absence::Vkmark)?, driver, &server))
        });
        for (scene, rates) in SCENES.iter().zip(rates) {
            let work = format!("vkmark at 800×600: {scene}");
            judge(&work, rates, Unit::Rate, Target::AheadOf(Rival::SwiftShader));
        }
        let means = array::from_fn(|driver| {
            let product: Result<f64, _> = rates.iter().map(|scene| scene[driver]).product();
            Ok(product?.powf(1.0 / SCENES.len() as f64))
        });
        let target = Target::AtLeast(1.0, Rival::Lavapipe);
        judge("vkmark at 800×600: geometric mean", means, Unit::Rate, target);
    }

    fn pipelines(&self) {
        // Of these drivers, only Mesa has a disk cache.
        let [time] = self.measure(|driver| {
            let uncached = driver.sandbox.clone().env("MESA_SHADER_CACHE_DISABLE", "true");
            Ok(client(&uncached, "pipelines"))
        });
        let work = "Create 200 distinct pipelines and draw once with each";
        judge(work, time, Unit::Cost("ms"), Target::AtLeast(5.0, Rival::BetterPeer));
    }
}

fn find_on_path(program: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders).map(|folder| folder.join(program)).find(|path| path.is_file())
}

/// The frames a second of each scene.
fn run_vkmark(vkmark: &Path, driver: &Driver, server: &XServer) -> [f64; SCENES.len()] {
    let mode = &driver.x11_mode;
    let scenes = SCENES.map(|scene| format!("-b {scene}:duration={SCENE_SECONDS}")).join(" ");
    let arguments = format!("--winsys xcb --size 800x600 --present-mode {mode} {scenes}");
    let sandbox = driver.sandbox.clone().env("DISPLAY", &server.display);
    let outcome = sandbox.output(vkmark, &Vec::from_iter(arguments.split(' '))).succeeded();
    let rate = |rest: &str| rest.split(' ').next()?.parse().ok();
    let rates: Vec<f64> = outcome.stdout.split("FPS: ").skip(1).filter_map(rate).collect();
    rates.try_into().unwrap_or_else(|_| panic!("expected a rate for each scene: {outcome}"))
}
