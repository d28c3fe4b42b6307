//! With the preloaded library, a program's own clocks and sleeps follow the virtual clock.

use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use ash::google::display_timing;
use flipbook_tests::vk::{PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;
use nix::libc;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};

pub fn preloaded(scenario: &str) -> Sandbox {
    let library = repository().join("target/release/libflipbook_preload.so");
    Sandbox::new().virtual_clock().scenario(scenario).env("LD_PRELOAD", library)
}

sandboxed!(
    preloaded("display.refresh_hz = 50"),
    [
        self_paced_frames_are_spaced_exactly_however_the_program_waits,
        other_threads_sleeps_and_computation_take_no_display_time,
        target_time_from_the_programs_clock_holds_its_frame,
        idle_program_gets_its_frame_shown,
    ]
);

sandboxed!(
    preloaded("[[event]]\nat_ms = 300\naction = 'out-of-date'"),
    [program_that_is_paced_by_a_timerfd_gets_its_event, event_falls_due_in_a_long_sleep]
);

// A deadline that reached the kernel unconverted would outlast the sandbox's patience.
sandboxed!(
    preloaded("display.refresh_hz = 1"),
    [absolute_timeouts_end_when_the_clock_is_far_ahead, clock_runs_on_after_the_instance]
);

sandboxed!(
    preloaded("display.refresh_hz = 10000"),
    [wait_ends_when_a_running_clock_passes_its_vblank_by_itself]
);

const PERIOD: Duration = Duration::from_millis(5);

fn mailbox(gpu: &Gpu) -> Swapchain<'_> {
    gpu.window(Platform::Headless).swapchain().mode(Mode::MAILBOX).images(4).timed().create()
}

fn monotonic() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().unwrap().into()
}

fn records(swapchain: &Swapchain) -> Vec<vk::PastPresentationTimingGOOGLE> {
    let api = swapchain.gpu.load(display_timing::Device::new);
    unsafe { api.get_past_presentation_timing(swapchain.handle) }.unwrap()
}

fn timer() -> TimerFd {
    TimerFd::new(timerfd::ClockId::CLOCK_MONOTONIC, TimerFlags::empty()).unwrap()
}

/// Ways to let [`PERIOD`] pass: for a length of time, and until a time on each kind of clock.
const WAITS: [fn(); 7] = [
    || thread::sleep(PERIOD),
    || assert_eq!(poll(&mut [PollFd::new(timer().as_fd(), PollFlags::POLLIN)], 5_u8), Ok(0)),
    || {
        let (absolute, deadline) = (ClockNanosleepFlags::TIMER_ABSTIME, monotonic() + PERIOD);
        clock_nanosleep(ClockId::CLOCK_MONOTONIC, absolute, &deadline.into()).unwrap();
    },
    || drop(Condvar::new().wait_timeout(Mutex::new(()).lock().unwrap(), PERIOD)),
    || wait_on_a_condition(ClockId::CLOCK_MONOTONIC),
    || wait_on_a_condition(ClockId::CLOCK_REALTIME),
    || {
        let start = SystemTime::now();
        while start.elapsed().unwrap() < PERIOD {}
    },
];

fn wait_on_a_condition(clock: ClockId) {
    let deadline = clock.now().unwrap() + PERIOD.into();
    let (mut condition, mut mutex) =
        (libc::PTHREAD_COND_INITIALIZER, libc::PTHREAD_MUTEX_INITIALIZER);
    let result = unsafe {
        let mut attributes = std::mem::zeroed();
        libc::pthread_condattr_init(&mut attributes);
        libc::pthread_condattr_setclock(&mut attributes, clock.as_raw());
        libc::pthread_cond_init(&mut condition, &attributes);
        libc::pthread_mutex_lock(&mut mutex);
        libc::pthread_cond_timedwait(&mut condition, &mut mutex, deadline.as_ref())
    };
    assert_eq!(result, libc::ETIMEDOUT);
}

fn self_paced_frames_are_spaced_exactly_however_the_program_waits() {
    let gpu = Gpu::new();
    let swapchain = mailbox(&gpu);
    swapchain.show(1);
    for wait in WAITS {
        let (start, own_start) = (swapchain.now(), Instant::now());
        for id in 0..12 {
            swapchain.frame(RED).google_time(id, 0).send();
            wait();
        }
        assert_eq!((swapchain.now() - start, own_start.elapsed()), (60 * MS, 12 * PERIOD));
        let shown = records(&swapchain).into_iter().filter(|it| it.actual_present_time != 0);
        assert_eq!(shown.count(), 3);
    }
}

fn other_threads_sleeps_and_computation_take_no_display_time() {
    let gpu = Gpu::new();
    let swapchain = mailbox(&gpu);
    let (start, done) = (swapchain.show(1), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..140).for_each(|_| thread::sleep(PERIOD));
            done.store(true, Ordering::Relaxed);
        });
        while !done.load(Ordering::Relaxed) {
            std::hint::spin_loop();
        }
    });
    assert_eq!(swapchain.now(), start);
}

fn target_time_from_the_programs_clock_holds_its_frame() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
    let start = swapchain.show(1);
    assert_eq!(monotonic(), Duration::from_nanos(start));
    let desired = start + 490 * MS;
    swapchain.frame(RED).id(2).google_time(2, desired).send();
    swapchain.wait_for(2);
    assert_eq!(records(&swapchain)[0].actual_present_time, start + 500 * MS);
    let raw = (swapchain.domain(vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW), 0);
    let own_raw = Duration::from(ClockId::CLOCK_MONOTONIC_RAW.now().unwrap());
    assert_eq!(Duration::from_nanos(swapchain.calibrate(&[raw]).0[0]), own_raw);
}

fn idle_program_gets_its_frame_shown() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    window.swapchain().create().frame(GREEN).send();
    thread::scope(|scope| scope.spawn(|| window.await_colour(GREEN)).join().unwrap());
}

fn program_that_is_paced_by_a_timerfd_gets_its_event() {
    let gpu = Gpu::new();
    let (swapchain, timer) = (mailbox(&gpu), timer());
    let period = Duration::from_millis(50);
    timer.set(Expiration::Interval(period.into()), TimerSetTimeFlags::empty()).unwrap();
    // These are too few presents to cost any time themselves.
    let refused = (0..60).any(|_| {
        timer.wait().unwrap();
        let Ok((index, _)) = swapchain.try_acquire_idle(FOREVER) else { return true };
        swapchain.paint_now(index, RED);
        swapchain.present(index).try_send() == Code::ERROR_OUT_OF_DATE_KHR
    });
    assert!(refused);
}

fn event_falls_due_in_a_long_sleep() {
    let gpu = Gpu::new();
    let swapchain = mailbox(&gpu);
    let start = swapchain.show(1);
    thread::sleep(Duration::from_millis(700));
    assert_eq!(swapchain.now() - start, 700 * MS);
    assert_eq!(swapchain.try_acquire_idle(0), Err(Code::ERROR_OUT_OF_DATE_KHR));
}

fn wait_ends_when_a_running_clock_passes_its_vblank_by_itself() {
    let gpu = Gpu::new();
    let (swapchain, timer) = (gpu.window(Platform::Headless).swapchain().timed().create(), timer());
    // Each of these sets the clock running. After the second, a wait for the display leaves it so.
    for id in 1..=2 {
        let pause = Duration::from_millis(800);
        timer.set(Expiration::OneShot(pause.into()), TimerSetTimeFlags::empty()).unwrap();
        timer.wait().unwrap();
        swapchain.show(id);
    }
    // The waits begin at every point of the refresh cycle, and so also just before a vblank.
    for id in 3..3000 {
        let until = monotonic() + Duration::from_nanos(id * 37 % 100_000);
        while monotonic() < until {}
        swapchain.frame(RED).id(id).send();
        swapchain.wait_for(id);
    }
    let (start, end) = (swapchain.now(), swapchain.show(3000));
    assert!(start < end);
}

pub fn run_ahead(gpu: &Gpu) {
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    let start = SystemTime::now();
    (1..=1000).for_each(|id| swapchain.frame(RED).id(id).send());
    assert!(start.elapsed().unwrap() > Duration::from_secs(990));
}

fn absolute_timeouts_end_when_the_clock_is_far_ahead() {
    let gpu = Gpu::new();
    run_ahead(&gpu);
    // The busy wait is left out: on a thread that does not present, it takes seconds.
    let timed_waits = || {
        WAITS[..6].iter().for_each(|wait| wait());
        let (timer, deadline) = (timer(), Expiration::OneShot((monotonic() + PERIOD).into()));
        timer.set(deadline, TimerSetTimeFlags::TFD_TIMER_ABSTIME).unwrap();
        timer.wait().unwrap();
    };
    timed_waits();
    thread::spawn(timed_waits).join().unwrap();
}

fn clock_runs_on_after_the_instance() {
    let start = monotonic();
    run_ahead(&Gpu::new());
    let end = monotonic();
    assert!(end - start > Duration::from_secs(990));
    thread::spawn(|| thread::sleep(PERIOD)).join().unwrap();
    assert!(monotonic() >= end + PERIOD);
}

#[test]
fn forked_child_does_not_run_its_parents_instance() {
    let outcome = preloaded("display.refresh_hz = 1").traced().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
        swapchain.frame(RED).id(1).send();
        let child = unsafe { libc::fork() };
        if child == 0 {
            // The child's clock passes the vblank of its parent's frame.
            run_ahead(&Gpu::new());
            unsafe { libc::_exit(0) };
        }
        let mut status = -1;
        unsafe { libc::waitpid(child, &mut status, 0) };
        assert_eq!(status, 0);
        swapchain.wait_for(1);
    });
    assert_eq!(outcome.trace().named("vblank").len(), 1);
}
