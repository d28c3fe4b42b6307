//! The crash recorder changes nothing about how a program ends.

use super::*;

/// Runs the game with and without the recorder, which must make no difference to it.
fn play_both_ways(sandbox: &Sandbox, mode: &str, end: &str) -> Outcome {
    let plain = sandbox.output(sandbox.path("game"), &[mode]).succeeded();
    assert!(plain.stdout.contains(end), "{plain}");
    let recorded = play_recorded(sandbox, mode).succeeded();
    assert_eq!(recorded.stdout, plain.stdout, "{recorded}");
    recorded
}

#[test]
fn a_fatal_signal_ends_the_program_as_it_would_have_and_gives_its_line() {
    let sandbox = build("signals.c", &[]);
    let fault = "signal 11, code 1, at bad: 1";
    for (mode, end) in [
        ("plain", fault),
        ("late", fault),
        ("reporter", "noted\nsignal 11, code -6"),
        ("one-shot", "noted\nsignal 11, code -6"),
        ("overflow", "signal 11, code 1"),
        ("exit-meanwhile", "signal 11"),
        ("killed", "signal 7, code 0"),
        ("double-free", "signal 6, code -6"),
        ("smashed", "signal 6, code -6"),
    ] {
        let outcome = play_both_ways(&sandbox, mode, end);
        let trace = outcome.trace();
        let [crash] = trace.named("crash")[..] else { panic!("not one crash: {outcome}") };
        let mut frames = crash["stack"].as_array().unwrap().iter();
        let line = marked_line("signals.c", mode);
        assert!(frames.any(|it| it["module"] == "game" && it["line"] == line), "{mode}: {crash}");
    }
}

#[test]
fn nothing_is_recorded_unless_the_signal_reaches_its_default_action() {
    let sandbox = build("signals.c", &[]);
    for (mode, end) in [
        ("collector", "status 0"),
        ("probe", "status 0"),
        ("survivor", "noted\nstatus 0"),
        ("last-thread", "status 0"),
        ("fork", "child's signal 11\nstatus 0"),
        ("handled-overflow", "signal 11"),
    ] {
        let outcome = play_both_ways(&sandbox, mode, end).silent();
        assert!(outcome.trace().named("crash").is_empty(), "{outcome}");
    }
}

#[test]
fn with_no_trace_the_line_is_printed_in_any_process_that_has_had_an_instance() {
    let sandbox = build("signals.c", &[]).env("FLIPBOOK_CRASH_STACK", "1");
    for mode in ["after-instance", "fork-with-instance", "restored", "closed-fds"] {
        let line = format!("signals.c:{}", marked_line("signals.c", mode));
        let outcome = sandbox.output(sandbox.path("game"), &[mode]).said(&line);
        assert!(outcome.stdout.contains("signal 11"), "{outcome}");
    }
    assert_eq!(fs::read(sandbox.path("own")).unwrap(), b"");
}
