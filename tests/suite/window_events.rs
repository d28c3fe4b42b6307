//! A scripted resize or minimisation happens to the X11 window itself, with and without a window
//! manager.

use std::process::Command;

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;
use x11rb::connection::Connection;
use x11rb::properties::WmSizeHints;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ConnectionExt, CreateWindowAux, EventMask, MapState,
    WindowClass,
};

/// Runs each `fn name(&Gpu)` on both clocks with no window manager, and once under Openbox.
macro_rules! on_desktops {
    ($scenario:expr, [$($name:ident),+ $(,)?]) => {$(
        mod $name {
            use super::*;

            #[test]
            fn real_clock() {
                Sandbox::new().scenario(&$scenario).run(|| $name(&Gpu::new()));
            }

            #[test]
            fn virtual_clock() {
                Sandbox::new().virtual_clock().scenario(&$scenario).run(|| $name(&Gpu::new()));
            }

            #[test]
            fn window_manager() {
                Sandbox::new().virtual_clock().scenario(&$scenario).run(|| {
                    let gpu = Gpu::new();
                    let _manager = start_window_manager(gpu.x_server());
                    $name(&gpu);
                });
            }
        }
    )+};
}

on_desktops!(
    "where_allowed = true\n".to_owned() + &event(2, "resize", "size = [100, 90]"),
    [
        resize_reaches_the_window,
        resize_keeps_to_the_size_hints,
        window_of_a_fixed_size_is_left_alone,
        resize_of_a_child_window_is_left_to_its_owner,
    ]
);
on_platforms!(
    [xcb, xlib],
    Sandbox::new().scenario("surface.size = [100, 90]"),
    [scripted_size_becomes_the_windows]
);
on_desktops!(
    event(2, "minimize", "") + &event(3, "restore", ""),
    [window_is_iconified_and_restored]
);
on_desktops!(event(2, "minimize", ""), [window_is_restored_when_its_surface_is_destroyed]);

on_desktops!(event(2, "minimize", "for_ms = 100"), [program_may_spin_until_it_is_restored]);

fn start_window_manager(server: &XServer) -> Running {
    let mut command = Command::new("openbox");
    // Openbox runs the command once it manages the screen.
    command.args(["--sm-disable", "--startup", "echo ready"]).env("DISPLAY", &server.display);
    let manager = Running::spawn(&mut command);
    wait_until("Openbox has started", || manager.stdout().contains("ready"));
    manager
}

/// A window that is on the screen, and reports its changes.
fn open(gpu: &Gpu) -> Window<'_> {
    let (window, connection) = (gpu.window(Platform::Xcb), &gpu.x_server().connection);
    wait_until("the window is mapped", || is_viewable(&window));
    let events = ChangeWindowAttributesAux::new().event_mask(EventMask::STRUCTURE_NOTIFY);
    connection.change_window_attributes(window.x11_id(), &events).unwrap().check().unwrap();
    window
}

fn is_viewable(window: &Window) -> bool {
    let attributes = window.gpu.x_server().connection.get_window_attributes(window.x11_id());
    attributes.unwrap().reply().unwrap().map_state == MapState::VIEWABLE
}

fn is_iconic(window: &Window) -> bool {
    let connection = &window.gpu.x_server().connection;
    let name = connection.intern_atom(false, b"WM_STATE").unwrap().reply().unwrap().atom;
    let state = connection.get_property(false, window.x11_id(), name, AtomEnum::ANY, 0, 1);
    state.unwrap().reply().unwrap().value32().and_then(|mut words| words.next()) == Some(3)
}

fn current_extent(window: &Window) -> vk::Extent2D {
    window.try_capabilities().unwrap().current_extent
}

/// Takes events until one is `wanted`, without calling the driver.
fn await_event(gpu: &Gpu, wanted: impl Fn(&Event) -> bool) {
    while !wanted(&gpu.x_server().connection.wait_for_event().unwrap()) {}
}

fn present_twice(window: &Window) {
    let swapchain = window.swapchain().images(3).create();
    swapchain.frame(RED).send();
    let _ = swapchain.frame(RED).try_send();
    assert_eq!(swapchain.try_acquire_idle(FOREVER), Err(Code::ERROR_OUT_OF_DATE_KHR));
}

fn resize_reaches_the_window(gpu: &Gpu) {
    let window = open(gpu);
    present_twice(&window);
    await_event(gpu, |it| matches!(it, Event::ConfigureNotify(it) if it.width == 100));
    assert_eq!(
        [current_extent(&window), gpu.x_server().size_of(window.x11_id())],
        [extent(100, 90); 2]
    );
}

fn resize_keeps_to_the_size_hints(gpu: &Gpu) {
    let window = open(gpu);
    let hints = WmSizeHints { max_size: Some((80, 48)), ..WmSizeHints::default() };
    hints.set_normal_hints(&gpu.x_server().connection, window.x11_id()).unwrap().check().unwrap();
    present_twice(&window);
    await_event(gpu, |it| matches!(it, Event::ConfigureNotify(it) if it.width == 80));
    assert_eq!(
        [current_extent(&window), gpu.x_server().size_of(window.x11_id())],
        [extent(80, 48); 2]
    );
}

fn window_of_a_fixed_size_is_left_alone(gpu: &Gpu) {
    let (window, size) = (open(gpu), Some((64, 48)));
    let hints = WmSizeHints { min_size: size, max_size: size, ..WmSizeHints::default() };
    hints.set_normal_hints(&gpu.x_server().connection, window.x11_id()).unwrap().check().unwrap();
    let swapchain = window.swapchain().create();
    (0..3).for_each(|_| swapchain.frame(RED).send());
    assert_eq!(current_extent(&window), extent(64, 48));
}

fn resize_of_a_child_window_is_left_to_its_owner(gpu: &Gpu) {
    let (mut window, server) = (open(gpu), gpu.x_server());
    let (parent, child) = (window.x11_id(), server.connection.generate_id().unwrap());
    let (class, plain) = (WindowClass::INPUT_OUTPUT, CreateWindowAux::new());
    server.connection.create_window(0, child, parent, 0, 8, 64, 40, 0, class, 0, &plain).unwrap();
    window.surface = gpu.own(server.xcb_surface(&gpu.instance, child));
    present_twice(&window);
    await_event(gpu, |it| matches!(it, Event::ConfigureNotify(it) if it.height == 98));
    assert_eq!(current_extent(&window), extent(64, 40));
    server.resize_window(child, extent(100, 90));
    assert_eq!(current_extent(&window), extent(100, 90));
}

fn scripted_size_becomes_the_windows(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let sizes = [current_extent(&window), gpu.x_server().size_of(window.x11_id())];
    assert_eq!(sizes, [extent(100, 90); 2]);
}

fn window_is_iconified_and_restored(gpu: &Gpu) {
    let window = open(gpu);
    let swapchain = window.swapchain().images(4).create();
    let [first, second, third] = [(); 3].map(|()| swapchain.present(swapchain.ready(RED)));
    first.send();
    let _ = second.try_send();
    await_event(gpu, |event| matches!(event, Event::UnmapNotify(_)));
    wait_until("the window is iconic", || is_iconic(&window));
    assert_eq!(current_extent(&window), extent(0, 0));

    let _ = third.try_send();
    await_event(gpu, |event| matches!(event, Event::MapNotify(_)));
    await_event(gpu, |event| matches!(event, Event::ConfigureNotify(_)));
    wait_until("the window is restored", || is_viewable(&window) && !is_iconic(&window));
    assert_eq!(current_extent(&window), extent(64, 48));
}

/// As vkcube does: it makes no call of the driver, does not sleep and reads no clock.
fn program_may_spin_until_it_is_restored(gpu: &Gpu) {
    let (window, connection) = (open(gpu), &gpu.x_server().connection);
    let swapchain = window.swapchain().images(3).create();
    swapchain.frame(RED).send();
    let _ = swapchain.frame(RED).try_send();
    while !matches!(connection.poll_for_event().unwrap(), Some(Event::MapNotify(_))) {}
    assert_eq!(current_extent(&window), extent(64, 48));
}

fn window_is_restored_when_its_surface_is_destroyed(gpu: &Gpu) {
    let window = open(gpu);
    let swapchain = window.swapchain().images(3).create();
    swapchain.frame(RED).send();
    let _ = swapchain.frame(RED).try_send();
    await_event(gpu, |event| matches!(event, Event::UnmapNotify(_)));
    gpu.idle();
    swapchain.destroy();
    gpu.destroy(window.surface);
    await_event(gpu, |event| matches!(event, Event::MapNotify(_)));
}

/// vkcube takes part in `WM_DELETE_WINDOW` only if the server has the atoms already.
#[test]
fn close_ends_vkcube_on_the_private_server() {
    let sandbox = Sandbox::new().virtual_clock().scenario(&event(3, "close", ""));
    let words =
        "run --xvfb --frames 100 --allow present-semaphore-reuse --trace trace.jsonl -- vkcube";
    let outcome = sandbox.output(flipbook_command(), &Vec::from_iter(words.split(' '))).succeeded();
    assert!(outcome.trace().named("present").len() < 10, "{outcome}");
}
