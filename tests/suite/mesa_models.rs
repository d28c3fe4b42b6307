//! The same probes on lavapipe and on the models of Mesa, whose window system code it shares.
//!
//! The models describe Mesa 26 on a GPU. Where lavapipe takes a path of its own, the model runs
//! with the setting that its `[platform.varies]` has for that.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;
use x11rb::protocol::xproto::ConnectionExt;

/// More than any swapchain here has images.
const FRAMES: usize = 8;

/// Whether the system has Debian 12's Mesa 22 and Weston 10. What the tests expect otherwise is
/// true of Mesa 26 and Weston 16.
fn is_mesa_22() -> bool {
    let info = Sandbox::new().driver(&lavapipe_manifest()).output("vulkaninfo", &["--summary"]);
    info.succeeded().stdout.contains("= Mesa 22.")
}

/// Runs `probe` on lavapipe, and on the `model` under a `scenario`.
fn on_both(model: &str, scenario: &str, probe: impl Fn(&Gpu)) {
    let ours = Sandbox::new().env("FLIPBOOK_PLATFORM", model).scenario(scenario);
    for sandbox in [Sandbox::new().driver(&lavapipe_manifest()), ours] {
        sandbox.run(|| probe(&Gpu::plain()));
    }
}

/// Draws a frame, and gives the acquire's result, or the present's if that was a success.
fn frame(swapchain: &Swapchain) -> Code {
    match swapchain.try_acquire_idle(FOREVER) {
        Ok((index, is_suboptimal)) => {
            swapchain.paint_now(index, RED);
            let presented = swapchain.present(index).try_send();
            if is_suboptimal { Code::SUBOPTIMAL_KHR } else { presented }
        }
        Err(error) => error,
    }
}

/// What frames give once any that were on their way have gone through.
fn settled_result(swapchain: &Swapchain) -> Code {
    (1..FRAMES).for_each(|_| _ = frame(swapchain));
    frame(swapchain)
}

fn current_extent(window: &Window) -> vk::Extent2D {
    window.try_capabilities().unwrap().current_extent
}

/// A swapchain that has shown a frame.
fn started<'a>(window: &Window<'a>) -> Swapchain<'a> {
    let swapchain = window.swapchain().create();
    assert_eq!(frame(&swapchain), Code::SUCCESS);
    swapchain
}

/// Asserts what a resize does to the old swapchain and to `currentExtent`.
fn probe_resize(window: &Window, result: Code, extent_follows: bool) {
    let (old, size) = (started(window), extent(100, 90));
    window.resize(size);
    let reported = if extent_follows { size } else { extent(u32::MAX, u32::MAX) };
    assert_eq!((current_extent(window), settled_result(&old)), (reported, result));
    assert_eq!(settled_result(&window.swapchain().replacing(&old).create()), Code::SUCCESS);
}

/// Asserts what it gives to present an image whose swapchain has been retired since its acquire.
fn probe_retirement(window: &Window, result: Code) {
    let old = started(window);
    let index = old.ready(RED);
    let new = window.swapchain().replacing(&old).create();
    assert_eq!((old.present(index).try_send(), frame(&new)), (result, Code::SUCCESS));
}

#[test]
fn an_x11_resize_gives_the_same() {
    // Without DRI3, Mesa 26 finds a resize when it copies the image, and calls that out of date.
    let (variation, result) = match is_mesa_22() {
        true => ("", Code::SUBOPTIMAL_KHR),
        false => ("habits.window_resize = 'out-of-date'", Code::ERROR_OUT_OF_DATE_KHR),
    };
    on_both("mesa-x11", variation, |gpu| probe_resize(&gpu.window(Platform::Xcb), result, true));
}

#[test]
fn a_wayland_resize_gives_the_same() {
    on_both("mesa-wayland", "", |gpu| {
        probe_resize(&gpu.window(Platform::Wayland), Code::SUCCESS, false);
    });
}

#[test]
fn an_x11_retirement_gives_the_same() {
    on_both("mesa-x11", "", |gpu| probe_retirement(&gpu.window(Platform::Xcb), Code::SUCCESS));
}

#[test]
fn a_wayland_retirement_gives_the_same() {
    let probe =
        |gpu: &Gpu| probe_retirement(&gpu.window(Platform::Wayland), Code::ERROR_OUT_OF_DATE_KHR);
    if is_mesa_22() {
        // Mesa 22 crashes in that present, which leaves only the model to hold to Mesa 26's answer.
        Sandbox::new().env("FLIPBOOK_PLATFORM", "mesa-wayland").run(|| probe(&Gpu::plain()));
    } else {
        on_both("mesa-wayland", "", probe);
    }
}

/// Hides the model's window from its second present on, with a `variation` of its habits.
fn hiding(variation: &str) -> String {
    format!("{variation}\n{}", event(2, "minimize", "for_ms = 3600000"))
}

#[test]
fn an_x11_hiding_gives_the_same() {
    // Without DRI3, images are copied to the server whether or not it shows them.
    on_both("mesa-x11", &hiding("habits.minimized = 'visible'"), |gpu| {
        let window = gpu.window(Platform::Xcb);
        let swapchain = started(&window);
        gpu.x_server().connection.unmap_window(window.x11_id()).unwrap().check().unwrap();
        assert_eq!(settled_result(&swapchain), Code::SUCCESS);
        assert_eq!(current_extent(&window), window.size());
    });
}

#[test]
fn a_wayland_hiding_gives_the_same() {
    // With fifo-v1, Mesa no longer waits for the frame callback that a hidden window does not get.
    let has_fifo = !is_mesa_22();
    let variation = if has_fifo { "habits.minimized = 'visible'" } else { "" };
    on_both("mesa-wayland", &hiding(variation), |gpu| {
        let surface = gpu.compositor().create_hidden_surface(&gpu.instance);
        let window = gpu.wayland_window(surface, extent(64, 48));
        let swapchain = started(&window);
        if has_fifo {
            return assert_eq!(settled_result(&swapchain), Code::SUCCESS);
        }
        let (index, (returned, result)) = (swapchain.ready(RED), mpsc::channel());
        thread::scope(|scope| {
            scope.spawn(|| returned.send(swapchain.present(index).try_send()));
            // Load can only make a present that returns look like one that blocks.
            assert_eq!(result.recv_timeout(Duration::from_millis(300)).ok(), None);
            Sandbox::leave();
        });
    });
}
