//! A surface's link to the compositor of `--wayland`.

use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex};

use flipbook_channel::compositor::{Order, Socket, Status};
use flipbook_sync::lock;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::EventFd;

pub use self::protocol::flipbook_engine::FlipbookEngine;
use super::{Shared, event_fd, socket};

#[allow(clippy::all, clippy::undocumented_unsafe_blocks, non_upper_case_globals, unused)]
mod protocol {
    use wayland_client;
    use wayland_client::protocol::*;

    use self::__interfaces::*;

    pub mod __interfaces {
        use wayland_client::backend as wayland_backend;
        use wayland_client::protocol::__interfaces::*;
        wayland_scanner::generate_interfaces!("../channel/flipbook-engine.xml");
    }

    wayland_scanner::generate_client_code!("../channel/flipbook-engine.xml");
}

/// How the engine gives orders to Flipbook's own compositor. It does not use the application's
/// connection, and so may be used from any thread.
pub struct CompositorLink {
    socket: Mutex<Socket>,
    notice: EventFd,
    window: Arc<Shared>,
}

impl CompositorLink {
    pub(super) fn open(engine: &FlipbookEngine, window: &Arc<Shared>) -> io::Result<Option<Self>> {
        let ((ours, theirs), notice) = (Socket::pair()?, event_fd()?);
        engine.link(&window.surface.0, theirs.as_fd(), notice.as_fd());
        let link = Self { socket: Mutex::new(ours), notice, window: Arc::clone(window) };
        Ok((socket::flush(&window.connection) == Ok(true)).then_some(link))
    }

    /// Has `order` carried out. By its return, the application has been sent the events.
    pub(crate) fn send(&self, order: Order) -> Status {
        let answer = {
            let socket = lock(&self.socket);
            socket.send(&order).and_then(|()| socket.receive::<Status>())
        };
        let Ok(mut status) = answer else {
            self.window.notifier.lost();
            return Status::default();
        };
        status.mistake.take().into_iter().for_each(|mistake| self.window.note(mistake));
        status
    }

    /// Waits until the status may have changed, or for `timeout`.
    pub(crate) fn await_notice(&self, timeout: PollTimeout) {
        let _ = poll(&mut [PollFd::new(self.notice.as_fd(), PollFlags::POLLIN)], timeout);
        let _ = self.notice.read();
    }

    /// Ends that wait.
    pub(crate) fn notify(&self) {
        let _ = self.notice.write(1);
    }
}
