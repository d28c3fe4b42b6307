//! Each frame is judged against its target or the program's cadence, and gates fail a run.

use std::fs;

use serde_json::{Value, json};

use super::*;

const FRAMES: u64 = 20;

/// Waits for each frame to be seen, and aims the next this long after the following vblank.
fn pace(offset: u64, flags: u32, reads_input_before_waiting: bool) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
    let api = gpu.load(ash::ext::debug_utils::Device::new);
    let input = vk::DebugUtilsLabelEXT::default().label_name(c"input");
    let read_input = || unsafe { api.queue_insert_debug_utils_label(gpu.queue(), &input) };
    let mut last = swapchain.show(1);
    for id in 2..=FRAMES {
        if !reads_input_before_waiting {
            read_input();
        }
        let target = swapchain.monotonic().target(last + swapchain.refresh() + offset, flags);
        swapchain.timed_present(id).timing(target).send();
        if reads_input_before_waiting {
            read_input();
        }
        swapchain.wait_for(id);
        last = swapchain.timings()[0].visible();
    }
}

fn traced() -> Sandbox {
    Sandbox::new().virtual_clock().traced()
}

/// The figures of the one surface of a traced run.
fn pacing(outcome: &Outcome) -> Value {
    let trace = outcome.path(Trace::FILE);
    let report =
        Sandbox::new().output(flipbook_command(), &["report", "--json", trace.to_str().unwrap()]);
    serde_json::from_str::<Value>(&report.succeeded().stdout).unwrap()["pacing"][0].take()
}

#[test]
fn a_target_just_after_a_vblank_misses_it() {
    let pacing = pacing(&traced().run(|| pace(100_000, 0, false)));
    assert_eq!(pacing["causes"], json!({"target-after-vblank": FRAMES - 1}));
}

#[test]
fn the_nearest_vblank_is_not_missed() {
    let pacing = pacing(&traced().run(|| pace(100_000, ext::AT_NEAREST_REFRESH_CYCLE, false)));
    assert_eq!([&pacing["missed"], &pacing["input_latency_ms"]["p50"]], [&json!(0), &json!(16.67)]);
}

#[test]
fn input_that_is_read_before_the_wait_is_a_frame_older() {
    let pacing = pacing(&traced().run(|| pace(0, 0, true)));
    let [from_input, from_present] =
        ["input_latency_ms", "latency_ms"].map(|key| pacing[key]["p50"].as_f64().unwrap());
    assert_eq!((from_input - from_present).round(), 17.0, "{pacing}");
}

#[test]
fn gates_and_comparisons_fail_a_slow_run_and_say_why() {
    let sandbox = Sandbox::new().virtual_clock();
    fs::write(sandbox.path("slow.toml"), "habits.render_ms = 40").unwrap();
    let demo = format!("'{}' demo --bare --frames 30", flipbook_command().display());
    let run = |options: &str| flipbook_on_script(&sandbox, &format!("run {options}"), &demo);

    run("--max-missed 0 --max-latency-ms 100 --trace good").succeeded().said("no frame missed");
    run("--max-latency-ms 10").exited_with(3).said("pacing-latency").said("To queue less");
    let slow = run("--max-missed 0 --scenario slow.toml --trace slow").exited_with(3);
    slow.said("pacing-missed").said("ms late, because ");

    flipbook(&sandbox, "report good --against good").succeeded().said("no worse");
    flipbook(&sandbox, "report slow --against good --csv f.csv")
        .exited_with(3)
        .said("Missed frames rose from 0");
    let table = fs::read_to_string(sandbox.path("f.csv")).unwrap();
    assert!(
        table.lines().count() > 20 && table.lines().all(|row| row.split(',').count() == 12),
        "{table}"
    );
    flipbook(&sandbox, "report slow --against good --csv good")
        .exited_with(2)
        .said("the trace itself");
}

/// Shows frames on two surfaces: on the first as fast as its images allow, and then on the second
/// one at a time.
fn fill_one_queue_of_two() {
    let gpu = Gpu::new();
    let windows = [Platform::Headless; 2].map(|platform| gpu.window(platform));
    let [full, empty] = windows.each_ref().map(|window| window.swapchain().create());
    (1..=FRAMES).for_each(|id| full.frame(RED).id(id).send());
    full.wait_for(FRAMES);
    for id in 1..=FRAMES {
        empty.frame(RED).id(id).send();
        empty.wait_for(id);
    }
    gpu.idle();
}

#[test]
fn the_summary_advises_only_the_surface_whose_queue_stays_full() {
    let sandbox = traced();
    sandbox.clone().run(fill_one_queue_of_two);
    let words = flipbook(&sandbox, "report trace.jsonl").succeeded().stdout;
    let (full, empty) = words.split_once("surface 1, 20 shown").expect(&words);
    assert!(
        full.contains("surface 0, 20 shown") && full.contains("The queue stays full"),
        "{words}"
    );
    assert!(empty.contains("Latency     p50 16.6") && !empty.contains("stays full"), "{words}");
}

#[test]
fn perfetto_has_each_frames_pacing_and_a_slice_for_each_miss() {
    let sandbox = traced();
    sandbox.clone().run(|| pace(100_000, 0, false));
    let slices = exported_slices(&sandbox);
    let named = |name: &str| Vec::from_iter(slices.iter().filter(|slice| slice["name"] == name));
    let misses = named("the target fell just after a vblank");
    assert_eq!(misses.len() as u64, FRAMES - 1);

    let (miss, args) = (misses[5], &misses[5]["args"]);
    let ms = |key: &str| args[key].as_f64().unwrap();
    assert_eq!(args["cause"], "target-after-vblank");
    assert!((miss["ts"].as_f64().unwrap() / 1e3 - ms("expected_ms")).abs() < 1e-6);
    let parts = ms("rendering_ms") + ms("queueing_ms") + ms("display_ms");
    let figures =
        [ms("shown_ms") - ms("expected_ms"), ms("latency_ms"), parts, ms("input_latency_ms")];
    assert_eq!(figures.map(f64::round), [17.0, 33.0, 33.0, 33.0]);
    assert!(named(&format!("present {}", args["present"])).iter().any(|it| it["args"] == *args));
}

#[test]
fn the_frame_after_a_minimise_is_late_nowhere() {
    let sandbox = Sandbox::new().virtual_clock().scenario(&event(10, "minimize", "for_ms = 450"));
    let demo = format!("'{}' demo --bare --frames 30", flipbook_command().display());
    let run = flipbook_on_script(&sandbox, "run --skip-draws all --trace trace.jsonl", &demo);
    let run = run.succeeded().said("no frame missed");
    assert!(!run.stderr.contains(" late"), "{run}");
    for args in exported_slices(&sandbox).iter().map(|slice| &slice["args"]) {
        let lateness = ["missed_vblanks", "late_ms"].map(|key| args[key].as_f64().unwrap_or(0.0));
        assert!(lateness == [0.0; 2] && args["cause"].is_null(), "{args}");
    }
    // The released key keeps its meaning.
    assert_eq!(summary(&sandbox, "trace.jsonl")["frames"]["late"], 1);
}

fn exported_slices(sandbox: &Sandbox) -> Vec<Value> {
    flipbook(sandbox, "report trace.jsonl --perfetto out.json").succeeded();
    let export: Value =
        serde_json::from_slice(&fs::read(sandbox.path("out.json")).unwrap()).unwrap();
    let events = export["traceEvents"].as_array().unwrap();
    events.iter().filter(|event| event["ph"] == "X").cloned().collect()
}
