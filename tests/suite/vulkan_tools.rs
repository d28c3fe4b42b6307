//! Debian's vulkaninfo and vkcube, with lavapipe as the reference.

use std::collections::BTreeSet;

use flipbook_tests::*;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConnectionExt, WindowClass};

/// How many of the window's 250,000 pixels may differ from lavapipe's by more than [`TOLERANCE`].
/// The specification leaves edges and texel boundaries to the implementation.
const STRAY_PIXELS: usize = 100;
const TOLERANCE: u8 = 3;

#[test]
fn vulkaninfo_runs_to_its_end() {
    let server = XServer::start(&[]);
    let sandbox = Sandbox::new().env("DISPLAY", &server.display);
    let info = sandbox.output("vulkaninfo", &["--show-formats"]).succeeded().silent().stdout;
    for text in ["= Flipbook", "PRESENT_MODE_MAILBOX_KHR", "VkPhysicalDeviceFeatures", "Format"] {
        assert!(info.contains(text), "vulkaninfo did not print {text:?}");
    }
}

/// Debian 12's cube programs take turns with two semaphores for their presents, though they have
/// three images. Nothing shows that a present is done with one when it is signalled again, which
/// VUID-vkQueueSubmit-pSignalSemaphores-00067 requires.
const CUBES_MISTAKE: &str = "present-semaphore-reuse";

/// What one run of a cube program did.
struct Cube {
    outcome: Outcome,
    /// The screen, with the last frame in its window.
    screen: Picture,
}

impl Cube {
    fn run(sandbox: Sandbox, program: &str, options: &[&str]) -> Self {
        let server = XServer::start(&[]);
        let backdrop = backdrop(&server);
        let sandbox = sandbox.env("DISPLAY", &server.display);
        let outcome = sandbox.output(program, &[options, &["--c", "10"]].concat());
        Self { outcome, screen: server.read(backdrop, extent(700, 700)) }
    }

    /// The ids of the validation layer's messages, as the layer or vkcubepp prints them.
    fn validation_messages(&self) -> BTreeSet<&str> {
        assert!(self.outcome.stderr.contains("libVkLayer_khronos_validation"), "{}", self.outcome);
        let lines = self.outcome.stdout.lines().chain(self.outcome.stderr.lines());
        let ids = lines.filter_map(|line| match line.split_once("): msgNum:") {
            Some((id, _)) => Some(id),
            None => Some(line.split_once("Message Id Name: ")?.1),
        });
        ids.filter(|&id| id != CUBES_MISTAKE).collect()
    }

    /// Asserts that the last frame is the one that `reference` draws, and returns that run.
    fn assert_looks_like(&self, name: &str, reference: impl Fn() -> Self) -> Self {
        let stem = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
        self.screen.save(format!("{stem}.png").as_ref());
        // On a loaded machine lavapipe can exit before the server has taken its last frame.
        eventually(|| {
            let reference = reference();
            reference.screen.save(format!("{stem}-lavapipe.png").as_ref());
            let colours = BTreeSet::from_iter(&reference.screen.pixels).len();
            if colours <= 1000 {
                return Err(format!("lavapipe's {colours} colours are not a lit, textured cube"));
            }
            match self.screen.differences(&reference.screen, TOLERANCE).len() {
                ..=STRAY_PIXELS => Ok(reference),
                strays => Err(format!("{strays} pixels of {stem}.png differ from lavapipe's")),
            }
        })
    }
}

fn lavapipe() -> Sandbox {
    Sandbox::new().driver(&lavapipe_manifest())
}

fn validated(sandbox: Sandbox) -> Sandbox {
    let sandbox = sandbox.env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation");
    sandbox.env("VK_LOADER_DEBUG", "info").env("XDG_CACHE_HOME", ".")
}

/// A window with no background, which keeps the pixels of any that closes above it.
fn backdrop(server: &XServer) -> u32 {
    let (connection, class) = (&server.connection, WindowClass::INPUT_OUTPUT);
    let id = connection.generate_id().unwrap();
    connection
        .create_window(0, id, server.root(), 0, 0, 700, 700, 0, class, 0, &Default::default())
        .unwrap();
    connection.map_window(id).unwrap().check().unwrap();
    id
}

fn assert_matches_lavapipe(program: &str, options: &[&str]) {
    let ours = Cube::run(validated(Sandbox::new()), program, options);
    let name = format!("{program}{}", options.concat());
    let theirs =
        ours.assert_looks_like(&name, || Cube::run(validated(lavapipe()), program, options));
    let messages = ours.validation_messages();
    assert!(messages.is_subset(&theirs.validation_messages()), "{}", ours.outcome);
    let expected = |line: &&str| line.starts_with(CUBES_MISTAKE) || *line == "hazards in all:";
    assert!(ours.outcome.messages().iter().all(expected), "{}", ours.outcome);
    // vkcubepp listens for errors, and exits with 1 if it hears one.
    ours.outcome.said(CUBES_MISTAKE).exited_with((program == "vkcubepp").into());
}

#[test]
fn cubes_are_clean_with_as_many_images_as_they_have_semaphores() {
    for program in ["vkcube", "vkcubepp"] {
        let sandbox = Sandbox::new().scenario("surface.max_image_count = 2");
        Cube::run(sandbox, program, &[]).outcome.succeeded().silent();
    }
}

#[test]
fn vkcube_matches_lavapipe() {
    assert_matches_lavapipe("vkcube", &[]);
}

#[test]
fn vkcube_with_a_staged_texture_matches_lavapipe() {
    assert_matches_lavapipe("vkcube", &["--use_staging"]);
}

#[test]
fn vkcube_with_incremental_present_matches_lavapipe() {
    assert_matches_lavapipe("vkcube", &["--incremental_present"]);
}

#[test]
fn vkcube_with_display_timing_matches_lavapipe() {
    // This vkcube chains a structure whose scope has ended, and the validation layer crashes on it.
    let ours = Cube::run(Sandbox::new(), "vkcube", &["--display_timing"]);
    ours.assert_looks_like("vkcube--display_timing", || Cube::run(lavapipe(), "vkcube", &[]));
    ours.outcome.succeeded();
}

#[test]
fn vkcubepp_matches_lavapipe() {
    assert_matches_lavapipe("vkcubepp", &[]);
}

#[test]
fn validation_messages_are_noticed() {
    for program in ["vkcube", "vkcubepp"] {
        let cube = Cube::run(validated(lavapipe()), program, &["--force_errors"]);
        let messages = cube.validation_messages();
        assert!(messages.iter().any(|id| id.contains("VUID-")), "{}", cube.outcome);
    }
}
