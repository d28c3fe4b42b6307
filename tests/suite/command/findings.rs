//! How findings are grouped and placed, and the options that say which of them fail.

use std::fs;

use serde_json::json;

use super::*;

const BUGGY: &str = "--scenario slow-retire -- PROGRAM slow-retire naive";
const KIND: &str = "swapchain-destroyed-early";

/// A script that stands in for a program and its driver: it writes a trace and exits with `status`.
fn pretend(events: &[&str], status: i32) -> String {
    let lines: String = events.iter().map(|event| format!(r#" '{{"t":0,{event}}}'"#)).collect();
    format!(r#"printf '%s\n' '{{"version":2}}'{lines} >"$FLIPBOOK_TRACE"; exit {status}"#)
}

fn hazard(kind: &str) -> String {
    format!(r#""event":"hazard","kind":"{kind}","message":"M.","advice":"A.""#)
}

/// A hazard, the failure of its call, and a second hazard as the program cleans up and exits.
fn giving_up() -> String {
    let origin =
        r#""event":"origin","vuid":"VUID-1","stack":[{"function":"<make>","module":"app"}]"#;
    let failed = r#""event":"swapchain","surface":0,"width":0,"height":0,"images":2,"mode":"fifo","result":"out-of-date""#;
    pretend(&[r#""event":"device""#, &hazard("zero-extent"), origin, failed, &hazard(KIND)], 1)
}

#[test]
fn rejected_presents_do_not_part_a_hazard_from_its_consequence() {
    let rejected = |n| {
        format!(
            r#""event":"present","present":{n},"queue":0,"swapchain":0,"image":0,"mode":"fifo","result":"out-of-date""#
        )
    };
    let events = [r#""event":"device""#.to_owned(), hazard(KIND)].into_iter();
    let events: Vec<_> = events.chain((1..10).map(rejected)).collect();
    let script = pretend(&events.iter().map(String::as_str).collect::<Vec<_>>(), 1);
    flipbook_on_script(&Sandbox::new(), "run", &script).exited_with(3).said("Led to    exit-1");
}

#[test]
fn consequences_are_listed_under_the_hazard_that_led_to_them() {
    let sandbox = Sandbox::new();
    let outcome = flipbook_on_script(&sandbox, "explore --runs 2 --junit junit.xml", &giving_up());
    let outcome = outcome.exited_with(3);
    assert_prints(&outcome, "from 1 cause.");
    assert!(sandbox.path("flipbook-failures/zero-extent.toml").exists());
    let junit = xpath(&sandbox, "junit.xml", "string(//failure)");
    for text in [
        "Rule      VUID-1",
        "Stack     <make> (app)",
        "Led to    exit-1",
        &format!("Led to    {KIND}"),
    ] {
        assert_prints(&outcome, text);
        assert!(junit.contains(text), "{junit}");
    }
}

#[test]
fn allowed_kind_is_counted_but_the_programs_status_still_passes_through() {
    let sandbox = Sandbox::new().virtual_clock();
    let outcome = flipbook(&sandbox, &format!("run --allow {KIND} {BUGGY}"));
    outcome.succeeded().said(&format!("allowed: {KIND}"));
    let line = format!("run --allow zero-extent,exit --allow {KIND}");
    flipbook_on_script(&sandbox, &line, &giving_up()).exited_with(1);
    flipbook_on_script(&sandbox, "run --allow zero-extent", &giving_up()).exited_with(3);
    flipbook(&sandbox, "run --allow zero-extnet true").exited_with(2).said("\"zero-extent\"?");
}

#[test]
fn warning_fails_only_when_it_is_denied() {
    let run = |line| flipbook_on_script(&Sandbox::new(), line, &pretend(&[&hazard(WARNING)], 0));
    run("run").succeeded().said(&format!("warning: {WARNING}"));
    run("run --deny judder").succeeded();
    run("run --deny warnings").exited_with(3);
}

#[test]
fn baseline_passes_known_findings_fails_new_ones_and_points_out_stale_ones() {
    let sandbox = Sandbox::new().virtual_clock();
    let run = |rest: &str| flipbook(&sandbox, &format!("run --baseline known.toml {rest}"));
    run(BUGGY).exited_with(2).said("--update-baseline");
    run(&format!("--update-baseline {BUGGY}")).succeeded().said("now lists 1 finding");
    let written = fs::read_to_string(sandbox.path("known.toml")).unwrap();
    assert!(written.contains(&format!("[[finding]]\nkind = \"{KIND}\"\nfunction = ")), "{written}");

    run(BUGGY).succeeded().said(&format!("known: {KIND}"));
    let line = "explore --runs 8 --baseline known.toml PROGRAM slow-retire naive";
    assert_prints(&flipbook(&sandbox, line).succeeded(), &format!("known: {KIND} in "));
    let other = "--scenario acquire-suboptimal PROGRAM acquire-suboptimal naive";
    run(other).exited_with(3);
    run("PROGRAM slow-retire correct").succeeded().said("known.toml:4: stale entry");

    run("--update-baseline true").exited_with(2).said("was not updated");
    assert_eq!(fs::read_to_string(sandbox.path("known.toml")).unwrap(), written);
    fs::write(sandbox.path("known.toml"), written.replace("kind", "knid")).unwrap();
    run(BUGGY).exited_with(2).said("known.toml:5: unknown key");
}

#[test]
fn validation_errors_are_findings() {
    let sandbox = Sandbox::new().virtual_clock();
    flipbook(&sandbox, "run --validate --xvfb --allow present-semaphore-reuse vkcube --c 3")
        .succeeded();
    let line = "run --validate --xvfb --allow present-semaphore-reuse vkcube --c 3 --force_errors";
    flipbook(&sandbox, line).exited_with(3).said("\nvalidation-VUID-");
    let outcome = flipbook(&sandbox.env("VK_LAYER_PATH", "/absent"), "run --validate true");
    outcome.exited_with(2).said("vulkan-validationlayers");
}

/// A trace with two call sites of one kind, a warning and a crash, and awkward text in each part.
pub fn trace_with_stacks() -> Sandbox {
    let stack = |line| json!([{ "function": AWKWARD_NAME, "file": "app.c", "line": line, "module": "app" }]);
    let report = |kind: &str, semaphore, line| {
        let object = json!({ "semaphore": semaphore });
        [
            json!({ "t": 1, "event": "hazard", "kind": kind, "object": object, "message": "M.", "advice": "A." }),
            json!({ "t": 1, "event": "origin", "vuid": "VUID-1", "labels": [AWKWARD_NAME], "stack": stack(line) }),
        ]
    };
    let mut lines = vec![json!({ "version": 2 })];
    for (semaphore, line) in [(0, 10), (1, 10), (2, 20)] {
        lines.extend(report("present-semaphore-reuse", semaphore, line));
    }
    lines.extend(report(WARNING, 0, 30));
    lines.push(json!({ "t": 2, "event": "crash", "signal": 11, "stack": stack(40) }));
    let sandbox = Sandbox::new();
    fs::write(
        sandbox.path("trace.jsonl"),
        lines.iter().map(|line| format!("{line}\n")).collect::<String>(),
    )
    .unwrap();
    sandbox
}

const WARNING: &str = "stays-suboptimal";

#[test]
fn report_groups_by_call_site_and_keeps_names_as_text() {
    let sandbox = trace_with_stacks();
    let outcome = flipbook(&sandbox, "report trace.jsonl").succeeded();
    for text in [
        "app.c:10) (2 times)\n",
        "app.c:20)\n",
        "warning: ",
        "crash-sigsegv at ",
        "Labels    </script>",
    ] {
        assert_prints(&outcome, text);
    }
    assert!(!outcome.stdout.contains('\x1B'));

    let summary = summary(&sandbox, "trace.jsonl");
    assert_eq!(summary["hazards"][2]["stack"][0]["line"], 20);
    assert_eq!(summary["hazards"][0]["labels"][0], AWKWARD_NAME);
    assert_eq!(
        [&summary["warnings"][0]["kind"], &summary["hazards"][0]["vuid"]],
        [WARNING, "VUID-1"]
    );
    assert_eq!(summary["crash"]["stack"][0]["line"], 40);
}

#[test]
fn seeds_warn_of_a_present_wait_in_a_hidden_window_but_not_of_an_acquire() {
    for (call, status) in [("vkAcquireNextImageKHR", 0), ("vkWaitForPresentKHR", 3)] {
        let warning = pretend(&[&hazard("waits-while-hidden").replace("M.", call)], 0);
        let script =
            format!(r#"[ "$FLIPBOOK_SCENARIO" ] || exec "$0" nine-images correct; {warning}"#);
        flipbook_on_script(&Sandbox::new(), "explore --runs 1 --deny warnings", &script)
            .exited_with(status);
    }
}
