//! `flipbook report`, apart from its page.

use std::collections::HashMap;
use std::fs;

use serde_json::{Value, json};

use super::*;

#[test]
fn figures_follow_from_the_display() {
    let scenario = format!("display.refresh_hz = 100\n{}", event(5, "miss-vblanks", "count = 3"));
    let sandbox = Sandbox::new().virtual_clock().scenario(&scenario).traced();
    sandbox.clone().run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().create();
        for id in 1..=20 {
            swapchain.frame(RED).id(id).send();
            swapchain.wait_for(id);
        }
    });
    let summary = summary(&sandbox, "trace.jsonl");
    let frames = json!({
        "presented": 20, "shown": 20, "replaced": 0, "rejected": 0, "late": 1, "missed_vblanks": 3,
    });
    let times = json!({ "p50": 10.0, "p90": 10.0, "p99": 40.0, "max": 40.0 });
    assert_eq!(summary["frames"], frames);
    assert_eq!([&summary["frame_time_ms"], &summary["latency_ms"]], [&times; 2]);
    assert_eq!([&summary["complete"], &summary["hazards"]], [&json!(true), &json!([])]);
}

#[test]
fn names_stay_text_in_the_summary() {
    let sandbox = record_buggy_run();
    let outcome = flipbook(&sandbox, "report trace.jsonl").succeeded();
    assert_prints(&outcome, "present-semaphore-reuse");
    assert_prints(&outcome, "</script><b>&");
    assert_prints(&outcome, "[2J<!--");
    assert!(!outcome.stdout.contains('\x1B'));
    assert_eq!(summary(&sandbox, "trace.jsonl")["hazards"][0]["present"], 4);
}

#[test]
fn trace_cut_short_is_reported_as_far_as_it_goes() {
    let sandbox = record_buggy_run();
    let text = fs::read_to_string(sandbox.path("trace.jsonl")).unwrap();
    let cut = text.find(r#""event":"present","present":4"#).unwrap();
    fs::write(sandbox.path("cut"), &text[..cut]).unwrap();
    assert_prints(&flipbook(&sandbox, "report cut --html h --perfetto p").succeeded(), "cut short");
    assert_eq!(summary(&sandbox, "cut")["frames"]["shown"], 3);
}

#[test]
fn other_files_get_a_clear_message_and_come_to_no_harm() {
    let sandbox = Sandbox::new();
    for (contents, message) in [
        ("[display]\n", "file: this is not a Flipbook trace"),
        ("{\"version\":9}\n", "file: this trace has version 9"),
        ("{\"version\":1}\n{\"t\":1}\n{}\n", "file: line 2 is not a valid event"),
    ] {
        fs::write(sandbox.path("file"), contents).unwrap();
        flipbook(&sandbox, "report file --html page").exited_with(2).said(message);
        flipbook(&sandbox, "report file --html ./file").exited_with(2).said("the trace itself");
        assert_eq!(fs::read_to_string(sandbox.path("file")).unwrap(), contents);
    }
    assert!(!sandbox.path("page").exists());
}

#[test]
fn perfetto_slices_never_overlap_and_each_flow_joins_two() {
    let sandbox = record_buggy_run();
    flipbook(&sandbox, "report trace.jsonl --perfetto out.json").succeeded();
    let export: Value =
        serde_json::from_slice(&fs::read(sandbox.path("out.json")).unwrap()).unwrap();
    let events = export["traceEvents"].as_array().unwrap();
    let phase = |name: &'static str| events.iter().filter(move |event| event["ph"] == name);
    let nanoseconds = |value: &Value| (value.as_f64().unwrap() * 1e3).round() as u64;

    let mut free = HashMap::new();
    for slice in phase("X") {
        let start = nanoseconds(&slice["ts"]);
        assert!(free.insert(&slice["tid"], start + nanoseconds(&slice["dur"])) <= Some(start));
    }
    let slice_at = |flow: &Value| {
        let found = phase("X").find(|it| it["tid"] == flow["tid"] && it["ts"] == flow["ts"]);
        found.unwrap()["name"].as_str().unwrap()
    };
    let flows: Vec<_> = (phase("s").zip(phase("f")))
        .map(|(from, to)| (from["name"].as_str().unwrap(), slice_at(from), slice_at(to)))
        .collect();
    let named = flows.iter().find(|flow| flow.0.contains(AWKWARD_NAME)).unwrap();
    assert!(named.1.starts_with("submit ") && named.2 == "present 4", "{named:?}");
    for name in ["present fence", "shown"] {
        assert_eq!(flows.iter().filter(|flow| flow.0 == name).count(), 6);
    }
}

#[test]
fn occurrences_name_both_operations_until_there_are_too_many() {
    let sandbox = Sandbox::new().virtual_clock().traced();
    sandbox.clone().allow_messages().run(|| {
        let gpu = Gpu::new();
        let semaphore = gpu.semaphore();
        for _ in 0..10_005 {
            gpu.submit().signal(semaphore).send();
        }
        gpu.idle();
    });
    let trace = fs::read_to_string(sandbox.path("trace.jsonl")).unwrap();
    let occurrences: Vec<_> = trace.lines().filter(|it| it.contains("hazard-occurrence")).collect();
    assert_eq!(occurrences.len(), 10_000);
    assert!(occurrences[6].ends_with(r#""operations":[{"submit":7},{"submit":8}]}"#));

    flipbook(&sandbox, "report trace.jsonl --html page.html").succeeded();
    let page = fs::read_to_string(sandbox.path("page.html")).unwrap();
    assert!(page.contains("happened 10,004 times. The timeline marks only the first 10,000."));
}
