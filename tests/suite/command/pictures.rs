//! Wrong pictures are named by comparison with the plain display, or with stored ones.

use std::fs;

use super::*;

const SRGB_FIRST: &str = "surface.formats = ['b8g8r8a8-srgb', 'b8g8r8a8-unorm']";
const GROWS: &str = "surface.size = [64, 64]
    [[event]]
    at_present = 5
    action = 'resize'
    size = [96, 80]
    reports = 'suboptimal'";

/// What the painter takes for granted.
const ALLOWED: &str =
    "--allow exit,stall,warnings,unsupported-usage,unsupported-extent,queue-cannot-present";

fn with_painter() -> Sandbox {
    crate::debug_builds::build("../command/painter.c", &[]).virtual_clock()
}

#[test]
fn each_mistake_is_named_and_the_correct_program_passes() {
    let sandbox = with_painter();
    for (mistake, scenario) in [
        ("too-bright", SRGB_FIRST),
        ("too-dark", "surface.formats = ['b8g8r8a8-unorm']"),
        (
            "wrong-colour-space",
            "surface.formats = ['b8g8r8a8-unorm/hdr10-st2084', 'b8g8r8a8-unorm']",
        ),
        ("channels-swapped", "surface.formats = ['r8g8b8a8-unorm']"),
        ("turned", "surface.transform = 'rotate-270'"),
        ("shows-through", "surface.composite_alpha = ['pre-multiplied']"),
        ("above-alpha", ""),
        ("mixed", "habits.render_ms = 20"),
        ("stale", "habits.acquire_order = 'random'\nsurface.extra_images = 2"),
        ("stretched", GROWS),
        ("unpainted", GROWS),
        ("old-viewport", GROWS),
    ] {
        let sandbox = sandbox.clone().scenario(scenario);
        for motion in ["by-frame", "by-clock"] {
            let run = |mode| {
                flipbook(&sandbox, &format!("run --compare-pictures ./game {mode} {motion}"))
            };
            run(mistake).exited_with(3).said(&format!("picture-{mistake}\n"));
            let twin = if mistake == "above-alpha" { "translucent" } else { "correct" };
            let said = run(twin).succeeded().stderr;
            assert!(
                !said.contains("picture-") && !said.contains("not be compared"),
                "{mistake}: {said}"
            );
        }
        let difference = format!("flipbook-failures/picture-{mistake}.difference.png");
        assert!(Picture::load(&sandbox.path(&difference)).count(RED) > 0, "{mistake}");
    }
}

/// Whether a page has a finding's three pictures in it.
fn shows_pictures(sandbox: &Sandbox, page: &str) -> bool {
    let page = fs::read_to_string(sandbox.path(page)).unwrap();
    page.contains("picture-") && page.matches("data:image/png;base64,i").count() >= 3
}

#[test]
fn explore_finds_stale_and_mixed_frames_and_replays_them() {
    let path = format!("{}:/usr/bin:/bin", flipbook_command().with_file_name("").display());
    let sandbox = with_painter().env("PATH", path);
    let explore =
        |mode| flipbook(&sandbox, &format!("explore --runs 1 {ALLOWED} --out out ./game {mode}"));
    for (mistake, needs) in [("mixed", "render_ms = 20"), ("stale", "acquire_order = \"random\"")] {
        let outcome = explore(format!("{mistake} by-clock")).exited_with(3);
        for text in [&format!("picture-{mistake} with no seed"), needs, "from 1 cause"] {
            assert_prints(&outcome, text);
        }
        assert!(shows_pictures(&sandbox, &format!("out/picture-{mistake}.html")));
        let replay = outcome.stdout.lines().find_map(|line| line.trim().strip_prefix("Replay"));
        sandbox
            .output("sh", &["-c", replay.unwrap()])
            .exited_with(3)
            .said(&format!("picture-{mistake}\n"));
    }
    let outcome = explore("correct by-clock".into()).succeeded();
    assert_prints(&outcome, "Frames were compared under a GPU that runs work late.");
    assert_prints(&outcome, "Frames were compared under another order of images.");
}

#[test]
fn each_platform_gets_its_pictures_beside_its_page() {
    let sandbox = with_painter().scenario("habits.render_ms = 20");
    let outcome = flipbook(
        &sandbox,
        "run --platform all --frames 16 --html pages/run.html ./game mixed by-frame",
    );
    assert_prints(&outcome.exited_with(3), "pages/run.picture-mixed.nvidia-x11.actual.png");
    assert!(shows_pictures(&sandbox, "pages/run.nvidia-x11.html"));
}

#[test]
fn explore_finds_a_turned_picture_and_keeps_both_frames() {
    let sandbox = with_painter();
    let outcome =
        flipbook(&sandbox, &format!("explore --runs 24 {ALLOWED} --out out ./game turned"));
    for text in ["picture-turned", "rotate", "--compare-pictures", "Pictures were compared in "] {
        assert_prints(&outcome, text);
    }
    let corner =
        |name| Picture::load(&sandbox.path(&format!("out/picture-turned.{name}.png"))).pixels[0];
    assert_eq!(
        ["expected", "actual", "difference"].map(corner),
        [[255, 128, 0, 255], [64, 64, 64, 255], RED]
    );
}

#[test]
fn stored_pictures_are_written_compared_and_masked() {
    let sandbox = with_painter().scenario(GROWS);
    let run = |rest: &str| flipbook(&sandbox, &format!("run --expect shots {rest}"));
    run("./game correct").exited_with(2).said("there is no folder shots");
    run("--update-expected ./game correct").succeeded().said("Stored 2 pictures");
    run("./game correct").succeeded().said("Compared 2 pictures");

    run("--html page.html ./game unpainted")
        .exited_with(3)
        .said("picture-unexpected")
        .said("See:\n  shots/failures/surface0-96x80.expected.png");
    assert!(sandbox.path("shots/failures/surface0-96x80.difference.png").exists());
    assert!(shows_pictures(&sandbox, "page.html"));
    let masks = "--expect-mask 64,0,32,80 --expect-mask 0,64,96,16 --expect-mask 0,0,24,10 --expect-mask 32,32,32,32";
    run(&format!("{masks} ./game unpainted")).succeeded();
    run("--expect-tolerance 1 ./game unpainted").succeeded();

    run("--expect-frames 2 ./game correct")
        .exited_with(2)
        .said("shots/surface0-present2.png is missing");
    run("--expect-frames 900 ./game correct").exited_with(2).said("present 900, which was never");
    fs::write(sandbox.path("shots/surface0-64x64.png"), "text").unwrap();
    run("./game correct").exited_with(2).said("cannot read the picture shots/surface0-64x64.png");
}

#[test]
fn a_run_that_is_cut_short_updates_nothing() {
    let sandbox = with_painter();
    let outcome = flipbook_on_script(
        &sandbox,
        "run --expect shots --update-expected",
        "./game correct; exit 7",
    );
    outcome.exited_with(7).said("no picture was compared or stored");
    assert_eq!(fs::read_dir(sandbox.path("shots")).unwrap().count(), 0);
}
