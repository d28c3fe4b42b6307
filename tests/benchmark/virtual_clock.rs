//! How much faster than a real display the virtual clock is, and what tracing costs it.

use flipbook_tests::Sandbox;

use crate::measure::{client, medians, verdict};

/// Growth that the allocator alone can explain.
const FLAT_KIB: f64 = 256.0;

pub fn report(runs: u32) {
    let speeds = medians(runs, &[false, true], |&traced| {
        let sandbox = Sandbox::new().virtual_clock();
        client(&if traced { sandbox.traced() } else { sandbox }, "fifo 50000")[0]
    });
    let (plain, traced) = (speeds[0], speeds[1]);
    let cost = 100.0 * (plain / traced - 1.0);
    let long_run = client(&Sandbox::new().virtual_clock(), "fifo 1000000");
    let (early, late) = (long_run[1], long_run[2]);

    println!("| Headless 64×64 FIFO loop at 60 Hz | Measured | Target | |\n|---|---|---|---|");
    println!("| Speed | {plain:.0}× real time | 300× | {} |", verdict(plain >= 300.0));
    println!(
        "| With a trace | {traced:.0}× real time, {cost:.0}% longer | under 30% longer | {} |",
        verdict(cost < 30.0)
    );
    println!(
        "| Memory after 100,000 and 1,000,000 frames | {early} KiB, {late} KiB | flat | {} |",
        verdict(late - early <= FLAT_KIB)
    );
}
