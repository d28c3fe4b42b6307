//! The channel between the driver and the command, whatever either side's processes do.

use std::fs;

use flipbook_channel::{Listener, Received, Request};
use nix::sys::signal::{Signal, kill};

use super::*;

/// A sandbox on the virtual clock, in which `habits.c` has been built as `./game`.
pub fn with_habits() -> Sandbox {
    crate::debug_builds::build("../command/habits.c", &[]).virtual_clock()
}

/// Runs a shell script in which `$0` is the command.
fn shell(sandbox: &Sandbox, script: &str) -> Outcome {
    sandbox.output("bash", &["-c", script, flipbook_command().to_str().unwrap()])
}

#[test]
fn nothing_is_lost_whatever_a_program_does_with_its_processes() {
    let sandbox = with_habits();
    let run = |habit| flipbook(&sandbox, &format!("run --trace t -- ./game {habit}"));
    run("vanish").succeeded().said("2 shown").said("Hazards     none\n");
    run("fork").succeeded().said("2 instances").said("7 shown");
    assert_eq!(
        ["t", "t.1"].map(|it| Trace::read(&sandbox.path(it)).named("present").len()),
        [4, 3]
    );
    run("daemon").exited_with(3).said("surface-leaked");
    run("close-all").exited_with(3).said("1,004 shown").said("surface-leaked");
    assert_eq!(fs::read(sandbox.path("own")).unwrap(), b"");

    let alone = sandbox.clone().traced().output("./game", &["close-all"]);
    alone.said("closed its file descriptor");
    assert_eq!(fs::read(sandbox.path("own")).unwrap(), b"");
}

#[test]
fn more_processes_are_followed_than_the_command_may_have_files() {
    let script = r#"ulimit -n 40; "$0" run --trace t -- ./game crowd 60"#;
    let outcome = shell(&with_habits(), script).succeeded().said("61 instances");
    assert!(outcome.path("t.60").exists());
}

#[test]
fn run_writes_no_file_unless_a_trace_is_wanted() {
    let sandbox = with_habits();
    fs::create_dir(sandbox.path("tmp")).unwrap();
    let sandbox = sandbox.clone().env("TMPDIR", sandbox.path("tmp"));
    let script = "./game long 3000 && find tmp -type f";
    let outcome = flipbook_on_script(&sandbox, "run", script).succeeded().said("3,004 shown");
    assert_eq!(outcome.stdout, "");
    assert_eq!(fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}

#[test]
fn report_reads_what_a_pipe_was_given() {
    let script = r#""$0" run --trace /dev/stdout -- ./game fork | "$0" report /dev/stdin --json --html page"#;
    let outcome = shell(&with_habits(), script).succeeded();
    let summary: serde_json::Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!([&summary["instances"], &summary["frames"]["shown"]], [2, 7]);
    assert_eq!(summary["complete"], true);
}

#[test]
fn killed_command_leaves_no_program_running() {
    let sandbox = with_habits();
    let script = "setsid ./game linger >>ids & (sleep 1000 & echo $! >>ids); wait";
    for line in ["run", "explore"] {
        fs::write(sandbox.path("ids"), "").unwrap();
        let running = sandbox.spawn(flipbook_command(), &words(line, Some(script)));
        let ids = || fs::read_to_string(sandbox.path("ids")).unwrap();
        wait_until("both processes have started", || ids().lines().count() == 2);
        running.signal(Signal::SIGKILL);
        ids().lines().for_each(await_death);
    }
}

#[test]
fn interrupted_run_is_inconclusive_and_has_not_crashed() {
    let sandbox = with_habits();
    let running =
        sandbox.spawn(flipbook_command(), &words("run --junit junit.xml ./game linger", None));
    wait_until("the program has drawn", || !running.stdout().is_empty());
    kill(running.pid(), Signal::SIGTERM).unwrap();
    let outcome =
        running.finish().exited_with(143).said("interrupted by SIGTERM").said("inconclusive");
    assert!(!outcome.stderr.contains("crash"), "{outcome}");
    assert_eq!(xpath(&sandbox, "junit.xml", "count(//failure)"), "0");
}

#[test]
fn driver_performs_the_actions_that_it_is_sent() {
    let sandbox = Sandbox::new();
    let sandbox = sandbox.clone().env(flipbook_channel::VARIABLE, sandbox.path("socket"));
    // The body plays the command too.
    sandbox.clone().run(|| {
        let mut listener = Listener::bind(&sandbox.path("socket"), false).unwrap();
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().create();
        let mut actions = Vec::new();
        let mut receive = |listener: &mut Listener| {
            let note = |_, received| {
                if let Received::Event(_, flipbook_trace::Event::Scenario { action, .. }) = received
                {
                    actions.push(action);
                }
            };
            listener.receive(note).unwrap();
            actions.clone()
        };
        receive(&mut listener);
        let peer = listener.peers().last().unwrap();
        listener.send(peer, &Request::Act("action = 'out-of-date'".into())).unwrap();
        wait_until("the action has happened", || receive(&mut listener) == ["out-of-date"]);
        assert_eq!(swapchain.try_acquire_idle(FOREVER), Err(vk::Result::ERROR_OUT_OF_DATE_KHR));
    });
}

#[test]
fn suite_goes_on_after_a_hang_and_each_finding_names_its_process() {
    let sandbox = with_habits();
    let script = r#"./game hang 'a b'; ./game vanish; ./game close-all; echo done"#;
    let line = "run --hang-timeout 0.2 --junit junit.xml";
    let outcome = flipbook_on_script(&sandbox, line, script).exited_with(3);
    assert_eq!(outcome.stdout, "done\n");
    outcome.said("Process   ./game hang 'a b'\n").said("Process   ./game close-all\n");
    let failure_of = |name| {
        xpath(
            &sandbox,
            "junit.xml",
            &format!(r#"string(//testcase[@name="{name}"]/failure/@message)"#),
        )
    };
    assert_eq!(
        ["./game hang 'a b'", "./game close-all"].map(failure_of),
        ["hang", "surface-leaked"]
    );
    assert_eq!(xpath(&sandbox, "junit.xml", "count(//testcase)"), "3");
}
