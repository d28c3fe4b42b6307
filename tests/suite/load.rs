//! What a scenario makes frames cost, a display's lowest rate, and the misses that follow.

use flipbook_tests::*;
use serde_json::Value;

/// The presents that miss in a run of `frames`, each with its cause. Each frame is aimed `step`
/// after the last, once that has been seen.
fn misses(scenario: &str, frames: u64, step: Option<u64>) -> Vec<(u64, String)> {
    // Every sandbox of one test runs the first one's body, so what differs goes in a variable.
    let step = step.map(|it| it.to_string()).unwrap_or_default();
    let sandbox = Sandbox::new().virtual_clock().traced().scenario(scenario).env("STEP", step);
    let outcome = sandbox.run(|| {
        let step = std::env::var("STEP").unwrap().parse().ok();
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
        let (mut last, clock) = (swapchain.show(1), swapchain.monotonic());
        for id in 2..=frames {
            let target = clock.target(last + step.unwrap_or(swapchain.refresh()), 0);
            swapchain.frame(RED).id(id).timing(target).send();
            swapchain.wait_for(id);
            last = swapchain.timings()[0].visible();
        }
    });
    let trace = outcome.path(Trace::FILE);
    let report = ["report", "--json", trace.to_str().unwrap()];
    let report = Sandbox::new().output(flipbook_command(), &report).succeeded();
    let pacing = &serde_json::from_str::<Value>(&report.stdout).unwrap()["pacing"][0];
    let skipped = pacing["causes"]["display-skipped"].as_u64().map(|n| (n, "skipped".to_owned()));
    let miss = |it: &Value| (it["present"].as_u64().unwrap(), it["cause"].as_str().unwrap().into());
    let mut misses: Vec<_> = pacing["worst"].as_array().unwrap().iter().map(miss).collect();
    misses.sort();
    misses.into_iter().chain(skipped).collect()
}

#[test]
fn a_spike_misses_on_its_own_frame_for_its_own_cause() {
    for (key, cause) in [("rendering_ms", "rendered-late"), ("program_ms", "presented-late")] {
        let scenario = format!("load.{key} = {{ base = 4, spike = 25, every = 10 }}");
        assert_eq!(misses(&scenario, 25, None), [10, 20].map(|it| (it, cause.to_owned())));
    }
}

#[test]
fn an_event_starts_a_new_cost_and_leaves_the_other() {
    let change = event(5, "load", "rendering_ms = [1, 1, 9, 1, 1, 1, 1, 1]");
    let scenario = format!("load.program_ms = 10\n{change}");
    assert_eq!(misses(&scenario, 12, None), [(8, "rendered-late".to_owned())]);
}

#[test]
fn a_frame_bears_its_cost_once_however_many_batches_it_has() {
    Sandbox::new().virtual_clock().scenario("load = { program_ms = 3, rendering_ms = 7 }").run(
        || {
            let gpu = Gpu::new();
            let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
            let (start, image) = (swapchain.now(), swapchain.acquire());
            [RED, GREEN, BLUE].into_iter().for_each(|colour| swapchain.paint_now(image, colour));
            swapchain.present(image).send();
            assert_eq!((swapchain.now() - start) / MS, 10);
        },
    );
}

#[test]
fn a_variable_display_repeats_frames_below_its_lowest_rate_and_holds_the_next_for_that() {
    let display = "display = { variable_refresh = true, refresh_hz = 100, min_refresh_hz = 50 }";
    // A repeat lasts from 20 to 30 ms after each frame.
    for step in [15, 20, 35] {
        assert_eq!(misses(display, 10, Some(step * MS)), [], "{step} ms");
    }
    assert_eq!(misses(display, 10, Some(25 * MS)), [(9, "skipped".to_owned())]);
}

#[test]
fn a_slow_gpu_reads_its_data_at_the_end_of_its_time() {
    for (runs, is_set) in [("late", "Ok(false)"), ("early", "Ok(true)")] {
        let scenario = format!("habits = {{ render_ms = 20, render_runs = '{runs}' }}");
        let outcome = Sandbox::new().virtual_clock().scenario(&scenario).run(|| {
            let gpu = Gpu::new();
            let event = gpu.own(unsafe { gpu.create_event(&Default::default(), None) });
            let stages = vk::PipelineStageFlags::ALL_COMMANDS;
            let commands = gpu.record(|it| unsafe { gpu.cmd_set_event(it, event, stages) });
            let fence = gpu.submit().commands(commands).fenced();
            assert_eq!(
                unsafe { gpu.wait_for_fences(&[fence], true, 19 * MS) },
                Err(vk::Result::TIMEOUT)
            );
            println!("{:?}", unsafe { gpu.get_event_status(event) });
            gpu.wait(fence);
        });
        assert!(outcome.stdout.contains(is_set), "{outcome}");
    }
}
