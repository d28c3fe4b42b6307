//! Long runs hold no more than short ones, and an idle swapchain costs nothing.

use std::sync::Arc;

use flipbook_tests::*;

on_platforms!(
    [headless, xcb],
    Sandbox::new(),
    [
        swapchain_recreations_leak_nothing,
        instance_cycles_leak_nothing,
        idle_swapchain_wakes_no_thread,
    ]
);

sandboxed!(Sandbox::new(), [destroying_the_instance_ends_its_threads_and_closes_its_fds]);

sandboxed!(Sandbox::new().virtual_clock(), [frames_leak_nothing]);

/// Room for queues and caches to grow to their working size.
const SLACK_KIB: usize = 128;

/// Asserts that `rounds` rounds leave no more held than the first tenth of them did.
fn assert_flat(rounds: u32, mut round: impl FnMut()) {
    let held = || [usage::fds(), usage::threads(), usage::mappings(), usage::allocated_kib()];
    (0..rounds / 10).for_each(|_| round());
    let before = held();
    (0..rounds).for_each(|_| round());
    // A joined thread lingers in /proc for a moment, and the C library caches stacks and arenas.
    let slack = [0, 0, 16, SLACK_KIB];
    eventually(|| {
        let after = held();
        let flat = (0..4).all(|i| after[i] <= before[i] + slack[i]);
        flat.then_some(()).ok_or(format!("fds, threads, mappings, KiB: {before:?} to {after:?}"))
    });
}

fn swapchain_recreations_leak_nothing(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let builder = window.swapchain().mode(vk::PresentModeKHR::IMMEDIATE);
    let mut current = builder.create();
    assert_flat(2000, || {
        let new = builder.clone().replacing(&current).create();
        std::mem::replace(&mut current, new).destroy();
        gpu.scope(|| current.frame(RED).fenced());
    });
}

fn instance_cycles_leak_nothing(platform: Platform) {
    let server = (platform == Platform::Xcb).then(|| Arc::new(XServer::start(&[])));
    assert_flat(100, || {
        let gpu = Gpu::new();
        if let Some(server) = &server {
            gpu.use_x_server(server.clone());
        }
        let window = gpu.window(platform);
        window.swapchain().mode(vk::PresentModeKHR::IMMEDIATE).create().frame(RED).send();
    });
}

fn destroying_the_instance_ends_its_threads_and_closes_its_fds() {
    let before = (usage::fds(), usage::threads());
    {
        let gpu = Gpu::new();
        let gate = Gate::closed();
        gpu.window(Platform::Headless)
            .swapchain()
            .create()
            .frame(RED)
            .wait(gate.semaphore(&gpu))
            .send();
        gate.open();
    }
    eventually(|| {
        let after = (usage::fds(), usage::threads());
        (after == before).then_some(()).ok_or(format!("fds and threads: {before:?} to {after:?}"))
    });
}

fn frames_leak_nothing() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    let mut id = 0;
    assert_flat(50_000, || {
        id += 1;
        gpu.scope(|| swapchain.frame(RED).id(id).fenced());
    });
}

fn idle_swapchain_wakes_no_thread(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    (1..=3).for_each(|id| swapchain.frame(RED).id(id).send());
    swapchain.wait_for(3);
    usage::await_stillness();
}
