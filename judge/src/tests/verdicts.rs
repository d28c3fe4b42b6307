//! What the judge says of each kind of run.

use super::*;

/// As in `Failed Findings: zero-extent > exit-1; Warning judder`, where `>` is "led to".
fn in_words(verdict: &Verdict) -> String {
    let findings = verdict.findings.iter().map(|judged| {
        let kinds: Vec<_> =
            judged.with_consequences().map(|it| it.cause.kind.to_string()).collect();
        let standing =
            if judged.fails() { String::new() } else { format!("{:?} ", judged.standing) };
        standing + &kinds.join(" > ")
    });
    let gaps =
        verdict.gaps.iter().map(|gap| format!("{gap:?}").split('(').next().unwrap().to_owned());
    let parts: Vec<_> = findings.chain(gaps).collect();
    format!("{:?} {:?}: {}", verdict.outcome, verdict.status, parts.join("; "))
        .trim_end()
        .to_owned()
}

#[track_caller]
fn check(setup: Setup, expectations: &Expectations, table: &[(&str, &str)]) {
    for (steps, expected) in table {
        assert_eq!(in_words(&judge(&run(setup, steps), expectations)), *expected, "{steps}");
    }
}

fn of_run() -> Expectations {
    Expectations { passes_on_status: true, ..Expectations::default() }
}

fn of_search() -> Expectations {
    let history = History { usual_crashes: Some(Vec::new()), ..History::default() };
    Expectations { history, ..Expectations::default() }
}

const VARIED: Setup = Setup {
    has_own_compositor: false,
    is_varied: true,
    events_before_seed: None,
    seed_may_hide_extensions: false,
    min_frames: None,
    watched_frames: None,
    skipped_work: None,
    outlives_hung_children: false,
};

fn causes(steps: &str) -> Vec<Cause> {
    judge(&run(VARIED, steps), &of_search()).all_findings().map(|it| it.cause.clone()).collect()
}

#[test]
fn a_run_that_tested_nothing_is_inconclusive() {
    let table = [
        ("start, frame, exits 0", "Passed Clean:"),
        ("start, frame, frame-limit", "Passed Clean:"),
        ("exits 0", "Inconclusive Clean: NeverLoaded"),
        ("start, exits 0", "Inconclusive Clean: NothingPresented"),
        ("start, scheduled, frame, exits 0", "Inconclusive Clean: Unfired"),
        ("start, scheduled, fired, frame, exits 0", "Passed Clean:"),
        ("start, exits 7", "Failed Program(7): exit-7; NothingPresented"),
    ];
    check(Setup::default(), &of_run(), &table);
    let seeded = Setup { events_before_seed: Some(0), ..VARIED };
    check(seeded, &of_run(), &[("start, scheduled, frame, exits 0", "Passed Clean:")]);
}

#[test]
fn a_program_that_never_presents_on_an_unusual_device_has_stalled_only_in_vulkan() {
    let table = [
        ("start, stalls at-start", "Inconclusive Clean: NeverStarted"),
        (
            "start, swapchain initialization-failed, stalls at-start",
            "Inconclusive Clean: NeverStarted",
        ),
        ("start, stalls at-start, blocked", "Failed Findings: stall-at-start; NothingPresented"),
        ("start, stalls recreating", "Failed Findings: stall-recreating; NothingPresented"),
        ("start, frame, stalls asleep", "Failed Findings: stall-asleep"),
    ];
    check(VARIED, &of_run(), &table);
    check(VARIED, &of_search(), &table);
    let plain = [("start, stalls at-start", "Failed Findings: stall-at-start; NothingPresented")];
    check(Setup::default(), &of_run(), &plain);
    let asked = [("start, stalls at-start", "Failed Findings: too-few-frames; NeverStarted")];
    check(Setup { min_frames: Some(1), ..VARIED }, &of_run(), &asked);
}

#[test]
fn a_program_that_lacks_an_extension_is_told_what_is_known() {
    let table = [
        ("lists, exits 0", "Inconclusive Clean: NoInstance"),
        ("lists a, exits 0", "Inconclusive Clean: NoInstance; MayNeedHidden"),
        ("lists a, loader-refuses a, exits 1", "Failed Program(1): exit-1; HiddenExtension"),
        ("lists a, loader-refuses b, exits 1", "Failed Program(1): exit-1; MissingExtension"),
        ("lists, loader-refuses b, start, exits 0", "Inconclusive Clean: NothingPresented"),
    ];
    check(VARIED, &of_run(), &table);
}

#[test]
fn a_program_may_give_up_before_its_first_frame_if_a_seed_hides_extensions() {
    let table = [
        ("lists a, loader-refuses a, exits 1", "Inconclusive Program(1): HiddenExtension"),
        ("lists a, loader-refuses a, killed 11", "Inconclusive Program(139): HiddenExtension"),
        ("lists a, start, exits 0", "Inconclusive Clean: MayNeedHidden"),
        ("lists a, start, crash 6, killed 6", "Inconclusive Program(134): MayNeedHidden"),
        ("lists a, start, child crash 6, exits 0", "Inconclusive Clean: MayNeedHidden"),
        ("lists a, start, killed 11", "Failed Program(139): crash-sigsegv; NothingPresented"),
        ("lists a, start, frame, exits 1", "Failed Program(1): exit-1"),
        ("lists, start, exits 1", "Failed Program(1): exit-1; NothingPresented"),
        (
            "lists a, start, acquire out-of-date, exits 1",
            "Failed Program(1): exit-1; NothingPresented",
        ),
    ];
    let seeded = Setup { seed_may_hide_extensions: true, min_frames: Some(1), ..VARIED };
    check(seeded, &of_run(), &table);
    check(seeded, &of_search(), &table);
}

#[test]
fn what_is_not_the_programs_doing_is_no_finding() {
    let table = [
        ("start, frame, server-dies, exits 1", "Inconclusive Fault:"),
        ("start, frame, server-dies, stalls asleep", "Inconclusive Fault:"),
        ("start, frame, disk-fills, exits 0", "Inconclusive Fault:"),
        (
            "start, frame, hazard wrong-layout fence 0, disk-fills, exits 0",
            "Failed Findings: wrong-layout",
        ),
        ("start, frame, signalled 15, killed 15", "Inconclusive Program(143): Interrupted"),
        ("start, frame, signalled 2, exits 9", "Inconclusive Program(9): Interrupted"),
        ("start, frame, signalled 15, exits 0", "Passed Clean:"),
        ("start, frame, signalled 15, killed 11", "Failed Program(139): crash-sigsegv"),
        ("start, frame, signalled 10, exits 1", "Failed Program(1): exit-1"),
        ("start, frame, frame-limit, child crash 11, killed 11", "Passed Clean:"),
        ("start, frame, clock-refused, stalls asleep", "Inconclusive Clean: NeededRealTime"),
        ("start, frame, clock-refused, exits 0", "Passed Clean:"),
    ];
    check(VARIED, &of_run(), &table);
}

#[test]
fn led_to_needs_a_call_or_an_object_in_common() {
    let table = [
        ("hazard zero-extent surface 0, swapchain out-of-date, exits 1", "zero-extent > exit-1"),
        ("hazard zero-extent surface 1, swapchain out-of-date, exits 1", "zero-extent; exit-1"),
        ("hazard wrong-layout swapchain 0, exits 1", "wrong-layout; exit-1"),
        (
            "hazard wrong-layout swapchain 0, frame, acquire out-of-date, exits 1",
            "wrong-layout; exit-1",
        ),
        (
            "hazard wrong-layout fence 0 draw:9, crash 11 update:5, killed 11",
            "wrong-layout; crash-sigsegv",
        ),
        (
            "hazard invalid-handle fence 0 draw:9, crash 11 draw:9, killed 11",
            "invalid-handle > crash-sigsegv",
        ),
        ("hazard fence-not-reset fence 0, frame, hazard hang fence 0", "fence-not-reset > hang"),
        ("hazard fence-not-reset fence 1, hazard hang fence 0", "fence-not-reset; hang"),
        (
            "child start, child hazard fence-not-reset fence 0, hazard hang fence 0",
            "fence-not-reset; hang",
        ),
        (
            "hazard retired-swapchain swapchain 0, acquire out-of-date, stalls asleep",
            "retired-swapchain > stall-asleep",
        ),
        (
            "acquire out-of-date, hazard surface-leaked surface 0, exits 1",
            "exit-1 > surface-leaked",
        ),
        (
            "acquire out-of-date, submit, hazard surface-leaked surface 0, exits 1",
            "surface-leaked; exit-1",
        ),
    ];
    for (steps, expected) in table {
        let row = (&*format!("start, frame, {steps}"), &*format!("Failed Findings: {expected}"));
        check(VARIED, &of_run(), &[row]);
        check(VARIED, &of_search(), &[row]);
    }
}

#[test]
fn a_search_links_or_parts_findings_by_its_other_runs() {
    let unlinked = "start, frame, hazard wrong-layout fence 0, exits 1";
    let [hazard, exit] = causes(unlinked).try_into().unwrap();
    let mut expectations = of_search();
    expectations.history.led_to.push((hazard, exit));
    check(VARIED, &expectations, &[(unlinked, "Failed Findings: wrong-layout > exit-1")]);

    let linked = "start, frame, hazard zero-extent surface 0, swapchain out-of-date, exits 1";
    expectations.history.survived.push(causes(linked).remove(0));
    check(VARIED, &expectations, &[(linked, "Failed Findings: zero-extent; exit-1")]);
}

#[test]
fn crashes_and_exits_in_one_helper_are_told_apart() {
    let abort = |call: &str, site: &str, outer: &str| {
        format!(
            "{call} out-of-date, called-from {site} {outer}, crash 6 check:4 {site} {outer}, killed 6"
        )
    };
    let exit = |site: &str| {
        format!("acquire out-of-date, called-from {site}, exit 1 check:4 {site}, exits 1")
    };
    let table = [
        (abort("acquire", "draw:9", "main:2"), abort("acquire", "draw:9", "main:3"), true),
        (abort("acquire", "draw:9", "main:2"), abort("present", "draw:9", "main:2"), false),
        (abort("acquire", "draw:9", "main:2"), abort("acquire", "draw:8", "main:2"), false),
        ("crash 6 die:1 a:5, killed 6".into(), "crash 6 die:1 b:5, killed 6".into(), false),
        (exit("draw:9"), exit("resize:3"), false),
        ("exit 1 die:1 a:5, exits 1".into(), "exit 1 die:1 b:5, exits 1".into(), false),
        ("prints bad size 12, exits 1".into(), "prints bad size 13, exits 1".into(), true),
        ("prints bad size, exits 1".into(), "prints bad format, exits 1".into(), false),
    ];
    for (a, b, are_one) in table {
        let [first, second] = [&a, &b].map(|steps| causes(&format!("start, frame, {steps}")));
        assert_eq!(first == second, are_one, "{a} and {b}");
    }
    let cause = causes(&format!("start, {}", abort("acquire", "draw:9", "main:2"))).remove(0);
    assert_eq!(cause.place(), " after vkAcquireNextImageKHR failed, at draw (app.c:9)");
}

#[test]
fn a_crash_behind_a_launcher_warns_in_a_run_and_fails_a_search_unless_it_is_usual() {
    let hidden = "child start, child frame, child crash 11 draw:9, exits 0";
    check(VARIED, &of_run(), &[(hidden, "Passed Clean: Warning crash-sigsegv")]);
    let denied = Expectations { deny: vec!["crash"], ..of_run() };
    check(VARIED, &denied, &[(hidden, "Failed Findings: crash-sigsegv")]);
    let mut search = of_search();
    check(VARIED, &search, &[(hidden, "Failed Findings: crash-sigsegv")]);
    search.history.usual_crashes = Some(causes(hidden));
    let table = [
        (hidden, "Passed Clean: Warning crash-sigsegv"),
        (&hidden.replace(":9", ":8"), "Failed Findings: crash-sigsegv"),
        (&hidden.replace("exits 0", "exits 1"), "Failed Program(1): exit-1; Warning crash-sigsegv"),
    ];
    check(VARIED, &search, &table);
    let passed_on = hidden.replace("exits 0", "exits 139");
    check(VARIED, &of_run(), &[(&passed_on, "Failed Program(139): crash-sigsegv")]);
}

#[test]
fn a_sanitizers_report_is_the_finding_and_not_the_exit_that_it_makes() {
    let overflow = "start, frame, sanitizer address overflow fill:3, exits 1";
    let survived = "start, frame, sanitizer undefined shift fill:3, exits 1";
    let table = [
        (overflow, "Failed Findings: sanitizer-overflow"),
        (survived, "Failed Findings: sanitizer-shift; exit-1"),
    ];
    check(VARIED, &of_search(), &table);
    check(VARIED, &of_run(), &[(overflow, "Failed Findings: sanitizer-overflow > exit-1")]);
    let allowed = Expectations { allow: vec!["sanitizer"], ..of_run() };
    check(VARIED, &allowed, &[(overflow, "Failed Program(1): exit-1; Allowed sanitizer-overflow")]);
    assert_ne!(causes(overflow), causes(&overflow.replace(":3", ":4")));
}

#[test]
fn a_kinds_own_name_wins_over_warnings() {
    for (allow, deny, expected) in [
        (vec![], vec![], "Passed Clean: Warning judder"),
        (vec![], vec![WARNINGS], "Failed Findings: judder"),
        (vec!["judder"], vec![WARNINGS], "Passed Clean: Allowed judder"),
        (vec![WARNINGS], vec!["judder"], "Failed Findings: judder"),
    ] {
        let steps = "start, frame, hazard judder swapchain 0, exits 0";
        check(VARIED, &Expectations { allow, deny, ..of_run() }, &[(steps, expected)]);
    }
}

#[test]
fn a_consequence_stands_alone_when_its_cause_is_allowed() {
    let steps = "start, frame, hazard zero-extent surface 0, swapchain out-of-date, exits 1";
    let allow = vec!["zero-extent", "exit"];
    let run = Expectations { allow: allow.clone(), ..of_run() };
    check(VARIED, &run, &[(steps, "Failed Program(1): exit-1; Allowed zero-extent")]);
    let verdict = judge(&super::run(VARIED, steps), &Expectations { allow, ..of_search() });
    assert_eq!(verdict.outcome, Outcome::Passed);
}

#[test]
fn seeds_warn_of_a_present_wait_in_a_hidden_window_but_not_of_an_acquire() {
    let waits = |call| {
        format!("start, frame, hazard waits-while-hidden surface 0, hazard-call {call}, exits 0")
    };
    let warned = "Passed Clean: Warning waits-while-hidden";
    let table = [(&*waits("acquire"), "Passed Clean:"), (&waits("present"), warned)];
    check(Setup { events_before_seed: Some(0), ..VARIED }, &of_run(), &table);
    check(VARIED, &of_run(), &[(&waits("acquire"), warned)]);
}

#[test]
fn a_program_that_fails_its_way_past_the_frame_limit_has_stalled() {
    let table = [
        ("start, frame, present out-of-date *40, exits 0", "Failed Findings: stall-out-of-date"),
        ("start, frame, present out-of-date *40, frame, frame-limit", "Passed Clean:"),
        ("start, frame, present out-of-date *20, exits 0", "Passed Clean:"),
    ];
    check(Setup { watched_frames: Some(30), ..VARIED }, &of_run(), &table);
}

#[test]
fn a_suite_goes_on_after_a_child_has_hung() {
    let steps = "start, child start, child hazard hang fence 0, frame, hazard wrong-layout fence 1, exits 1";
    let suite = Setup { outlives_hung_children: true, ..VARIED };
    check(suite, &of_run(), &[(steps, "Failed Findings: wrong-layout; hang > exit-1")]);
    assert_eq!(run(suite, steps).hung_children(), [PROGRAM + 1]);
    assert_eq!(run(VARIED, steps).ending(), Ending::Hung);
}

#[test]
fn all_that_follows_the_loss_of_a_wayland_connection_has_one_cause() {
    let table = [
        (
            "start, frame, hazard protocol-error swapchain 0, hazard surface-leaked surface 0, killed 11",
            "Failed Findings: protocol-error > surface-leaked > crash-sigsegv",
        ),
        (
            "start, frame, hazard protocol-error swapchain 0, compositor-objects, exits 1",
            "Failed Findings: protocol-error > exit-1",
        ),
        (
            "start, hazard wrong-layout fence 0, frame, compositor-objects, stalls asleep",
            "Failed Findings: wrong-layout; protocol-error > stall-asleep",
        ),
        ("start, frame, compositor-dies, exits 1", "Inconclusive Fault:"),
    ];
    check(VARIED, &of_search(), &table);
}

#[test]
fn a_program_may_end_or_go_on_when_it_is_asked_to_close() {
    let table = [
        ("start, frame, event close, exits 0", "Passed Clean:"),
        ("start, frame, event close, frame, frame-limit", "Passed Clean:"),
        ("start, frame, event close, exits 2", "Inconclusive Program(2): ExitedOnClose"),
        ("start, frame, event close, acquire out-of-date, exits 2", "Failed Program(2): exit-2"),
        ("start, frame, event close, killed 11", "Failed Program(139): crash-sigsegv"),
    ];
    check(Setup { min_frames: Some(2), ..VARIED }, &of_search(), &table);
}

#[test]
fn to_exit_after_a_fault_is_no_finding_if_faults_were_asked_for() {
    let gives_up = "start, frame, event device-lost, acquire device-lost, exits 1";
    let table = [
        (gives_up, "Passed Program(1):"),
        ("start, frame, event resize, acquire out-of-date, exits 1", "Failed Program(1): exit-1"),
        ("start, frame, event out-of-memory, killed 6", "Failed Program(134): crash-sigabrt"),
        (
            "start, frame, event surface-lost, stalls recreating",
            "Failed Findings: stall-recreating",
        ),
    ];
    check(VARIED, &Expectations { may_give_up: true, ..of_search() }, &table);
    check(VARIED, &of_search(), &[(gives_up, "Failed Program(1): exit-1")]);
}
