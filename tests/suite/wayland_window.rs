//! The Wayland back end never waits for ever on a compositor, and takes no one's events.

use std::os::fd::AsFd;
use std::{fs, thread};

use flipbook_tests::*;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::sockopt::{PeerCredentials, SndBuf};
use nix::sys::socket::{getsockopt, setsockopt};
use nix::unistd::Pid;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle};

sandboxed!(
    Sandbox::new(),
    [
        window_that_is_never_shown_takes_every_frame,
        stopped_compositor_holds_images_but_blocks_no_present,
        stopped_compositor_does_not_overflow_the_connection,
        application_may_read_events_without_polling_first,
        events_stay_in_the_socket_between_calls,
        dead_compositor_ends_a_blocked_acquire,
        dead_compositor_loses_an_idle_surface,
        compositor_maps_the_images_until_their_swapchain_is_destroyed,
    ]
);

fn compositor_pid(gpu: &Gpu) -> Pid {
    Pid::from_raw(getsockopt(&gpu.compositor().connection.as_fd(), PeerCredentials).unwrap().pid())
}

#[derive(Default)]
struct Client {
    callbacks: u32,
}

impl Dispatch<WlCallback, ()> for Client {
    fn event(
        client: &mut Self,
        _: &WlCallback,
        _: <WlCallback as Proxy>::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        client.callbacks += 1;
    }
}

fn window_that_is_never_shown_takes_every_frame() {
    let gpu = Gpu::new();
    let mut window = gpu.window(Platform::Headless);
    window.surface = gpu.own(gpu.compositor().create_hidden_surface(&gpu.instance));

    let connection = &gpu.compositor().connection;
    let mut queue = connection.new_event_queue();
    connection.display().sync(&queue.handle(), ());
    let swapchain = window.swapchain().images(2).create();
    for _ in 0..20 {
        gpu.wait(swapchain.frame(RED).fenced());
    }
    // The acquires have read the socket, and the application's event is still there.
    let mut client = Client::default();
    queue.dispatch_pending(&mut client).unwrap();
    assert_eq!(client.callbacks, 1);
}

/// Stops the compositor, and presents until it has every image.
fn starve(swapchain: &Swapchain) {
    kill(compositor_pid(swapchain.gpu), Signal::SIGSTOP).unwrap();
    for _ in 0..100 {
        let Ok((index, _)) = swapchain.try_acquire_idle(200 * MS) else { return };
        swapchain.paint_now(index, RED);
        swapchain.present(index).send();
    }
    panic!("images come back although the compositor has not released them");
}

fn stopped_compositor_holds_images_but_blocks_no_present() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Wayland);
    let swapchain = window.swapchain().create();
    starve(&swapchain);

    kill(compositor_pid(&gpu), Signal::SIGCONT).unwrap();
    swapchain.frame(BLUE).send();
    window.await_colour(BLUE);
}

fn stopped_compositor_does_not_overflow_the_connection() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Wayland);
    let swapchain = window.swapchain().mode(vk::PresentModeKHR::IMMEDIATE).images(20).create();
    let images: Vec<_> = (0..16).map(|_| swapchain.ready(RED)).collect();

    // The kernel's least buffer fills after a few commits, and libwayland's after a few more.
    let connection = &gpu.compositor().connection;
    setsockopt(&connection.as_fd(), SndBuf, &0).unwrap();
    kill(compositor_pid(&gpu), Signal::SIGSTOP).unwrap();
    let specks = [vk::RectLayerKHR::default().extent(extent(1, 1)); 30];
    for index in images {
        swapchain.present(index).damage(&specks).send();
    }
    kill(compositor_pid(&gpu), Signal::SIGCONT).unwrap();
    eventually(|| connection.flush().map_err(|error| error.to_string()));
    swapchain.frame(GREEN).damage(&specks).send();
    window.await_colour(GREEN);
}

fn dead_compositor_ends_a_blocked_acquire() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Wayland).swapchain().create();
    starve(&swapchain);
    let pid = compositor_pid(&gpu);
    thread::spawn(move || kill(pid, Signal::SIGKILL));
    assert_eq!(swapchain.present_until_refused(), vk::Result::ERROR_SURFACE_LOST_KHR);
}

fn dead_compositor_loses_an_idle_surface() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Wayland);
    let swapchain = window.swapchain().create();
    gpu.compositor().stop();
    assert_eq!(window.try_capabilities().err(), Some(vk::Result::ERROR_SURFACE_LOST_KHR));
    assert_eq!(swapchain.present_until_refused(), vk::Result::ERROR_SURFACE_LOST_KHR);
}

fn compositor_maps_the_images_until_their_swapchain_is_destroyed() {
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Wayland).swapchain().create();
    let mapped = || {
        gpu.compositor().connection.roundtrip().unwrap();
        let maps = fs::read_to_string(format!("/proc/{}/maps", compositor_pid(&gpu))).unwrap();
        maps.matches("flipbook-image").count()
    };
    for _ in 0..6 {
        swapchain.frame(RED).send();
    }
    assert!((2..=3).contains(&mapped()), "one buffer for each image that was used");
    gpu.idle();
    swapchain.destroy();
    assert_eq!(mapped(), 0);
}

#[test]
fn vkcube_wayland_draws_its_cube() {
    let compositor = Compositor::start();
    let sandbox = Sandbox::new()
        .env("WAYLAND_DISPLAY", &compositor.socket)
        .env("XDG_RUNTIME_DIR", compositor.folder.path());
    let cube = sandbox.spawn::<&str>("vkcube-wayland", &[]);
    eventually(|| {
        let screen = compositor.read_centre(extent(640, 640));
        let window = screen.pixels.len() - screen.count(BLACK);
        let teal = screen.pixels.iter().filter(|[red, _, blue, _]| blue.saturating_sub(*red) > 30);
        match (window, teal.count()) {
            (200_000.., 2000..) => Ok(()),
            counts => Err(format!("window and texture pixels: {counts:?}\n{}", cube.stderr())),
        }
    });
}

fn events_stay_in_the_socket_between_calls() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Wayland);
    let (swapchain, connection) = (window.swapchain().create(), &gpu.compositor().connection);
    swapchain.frame(RED).send();
    let mut queue = connection.new_event_queue();
    connection.display().sync(&queue.handle(), ());
    connection.flush().unwrap();
    // The compositor holds a buffer, and has answered by the time that it shows it to another client.
    window.await_colour(RED);
    let mut client = Client::default();
    assert_eq!(queue.dispatch_pending(&mut client).unwrap(), 0);
    queue.blocking_dispatch(&mut client).unwrap();
    assert_eq!(client.callbacks, 1);
}

#[test]
fn program_that_sleeps_in_poll_gets_every_frame_callback() {
    let compositor = Compositor::start();
    let sandbox = Sandbox::new().env("WAYLAND_DISPLAY", &compositor.socket);
    for sandbox in [sandbox.clone(), sandbox.virtual_clock()] {
        let outcome = sandbox.output(env!("CARGO_BIN_EXE_wayland-program"), &["20"]).succeeded();
        assert!(outcome.stdout.ends_with("drew 20\n"), "{outcome}");
    }
}

/// As vkcube does. If the driver slept while prepared to read, so would this.
fn application_may_read_events_without_polling_first() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Wayland);
    let (swapchain, connection) = (window.swapchain().create(), &gpu.compositor().connection);
    for _ in 0..3 {
        gpu.wait(swapchain.frame(RED).fenced());
    }
    // The compositor now holds a buffer, and has nothing more to say.
    window.await_colour(RED);
    for _ in 0..20 {
        let guard = eventually(|| connection.prepare_read().ok_or("events are queued".into()));
        let _ = guard.read();
        thread::sleep(std::time::Duration::from_millis(1));
    }
    gpu.wait(swapchain.frame(GREEN).fenced());
    window.await_colour(GREEN);
}
