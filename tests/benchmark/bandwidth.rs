//! The limit that the machine's caches and memory set on the 1280×720 rows.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::measure::medians;

const FRAME_BYTES: usize = 1280 * 720 * 4;
const DURATION: Duration = Duration::from_millis(200);

/// Writes its first argument, and may read its second.
type Work = fn(&mut [u8], &[u8]);

pub fn report(runs: u32) {
    let cores = [1, thread::available_parallelism().unwrap().get()];
    let works: [Work; 2] = [|target, _| target.fill(0x55), <[u8]>::copy_from_slice];
    let rates = medians(runs, &cores, |&cores| works.map(|work| frame_rate(cores, work)));
    println!("\n| Bandwidth over three 1280×720 frames | Fill | Copy |\n|---|---|---|");
    for (cores, rates) in cores.iter().zip(rates) {
        let [fill, copy] = rates
            .map(|rate| format!("{:.1} GB/s, {rate:.0} frames/s", rate * FRAME_BYTES as f64 / 1e9));
        println!("| On {cores} of the cores | {fill} | {copy} |");
    }
}

/// Frames written a second, when each thread has its own band of a swapchain's three images.
fn frame_rate(threads: usize, work: Work) -> f64 {
    let barrier = Barrier::new(threads);
    let band_rate = || {
        let mut bands = [(); 3].map(|()| vec![1u8; FRAME_BYTES / threads]);
        barrier.wait();
        let (start, mut written) = (Instant::now(), 0.0);
        while start.elapsed() < DURATION {
            bands.rotate_left(1);
            let [target, source, _] = &mut bands;
            work(black_box(target), source);
            written += 1.0;
        }
        written / start.elapsed().as_secs_f64()
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(band_rate)).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).sum::<f64>() / threads as f64
    })
}
