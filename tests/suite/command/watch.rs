//! `flipbook run --watch` shows a headless program's frames in a window of its own.

use std::{env, fs};

use x11rb::protocol::xproto::{ClientMessageEvent, ConnectionExt, EventMask, Window as WindowId};

use super::*;

sandboxed!(
    Sandbox::new(),
    [window_follows_the_frames_and_their_size, closing_the_window_does_not_disturb_the_program]
);

/// A `flipbook run --watch` whose program only tells where to send frames, and waits. The test's
/// own process then draws in its place, and so knows which frame to expect.
struct Watching {
    command: Running,
    server: XServer,
}

impl Watching {
    fn start() -> Self {
        let server = XServer::start(&[]);
        let script = "echo \"$FLIPBOOK_WATCH\"; until [ -e done ]; do sleep 0.05; done; exit 7";
        let command = Sandbox::new()
            .env("DISPLAY", &server.display)
            .spawn(flipbook_command(), &["run", "--watch", "--", "sh", "-c", script]);
        let socket = eventually(|| {
            command.stdout().strip_suffix('\n').map(str::to_owned).ok_or(command.stderr())
        });
        // The driver has not been loaded yet, so no other thread reads the environment.
        unsafe { env::set_var("FLIPBOOK_WATCH", socket) };
        Self { command, server }
    }

    fn await_window(&self, size: vk::Extent2D, expected: impl Fn(u32, u32) -> Colour) -> WindowId {
        eventually(|| match self.server.visible_windows()[..] {
            [(id, found)] if found == size => {
                self.server.read(id, size).check(0, &expected).map(|()| id)
            }
            ref others => Err(format!("the windows are {others:?}\n{}", self.command.stderr())),
        })
    }

    fn await_no_window(&self) {
        wait_until("the window has closed", || self.server.visible_windows().is_empty());
    }

    fn finish(self) {
        fs::write("done", "").unwrap();
        self.command.finish().exited_with(7);
    }
}

fn window_follows_the_frames_and_their_size() {
    let watching = Watching::start();
    let gpu = Gpu::new();
    let window = gpu.window_of_size(Platform::Headless, extent(120, 80));
    let first = window.swapchain().create();
    for blue in [0, 200] {
        let gradient = |x, y| [2 * x as u8, 3 * y as u8, blue, 255];
        first.present(first.ready_with(&Picture::from_fn(first.extent, gradient))).send();
        watching.await_window(first.extent, gradient);
    }

    window.resize(extent(200, 60));
    window.swapchain().replacing(&first).create().frame(GREEN).send();
    watching.await_window(window.size(), |_, _| GREEN);

    drop(gpu);
    watching.await_no_window();
    watching.finish();
}

fn closing_the_window_does_not_disturb_the_program() {
    let watching = Watching::start();
    let gpu = Gpu::new();
    let swapchain = gpu.window(Platform::Headless).swapchain().create();
    swapchain.frame(RED).send();
    let id = watching.await_window(swapchain.extent, |_, _| RED);

    // This is what a window manager sends when its close button is pressed.
    let connection = &watching.server.connection;
    let atom =
        |name: &str| connection.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap();
    let data = [atom("WM_DELETE_WINDOW").atom, 0, 0, 0, 0];
    let close = ClientMessageEvent::new(32, id, atom("WM_PROTOCOLS").atom, data);
    connection.send_event(false, id, EventMask::NO_EVENT, close).unwrap().check().unwrap();
    watching.await_no_window();

    for _ in 0..10 {
        gpu.wait(swapchain.frame(BLUE).fenced());
    }
    assert_eq!(watching.server.visible_windows(), []);
    watching.finish();
}

#[test]
fn watch_without_a_display_says_so_and_starts_nothing() {
    let outcome = flipbook(&Sandbox::new(), "run --watch touch ran");
    assert!(!outcome.exited_with(2).said("DISPLAY or WAYLAND_DISPLAY").path("ran").exists());
}
