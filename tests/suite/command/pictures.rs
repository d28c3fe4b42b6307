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
        ("stretched", GROWS),
        ("unpainted", GROWS),
    ] {
        let sandbox = sandbox.clone().scenario(scenario);
        let run = |mode| flipbook(&sandbox, &format!("run --compare-pictures ./game {mode}"));
        run(mistake).exited_with(3).said(&format!("picture-{mistake}\n"));
        assert!(!run("correct").succeeded().stderr.contains("picture"), "{mistake}");
    }
}

#[test]
fn explore_finds_a_turned_picture_and_keeps_both_frames() {
    let sandbox = with_painter();
    let allowed =
        "--allow exit,stall,warnings,unsupported-usage,unsupported-extent,queue-cannot-present";
    let outcome =
        flipbook(&sandbox, &format!("explore --runs 24 {allowed} --out out ./game turned"));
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

    run("./game unpainted")
        .exited_with(3)
        .said("picture-unexpected")
        .said("See:\n  shots/failures/surface0-96x80.expected.png");
    assert!(sandbox.path("shots/failures/surface0-96x80.difference.png").exists());
    let masks = "--expect-mask 64,0,32,80 --expect-mask 0,64,96,16 --expect-mask 0,0,24,10";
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
