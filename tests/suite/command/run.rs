//! `flipbook run`.

use std::fs;

use nix::sys::signal::{Signal, kill};

use super::*;

#[test]
fn clean_run_ends_with_a_summary_and_no_colour() {
    let line = "run --clock VIRTUAL --scenario acquire-suboptimal -- PROGRAM nine-images correct";
    let outcome = flipbook(&Sandbox::new(), line).succeeded().silent();
    assert_eq!(outcome.stdout, "40 frames on 4 swapchains\n");
    assert!(!outcome.stderr.contains('\x1B'));
    outcome
        .said("40 shown, 0 replaced")
        .said("p50 16.67")
        .said("(3 recreations)")
        .said("Hazards     none");
}

#[test]
fn streams_and_status_pass_through() {
    let script = r#"echo in | "$0" run -- sh -c 'cat; echo err >&2; exit 7'"#;
    let command = flipbook_command();
    let outcome = Sandbox::new().output("sh", &["-c", script, command.to_str().unwrap()]);
    assert_eq!(outcome.stdout, "in\n");
    outcome.exited_with(7).said("err\n").said("never loaded the driver");
}

#[test]
fn crash_gives_the_status_that_a_shell_would() {
    flipbook_on_script(&Sandbox::new(), "run", "kill -ABRT $$").exited_with(134).said("SIGABRT");
}

#[test]
fn signal_to_the_command_reaches_the_program() {
    let script = "trap 'exit 9' TERM; echo ready; while :; do sleep 0.05; done";
    let running = Sandbox::new().spawn(flipbook_command(), &words("run", Some(script)));
    wait_until("the trap is set", || running.stdout().contains("ready"));
    kill(running.pid(), Signal::SIGTERM).unwrap();
    running.finish().exited_with(9);
}

#[test]
fn hazard_in_any_child_fails_the_run_and_its_junit() {
    let sandbox = Sandbox::new();
    let line = "run --clock virtual --scenario slow-retire --trace t.jsonl --junit ci/junit.xml";
    let script = r#"cd /; "$0" slow-retire naive; "$0" slow-retire correct # <&>"#;
    flipbook_on_script(&sandbox, line, script).exited_with(3).said("2 instances");
    assert_eq!(
        xpath(&sandbox, "ci/junit.xml", "string(//failure/@message)"),
        "swapchain-destroyed-early"
    );
    assert!(xpath(&sandbox, "ci/junit.xml", "string(//testcase/@name)").contains("# <&>"));
    assert!(sandbox.path("t.1.jsonl").exists());

    flipbook_on_script(&sandbox, line, r#""$0" slow-retire correct"#).succeeded();
    assert_eq!(xpath(&sandbox, "ci/junit.xml", "string(//testsuite/@failures)"), "0");
    assert!(!sandbox.path("t.1.jsonl").exists());
}

#[test]
fn hang_ends_its_process_and_leaves_a_plain_trace() {
    let line = "run --clock virtual --scenario occluded-present-wait --hang-timeout 0.2 --trace t";
    let script = r#""$0" occluded-present-wait naive & echo $!; wait"#;
    let outcome = flipbook_on_script(&Sandbox::new(), line, script).exited_with(3).said("hung");
    await_death(outcome.stdout.trim());
    assert_eq!(Trace::read(&outcome.path("t")).named("hazard")[0]["kind"], "hang");
}

#[test]
fn frame_limit_ends_the_program_cleanly() {
    let line = "run --clock virtual --frames 7 --html page.html -- PROGRAM nine-images correct";
    let outcome = flipbook(&Sandbox::new(), line).succeeded().said("ended after 7 frames");
    assert_eq!(outcome.stdout, "");
    assert!(fs::read_to_string(outcome.path("page.html")).unwrap().contains("\"presented\":7"));
}

#[test]
fn program_that_never_presents_is_ended() {
    let outcome = flipbook_on_script(&Sandbox::new(), "run --stall-timeout 0.2", "sleep 1000");
    outcome.exited_with(3).said("presented nothing for 0.2 s");
}

#[test]
fn trace_to_a_full_device_gives_one_message_and_loses_no_hazard() {
    let line =
        "run --clock virtual --scenario slow-retire --trace /dev/full PROGRAM slow-retire naive";
    let outcome = flipbook(&Sandbox::new(), line).exited_with(3);
    assert_eq!(outcome.stderr.matches("cannot write the trace to /dev/full").count(), 1);
}

#[test]
fn bad_input_is_refused_before_the_program_starts() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("s.toml"), "[habits]\nhidden_extensions = ['VK_KHR_swapchian']")
        .unwrap();
    for (line, message) in [
        ("run --scenario s.toml", "s.toml:2: unknown extension"),
        ("run --scenario t.toml", "did you mean \"s.toml\"?"),
        ("explore --scenario s.toml", "did you mean \"VK_KHR_swapchain\"?"),
        ("run --clock virtaul", "virtual"),
        ("run --frames 0", "1 or more"),
        ("run --hang-timeout nan", "number of seconds"),
        ("run --trace s.toml/trace", "cannot write the trace to s.toml/trace"),
        ("run --junit s.toml/junit", "cannot write s.toml/junit"),
    ] {
        let outcome =
            flipbook_on_script(&sandbox, line, "echo started").exited_with(2).said(message);
        assert_eq!(outcome.stdout, "");
    }
    flipbook(&sandbox, "run -- ./absent").exited_with(2).said("cannot run ./absent");
}

#[test]
fn variables_stand_in_for_options_unless_empty() {
    let sandbox =
        Sandbox::new().virtual_clock().env("FLIPBOOK_SEED", "").env("FLIPBOOK_FRAMES", "9");
    let outcome = flipbook(&sandbox, "run --frames 3 PROGRAM nine-images correct").succeeded();
    outcome.said("on the virtual clock\n").said("after 3 frames");
}

#[test]
fn scenarios_are_listed_and_print_as_files_that_load() {
    let sandbox = Sandbox::new().virtual_clock();
    assert_prints(&flipbook(&sandbox, "scenarios"), "The surface needs nine images\n");
    fs::write(sandbox.path("s.toml"), flipbook(&sandbox, "scenarios nine-images").stdout).unwrap();
    flipbook(&sandbox, "run --scenario s.toml PROGRAM nine-images naive").exited_with(101);
    flipbook(&sandbox, "scenarios nine").exited_with(2).said("did you mean \"nine-images\"?");
}

#[test]
fn run_whose_trace_fills_the_disk_does_not_pass() {
    let sandbox = Sandbox::new().virtual_clock();
    let command = flipbook_command();
    // Past this limit on file size, in KiB, writes fail as they do on a full disk.
    let run = |options| {
        let programs =
            r#"for n in 1 2; do "$0" nine-images correct; done; "$1" demo --bare --frames 900"#;
        let script =
            format!(r#"ulimit -f 300; "$1" run {options} -- sh -c '{programs}' "$0" "$1""#);
        sandbox.output("bash", &["-c", &script, PROGRAM, command.to_str().unwrap()])
    };
    run("--junit junit.xml --trace t").exited_with(2).said("could not write the whole trace");
    assert_eq!(xpath(&sandbox, "junit.xml", "string(//failure/@message)"), "incomplete-trace");
    run("").succeeded().said("3 instances");
}

#[test]
fn other_files_with_a_siblings_name_are_neither_read_nor_changed() {
    let sandbox = Sandbox::new().virtual_clock();
    let other = "{ \"version\": 1 }\nunfinished";
    fs::write(sandbox.path("t.1"), other).unwrap();
    std::os::unix::fs::symlink("nowhere", sandbox.path("t.2")).unwrap();
    fs::create_dir(sandbox.path("t.3")).unwrap();
    let line = "run --scenario slow-retire --trace t";
    let script = r#""$0" slow-retire correct; "$0" slow-retire naive"#;
    flipbook_on_script(&sandbox, line, script).exited_with(3).said("2 instances");
    assert_eq!(fs::read_to_string(sandbox.path("t.1")).unwrap(), other);
}

#[test]
fn full_standard_streams_give_a_status_and_no_panic() {
    let command = flipbook_command();
    let shell = |script| Sandbox::new().output("sh", &["-c", script, command.to_str().unwrap()]);
    shell(r#""$0" scenarios >/dev/full"#).exited_with(2).said("cannot write to standard output");
    shell(r#""$0" run -- sh -c 'exit 7' 2>/dev/full"#).exited_with(7);
}
