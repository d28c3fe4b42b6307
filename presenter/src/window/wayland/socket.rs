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
pub const ROUND_TRIP_LIMIT: Duration = Duration::from_secs(10);

/// How long a present waits for room in the socket.
pub const FLUSH_LIMIT: Duration = Duration::from_millis(250);

/// Sends every queued request, or returns false if the compositor does not read them in time.
pub fn flush(connection: &Connection) -> Result<bool, Lost> {
    let deadline = Instant::now() + FLUSH_LIMIT;
    while !completed(connection.flush())? {
        if Instant::now() >= deadline {
            return Ok(false);
        }
        wait(&mut [PollFd::new(connection.as_fd(), PollFlags::POLLOUT)], deadline);
    }
    Ok(true)
}

/// Waits until one of `fds` is readable, or there may be events to dispatch. The caller has been
/// expecting them `since` then.
///
/// libwayland's own way is to sleep between `prepare_read` and `read_events`. That puts to sleep
/// any other thread that calls `read_events`, and an application may do so without polling first.
/// So this sleeps unprepared. Another reader can then move our events to our queue without waking
/// us, so the sleep is limited to a fraction of the time that has passed already.
pub fn await_events(fds: &[BorrowedFd<'_>], since: Instant) {
    let mut fds: Vec<_> = fds.iter().map(|&fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
    wait(&mut fds, Instant::now() + since.elapsed() / 8);
}

/// Moves the events that are in the socket to their queues.
pub fn read_now(connection: &Connection) -> Result<(), Lost> {
    // There is no guard while our queue has events.
    if connection.prepare_read().is_none() {
        connection.backend().dispatch_inner_queue().map_err(|_| Lost)?;
    }
    // Once we are prepared nobody else can empty the socket. So if it is readable now, it also
    // wakes every reader that `read` waits for.
    let mut fds = [PollFd::new(connection.as_fd(), PollFlags::POLLIN)];
    if let Some(guard) = connection.prepare_read()
        && poll(&mut fds, PollTimeout::ZERO) == Ok(1)
    {
        completed(guard.read())?;
    }
    Ok(())
}

/// Whether the compositor has hung up.
pub fn is_closed(connection: &Connection) -> bool {
    let mut fds = [PollFd::new(connection.as_fd(), PollFlags::empty())];
    poll(&mut fds, PollTimeout::ZERO) == Ok(1)
}

/// Dispatches `queue` until the compositor has answered every request so far, or until `limit`.
pub fn round_trip<S>(
    connection: &Connection,
    queue: &mut EventQueue<S>,
    state: &mut S,
    limit: Duration,
) -> Result<(), Lost>
where
    S: Dispatch<WlCallback, SyncDone> + 'static,
{
    let start = Instant::now();
    let done = SyncDone::default();
    connection.display().sync(&queue.handle(), done.clone());
    while !done.0.load(Ordering::Relaxed) {
        if start.elapsed() >= limit {
            return Err(Lost);
        }
        if flush(connection)? {
            await_events(&[connection.as_fd()], start);
            read_now(connection)?;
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
fn wait(fds: &mut [PollFd<'_>], deadline: Instant) {
    let left = deadline.saturating_duration_since(Instant::now()) + Duration::from_millis(1);
    let _ = poll(fds, PollTimeout::try_from(left).unwrap_or(PollTimeout::MAX));
}
