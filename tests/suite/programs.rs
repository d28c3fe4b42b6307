//! Real programs draw what they draw on lavapipe.

use std::collections::BTreeSet;
use std::process::Command;

use flipbook_tests::*;

/// The corner of the screen that holds the programs' windows.
const SCREEN: vk::Extent2D = extent(700, 500);

/// How far a channel may be from lavapipe's.
const TOLERANCE: u8 = 4;

/// How many pixels may be further off. The specification leaves edges, texel boundaries and levels
/// of detail to the implementation.
const STRAY_PIXELS: usize = 300;

/// vkd3d 1.2's demos present with no semaphore, straight after they submit.
const VKD3D_HAZARD: &str = "present-before-render";

/// A program that shows a still picture.
#[derive(Default)]
struct Program<'a> {
    name: &'a str,
    command: &'a [&'a str],
    /// The option that names the device, if the program needs one.
    device_option: Option<&'a str>,
    /// A hazard that the program really has.
    hazard: Option<&'a str>,
    /// Further arguments for the X server.
    server_options: &'a [&'a str],
}

impl Program<'_> {
    /// Runs it until `accept` is content with the screen.
    fn watch<T>(
        &self,
        sandbox: Sandbox,
        mut accept: impl FnMut(Picture) -> Result<T, String>,
    ) -> T {
        let server = XServer::start(self.server_options);
        let sandbox = sandbox
            .env("DISPLAY", &server.display)
            .env("XDG_CACHE_HOME", ".")
            .env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
            .env("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1");
        let device = self.device_option.map(|option| format!("{option}={}", device_name(&sandbox)));
        let arguments: Vec<_> =
            self.command[1..].iter().copied().chain(device.as_deref()).collect();
        let running = sandbox.spawn(self.command[0], &arguments);
        eventually(|| {
            let (screen, errors) = (server.read(server.root(), SCREEN), running.stderr());
            let expected = |message: &&str| self.hazard.is_some_and(|it| message.starts_with(it));
            assert!(driver_messages(&errors).iter().all(expected), "{errors}");
            accept(screen).map_err(|why| format!("{why}\n{errors}"))
        })
    }

    fn assert_matches_lavapipe(&self) {
        let mut last = None;
        let theirs = self.watch(Sandbox::new().driver(&lavapipe_manifest()), |screen| {
            let steady = last.replace(screen.pixels.clone()).is_some_and(|it| it == screen.pixels);
            let colours = BTreeSet::from_iter(&screen.pixels).len();
            if steady && colours > 50 {
                Ok(screen)
            } else {
                Err(format!("lavapipe has drawn no steady picture: it has {colours} colours"))
            }
        });
        let stem = format!("{}/{}", env!("CARGO_TARGET_TMPDIR"), self.name);
        theirs.save(format!("{stem}-lavapipe.png").as_ref());
        self.watch(Sandbox::new(), |ours| {
            ours.save(format!("{stem}.png").as_ref());
            match ours.differences(&theirs, TOLERANCE).len() {
                ..=STRAY_PIXELS => Ok(()),
                count => Err(format!("{count} pixels of {stem}.png differ from lavapipe's")),
            }
        });
    }
}

fn device_name(sandbox: &Sandbox) -> String {
    let summary = sandbox.output("vulkaninfo", &["--summary"]).succeeded().stdout;
    let line = summary.lines().find(|line| line.contains("deviceName")).unwrap();
    line.split_once("= ").unwrap().1.to_owned()
}

#[test]
fn vkd3d_triangle_matches_lavapipe() {
    let (name, hazard) = ("vkd3d-triangle", Some(VKD3D_HAZARD));
    Program { name, command: &[name], hazard, ..Default::default() }.assert_matches_lavapipe();
}

#[test]
fn vkd3d_gears_matches_lavapipe() {
    let (name, hazard) = ("vkd3d-gears", Some(VKD3D_HAZARD));
    // The gears turn with the time of day.
    let command = &["faketime", "-f", "2020-01-01 00:00:00", name];
    Program { name, command, hazard, ..Default::default() }.assert_matches_lavapipe();
}

#[test]
fn glxgears_through_zink_matches_lavapipe() {
    // Zink takes a CPU device only if software rendering is asked for.
    let zink = [
        "env",
        "MESA_LOADER_DRIVER_OVERRIDE=zink",
        "GALLIUM_DRIVER=zink",
        "LIBGL_ALWAYS_SOFTWARE=1",
    ];
    let command = &[&zink[..], &["faketime", "-f", "2020-01-01 00:00:00", "glxgears"]].concat();
    let server_options = &["+extension", "GLX"];
    // Zink 22.3 waits for an acquire at the colour attachment stage, but transitions the image at
    // the top of the pipe. The validation layer's synchronisation checks report that too.
    let hazard = Some("acquire-wait-stage");
    Program { name: "glxgears", command, hazard, server_options, ..Default::default() }
        .assert_matches_lavapipe();
}

#[test]
fn mpv_matches_lavapipe() {
    let command = &[
        "mpv",
        "--no-config",
        "--vo=gpu",
        "--gpu-api=vulkan",
        "--scale=lanczos",
        "--geometry=480x360+0+0",
        "--osc=no",
        "--pause",
        "av://lavfi:testsrc2=size=160x120",
    ];
    let device_option = Some("--vulkan-device");
    // libplacebo 4.208 waits for an acquire at the stage of its first use, but transitions the
    // image at the top of the pipe.
    let hazard = Some("acquire-wait-stage");
    Program { name: "mpv", command, device_option, hazard, ..Default::default() }
        .assert_matches_lavapipe();
}

#[test]
fn wgpu_scene_matches_lavapipe() {
    let name = "wgpu-scene";
    let target = repository().join("target").join(name);
    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--locked", "--quiet", "--target-dir"]).arg(&target);
    assert!(build.current_dir(repository().join("tests").join(name)).status().unwrap().success());
    let program = target.join("debug").join(name);
    let command = &[program.to_str().unwrap()];
    Program { name, command, ..Default::default() }.assert_matches_lavapipe();
}
