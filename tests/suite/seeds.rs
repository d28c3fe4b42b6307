//! Whatever a seed chooses, the driver keeps to the specification: a correct program makes random
//! calls on two surfaces and checks each result.

use std::env;
use std::ops::Range;

use fastrand::Rng;
use flipbook_tests::vk::{PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;

#[test]
fn random_calls_get_lawful_results_on_the_virtual_clock() {
    Sandbox::new().virtual_clock().run(|| walk(Platform::Headless, 0..300));
}

#[test]
fn random_calls_get_lawful_results_in_x11_windows() {
    Sandbox::new().virtual_clock().run(|| walk(Platform::Xcb, 300..310));
}

#[test]
fn random_calls_get_lawful_results_on_the_real_clock() {
    // Seeds leave alone what a scenario sets or scripts, and theirs would take many seconds.
    let scenario = String::from(
        "display = { refresh_hz = 1000, latency_ms = 0 }
        habits = { render_ms = 0, semaphore_delay_ms = 0.2, fence_delay_ms = 0.3 }\n",
    ) + &event(9, "occlude", "for_ms = 5");
    Sandbox::new().scenario(&scenario).run(|| walk(Platform::Headless, 400..440));
}

fn walk(platform: Platform, seeds: Range<u64>) {
    for seed in seeds {
        println!("seed {seed}");
        // No other thread of this process is running between instances.
        unsafe { env::set_var("FLIPBOOK_SEED", seed.to_string()) };
        let (gpu, mut rng) = (Gpu::new(), Rng::with_seed(seed));
        let windows = [gpu.window(platform), gpu.window(platform)];
        let mut walkers = windows.each_ref().map(|window| Walker::new(window, None, &mut rng));
        for _ in 0..200 {
            walkers[rng.usize(..2)].step(&mut rng);
        }
        walkers.iter_mut().for_each(Walker::finish);
    }
}

/// One swapchain, and what its program knows about it.
struct Walker<'a> {
    window: &'a Window<'a>,
    swapchain: Swapchain<'a>,
    queue: vk::Queue,
    modes: Vec<Mode>,
    /// What its surface supports of present timing, if it is timed.
    timing: Option<ext::PresentTimingSurfaceCapabilities>,
    /// The most images that may be held when another is acquired with no timeout.
    spare: usize,
    /// Each image held, and the semaphore of its acquire.
    held: Vec<(u32, vk::Semaphore)>,
    fences: Vec<vk::Fence>,
    last_id: u64,
    /// When the last frame's first pixel left. A move to a display with less latency can make a
    /// frame visible before the one that it follows.
    last_out: u64,
    out_of_date: bool,
    /// Whether an acquire has said so. Where only presents do, acquires go on giving images.
    acquire_failed: bool,
}

impl<'a> Walker<'a> {
    fn new(window: &'a Window<'a>, old: Option<&Swapchain>, rng: &mut Rng) -> Self {
        while window.try_capabilities().unwrap().current_extent.width == 0 {}
        let mut modes = window.present_modes();
        modes.retain(|mode| {
            ![Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH].contains(mode)
        });
        let modes = window.compatible_modes(*rng.choice(&modes).unwrap());
        let mut builder = window.swapchain().modes(&modes);
        let (has_ids, has_waits, timing) = window.timing_support();
        let timing = (has_ids && has_waits && timing.supported == vk::TRUE).then_some(timing);
        if timing.is_some() {
            builder = builder.timed();
        }
        if let Some(old) = old {
            builder = builder.replacing(old);
        }
        let swapchain = match builder.try_create() {
            // The window was resized meanwhile. The old swapchain is retired all the same.
            Err(Code::ERROR_INITIALIZATION_FAILED) => return Self::new(window, None, rng),
            created => created.unwrap(),
        };
        let is_monotonic = |it: &TimeDomain| it.kind == vk::TimeDomainKHR::CLOCK_MONOTONIC;
        let timing = timing.filter(|_| swapchain.time_domains().0.iter().any(is_monotonic));
        if timing.is_some() {
            assert_eq!(swapchain.try_set_timing_slots(200), Code::SUCCESS);
        }
        let needed = |&mode| window.query_capabilities(Some(mode), <_>::default()).min_image_count;
        let needed = modes.iter().map(needed).max().unwrap();
        let spare = swapchain.images.len().checked_sub(needed as usize);
        Self {
            spare: spare.expect("at least as many images as the surface needs"),
            queue: window.gpu.queue_of(window.gpu.family(), rng.u32(..2)),
            timing,
            window,
            swapchain,
            modes,
            held: Vec::new(),
            fences: Vec::new(),
            last_id: 0,
            last_out: 0,
            out_of_date: false,
            acquire_failed: false,
        }
    }

    fn step(&mut self, rng: &mut Rng) {
        match rng.u32(..20) {
            0..8 => self.acquire(rng),
            8..16 if !self.held.is_empty() => self.present(rng),
            16 if !self.held.is_empty() => self.release(),
            17 if self.timing.is_some_and(|it| it.stage_queries == ext::ALL_STAGES) => {
                self.check_timings()
            }
            18 if self.out_of_date || rng.u32(..4) == 0 => self.recreate(rng),
            _ => {}
        }
    }

    fn acquire(&mut self, rng: &mut Rng) {
        let may_block = self.held.len() <= self.spare;
        let timeouts: &[u64] = if may_block { &[0, 1000, FOREVER, FOREVER] } else { &[0, 1000] };
        let timeout = timeouts[rng.usize(..timeouts.len())];
        let acquired = self.swapchain.gpu.semaphore();
        match self.swapchain.try_acquire(timeout, acquired, vk::Fence::null()) {
            Ok((index, _)) => {
                assert!(!self.acquire_failed, "an image came from a swapchain that is out of date");
                assert!(self.held.iter().all(|held| held.0 != index), "image {index} came twice");
                self.held.push((index, acquired));
            }
            Err(Code::NOT_READY) => assert_eq!(timeout, 0),
            Err(Code::TIMEOUT) => assert_eq!(timeout, 1000),
            Err(Code::ERROR_OUT_OF_DATE_KHR) => {
                (self.out_of_date, self.acquire_failed) = (true, true)
            }
            Err(error) => panic!("acquire gave {error:?}"),
        }
    }

    fn present(&mut self, rng: &mut Rng) {
        let (index, acquired) = self.held.remove(rng.usize(..self.held.len()));
        let (swapchain, gpu) = (&self.swapchain, self.swapchain.gpu);
        let (rendered, fence, mode) =
            (gpu.semaphore(), gpu.fence(), *rng.choice(&self.modes).unwrap());
        let submit = gpu.submit().on(self.queue).wait(acquired).signal(rendered);
        submit.commands(swapchain.paint(index, RED)).send();

        self.last_id += 1;
        self.fences.push(fence);
        let mut present =
            swapchain.present(index).on(self.queue).wait(rendered).fence(fence).mode(mode);
        if let Some(timing) = self.timing {
            let paced = ![Mode::IMMEDIATE, Mode::MAILBOX].contains(&mode);
            let (result, properties, _) = swapchain.try_timing_properties();
            let has_target =
                paced && result == Code::SUCCESS && timing.at_absolute_time == vk::TRUE;
            let target = if has_target && rng.bool() {
                swapchain.now() + rng.u64(..=3 * properties.refresh_duration)
            } else {
                0
            };
            let (stage_queries, all) =
                (timing.stage_queries, swapchain.monotonic().target(target, 0));
            present =
                present.id(self.last_id).timing(ext::PresentTimingInfo { stage_queries, ..all });
        }
        match present.try_send() {
            Code::SUCCESS | Code::SUBOPTIMAL_KHR => assert!(!self.out_of_date),
            Code::ERROR_OUT_OF_DATE_KHR => self.out_of_date = true,
            error => panic!("present gave {error:?}"),
        }
    }

    fn release(&mut self) {
        let (index, acquired) = self.held.remove(0);
        self.swapchain.gpu.wait(self.swapchain.gpu.submit().on(self.queue).wait(acquired).fenced());
        self.swapchain.release(&[index]);
    }

    fn check_timings(&mut self) {
        for timing in self.swapchain.try_timings(0, 200).1.iter().filter(|t| t.visible() != 0) {
            let times @ [_, _, out, visible] = ext::STAGES.map(|stage| timing.at(stage));
            assert!(times.is_sorted(), "{timing:?}");
            assert!(visible >= timing.target && out >= self.last_out, "{timing:?}");
            self.last_out = out;
        }
    }

    /// Checks the order of the present fences, and gives back the images still held.
    fn finish(&mut self) {
        let gpu = self.swapchain.gpu;
        if let Some(&last) = self.fences.last() {
            gpu.wait(last);
        }
        assert!(self.fences.iter().all(|&fence| gpu.is_signalled(fence)));
        while !self.held.is_empty() {
            self.release();
        }
    }

    fn recreate(&mut self, rng: &mut Rng) {
        let new = Self::new(self.window, Some(&self.swapchain), rng);
        self.finish();
        std::mem::replace(self, new).swapchain.destroy();
    }
}
