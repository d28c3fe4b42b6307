//! Asking a compositor for its monitors, on a short connection of our own.

use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::sys::socket::{UnixAddr, getpeername};
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_output::{self, WlOutput};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, WEnum, delegate_dispatch};

use super::socket::{self, SyncDone};

/// The rate of the compositor's fastest monitor.
///
/// This is asked on a short connection of its own. Were `wl_output` bound on the application's,
/// its surfaces would get `enter` events that name objects which it has never seen.
pub fn refresh_hz(application: &Connection) -> Option<f64> {
    ask(application, socket::ROUND_TRIP_LIMIT)
}

/// Gives the compositor time to handle what the application has sent, without reading its answer.
/// By the second round trip on another connection, its event loop has been through all of them.
pub fn await_compositor(application: &Connection) {
    ask(application, socket::FLUSH_LIMIT);
}

fn ask(application: &Connection, limit: Duration) -> Option<f64> {
    let address = getpeername::<UnixAddr>(application.as_fd().as_raw_fd()).ok()?;
    let connection = Connection::from_socket(UnixStream::connect(address.path()?).ok()?).ok()?;
    let mut queue = connection.new_event_queue();
    let mut fastest = Fastest { millihertz: 0 };
    connection.display().get_registry(&queue.handle(), ());
    // The first round trip lists the monitors, and the second their modes.
    for _ in 0..2 {
        socket::round_trip(&connection, &mut queue, &mut fastest, limit).ok()?;
    }
    (fastest.millihertz > 0).then(|| f64::from(fastest.millihertz) / 1000.0)
}

struct Fastest {
    millihertz: i32,
}

delegate_dispatch!(Fastest: [WlCallback: SyncDone] => SyncDone);

impl Dispatch<WlRegistry, ()> for Fastest {
    fn event(
        _: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        (): &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        if let wl_registry::Event::Global { name, interface, .. } = event
            && interface == WlOutput::interface().name
        {
            registry.bind::<WlOutput, _, _>(name, 1, queue, ());
        }
    }
}

impl Dispatch<WlOutput, ()> for Fastest {
    fn event(
        fastest: &mut Self,
        _: &WlOutput,
        event: wl_output::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_output::Event::Mode { flags: WEnum::Value(flags), refresh, .. } = event
            && flags.contains(wl_output::Mode::Current)
        {
            fastest.millihertz = fastest.millihertz.max(refresh);
        }
    }
}
