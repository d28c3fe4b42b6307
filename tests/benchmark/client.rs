//! The programs that are measured. Each prints its figures on one line.

use std::time::Instant;

use clap::Subcommand;
use flipbook_tests::{Gpu, Platform, extent, usage};

use crate::frame_loop::FrameLoop;

#[derive(Subcommand)]
pub enum Client {
    /// A headless 64×64 FIFO loop. Prints its display time over its real time, and the resident KiB
    /// after a tenth of its frames and after all
    Fifo { frames: u32 },
}

impl Client {
    pub fn run(self) {
        let figures = match self {
            Self::Fifo { frames } => fifo(frames),
        };
        println!("{}", figures.iter().map(f64::to_string).collect::<Vec<_>>().join(" "));
    }
}

fn fifo(frames: u32) -> Vec<f64> {
    let gpu = Gpu::new();
    let window = gpu.window_of_size(Platform::Headless, extent(64, 64));
    let mut frame_loop = FrameLoop::new(window.swapchain().create());
    let (real_start, display_start) = (Instant::now(), frame_loop.swapchain.now());
    let resident = [frames / 10, frames - frames / 10].map(|count| {
        (0..count).for_each(|_| frame_loop.frame());
        usage::resident_kib() as f64
    });
    let display_time = (frame_loop.swapchain.now() - display_start) as f64;
    vec![display_time / real_start.elapsed().as_nanos() as f64, resident[0], resident[1]]
}
