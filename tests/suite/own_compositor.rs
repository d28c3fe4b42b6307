//! `--wayland`: the display model is the compositor's clock, and a scenario's actions are its events.

use std::fs;

use flipbook_tests::*;

const PROGRAM: &str = env!("CARGO_BIN_EXE_wayland-program");

/// The nanoseconds between vblanks at 60 Hz.
const PERIOD: u64 = 16_666_667;

fn flipbook(sandbox: &Sandbox, options: &str, arguments: &str) -> Outcome {
    let words = options.split(' ').chain(["--", PROGRAM]).chain(arguments.split(' '));
    sandbox.output(flipbook_command(), &words.collect::<Vec<_>>())
}

/// Runs the program under this scenario, on the virtual clock.
fn run(scenario: &str, arguments: &str) -> Outcome {
    let options = "run --wayland --clock virtual --trace trace.jsonl --stall-timeout 60";
    flipbook(&Sandbox::new().scenario(scenario), options, arguments)
}

/// The numbers in the program's lines that start with `word`.
fn numbers(outcome: &Outcome, word: &str) -> Vec<u64> {
    let lines = outcome.stdout.lines().filter_map(|line| line.strip_prefix(word));
    lines.map(|rest| rest.trim().parse().unwrap()).collect()
}

fn steps(times: &[u64]) -> Vec<u64> {
    times.windows(2).map(|pair| pair[1].wrapping_sub(pair[0])).collect()
}

/// What the program is told after its first frame, but for its callbacks.
fn events(outcome: &Outcome) -> Vec<&str> {
    let later = outcome.stdout.lines().skip_while(|line| !line.starts_with("callback"));
    later.filter(|line| !line.starts_with("callback")).collect()
}

#[test]
fn feedback_agrees_with_present_timing() {
    for (clock, mode) in [("virtual", ""), ("virtual", " --mailbox"), ("real", "")] {
        let sandbox = Sandbox::new().scenario("display.latency_ms = 4");
        let options = format!("run --wayland --clock {clock}");
        let outcome = flipbook(&sandbox, &options, &format!("12 --timed{mode}")).succeeded();
        let presented = numbers(&outcome, "presented");
        assert_eq!(presented.len(), 12, "{outcome}");
        assert_eq!(presented, numbers(&outcome, "visible"), "{clock}{mode}");
        let vblanks = presented.iter().map(|time| u64::from((time / MS - 4) as u32));
        assert_eq!(numbers(&outcome, "callback"), vblanks.collect::<Vec<_>>());
        let is_paced =
            |step: &u64| *step == PERIOD || (clock == "real" && step.is_multiple_of(PERIOD));
        assert!(steps(&presented).iter().all(is_paced), "{outcome}");
    }
}

#[test]
fn program_that_draws_on_callbacks_repeats_exactly_and_needs_no_real_time() {
    let scenario = event(5, "resize", "size = [80, 60]") + &event(9, "miss-vblanks", "count = 3");
    for arguments in ["40", "40 --mailbox", "40 --commits"] {
        let [first, second] = [(); 2].map(|()| {
            let outcome = run(&scenario, arguments).succeeded();
            assert!(outcome.trace().named("real-time").is_empty(), "{arguments}");
            assert_eq!(numbers(&outcome, "callback").len(), 40);
            fs::read_to_string(outcome.path("trace.jsonl")).unwrap()
        });
        assert!(first == second, "{arguments}");
    }
}

#[test]
fn callbacks_stop_while_the_window_is_hidden() {
    for action in ["occlude", "minimize"] {
        let outcome = run(&event(3, action, "for_ms = 200"), "6").succeeded();
        assert_eq!(events(&outcome), ["configure 0x0 suspended", "configure 0x0", "drew 6"]);
        let steps = steps(&numbers(&outcome, "callback"));
        let is_long = steps.iter().map(|step| *step >= 200);
        assert_eq!(is_long.collect::<Vec<_>>(), [false, true, false, false, false], "{steps:?}");
    }
}

#[test]
fn actions_are_events_of_the_protocol() {
    let scenario = [
        event(2, "resize", "size = [80, 60]"),
        event(4, "scale", "scale = 1.5"),
        event(6, "move-to-display", "refresh_hz = 120"),
        event(8, "close", ""),
    ];
    let outcome = run(&scenario.concat(), "100").succeeded();
    let expected = [
        "configure 80x60",
        "output 0 at 60000",
        "output 1 at 60000",
        "scale 2",
        "scale 180/120",
        "configure 80x60",
        "output 0 at 60000",
        "output 1 at 120000",
        "enter 1",
        "leave 0",
        "close",
        "drew 8",
    ];
    assert_eq!(events(&outcome), expected);
    let trace = outcome.trace();
    assert_eq!(trace.named("swapchain").last().unwrap()["width"], 80);
    assert!(trace.named("breaks-specification").is_empty());
    assert!(!outcome.stderr.contains("not tested"), "{outcome}");
}

/// The kinds of the findings in a run's JUnit file, with their text.
fn only_finding(sandbox: &Sandbox, options: &str, mistake: &str) -> (String, Outcome) {
    let options = format!("run --clock virtual --junit run.xml{options}");
    let outcome = flipbook(sandbox, &options, &format!("5 --mistake {mistake}")).exited_with(3);
    let junit = fs::read_to_string(outcome.path("run.xml")).unwrap();
    let kinds = junit.split("<failure message=\"").nth(1).and_then(|it| it.split('"').next());
    (kinds.unwrap().to_owned(), outcome)
}

#[test]
fn protocol_error_is_one_finding_in_the_protocols_words() {
    for (mistake, words) in [
        ("unconfigured", &["xdg_surface error 3 (unconfigured_buffer)", "vkQueuePresentKHR"][..]),
        ("odd-scale", &["wl_surface error 2 (invalid_size)", "63x47", "vkQueuePresentKHR"]),
        ("wrong-serial", &["xdg_surface error 4 (invalid_serial)"]),
    ] {
        let (kinds, outcome) = only_finding(&Sandbox::new(), " --wayland", mistake);
        assert_eq!(kinds, "protocol-error", "{outcome}");
        assert!(words.iter().all(|it| outcome.stderr.contains(it)), "{outcome}");
    }
}

#[test]
fn window_that_goes_before_its_swapchain_is_one_finding() {
    for (mistake, words) in [("destroys-surface", "wl_surface"), ("disconnects", "wl_display")] {
        let (kinds, outcome) = only_finding(&Sandbox::new(), " --wayland", mistake);
        assert_eq!(kinds, "window-destroyed-early", "{outcome}");
        outcome.said(&format!("but its {words} has been"));
    }
}

#[test]
fn another_compositor_gives_the_same_findings_but_no_window_events() {
    let weston = Compositor::start();
    let sandbox = Sandbox::new().env("WAYLAND_DISPLAY", &weston.socket);
    for (mistake, kind) in
        [("unconfigured", "protocol-error"), ("disconnects", "window-destroyed-early")]
    {
        let (kinds, outcome) = only_finding(&sandbox, "", mistake);
        assert_eq!(kinds, kind, "{outcome}");
        assert!(outcome.stderr.contains("Window events were not tested"), "{outcome}");
    }
}

#[test]
fn keeping_the_old_size_gets_a_warning() {
    let scenario = event(2, "resize", "size = [80, 60]");
    for (arguments, warnings) in [("40 --mistake keeps-size", 1), ("40", 0)] {
        let outcome = run(&scenario, arguments).succeeded();
        let trace = outcome.trace();
        let stale = trace.named("hazard").into_iter().filter(|it| it["kind"] == "stale-size");
        assert_eq!(stale.count(), warnings, "{outcome}");
    }
}

#[test]
fn frame_that_is_lost_to_out_of_date_leaves_the_window_stale() {
    let sandbox = Sandbox::new().scenario(&event(3, "out-of-date", "in = 'present'"));
    let run = |arguments| flipbook(&sandbox, "run --wayland --stall-timeout 1.5", arguments);
    let outcome = run("4 --rests --mistake loses-redraw").exited_with(3);
    assert!(outcome.stderr.contains("the window was left stale"), "{outcome}");
    run("4 --rests").succeeded();
}

#[test]
fn explore_closes_the_window_and_lists_only_platforms_with_wayland() {
    // The scenario's own event keeps seeds from hiding the window, which would take real time.
    let sandbox = Sandbox::new().scenario(&event(1_000_000, "occlude", "for_ms = 1"));
    let options = "explore --wayland --runs 20 --frames 12";
    let outcome = flipbook(&sandbox, options, "100 --mistake aborts-on-close").exited_with(3);
    let report = outcome.stdout.split_once("crash-sigabrt").expect("a crash").1;
    for line in ["action = \"close\"", "Platforms mesa-wayland\n", " --wayland "] {
        assert!(report.contains(line), "{line:?}: {outcome}");
    }
}
