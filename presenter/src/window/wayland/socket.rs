//! Waits on a compositor's socket that end, unlike libwayland's own.

use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use wayland_client::backend::WaylandError;
use wayland_client::protocol::wl_callback::{self, WlCallback};
use wayland_client::{Connection, Dispatch, EventQueue, QueueHandle};

use crate::window::Lost;

/// A compositor that takes longer than this to answer counts as lost.
const ROUND_TRIP_LIMIT: Duration = Duration::from_secs(10);

/// How long a present waits for room in the socket.
const FLUSH_LIMIT: Duration = Duration::from_millis(250);

/// Sends every queued request, or returns false if the compositor does not read them in time.
pub fn flush(connection: &Connection) -> Result<bool, Lost> {
    let deadline = Instant::now() + FLUSH_LIMIT;
    while !completed(connection.flush())? {
        if Instant::now() >= deadline {
            return Ok(false);
        }
        wait(&mut [PollFd::new(connection.as_fd(), PollFlags::POLLOUT)], Some(deadline));
    }
    Ok(true)
}

/// Waits until there may be events to dispatch, `interrupt` is readable or `deadline` has passed.
///
/// This is libwayland's protocol for several readers, which leaves the application's events in
/// the application's queues.
pub fn read(
    connection: &Connection,
    interrupt: Option<BorrowedFd<'_>>,
    deadline: Option<Instant>,
) -> Result<(), Lost> {
    let Some(guard) = connection.prepare_read() else { return Ok(()) };
    let mut fds = [connection.as_fd(), interrupt.unwrap_or(connection.as_fd())]
        .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
    wait(&mut fds, deadline);
    if fds[0].any() == Some(true) {
        completed(guard.read())?;
    }
    Ok(())
}

/// Whether the compositor has hung up.
pub fn is_closed(connection: &Connection) -> bool {
    let mut fds = [PollFd::new(connection.as_fd(), PollFlags::empty())];
    poll(&mut fds, PollTimeout::ZERO) == Ok(1)
}

/// Dispatches `queue` until the compositor has answered every request so far.
pub fn round_trip<S>(
    connection: &Connection,
    queue: &mut EventQueue<S>,
    state: &mut S,
) -> Result<(), Lost>
where
    S: Dispatch<WlCallback, SyncDone> + 'static,
{
    let deadline = Instant::now() + ROUND_TRIP_LIMIT;
    let done = SyncDone::default();
    connection.display().sync(&queue.handle(), done.clone());
    while !done.0.load(Ordering::Relaxed) {
        if Instant::now() >= deadline {
            return Err(Lost);
        }
        if flush(connection)? {
            read(connection, None, Some(deadline))?;
            queue.dispatch_pending(state).map_err(|_| Lost)?;
        }
    }
    Ok(())
}

/// Set at the end of a [`round_trip`], whose state delegates its callbacks to this.
#[derive(Clone, Default)]
pub struct SyncDone(Arc<AtomicBool>);

impl<S: Dispatch<WlCallback, Self>> Dispatch<WlCallback, Self, S> for SyncDone {
    fn event(
        _: &mut S,
        _: &WlCallback,
        _: wl_callback::Event,
        done: &Self,
        _: &Connection,
        _: &QueueHandle<S>,
    ) {
        done.0.store(true, Ordering::Relaxed);
    }
}

/// Tells an operation that would have blocked from one that failed.
fn completed<T>(result: Result<T, WaylandError>) -> Result<bool, Lost> {
    match result {
        Ok(_) => Ok(true),
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(false),
        Err(_) => Err(Lost),
    }
}

/// A signal may end the wait early, so callers check again what they are waiting for.
fn wait(fds: &mut [PollFd<'_>], deadline: Option<Instant>) {
    let timeout = deadline.map_or(PollTimeout::NONE, |deadline| {
        let left = deadline.saturating_duration_since(Instant::now()) + Duration::from_millis(1);
        PollTimeout::try_from(left).unwrap_or(PollTimeout::MAX)
    });
    let _ = poll(fds, timeout);
}
