//! The driver's threads are guests in the application's process.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use std::{fs, thread};

use flipbook_tests::*;
use nix::sys::signal::Signal;

/// The mask of blocked signals of each of the driver's threads, by its name.
fn driver_threads() -> BTreeMap<String, u64> {
    let thread = |task: fs::DirEntry| {
        let status = fs::read_to_string(task.path().join("status")).ok()?;
        let field = |key| status.lines().find_map(|line| line.strip_prefix(key)).map(str::trim);
        let name = field("Name:")?.strip_prefix("flipbook-")?;
        Some((name.to_owned(), u64::from_str_radix(field("SigBlk:")?, 16).unwrap()))
    };
    fs::read_dir("/proc/self/task").unwrap().flatten().filter_map(thread).collect()
}

/// Makes the driver start every kind of thread, and checks those that are `expected`.
fn assert_deaf_to_signals(expected: &[&str]) {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Xcb);
    let gate = Gate::closed();
    let fence = window.swapchain().create().frame(RED).wait(gate.semaphore(&gpu)).fenced();
    gate.open();
    gpu.wait(fence);
    let canvas = Canvas::new(&gpu, extent(1024, 1024));
    gpu.execute(|commands| canvas.pass(commands, vk::SubpassContents::INLINE, || {}));

    // With one core there is no one to share the drawing with.
    let shares_work = std::thread::available_parallelism().unwrap().get() > 1;
    let expected = expected.iter().chain(shares_work.then_some(&"render"));
    for &name in expected {
        let blocked = eventually(|| {
            driver_threads().get(name).copied().ok_or(format!("no thread is named for {name}"))
        });
        let blocks = |signal: Signal| blocked & 1 << (signal as u32 - 1) != 0;
        assert!(blocks(Signal::SIGINT) && blocks(Signal::SIGTERM), "{name} takes signals");
        assert!(!blocks(Signal::SIGSEGV), "a fault in {name} cannot be handled");
    }
}

#[test]
fn no_thread_takes_the_applications_signals_on_the_real_clock() {
    Sandbox::new().run(|| assert_deaf_to_signals(&["queue", "engine", "fds", "x11"]));
}

#[test]
fn no_thread_takes_the_applications_signals_on_the_virtual_clock() {
    Sandbox::new().virtual_clock().run(|| assert_deaf_to_signals(&["fds", "x11"]));
}

#[test]
fn an_application_thread_with_a_name_like_the_drivers_still_holds_off_a_hang() {
    Sandbox::new().env("FLIPBOOK_HANG_TIMEOUT", "0.1").run(|| {
        let gpu = Gpu::new();
        let _swapchain = gpu.window(Platform::Headless).swapchain().create();
        let (device, queue, fence) = (ash::Device::clone(&gpu), gpu.queue(), gpu.fence());
        let compute = move || {
            let start = Instant::now();
            while start.elapsed() < Duration::from_secs(1) {}
            unsafe { device.queue_submit(queue, &[], fence) }.unwrap();
        };
        let thread = thread::Builder::new().name("flipbook-loader".into()).spawn(compute).unwrap();
        gpu.wait(fence);
        thread.join().unwrap();
    });
}
