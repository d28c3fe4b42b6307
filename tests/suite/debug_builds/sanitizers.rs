//! Sanitizers find nothing in a correct program, and what they find in another is recorded.

use super::*;

const WINDOW_LIBRARIES: [&str; 2] = ["-lxcb", "-lwayland-client"];

/// Runs a correct program behind `launcher`: with each kind of window, and on each clock both on
/// the driver alone and under the command.
fn assert_passes(options: &[&str], launcher: &[&str]) {
    let (server, compositor) = (XServer::start(&[]), Compositor::start());
    let sandbox = build("correct.c", &[options, &WINDOW_LIBRARIES].concat())
        .env("DISPLAY", &server.display)
        .env("WAYLAND_DISPLAY", &compositor.socket);
    let command = flipbook_command();
    for (window, clock, is_alone) in [
        ("headless", "real", true),
        ("headless", "virtual", false),
        ("xcb", "real", false),
        ("wayland", "virtual", true),
    ] {
        let run = [command.to_str().unwrap(), "run", "--clock", clock, "--"];
        let line = [if is_alone { &[] } else { &run[..] }, launcher, &["./game", window]].concat();
        let outcome = sandbox.clone().env("FLIPBOOK_CLOCK", clock).output("env", &line).succeeded();
        assert!(outcome.stdout.contains("message 7"), "{outcome}");
    }
}

#[test]
fn a_correct_program_passes_under_thread_sanitizer() {
    assert_passes(&["-fsanitize=thread"], &[]);
}

#[test]
fn a_correct_program_passes_under_address_sanitizer() {
    assert_passes(&["-fsanitize=address,undefined", "-fno-sanitize-recover=all"], &[]);
}

#[test]
fn a_correct_program_passes_under_valgrind() {
    assert_passes(&[], &["valgrind", "-q", "--leak-check=full", "--error-exitcode=8"]);
}

/// Asserts that `mode` gives one event, at its line, and that the program ends and is told of the
/// error just as it is with no recorder.
#[track_caller]
fn assert_recorded(sandbox: &Sandbox, mode: &str, sanitizer: &str, error: &str) {
    let plain = sandbox.output(sandbox.path("game"), &[mode]);
    let outcome = play_recorded(sandbox, mode).said("errors.c:");
    assert!(outcome.stdout.contains("hook"), "{outcome}");
    assert_eq!((outcome.status, &outcome.stdout), (plain.status, &plain.stdout), "{outcome}");

    let trace = outcome.trace();
    let [event] = trace.named("sanitizer")[..] else { panic!("not one report: {outcome}") };
    assert!(event["sanitizer"] == sanitizer && event["error"] == error, "{event}");
    assert!(event["stack"][0]["line"] == marked_line("errors.c", mode), "{event}");
    assert!(trace.named("crash").is_empty(), "{outcome}");
}

#[test]
fn memory_errors_are_recorded() {
    let sandbox = build("errors.c", &["-fsanitize=address"]);
    assert_recorded(&sandbox, "overflow", "address", "heap-buffer-overflow");
    assert_recorded(&sandbox, "null", "address", "segv");
    assert_recorded(&sandbox, "leak-now", "leak", "memory-leak");
    let sandbox = sandbox.env("ASAN_OPTIONS", "abort_on_error=1");
    assert_recorded(&sandbox, "overflow", "address", "heap-buffer-overflow");
}

#[test]
fn races_are_recorded() {
    let sandbox =
        build("errors.c", &["-fsanitize=thread"]).env("TSAN_OPTIONS", "atexit_sleep_ms=0");
    assert_recorded(&sandbox, "race", "thread", "data-race");
    assert_recorded(&sandbox, "race-in-callback", "thread", "data-race");
    assert_recorded(&sandbox, "null", "thread", "segv");
    play_recorded(&sandbox, "fork").succeeded().said("after multi-threaded fork");
}

#[test]
fn undefined_behaviour_is_recorded_once_even_if_it_goes_on_to_crash() {
    for option in ["-fsanitize=undefined", "-fsanitize=address,undefined"] {
        let sandbox = build("errors.c", &[option]);
        assert_recorded(&sandbox, "signed", "undefined", "signed-integer-overflow");
        assert_recorded(&sandbox, "null", "undefined", "null-pointer-use");
    }
}

#[test]
fn each_report_is_a_finding_with_its_line_even_after_the_instance_has_gone() {
    let sandbox = build("errors.c", &["-fsanitize=address"]).virtual_clock();
    for (mode, error) in [
        ("overflow", "heap-buffer-overflow"),
        ("null", "segv"),
        ("leak", "memory-leak"),
        ("at-exit", "heap-use-after-free"),
    ] {
        let outcome = sandbox.output(flipbook_command(), &["run", "./game", mode]).exited_with(3);
        let heading =
            outcome.stderr.lines().find(|it| it.starts_with(&format!("sanitizer-{error} at ")));
        let place = format!("errors.c:{})", marked_line("errors.c", mode));
        assert!(heading.is_some_and(|heading| heading.ends_with(&place)), "{outcome}");
    }
}

#[test]
fn runtime_inside_the_executable_is_heard_through_the_programs_output() {
    let sandbox = build("errors.c", &["-fsanitize=address", "-static-libasan"]);
    let outcome = sandbox.output(flipbook_command(), &["run", "./game", "overflow"]);
    outcome.exited_with(3).said("sanitizer-heap-buffer-overflow at main");
}
