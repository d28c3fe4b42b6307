//! When each present mode shows an image. A time of 0 means that it never did.

use std::time::{Duration, Instant};

use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::*;

use crate::virtual_clock::WORK;

on_platforms!(
    [headless, xcb],
    Sandbox::new().virtual_clock(),
    [
        fifo_shows_one_image_at_each_vblank,
        late_fifo_image_waits_for_the_next_vblank,
        fifo_relaxed_shows_only_a_late_image_at_once,
        mailbox_shows_the_newest_image_at_the_vblank,
        mailbox_never_makes_acquire_wait_for_a_vblank,
        immediate_shows_each_image_at_once,
        fifo_latest_ready_drops_all_but_the_newest_ready_image,
        fifo_latest_ready_keeps_an_image_that_is_not_due,
        switch_from_fifo_lets_the_queue_drain_first,
        switch_from_mailbox_replaces_the_pending_image,
        switched_mode_holds_for_later_presents,
    ]
);

on_platforms!([headless, xcb, wayland], Sandbox::new(), [fifo_is_paced_by_the_real_clock]);

/// A swapchain at the start of a refresh cycle, with present id 1 on screen.
struct Started<'a> {
    swapchain: Swapchain<'a>,
    start: u64,
    cycle: u64,
}

impl<'a> Started<'a> {
    fn new(gpu: &'a Gpu, platform: Platform, modes: &[Mode]) -> Self {
        let swapchain = gpu.window(platform).swapchain().modes(modes).images(6).timed().create();
        let (start, cycle) = (swapchain.show(1), swapchain.refresh());
        Self { swapchain, start, cycle }
    }

    /// Presents ids 2 and up, switching to each mode that is given.
    fn present(&self, switches: &[Option<Mode>]) {
        for (id, switch) in (2..).zip(switches) {
            let present = self.swapchain.timed_present(id);
            match *switch {
                Some(mode) => present.mode(mode).send(),
                None => present.send(),
            }
        }
    }

    /// When the work of `frames` frames ends, if it begins at `cycles` from the start.
    fn after_work(&self, cycles: f64, frames: u64) -> Option<f64> {
        Some(((cycles + (frames * WORK) as f64 / self.cycle as f64) * 1000.0).round() / 1000.0)
    }

    /// Asserts when ids 2 and up are shown, in refresh cycles from the start.
    #[track_caller]
    fn assert_shown_at(&self, expected: &[Option<f64>]) {
        let times = self.swapchain.visible_times(1 + expected.len() as u64);
        let cycles =
            |time: u64| (1e4 * (time - self.start) as f64 / self.cycle as f64).round() / 1e4;
        let shown: Vec<_> = times.iter().map(|&time| (time != 0).then(|| cycles(time))).collect();
        assert_eq!(shown, expected);
    }
}

fn fifo_shows_one_image_at_each_vblank(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::FIFO]);
    assert!(run.cycle.abs_diff(16_666_667) <= 1, "{} is not 60 Hz", run.cycle);
    run.present(&[None; 20]);
    run.assert_shown_at(&(1..=20).map(|cycle| Some(cycle.into())).collect::<Vec<_>>());
}

fn late_fifo_image_waits_for_the_next_vblank(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::FIFO]);
    gpu.pause(run.cycle * 3 / 2);
    run.present(&[None]);
    run.assert_shown_at(&[Some(2.0)]);
}

fn fifo_relaxed_shows_only_a_late_image_at_once(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::FIFO_RELAXED]);
    gpu.pause(run.cycle * 3 / 2);
    run.present(&[None; 3]);
    run.assert_shown_at(&[run.after_work(1.5, 1), Some(2.0), Some(3.0)]);
}

fn mailbox_shows_the_newest_image_at_the_vblank(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::MAILBOX]);
    run.present(&[None; 3]);
    run.assert_shown_at(&[None, None, Some(1.0)]);
}

fn mailbox_never_makes_acquire_wait_for_a_vblank(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().mode(Mode::MAILBOX).timed().create();
    let start = swapchain.show(1);
    (0..30).for_each(|_| swapchain.frame(GREEN).send());
    assert!(swapchain.now() <= start + 30 * WORK);
    swapchain.frame(BLUE).id(2).send();
    swapchain.wait_for(2);
    window.await_colour(BLUE);
}

fn immediate_shows_each_image_at_once(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::IMMEDIATE]);
    gpu.pause(run.cycle / 4);
    run.present(&[None; 10]);
    run.assert_shown_at(&(1..=10).map(|frames| run.after_work(0.25, frames)).collect::<Vec<_>>());
}

fn fifo_latest_ready_drops_all_but_the_newest_ready_image(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[ext::FIFO_LATEST_READY]);
    run.present(&[None; 3]);
    run.assert_shown_at(&[None, None, Some(1.0)]);
}

fn fifo_latest_ready_keeps_an_image_that_is_not_due(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[ext::FIFO_LATEST_READY]);
    run.present(&[None; 2]);
    let later = run.swapchain.monotonic().target(run.start + run.cycle * 5 / 2, 0);
    run.swapchain.timed_present(4).timing(later).send();
    run.assert_shown_at(&[None, Some(1.0), Some(3.0)]);
}

fn switch_from_fifo_lets_the_queue_drain_first(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::FIFO, Mode::MAILBOX]);
    run.present(&[None, None, Some(Mode::MAILBOX), None]);
    run.assert_shown_at(&[Some(1.0), Some(2.0), None, Some(3.0)]);
}

fn switch_from_mailbox_replaces_the_pending_image(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::MAILBOX, Mode::FIFO]);
    run.present(&[None, Some(Mode::FIFO), None]);
    run.assert_shown_at(&[None, Some(1.0), Some(2.0)]);
}

fn switched_mode_holds_for_later_presents(platform: Platform) {
    let gpu = Gpu::new();
    let run = Started::new(&gpu, platform, &[Mode::FIFO, Mode::IMMEDIATE]);
    run.present(&[Some(Mode::IMMEDIATE), None, Some(Mode::FIFO), None]);
    run.assert_shown_at(&[run.after_work(0.0, 1), run.after_work(0.0, 2), Some(1.0), Some(2.0)]);
}

fn fifo_is_paced_by_the_real_clock(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let start = Instant::now();
    (1..=20).for_each(|id| swapchain.timed_present(id).send());
    let (times, cycle) = (swapchain.visible_times(20), swapchain.refresh());
    assert!(start.elapsed() >= Duration::from_nanos(19 * cycle), "took {:?}", start.elapsed());
    assert_eq!(times.len(), 20);
    for pair in times.windows(2) {
        let gap = pair[1] - pair[0];
        assert!(gap >= cycle && gap % cycle == 0, "{gap} is not a whole number of cycles");
    }
}
