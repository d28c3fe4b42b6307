//! The same clients on Flipbook and on other software drivers.

use std::array;
use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};
use flipbook_tests::find_lavapipe;

use crate::driver::{Absence, Driver};
use crate::measure::{client, in_turns, median_of_each};
use crate::programs::{self, GLMARK2_SCENES, Programs, VKMARK_SCENES};
use crate::table::DRIVERS;
use crate::target::{Figures, Rival, Target, Unit, judge};

/// From Debian's chromium-common.
const SWIFTSHADER: &str = "/usr/lib/chromium/vk_swiftshader_icd.json";

const MATCH_LAVAPIPE: Target = Target::AtLeast(1.0, Rival::Lavapipe);

/// A set of rows.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Group {
    Present,
    Start,
    Pipelines,
    Vkmark,
    Godot,
    Glmark2,
    Game,
}

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// lavapipe's manifest, if not the system's
    #[arg(long, global = true, value_name = "FILE")]
    lavapipe: Option<PathBuf>,
    /// SwiftShader's manifest
    #[arg(long, global = true, value_name = "FILE", default_value = SWIFTSHADER)]
    swiftshader: PathBuf,
    /// Flipbook's instruction set, if not the widest
    #[arg(long, global = true, value_name = "NAME", value_parser = ["baseline", "avx2", "avx512"])]
    simd: Option<String>,
    /// Only these of the rows that have peers
    #[arg(long, global = true, value_name = "ROWS", value_delimiter = ',')]
    only: Vec<Group>,
    #[command(flatten)]
    programs: programs::Options,
}

/// The [`DRIVERS`] and programs that were found.
pub struct Comparison {
    drivers: [Result<Driver, Absence>; 3],
    programs: Programs,
    groups: Vec<Group>,
    runs: u32,
}

impl Comparison {
    pub fn new(runs: u32, options: &Options) -> Self {
        let lavapipe = match options.lavapipe.clone().or_else(find_lavapipe) {
            Some(manifest) => Driver::peer(&manifest),
            None => Err(Absence::Driver),
        };
        let flipbook = Driver::flipbook(options.simd.as_deref());
        let drivers = [Ok(flipbook), lavapipe, Driver::peer(&options.swiftshader)];
        let groups = if options.only.is_empty() { Group::value_variants() } else { &options.only };
        Self { drivers, programs: Programs::new(&options.programs), groups: groups.to_vec(), runs }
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
        self.programs.print();
        println!("- Runs in each median: {}\n", self.runs);
    }

    pub fn print_rows(&self) {
        for group in &self.groups {
            match group {
                Group::Present => self.presenting(),
                Group::Start => self.starting(),
                Group::Pipelines => self.pipelines(),
                Group::Vkmark => self.vkmark(),
                Group::Godot => self.godot(),
                Group::Glmark2 => self.glmark2(),
                Group::Game => self.game(),
            }
        }
    }

    /// The median of each figure that `measure` gives, for each driver.
    fn measure<const N: usize>(
        &self,
        measure: impl Fn(&Driver) -> Result<[f64; N], Absence>,
    ) -> [Figures; N] {
        let drivers = self.drivers.each_ref().map(|driver| driver.as_ref().map_err(|why| *why));
        self.measure_on(drivers, measure)
    }

    /// The same without SwiftShader.
    fn measure_beside_lavapipe<const N: usize>(
        &self,
        measure: impl Fn(&Driver) -> Result<[f64; N], Absence>,
    ) -> [Figures; N] {
        let [ours, lavapipe, _] =
            self.drivers.each_ref().map(|driver| driver.as_ref().map_err(|why| *why));
        self.measure_on([ours, lavapipe, Err(Absence::NotMeasured)], measure)
    }

    fn measure_on<const N: usize>(
        &self,
        drivers: [Result<&Driver, Absence>; 3],
        measure: impl Fn(&Driver) -> Result<[f64; N], Absence>,
    ) -> [Figures; N] {
        let runs = in_turns(self.runs, &drivers, |driver| measure((*driver)?));
        let medians = runs.map(|runs| Ok(median_of_each(&Result::<Vec<_>, _>::from_iter(runs)?)));
        array::from_fn(|figure| medians.map(|medians| medians.map(|medians| medians[figure])))
    }

    fn presenting(&self) {
        let times = |times| Target::AtLeast(times, Rival::BetterPeer);
        let [rate, inside] = self.measure(|driver| driver.headless("unpaced headless 64 64"));
        judge("Acquire, submit, present at 64×64, headless", rate, Unit::Rate, times(3.0));
        judge("Time inside vkQueuePresentKHR in that loop", inside, Unit::Cost("µs"), times(5.0));
        let [rate, _] = self.measure(|driver| driver.headless("unpaced headless 1280 720"));
        judge("Clear and present at 1280×720, headless", rate, Unit::Rate, times(1.25));
        let [rate, _] = self.measure(|driver| Ok(client(&driver.sandbox, "unpaced xcb 1280 720")));
        judge("The same on X11 (Xvfb): presents", rate, Unit::Rate, times(1.25));
        let [rate] = self.measure(|driver| Ok(client(&driver.sandbox, "drawn 1280 720")));
        judge("The same on X11 (Xvfb): frames that the server drew", rate, Unit::Rate, times(1.25));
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

    fn vkmark(&self) {
        let rates = self.measure(|driver| self.programs.vkmark(driver));
        judge_scenes(
            "vkmark at 800×600",
            &VKMARK_SCENES,
            &rates,
            Target::AtLeast(1.0, Rival::BetterPeer),
        );
    }

    fn glmark2(&self) {
        let rates = self.measure_beside_lavapipe(|driver| self.programs.glmark2(driver));
        judge_scenes("glmark2 through Zink at 800×600", &GLMARK2_SCENES, &rates, MATCH_LAVAPIPE);
    }

    fn godot(&self) {
        for (name, method, effects, lead) in [
            ("Mobile", "mobile", false, 1.25),
            ("Forward+", "forward_plus", false, 1.0),
            ("Forward+ with effects", "forward_plus", true, 1.0),
        ] {
            let [time] =
                self.measure_beside_lavapipe(|driver| self.programs.godot(driver, method, effects));
            let work = format!("Godot {name} at 960×540, a frame");
            judge(&work, time, Unit::Cost("ms"), Target::AtLeast(lead, Rival::Lavapipe));
        }
    }

    fn game(&self) {
        let [rate] = self.measure_beside_lavapipe(|driver| self.programs.neverball(driver));
        judge("Neverball through Zink at 800×600", rate, Unit::Rate, MATCH_LAVAPIPE);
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

/// Prints a row for each scene, and one for their geometric mean.
fn judge_scenes(program: &str, scenes: &[&str], rates: &[Figures], target: Target) {
    for (scene, &rates) in scenes.iter().zip(rates) {
        judge(&format!("{program}: {scene}"), rates, Unit::Rate, target);
    }
    let means = array::from_fn(|driver| {
        let product: Result<f64, _> = rates.iter().map(|scene| scene[driver]).product();
        Ok(product?.powf(1.0 / scenes.len() as f64))
    });
    judge(&format!("{program}: geometric mean"), means, Unit::Rate, target);
}
