//! The compositor's socket and its thread.

use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use flipbook_channel::compositor::ProtocolError;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use wayland_protocols::wp::fractional_scale::v1::server::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_protocols::wp::presentation_time::server::wp_presentation::WpPresentation;
use wayland_protocols::wp::viewporter::server::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::decoration::zv1::server::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::backend::{ClientData, ClientId, DisconnectReason};
use wayland_server::protocol::wl_compositor::WlCompositor;
use wayland_server::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_server::protocol::wl_output::WlOutput;
use wayland_server::protocol::wl_seat::WlSeat;
use wayland_server::protocol::wl_shm::WlShm;
use wayland_server::protocol::wl_subcompositor::WlSubcompositor;
use wayland_server::{Display, DisplayHandle};

use crate::State;
use crate::engine::FlipbookEngine;
use crate::output::OUTPUTS;

/// A running compositor. It ends when it is dropped.
pub struct Compositor {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    stop: EventFd,
    first_error: OnceLock<ProtocolError>,
    failure: OnceLock<String>,
}

impl Compositor {
    /// Starts a compositor that listens at `socket`.
    pub fn start(socket: &Path) -> io::Result<Self> {
        let listener = UnixListener::bind(socket)?;
        listener.set_nonblocking(true)?;
        let display = Display::new().map_err(io::Error::other)?;
        create_globals(&display.handle());
        let stop = EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?;
        let shared =
            Arc::new(Shared { stop, first_error: OnceLock::new(), failure: OnceLock::new() });
        let mut server =
            Server { listener, display, state: State::default(), shared: Arc::clone(&shared) };
        let thread = thread::Builder::new().name("compositor".into()).spawn(move || {
            if let Err(error) = server.serve() {
                server.shared.failure.get_or_init(|| error.to_string());
            }
        })?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// The first error for which it ended a client's connection.
    pub fn protocol_error(&self) -> Option<&ProtocolError> {
        self.shared.first_error.get()
    }

    /// Why it has stopped serving, if it has. This is known before any client can notice.
    pub fn failure(&self) -> Option<&str> {
        self.shared.failure.get().map(String::as_str)
    }
}

impl Drop for Compositor {
    fn drop(&mut self) {
        let _ = self.shared.stop.write(1);
        // A panic in the thread has printed its message already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn create_globals(display: &DisplayHandle) {
    display.create_global::<State, WlCompositor, _>(6, ());
    display.create_global::<State, WlSubcompositor, _>(1, ());
    display.create_global::<State, WlShm, _>(1, ());
    for index in 0..OUTPUTS {
        display.create_global::<State, WlOutput, _>(4, index);
    }
    display.create_global::<State, WlDataDeviceManager, _>(3, ());
    display.create_global::<State, WlSeat, _>(7, ());
    display.create_global::<State, XdgWmBase, _>(6, ());
    display.create_global::<State, ZxdgDecorationManagerV1, _>(1, ());
    display.create_global::<State, WpViewporter, _>(1, ());
    display.create_global::<State, WpFractionalScaleManagerV1, _>(1, ());
    display.create_global::<State, WpPresentation, _>(1, ());
    display.create_global::<State, FlipbookEngine, _>(1, ());
}

/// What is remembered of a client's connection, also after its end.
pub struct Connection {
    /// Set when it has ended, to the error that ended it.
    pub ended: Arc<OnceLock<Option<ProtocolError>>>,
    shared: Arc<Shared>,
}

impl ClientData for Connection {
    fn disconnected(&self, _: ClientId, reason: DisconnectReason) {
        let error = self.ended.get_or_init(|| match reason {
            DisconnectReason::ConnectionClosed => None,
            DisconnectReason::ProtocolError(error) => Some(ProtocolError {
                interface: error.object_interface,
                code: error.code,
                message: error.message,
            }),
        });
        if let Some(error) = error {
            self.shared.first_error.get_or_init(|| error.clone());
        }
    }
}

struct Server {
    listener: UnixListener,
    display: Display<State>,
    state: State,
    shared: Arc<Shared>,
}

impl Server {
    fn serve(&mut self) -> io::Result<()> {
        loop {
            let ready = self.wait()?;
            let [stops, connects, _, links @ ..] = &ready[..] else { unreachable!() };
            if *stops {
                return Ok(());
            }
            if *connects {
                self.accept()?;
            }
            // The driver has flushed the program's requests before it sent an order.
            self.display.dispatch_clients(&mut self.state)?;
            let answers = self.state.take_orders(links);
            self.state.answer_unlinked_frames();
            self.display.flush_clients()?;
            self.state.send_answers(answers);
        }
    }

    /// Says which are readable of the stop signal, the listener, the clients, and each link.
    fn wait(&self) -> io::Result<Vec<bool>> {
        let own = [self.shared.stop.as_fd(), self.listener.as_fd(), self.display.as_fd()];
        let fds = own.into_iter().chain(self.state.links.iter().map(|link| link.socket.as_fd()));
        let mut fds: Vec<_> = fds.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        let timeout = self.state.unlinked.time_left().map(|left| left.as_millis() as u16 + 1);
        match poll(&mut fds, PollTimeout::from(timeout)) {
            Ok(_) | Err(Errno::EINTR) => Ok(fds.iter().map(|fd| fd.any() == Some(true)).collect()),
            Err(error) => Err(error.into()),
        }
    }

    fn accept(&mut self) -> io::Result<()> {
        match self.listener.accept() {
            Ok((stream, _)) => {
                let data = Connection { ended: Arc::default(), shared: Arc::clone(&self.shared) };
                self.display.handle().insert_client(stream, Arc::new(data)).map(drop)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
        }
    }
}

impl Drop for Server {
    /// This runs before the clients' sockets are closed.
    fn drop(&mut self) {
        if thread::panicking() {
            self.shared.failure.get_or_init(|| "an internal error".into());
        }
    }
}
