//! How punctual and how cheap pacing is. Other software drivers do not pace.

use flipbook_tests::Sandbox;

use crate::measure::{client, medians, print_head, print_row};

pub fn report(runs: u32) {
    print_head(&["Headless 64×64 FIFO", "Measured"]);
    let rates = [60, 240];
    let lateness = medians(runs, &rates, |hz| {
        client(&Sandbox::new().scenario(&format!("display.refresh_hz = {hz}")), "wake-ups")
    });
    for (hz, figures) in rates.iter().zip(lateness) {
        let (wait, sleep) = (figures[0], figures[1]);
        let work = format!("Lateness of a present wait at {hz} Hz, p99");
        let figures = format!("{wait:.0} µs; clock_nanosleep {sleep:.0} µs");
        print_row(&work, &figures, "within 2×", wait <= 2.0 * sleep);
    }

    let paced =
        medians(runs, &[1, 8, 64], |count| client(&Sandbox::new(), &format!("paced {count}")));
    let share = paced[0][0];
    print_row("CPU at 60 Hz", &format!("{share:.2}% of a core"), "under 1%", share < 1.0);
    let [costs, missed] = [1, 2].map(|figure| [0, 1, 2].map(|count| paced[count][figure]));
    let work = "CPU for each present with 1, 8 and 64 swapchains";
    let flat = costs.iter().all(|&cost| cost <= 2.0 * costs[0]);
    print_row(
        work,
        &costs.map(|cost| format!("{cost:.0} µs")).join(", "),
        "at most 2× the first",
        flat,
    );
    let figures = missed.map(|count| count.to_string()).join(", ");
    print_row("Vblanks missed in those runs", &figures, "none", missed == [0.0; 3]);
}
