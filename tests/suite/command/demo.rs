//! `flipbook demo` works with nothing installed, and its program is a fit model.

use std::fs;

use serde_json::Value;

use super::*;

const PAPER: Colour = [250, 245, 230, 255];
const BALL: Colour = [230, 77, 51, 255];

fn shows_the_ball(picture: &Picture) -> Result<(), String> {
    let near = |colour: Colour| {
        let is_near = |pixel: &&Colour| (0..4).all(|i| pixel[i].abs_diff(colour[i]) <= 1);
        picture.pixels.iter().filter(is_near).count()
    };
    match (near(PAPER), near(BALL)) {
        (90_000.., 1500..4000) => Ok(()),
        counts => Err(format!("paper and ball pixels: {counts:?}")),
    }
}

#[test]
fn demo_needs_no_display_and_no_loader_and_leaves_a_report() {
    let sandbox = Sandbox::new().env("LD_DEBUG", "files");
    let outcome = flipbook(&sandbox, "demo --frames 70").succeeded();
    assert!(outcome.stderr.contains("libflipbook_icd.so"), "the linker lists what it loads");
    assert!(!outcome.stderr.contains("libvulkan"));
    assert_prints(&outcome, "480x270: present timing measured 60.0");

    let page = outcome.path("flipbook-demo/correct.html");
    assert_prints(&outcome, page.to_str().unwrap());
    assert!(fs::read_to_string(page).unwrap().contains("render done 0"));
    let last = Picture::load(&outcome.path("flipbook-demo/correct/surface0-present000070.png"));
    assert_eq!(last.extent, extent(640, 360));
    shows_the_ball(&last).unwrap();

    let summary = summary(&sandbox, "flipbook-demo/correct.jsonl");
    assert_eq!(summary["recreations"], 1);
    assert_eq!(summary["hazards"], Value::Array(Vec::new()));
}

#[test]
fn buggy_twin_is_caught_and_explained() {
    let outcome = flipbook(&Sandbox::new(), "demo --buggy --frames 10 --out here").exited_with(3);
    let outcome = outcome.said("flipbook: present-semaphore-reuse").said("\"render done 0\"");
    let page = fs::read_to_string(outcome.path("here/buggy.html")).unwrap();
    assert!(page.contains("present-semaphore-reuse"));
}

#[test]
fn demo_shows_a_window_if_there_is_a_display() {
    let server = XServer::start(&[]);
    let sandbox = Sandbox::new().env("DISPLAY", &server.display);
    let demo = sandbox.spawn(flipbook_command(), &["demo", "--frames", "5000"]);
    eventually(|| match server.visible_windows()[..] {
        [(id, size)] => shows_the_ball(&server.read(id, size)),
        _ => Err(format!("no window: {}", demo.stderr())),
    });
}

#[test]
fn demo_program_survives_exploration() {
    let flipbook = flipbook_command();
    let program = flipbook.to_str().unwrap();
    let arguments = ["explore", "--runs", "30", "--", program, "demo", "--bare", "--frames", "40"];
    let outcome = Sandbox::new().output(&flipbook, &arguments).succeeded();
    assert_prints(&outcome, "No failure in 30 runs");
}

#[test]
fn demo_program_runs_on_every_platform_and_its_twin_is_caught_on_each() {
    let command = flipbook_command();
    let run = |twin: &[&str]| {
        let run = [
            "run",
            "--platform",
            "all",
            "--frames",
            "10",
            command.to_str().unwrap(),
            "demo",
            "--bare",
        ];
        Sandbox::new().virtual_clock().output(&command, &[&run, twin].concat())
    };
    assert_prints(&run(&[]).succeeded(), "No failure on");
    assert!(!run(&["--buggy"]).exited_with(3).stdout.contains(" ok"));
}
