//! Running programs that others wrote, and reading their speed from what they print.

use std::path::{self, Path, PathBuf};
use std::time::Duration;
use std::{env, fs};

use clap::Args;
use flipbook_tests::{Outcome, Sandbox, XServer, repository};

use crate::driver::{Absence, Driver};

pub const VKMARK_SCENES: [&str; 8] = [
    "vertex",
    "texture",
    "shading:shading=phong",
    "effect2d:kernel=edge",
    "effect2d:kernel=blur",
    "desktop",
    "cube",
    "clear",
];

pub const GLMARK2_SCENES: [&str; 8] = [
    "build",
    "texture",
    "shading:shading=phong",
    "effect2d",
    "desktop",
    "jellyfish",
    "shadow",
    "refract",
];

/// The peers compile shaders in a scene's first frames, which must be a small part of it.
const SCENE_SECONDS: u32 = 2;

/// How long the game runs. It reports once a second, and its first reports include loading.
const GAME_SECONDS: u32 = 10;
const GAME_WARM_UP_REPORTS: usize = 2;

/// lavapipe takes minutes over Godot's effects on a small machine.
const TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// The vkmark binary, if not the one on PATH
    #[arg(long, global = true, value_name = "FILE")]
    vkmark: Option<PathBuf>,
    /// The Godot 4 binary, if not the one on PATH
    #[arg(long, global = true, value_name = "FILE")]
    godot: Option<PathBuf>,
    /// The glmark2 binary for X11, if not the one on PATH
    #[arg(long, global = true, value_name = "FILE")]
    glmark2: Option<PathBuf>,
    /// The Neverball binary, if not the one on PATH
    #[arg(long, global = true, value_name = "FILE")]
    neverball: Option<PathBuf>,
}

/// A program, which may not have been found.
struct Program {
    name: &'static str,
    path: Option<PathBuf>,
}

impl Program {
    fn find(name: &'static str, given: Option<&Path>) -> Self {
        let path = given.map(Path::to_owned).or_else(|| find_on_path(name));
        Self {
            name,
            path: path.filter(|path| path.is_file()).map(|path| path::absolute(path).unwrap()),
        }
    }

    fn path(&self) -> Result<&Path, Absence> {
        self.path.as_deref().ok_or(Absence::Program(self.name))
    }

    fn run(&self, sandbox: &Sandbox, arguments: &str) -> Result<Outcome, Absence> {
        Ok(sandbox.output(self.path()?, &Vec::from_iter(arguments.split(' '))))
    }
}

/// The programs, and the X server that they draw on.
pub struct Programs {
    vkmark: Program,
    godot: Program,
    glmark2: Program,
    neverball: Program,
    server: XServer,
}

impl Programs {
    pub fn new(options: &Options) -> Self {
        Self {
            vkmark: Program::find("vkmark", options.vkmark.as_deref()),
            godot: Program::find("godot", options.godot.as_deref()),
            glmark2: Program::find("glmark2", options.glmark2.as_deref()),
            neverball: Program::find("neverball", options.neverball.as_deref()),
            server: XServer::start(&["+extension", "GLX"]),
        }
    }

    pub fn print(&self) {
        for Program { name, path } in [&self.vkmark, &self.godot, &self.glmark2, &self.neverball] {
            match path {
                Some(path) => println!("- {name}: {}", path.display()),
                None => println!("- {name}: not found. Put it on PATH, or name it with --{name}"),
            }
        }
    }

    /// Each driver has a home folder of its own, where a program's caches last from run to run.
    fn sandbox(&self, driver: &Driver) -> Sandbox {
        let home = driver.sandbox.path("");
        let sandbox = driver.sandbox.clone().timeout(TIMEOUT).env("DISPLAY", &self.server.display);
        ["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"]
            .into_iter()
            .fold(sandbox, |sandbox, name| sandbox.env(name, &home))
    }

    /// OpenGL through Mesa's Zink, with no wait for the vblank.
    fn zink(&self, driver: &Driver) -> Sandbox {
        self.sandbox(driver)
            .env("MESA_LOADER_DRIVER_OVERRIDE", "zink")
            .env("GALLIUM_DRIVER", "zink")
            .env("LIBGL_ALWAYS_SOFTWARE", "1")
            .env("LIBGL_KOPPER_DRI2", "1")
            .env("vblank_mode", "0")
    }

    /// The frames a second of each scene.
    pub fn vkmark(&self, driver: &Driver) -> Result<[f64; VKMARK_SCENES.len()], Absence> {
        let (mode, scenes) = (&driver.x11_mode, scene_options(&VKMARK_SCENES));
        let arguments = format!("--winsys xcb --size 800x600 --present-mode {mode} {scenes}");
        figures_after("FPS: ", &self.vkmark.run(&self.sandbox(driver), &arguments)?)
    }

    /// The frames a second of each scene.
    pub fn glmark2(&self, driver: &Driver) -> Result<[f64; GLMARK2_SCENES.len()], Absence> {
        let arguments = format!("--size 800x600 {}", scene_options(&GLMARK2_SCENES));
        // It prints whole frames a second, which is too coarse for the slow scenes.
        let times =
            figures_after("FrameTime: ", &self.glmark2.run(&self.zink(driver), &arguments)?)?;
        Ok(times.map(|milliseconds| 1e3 / milliseconds))
    }

    /// The milliseconds of a frame.
    pub fn godot(&self, driver: &Driver, method: &str, effects: bool) -> Result<[f64; 1], Absence> {
        // Godot writes its caches into the project.
        let sandbox = self.sandbox(driver);
        for file in ["project.godot", "scene.tscn", "scene.gd"] {
            fs::copy(repository().join("tests/benchmark/godot").join(file), sandbox.path(file))
                .unwrap();
        }
        let arguments = format!(
            "--path . --display-driver x11 --audio-driver Dummy --rendering-driver vulkan \
             --rendering-method {method} --fixed-fps 60 --disable-vsync --resolution 960x540 -- {}",
            if effects { "effects" } else { "plain" }
        );
        figures_after("Frame time: ", &self.godot.run(&sandbox, &arguments)?)
    }

    /// The frames a second of the flight over a level that the game shows behind its title.
    pub fn neverball(&self, driver: &Driver) -> Result<[f64; 1], Absence> {
        let sandbox = self.zink(driver).env("SDL_AUDIODRIVER", "dummy");
        let settings = "width 800\nheight 600\nfullscreen 0\nvsync 0\nnice 0\nstats 1\nplayer p\n";
        for folder in [".neverball", ".neverball-dev"].map(|name| sandbox.path(name)) {
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join("neverballrc"), settings).unwrap();
        }
        let seconds = GAME_SECONDS.to_string();
        let outcome = sandbox.output("timeout", &[Path::new(&seconds), self.neverball.path()?]);
        // Each report is the frames a second, and the milliseconds of a frame.
        let time = |line: &str| line.split_whitespace().nth(1)?.parse::<f64>().ok();
        let times = outcome.stdout.lines().filter_map(time).skip(GAME_WARM_UP_REPORTS);
        let rates: Vec<f64> = times.map(|milliseconds| 1e3 / milliseconds).collect();
        if rates.is_empty() {
            return Err(failure(&outcome));
        }
        Ok([rates.iter().sum::<f64>() / rates.len() as f64])
    }
}

fn find_on_path(program: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders).map(|folder| folder.join(program)).find(|path| path.is_file())
}

fn scene_options(scenes: &[&str]) -> String {
    Vec::from_iter(scenes.iter().map(|scene| format!("-b {scene}:duration={SCENE_SECONDS}")))
        .join(" ")
}

/// The number after each `label` in a program's output, if there are `N` of them.
fn figures_after<const N: usize>(label: &str, outcome: &Outcome) -> Result<[f64; N], Absence> {
    let figure = |rest: &str| rest.split_whitespace().next()?.parse().ok();
    let figures: Vec<f64> = outcome.stdout.split(label).skip(1).filter_map(figure).collect();
    figures.try_into().map_err(|_| failure(outcome))
}

/// A driver may lack what a program needs, which must not end the whole benchmark.
fn failure(outcome: &Outcome) -> Absence {
    eprintln!("{outcome}");
    Absence::Failure
}
