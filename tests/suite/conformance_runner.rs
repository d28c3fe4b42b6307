//! The conformance runner, against a mock of deqp-vk.

use std::fs;

use flipbook_tests::*;

const MIXED: &str = "\
a.one.x Pass
a.one.y QualityWarning
a.one.z NotSupported
a.two.x NotSupported
a.two.y NotSupported
a.twofold.x Pass
a.twofold.y Fail
a.twofold.z Pass
b.x Pass
";

fn run(sandbox: &Sandbox, cases: &str, arguments: &str) -> Outcome {
    fs::write(sandbox.path("cases"), cases).unwrap();
    let mock = repository().join("tests/conformance/mock-deqp-vk");
    let mut all = vec![mock.to_str().unwrap(), "--out", "out", "--expected", "expected"];
    all.extend(arguments.split(' '));
    let sandbox = sandbox.clone().env("MOCK_CASES", sandbox.path("cases"));
    sandbox.output(env!("CARGO_BIN_EXE_conformance"), &all)
}

fn read(sandbox: &Sandbox, name: &str) -> String {
    fs::read_to_string(sandbox.path(name)).unwrap()
}

/// The names and statuses in `results.tsv`.
fn results(sandbox: &Sandbox) -> Vec<String> {
    let table = read(sandbox, "out/results.tsv");
    table.lines().map(|line| line.rsplit_once('\t').unwrap().0.replace('\t', " ")).collect()
}

#[track_caller]
fn assert_has_line(outcome: &Outcome, words: &str) {
    let found = outcome.stdout.lines().any(|line| line.split_whitespace().eq(words.split(' ')));
    assert!(found, "no line {words:?}: {outcome}");
}

#[test]
fn prints_counts_by_group_and_reasons_by_kind() {
    let outcome = run(&Sandbox::new(), MIXED, "dEQP-VK.a.* b").exited_with(1);
    for line in [
        "a.one 3 1 1 1 0 0 0",
        "a.two 2 0 0 2 0 0 0",
        "b 1 1 0 0 0 0 0",
        "Total 9 4 1 3 1 0 0",
        "3 no such feature",
        "a.twofold.y: Fail, expected Pass",
    ] {
        assert_has_line(&outcome, line);
    }
}

#[test]
fn carries_on_after_a_crash_a_hang_and_an_abort() {
    let sandbox = Sandbox::new();
    let faults = [
        ("crash", "Crash"),
        ("Pass", "Pass"),
        ("hang", "Hang"),
        ("DeviceLost", "Fail"),
        ("crash-after-pass", "Crash"),
    ];
    // Enough cases for one process to be given several.
    let case = |i: usize| (format!("a.{i:02}"), faults.get(i).unwrap_or(&("Pass", "Pass")));
    let cases: String = (0..50).map(case).map(|(name, f)| format!("{name} {}\n", f.0)).collect();
    run(&sandbox, &cases, "a --jobs 1 --timeout 3").exited_with(1);
    let expected: Vec<_> = (0..50).map(case).map(|(name, f)| format!("{name} {}", f.1)).collect();
    assert_eq!(results(&sandbox), expected);
    assert!(read(&sandbox, "out/a.00.log").contains("last words"));
}

#[test]
fn samples_evenly_from_what_is_not_excluded() {
    let sandbox = Sandbox::new();
    let outcome = run(&sandbox, MIXED, "a b --exclude a.two --stride 3 --offset 2").succeeded();
    assert_has_line(&outcome, "Running 2 of 7 cases (stride 3, offset 2)");
    assert_eq!(results(&sandbox), ["a.one.z NotSupported", "a.twofold.z Pass"]);
}

#[test]
fn updated_results_are_compact_and_catch_every_change() {
    let sandbox = Sandbox::new();
    run(&sandbox, MIXED, "a b --update").succeeded();
    let rules = "NotSupported a.one.z\nNotSupported a.two\nFail a.twofold.y\n";
    assert_eq!(read(&sandbox, "expected/a.txt"), rules);
    run(&sandbox, MIXED, "a b --jobs 3").succeeded();
    for (before, after) in [("b.x Pass", "b.x NotSupported"), ("y Fail", "y Pass")] {
        run(&sandbox, &MIXED.replace(before, after), "a b").exited_with(1);
    }
}

#[test]
fn an_update_keeps_what_it_did_not_run() {
    let sandbox = Sandbox::new();
    run(&sandbox, MIXED, "a --update").succeeded();
    let mended = MIXED.replace("NotSupported", "Pass").replace("Fail", "Pass");
    run(&sandbox, &mended, "a --stride 6 --update").succeeded();
    assert_eq!(read(&sandbox, "expected/a.txt"), "NotSupported a.one.z\nNotSupported a.two\n");
    run(&sandbox, &mended, "a --exclude a.two --update").succeeded();
    assert_eq!(read(&sandbox, "expected/a.txt"), "NotSupported a.two\n");
}

#[test]
fn running_nothing_is_an_error() {
    let sandbox = Sandbox::new();
    run(&sandbox, MIXED, "a.tw").exited_with(2).said("no group or case named a.tw");
    run(&sandbox, MIXED, "b --exclude b").exited_with(2).said("no case to run");
    run(&sandbox, "a.x refuse\n", "a").exited_with(2).said("no Vulkan device");
    let runner = env!("CARGO_BIN_EXE_conformance");
    sandbox.output(runner, &["absent", "a"]).exited_with(2).said("absent: No such file");
}

#[test]
fn binary_that_runs_other_cases_is_an_error() {
    run(&Sandbox::new(), "a.x stray\n", "a")
        .exited_with(2)
        .said("ran a.x.other, which was not due");
}

#[test]
fn expected_results_that_cannot_be_read_are_an_error() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("expected"), "a file is in the way").unwrap();
    run(&sandbox, MIXED, "b").exited_with(2).said("expected: Not a directory");
}
