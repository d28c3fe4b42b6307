//! Debian's vulkaninfo and vkcube, with lavapipe as the reference.

use std::collections::BTreeSet;

use flipbook_tests::*;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConnectionExt, WindowClass};

/// How many of the window's 250,000 pixels may differ from lavapipe's by more than [`TOLERANCE`].
/// The specification leaves edges and texel boundaries to the implementation.
const STRAY_PIXELS: usize = 500;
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

/// What one run of a cube program did.
struct Cube {
    /// The ids of the validation layer's messages.
    messages: BTreeSet<String>,
    /// The screen, with the last frame in its window.
    screen: Picture,
}

impl Cube {
    fn run(sandbox: Sandbox, program: &str, options: &[&str]) -> Self {
        let server = XServer::start(&[]);
        let backdrop = backdrop(&server);
        let outcome = sandbox
            .env("DISPLAY", &server.display)
            .env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation")
            .env("VK_LOADER_DEBUG", "layer")
            .env("XDG_CACHE_HOME", ".")
            .output(program, &[options, &["--c", "10"]].concat())
            .succeeded()
            .silent()
            .said("libVkLayer_khronos_validation");
        let text = outcome.stdout + &outcome.stderr;
        let ids = text.lines().filter_map(|line| Some(line.split_once("): msgNum:")?.0.to_owned()));
        Self { messages: ids.collect(), screen: server.read(backdrop, extent(700, 700)) }
    }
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
    let ours = Cube::run(Sandbox::new(), program, options);
    let theirs = Cube::run(Sandbox::new().driver(&lavapipe_manifest()), program, options);
    assert!(ours.messages.is_subset(&theirs.messages), "{:?}", ours.messages);
    let colours = BTreeSet::from_iter(&theirs.screen.pixels).len();
    assert!(colours > 1000, "{colours} colours are not a lit, textured cube");
    let strays = ours.screen.differences(&theirs.screen, TOLERANCE).len();
    if strays > STRAY_PIXELS {
        let stem = format!("{}/{program}{}", env!("CARGO_TARGET_TMPDIR"), options.concat());
        ours.screen.save(format!("{stem}.png").as_ref());
        theirs.screen.save(format!("{stem}-lavapipe.png").as_ref());
        panic!("{strays} pixels differ between {stem}.png and {stem}-lavapipe.png");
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
    assert_matches_lavapipe("vkcube", &["--display_timing"]);
}

#[test]
fn vkcubepp_matches_lavapipe() {
    assert_matches_lavapipe("vkcubepp", &[]);
}

#[test]
fn validation_messages_are_noticed() {
    let cube =
        Cube::run(Sandbox::new().driver(&lavapipe_manifest()), "vkcube", &["--force_errors"]);
    assert!(cube.messages.iter().any(|id| id.contains("VUID-VkFenceCreateInfo-sType")));
}
