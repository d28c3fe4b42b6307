//! The trace says when the virtual clock follows real time, and the strict clock never does.

use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use flipbook_tests::*;

use crate::program_clock::preloaded;

/// Longer than the clock's patience.
const LONG: Duration = Duration::from_millis(700);

/// The reasons in the trace of `body`, each with whether it was refused.
fn reasons(sandbox: Sandbox, body: fn()) -> Vec<(String, bool)> {
    let outcome = sandbox.traced().allow_messages().run(body);
    let trace = outcome.trace();
    let read = |event: &serde_json::Value| {
        (event["reason"].as_str().unwrap().to_owned(), event["refused"] == true)
    };
    let reasons: Vec<_> = trace.named("real-time").into_iter().map(read).collect();
    let refusals = reasons.iter().filter(|(_, refused)| *refused).count();
    assert_eq!(outcome.stderr.matches("the strict clock stands still").count(), refusals);
    reasons
}

fn strict(scenario: &str) -> Sandbox {
    preloaded(scenario).env("FLIPBOOK_CLOCK", "strict")
}

/// Shows a frame, and gives how far the display's clock then moves during `wait`.
fn display_time_of(wait: impl FnOnce()) -> u64 {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
    let start = swapchain.show(1);
    wait();
    swapchain.now() - start
}

/// Sleeps on another thread until `is_done`.
fn sleep_elsewhere_until(is_done: impl Fn() -> bool + Sync) {
    let sleep = || {
        while !is_done() {
            thread::sleep(Duration::from_millis(100));
        }
    };
    thread::scope(|scope| drop(scope.spawn(sleep)));
}

fn has_needed_real_time() -> bool {
    std::fs::read_to_string(Trace::FILE).unwrap().contains("real-time")
}

#[test]
fn timer_on_another_thread_sets_the_clock_running_and_the_trace_says_so() {
    let found = reasons(preloaded(""), || {
        let took = display_time_of(|| {
            let start = Instant::now();
            sleep_elsewhere_until(|| start.elapsed() >= Duration::from_millis(20));
        });
        assert!(took >= 20 * MS);
    });
    assert_eq!(found, [("asleep".into(), false)]);
}

#[test]
fn strict_clock_stands_still_and_says_what_it_would_have_needed() {
    let found = reasons(strict(""), || {
        assert_eq!(display_time_of(|| sleep_elsewhere_until(has_needed_real_time)), 0);
    });
    assert_eq!(found, [("asleep".into(), true)]);
}

#[test]
fn long_sleep_needs_no_real_time() {
    let found =
        reasons(strict(""), || assert_eq!(display_time_of(|| thread::sleep(LONG)), 700 * MS));
    assert_eq!(found, []);
}

#[test]
fn long_wait_for_another_thread_is_followed() {
    let found = reasons(preloaded(""), || {
        let (is_done, changed) = (Mutex::new(false), Condvar::new());
        display_time_of(|| {
            let start = Instant::now();
            thread::scope(|scope| {
                scope.spawn(|| {
                    sleep_elsewhere_until(|| !start.elapsed().is_zero());
                    *is_done.lock().unwrap() = true;
                    changed.notify_one();
                });
                drop(changed.wait_timeout_while(is_done.lock().unwrap(), LONG * 1000, |it| !*it));
            });
        });
    });
    assert_eq!(found, [("long-wait".into(), false)]);
}

#[test]
fn strict_clock_does_not_restore_the_window_of_a_program_that_stays_away() {
    let scenario = event(1, "minimize", "for_ms = 100");
    let sandbox = Sandbox::new().scenario(&scenario).env("FLIPBOOK_CLOCK", "strict");
    let found = reasons(sandbox, || {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Headless);
        let swapchain = window.swapchain().create();
        let _ = swapchain.frame(RED).try_send();
        sleep_elsewhere_until(has_needed_real_time);
        assert_eq!(window.try_capabilities().unwrap().current_extent, extent(0, 0));
    });
    assert_eq!(found, [("minimized".into(), true)]);
}
