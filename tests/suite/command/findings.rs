//! How findings are grouped and placed, and the options that say which of them fail.

use std::fs;

use serde_json::json;

use super::processes::with_habits;
use super::*;

const BUGGY: &str = "--scenario slow-retire -- PROGRAM slow-retire naive";
const KIND: &str = "swapchain-destroyed-early";

#[test]
fn consequences_are_listed_under_the_hazard_that_led_to_them() {
    let sandbox = with_habits();
    let outcome = flipbook(&sandbox, "explore --runs 1 --junit junit.xml ./game first exit");
    let outcome = outcome.exited_with(3);
    assert!(sandbox.path("flipbook-failures/zero-extent.toml").exists());
    let junit = xpath(&sandbox, "junit.xml", "string(//failure)");
    let led_to = "Led to    exit-1 after vkCreateSwapchainKHR failed, at first_window (";
    for text in ["Rule      VUID-", "Stack     create (", led_to] {
        assert_prints(&outcome, text);
        assert!(junit.contains(text), "{junit}");
    }
    flipbook(&sandbox, "run ./game first exit").exited_with(3).said(led_to);
}

#[test]
fn allowed_kind_is_counted_but_the_programs_status_still_passes_through() {
    let sandbox = with_habits();
    let outcome = flipbook(&sandbox, &format!("run --allow {KIND} {BUGGY}"));
    outcome.succeeded().said(&format!("allowed: {KIND}"));
    flipbook(&sandbox, "run --allow zero-extent,exit ./game first exit").exited_with(1);
    flipbook(&sandbox, "run --allow zero-extnet true").exited_with(2).said("\"zero-extent\"?");
}

#[test]
fn crash_behind_a_launcher_warns_and_fails_only_when_it_is_denied() {
    let sandbox = with_habits();
    let run = |line| flipbook_on_script(&sandbox, line, "./game late-crash; exit 0");
    run("run").succeeded().said("warning: crash-sigabrt at main");
    run("run --deny judder").succeeded();
    run("run --deny warnings").exited_with(3);
}

#[test]
fn known_crash_or_exit_hides_no_other_in_the_same_helper() {
    let sandbox = with_habits();
    for how in ["abort", "exit"] {
        let search = |options: &str, window: &str| {
            let line =
                format!("explore --runs 1 --allow zero-extent --baseline {how}.toml{options}");
            let script = format!(
                r#"[ "$FLIPBOOK_SCENARIO" ] || exec ./game {window} {how}; "$0" nine-images correct"#
            );
            flipbook_on_script(&sandbox, &line, &script)
        };
        search(" --update-baseline", "first").succeeded();
        search("", "first").succeeded();
        assert_prints(&search("", "second").exited_with(3), "failed, at second_window");
    }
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

#[test]
fn layer_settings_cannot_silence_validation() {
    let sandbox = Sandbox::new().virtual_clock();
    let line = "run --validate --xvfb --allow present-semaphore-reuse";
    let vkcube = "vkcube --c 3 --force_errors";
    let silenced = (sandbox.clone().env("VK_KHRONOS_VALIDATION_LOG_FILENAME", "stdout"))
        .env("VK_LAYER_DISABLES", "VK_VALIDATION_FEATURE_DISABLE_ALL_EXT");
    flipbook_on_script(&silenced, line, vkcube).exited_with(3).said("\nvalidation-VUID-");
    let unloaded = format!("VK_INSTANCE_LAYERS= {vkcube}");
    flipbook_on_script(&sandbox, line, &unloaded).exited_with(2).said("could not hear");

    let file = sandbox.path("vulkan/settings.d/vk_layer_settings.txt");
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(file, "khronos_validation.disables = VK_VALIDATION_FEATURE_DISABLE_ALL_EXT").unwrap();
    let configured = sandbox.clone().env("XDG_DATA_HOME", sandbox.path(""));
    flipbook_on_script(&configured, line, vkcube).exited_with(2).said("vk_layer_settings.txt");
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
