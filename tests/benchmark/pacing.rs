//! How punctual and how cheap pacing is. Other software drivers do not pace.

use std::collections::HashMap;

use flipbook_tests::{Sandbox, Trace};
use serde_json::Value;

use crate::measure::{client, in_turns, medians, run_client};
use crate::table::{self, Verdict};

const SWAPCHAINS: [u32; 4] = [1, 4, 16, 64];

pub fn print_rows(runs: u32) {
    wake_ups(runs);
    costs(runs);
    vblanks(runs);
}

fn print_row(work: &str, figures: String, ratio: Option<f64>, target: &str, holds: bool) {
    let figures = [figures, "no pacing".into(), "no pacing".into()];
    table::print_row(work, figures, ratio, target, Verdict::of(holds));
}

/// The title of a row that has a figure for each number of swapchains.
fn with_swapchains(what: &str) -> String {
    format!("{} swapchains at 60 Hz: {what}", SWAPCHAINS.map(|count| count.to_string()).join(", "))
}

fn wake_ups(runs: u32) {
    let rates = [60, 240];
    let lateness = medians(runs, &rates, |hz| {
        client(&Sandbox::new().scenario(&format!("display.refresh_hz = {hz}")), "wake-ups")
    });
    for (hz, [wait, sleep]) in rates.iter().zip(lateness) {
        let work = format!("Lateness of a present-wait wake-up at {hz} Hz, p99");
        let figures = format!("{wait:.0} µs; clock_nanosleep {sleep:.0} µs");
        let ratio = wait / sleep;
        print_row(&work, figures, Some(ratio), "within 2× of clock_nanosleep", ratio <= 2.0);
    }
}

fn costs(runs: u32) {
    let paced = medians(runs, &SWAPCHAINS, |n| client(&Sandbox::new(), &format!("paced {n}")));
    let [[floor]] = medians(runs, &["sleeps"], |name| client(&Sandbox::new(), name));
    let [share, _, _] = paced[0];
    let figures = format!("{share:.2}% of a core; a loop that only sleeps {floor:.2}%");
    print_row("CPU used by a 64×64 FIFO loop at 60 Hz", figures, None, "under 1%", share < 1.0);
    growth("the process's CPU for each present", paced.map(|[_, cpu, _]| cpu));
    growth("time inside vkQueuePresentKHR", paced.map(|[_, _, inside]| inside));
}

/// Judges whether a cost grows with the number of swapchains.
fn growth(what: &str, costs: [f64; SWAPCHAINS.len()]) {
    let figures = costs.map(|cost| format!("{cost:.1}")).join(", ") + " µs";
    let ratio = costs.into_iter().fold(0.0, f64::max) / costs[0];
    let target = "no growth: the most within 2× of the first";
    print_row(&with_swapchains(what), figures, Some(ratio), target, ratio <= 2.0);
}

/// These runs are traced, which costs CPU, so they are not the ones whose cost is measured.
fn vblanks(runs: u32) {
    let misses = in_turns(runs, &SWAPCHAINS, |count| {
        Misses::count(&run_client(&Sandbox::new().traced(), &format!("paced {count}")).trace())
    });
    // A median would hide a miss in one run.
    let row = |what, figure: fn(&Misses) -> u64| {
        let totals = misses.each_ref().map(|runs| runs.iter().map(figure).sum::<u64>());
        let figures = totals.map(|total| total.to_string()).join(", ");
        print_row(&with_swapchains(what), figures, None, "none", totals.iter().all(|&n| n == 0));
    };
    row("vblanks missed in all runs, for any reason", |misses| misses.all);
    row("those missed although the frame had been presented", |misses| misses.after_present);
}

/// The vblanks at which a swapchain showed no new frame, between its first frame and its last.
#[derive(Default)]
struct Misses {
    all: u64,
    /// Those that the client cannot have caused by being late.
    after_present: u64,
}

impl Misses {
    fn count(trace: &Trace) -> Self {
        let number = |event: &Value, key: &str| event[key].as_u64().unwrap();
        let period = number(trace.named("display")[0], "period");
        let visible = trace.named("stage").into_iter().filter(|event| event["stage"] == "visible");
        let shown_at: HashMap<_, _> =
            visible.map(|event| (number(event, "present"), number(event, "t"))).collect();

        let (mut misses, mut last_shown) = (Self::default(), HashMap::new());
        for present in trace.named("present") {
            let shown = *shown_at.get(&number(present, "present")).expect("FIFO shows every frame");
            let Some(before) = last_shown.insert(number(present, "swapchain"), shown) else {
                continue;
            };
            let cycles = (shown - before + period / 2) / period;
            for vblank in (1..cycles).map(|cycle| before + cycle * period) {
                misses.all += 1;
                misses.after_present += u64::from(number(present, "t") < vblank);
            }
        }
        misses
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn misses_are_counted_for_each_swapchain_and_blamed_by_the_time_of_the_present() {
        let mut events = vec![json!({ "t": 0, "event": "display", "period": 10 })];
        // Swapchain 0 misses the vblanks at 20, 30 and 40, and had its frame for the last of them.
        let frames = [(0, 1, 10), (1, 2, 20), (1, 3, 30), (0, 35, 50), (0, 36, 60)];
        for (present, (swapchain, presented, shown)) in frames.into_iter().enumerate() {
            events.extend([
                json!({ "t": presented, "event": "present", "present": present, "swapchain": swapchain }),
                json!({ "t": shown, "event": "stage", "present": present, "stage": "visible" }),
            ]);
        }
        let misses = Misses::count(&Trace { events });
        assert_eq!((misses.all, misses.after_present), (3, 1));
    }
}
