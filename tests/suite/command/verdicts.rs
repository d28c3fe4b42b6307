//! How `run` and `explore` end a program, and what they then say of it.

use std::fs;

use nix::sys::signal::Signal;

use super::processes::with_habits;
use super::*;

fn skipped_message(sandbox: &Sandbox) -> String {
    xpath(sandbox, "junit.xml", "string(//skipped/@message)")
}

#[test]
fn frame_limit_ends_the_parent_and_the_orphans_of_the_process_that_presents() {
    let script = r#"(sleep 1000 & echo $!); "$0" nine-images correct; sleep 1000"#;
    let line = "run --clock virtual --frames 5";
    let outcome = flipbook_on_script(&Sandbox::new(), line, script).succeeded();
    await_death(outcome.stdout.trim());
    outcome.said("ended after 5 frames");
}

#[test]
fn runs_that_tested_nothing_say_so_in_junit_too() {
    let sandbox = Sandbox::new().virtual_clock();
    fs::write(sandbox.path("late.toml"), event(500, "out-of-date", "")).unwrap();
    for (program, message) in [
        ("true", "never loaded the driver"),
        ("vulkaninfo --summary", "never presented"),
        (
            "--scenario late.toml PROGRAM nine-images correct",
            "out-of-date at present 500 never fired",
        ),
    ] {
        flipbook(&sandbox, &format!("run --junit junit.xml {program}")).succeeded().said(message);
        assert!(skipped_message(&sandbox).contains(message));
    }
    flipbook(&sandbox, "run --junit junit.xml --seed 3 PROGRAM nine-images correct").succeeded();
    assert_eq!(skipped_message(&sandbox), "");
}

#[test]
fn program_that_never_creates_a_device_is_told_of_claim_conformance() {
    let sandbox = Sandbox::new().traced();
    sandbox.clone().run(|| drop(Instance::try_new().unwrap()));
    let outcome = flipbook(&sandbox, "report trace.jsonl").succeeded();
    for text in ["never created one", "--claim-conformance", "docs/device.md#what-is-missing"] {
        assert_prints(&outcome, text);
    }
}

#[test]
fn switches_reach_the_driver_as_variables() {
    let script = "echo $FLIPBOOK_SKIP_DRAWS $FLIPBOOK_CLAIM_CONFORMANCE $FLIPBOOK_MARK_UNDEFINED";
    let sandbox = Sandbox::new().env("FLIPBOOK_MARK_UNDEFINED", "0");
    for (line, values) in [
        ("run --skip-draws", "1\n"),
        ("run --skip-draws all --claim-conformance --mark-undefined", "all 1 1\n"),
    ] {
        assert_eq!(flipbook_on_script(&sandbox, line, script).succeeded().stdout, values);
    }
    let line = "run --clock virtual --skip-draws all -- PROGRAM nine-images correct";
    flipbook(&sandbox, line).succeeded().said("draws and dispatches (--skip-draws)");
}

#[test]
fn too_few_frames_fail() {
    let sandbox = Sandbox::new().virtual_clock();
    flipbook(&sandbox, "run --min-frames 40 PROGRAM nine-images correct").succeeded();
    let outcome = flipbook(&sandbox, "run --min-frames 41 PROGRAM nine-images correct");
    outcome.exited_with(3).said("presented 40 frames, but --min-frames asks for 41");
    flipbook(&sandbox, "run --min-frames 1 true").exited_with(3);
    flipbook(&sandbox, "run --min-frames 9 --frames 8 true")
        .exited_with(2)
        .said("cannot be reached");
}

#[test]
fn program_that_draws_and_then_rests_is_not_stalled() {
    let sandbox = Sandbox::new().virtual_clock();
    let script = r#""$0" nine-images correct; sleep 1000"#;
    flipbook_on_script(&sandbox, "run --stall-timeout 1", script)
        .succeeded()
        .said("draws on demand")
        .said("Hazards     none\n");
    let outcome = flipbook_on_script(&sandbox, "run --stall-timeout 1 --min-frames 41", script);
    outcome.exited_with(3).said("After 40 frames").said("Its last calls").said("vkQueuePresentKHR");

    // Left to the seeds, this event would hit the last frame, which the program does not draw again.
    let sandbox = sandbox.scenario("[[event]]\nat_present = 2\naction = 'out-of-date'");
    let line = "explore --runs 2 --stall-timeout 1 --clock virtual";
    let outcome = flipbook_on_script(&sandbox, line, script).succeeded();
    assert_prints(&outcome, "rests after 40 frames");
}

#[test]
fn pause_under_a_seed_is_a_stall_only_if_it_outlasts_a_second_longer_run() {
    let explore = |pause| {
        let script = format!(
            r#""$0" nine-images correct; [ "$FLIPBOOK_SCENARIO" ] && {{ echo waiting; sleep {pause}; }}; :"#
        );
        let sandbox = Sandbox::new();
        let running = sandbox
            .spawn(flipbook_command(), &words("explore --runs 1 --stall-timeout 1", Some(&script)));
        wait_until("there is a verdict", || {
            running.stdout().contains("> waiting") || running.stdout().contains("No failure")
        });
        running.stdout()
    };
    assert!(explore(2).contains("No failure in 1 run"));
    assert!(explore(1000).starts_with("stall-asleep, with seed 1"));
}

#[test]
fn stall_that_only_the_virtual_clock_shows_is_no_finding() {
    let script = r#""$0" nine-images correct
        [ "$FLIPBOOK_SCENARIO" ] && [ "$FLIPBOOK_CLOCK" = virtual ] && sleep 1000; :"#;
    let outcome = flipbook_on_script(&Sandbox::new(), "explore --runs 1 --stall-timeout 1", script);
    assert_prints(&outcome.succeeded(), "1 run seemed to fail, but passed");
}

#[test]
fn program_that_never_presents_under_a_seed_is_inconclusive_unless_it_is_blocked_in_vulkan() {
    let sandbox = with_habits();
    let script = r#"[ "$FLIPBOOK_SCENARIO" ] || exec "$0" nine-images correct; ./game decline"#;
    let line = "explore --runs 1 --stall-timeout 1 --junit junit.xml";
    let outcome = flipbook_on_script(&sandbox, line, script).succeeded();
    assert_prints(&outcome, "1 is inconclusive.\n1 run presented nothing, and so tested nothing.");
    assert!(skipped_message(&sandbox).contains("another API"));

    let run = |habit| flipbook(&sandbox, &format!("run --seed 1 --stall-timeout 1 ./game {habit}"));
    run("decline").succeeded().said("The run is inconclusive.");
    run("block").exited_with(3).said("stall-at-start").said("blocked in vkWaitForFences");
}

#[test]
fn death_of_the_private_x_server_is_no_finding() {
    let kill_server = r#"pkill -KILL -f "auth $XAUTHORITY"; exit 1"#;
    let sandbox = Sandbox::new().virtual_clock();
    flipbook_on_script(&sandbox, "run --xvfb", kill_server).exited_with(2).said("X server died");

    let script =
        format!(r#""$0" nine-images correct; [ -z "$FLIPBOOK_SCENARIO" ] || {{ {kill_server}; }}"#);
    let outcome = flipbook_on_script(&sandbox, "explore --xvfb --runs 2", &script);
    assert_eq!(outcome.exited_with(2).said("X server died").stdout, "");
}

#[test]
fn findings_are_printed_as_they_come_and_summed_up_on_interruption() {
    let sandbox = Sandbox::new();
    let line = "explore --runs 1000000 --junit junit.xml -- PROGRAM slow-retire naive";
    let running = sandbox.spawn(flipbook_command(), &words(line, None));
    wait_until("a finding has been shrunk", || running.stdout().contains("Replay"));
    running.signal(Signal::SIGTERM);
    let outcome = running.finish().exited_with(128 + Signal::SIGTERM as i32);
    assert_prints(&outcome, "Interrupted by SIGTERM");
    assert_prints(&outcome, "swapchain-destroyed-early in ");
    assert_ne!(xpath(&sandbox, "junit.xml", "count(//failure)"), "0");
}

#[test]
fn finding_under_a_scenario_that_breaks_the_specification_says_so() {
    let sandbox = Sandbox::new().virtual_clock();
    let line = "run --junit junit.xml --scenario hidden-window PROGRAM hidden-window naive";
    flipbook(&sandbox, line).exited_with(101).said("breaks the specification");
    assert!(xpath(&sandbox, "junit.xml", "string(//failure)").contains("breaks the specification"));
}

#[test]
fn xvfb_gives_each_job_a_server_that_needs_its_cookie() {
    let sandbox = Sandbox::new().virtual_clock();
    let script = r#"echo $DISPLAY >>displays; "$0" nine-images correct xcb"#;
    flipbook_on_script(&sandbox, "explore --xvfb --runs 6 --jobs 2 --frames 5", script).succeeded();
    let displays = fs::read_to_string(sandbox.path("displays")).unwrap();
    assert_eq!(displays.lines().collect::<std::collections::BTreeSet<_>>().len(), 2);

    flipbook(&sandbox, "run --xvfb -- vkcube --c 1 --present_mode 2").said("1 shown");
    let outcome = flipbook(&sandbox, "run --xvfb -- env XAUTHORITY=/dev/null vkcube --c 1");
    assert!(!outcome.status.success() && !outcome.stderr.contains("1 shown"), "{outcome}");
    flipbook(&sandbox.env("PATH", "/absent"), "run --xvfb /bin/true")
        .exited_with(2)
        .said("Debian: xvfb");
}
