//! How much faster than a real display the virtual clock is, with and without a trace.

use flipbook_tests::Sandbox;

use crate::measure::{client, medians};
use crate::table::Verdict;

/// Growth that the allocator alone can explain.
const FLAT_KIB: f64 = 256.0;

pub fn report(runs: u32) {
    let [[plain, _, _], [traced, _, _]] = medians(runs, &[false, true], |&traced| {
        let sandbox = Sandbox::new().virtual_clock();
        client(&if traced { sandbox.traced() } else { sandbox }, "fifo 50000")
    });
    println!("| Headless 64×64 FIFO loop at 60 Hz | Measured | Target | Verdict |");
    println!("|---|---|---|---|");
    print_row("Speed", &format!("{plain:.0}× real time"), "300×", plain >= 300.0);
    print_row("With a trace", &format!("{traced:.0}× real time"), "1,000×", traced >= 1000.0);

    let [_, early, late] = client(&Sandbox::new().virtual_clock(), "fifo 1000000");
    let work = "Memory after 100,000 and 1,000,000 frames";
    print_row(work, &format!("{early} KiB, {late} KiB"), "flat", late - early <= FLAT_KIB);
}

fn print_row(work: &str, figures: &str, target: &str, holds: bool) {
    println!("| {work} | {figures} | {target} | {} |", Verdict::of(holds));
}
