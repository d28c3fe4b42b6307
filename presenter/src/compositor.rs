//! Being the clock of Flipbook's own compositor.
//!
//! The compositor says when a frame callback or a presentation feedback is waiting, and the engine
//! then reports the next vblank. The program waits for that in its own event loop, where the
//! virtual clock cannot see it, so the clock has to be moved for it.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use flipbook_sync::{ClockKind, others_are_asleep};
use flipbook_trace::{PresentId, SurfaceId};
use nix::poll::PollTimeout;

use crate::Presenter;
use crate::window::{CompositorLink, Order, Thread};

/// How long a program that never sleeps may wait for a callback that no present of its asked for.
const LONGEST_BUSY_WAIT: Duration = Duration::from_millis(500);

/// The milliseconds between checks of whether it sleeps.
const SLEEP_CHECK_PERIOD: u8 = 1;

/// Sends an order, and plans the next refresh if the compositor wants one. Says whether it does.
pub(crate) fn send(
    presenter: &Presenter,
    surface: SurfaceId,
    link: &CompositorLink,
    mut order: Order,
) -> bool {
    if let Order::Refresh(refresh) = &mut order {
        *refresh = refresh.shifted(presenter.runtime().monotonic_offset());
    }
    let wants_refresh = link.send(order).wants_refresh;
    if wants_refresh {
        presenter.update(|state| state.engine.handle_refresh_wanted(surface));
    }
    wants_refresh
}

/// `present` has been committed, inside its call.
pub(crate) fn follow_commit(
    presenter: &Presenter,
    surface: SurfaceId,
    link: &CompositorLink,
    present: PresentId,
) {
    let order = presenter.update(|state| state.engine.order_after_commit(surface, present));
    if send(presenter, surface, link, order) {
        advance_to_refresh(presenter, surface);
    }
}

/// Moves the virtual clock to the surface's next refresh, as a program would that polled for it.
fn advance_to_refresh(presenter: &Presenter, surface: SurfaceId) {
    let runtime = presenter.runtime();
    if runtime.clock() == ClockKind::Virtual
        && let Some(time) = presenter.update(|state| state.engine.next_refresh_order(surface))
    {
        while runtime.now() < time {
            runtime.note_empty_poll();
        }
    }
}

/// The thread that hears of the requests which the program commits by itself, between presents.
pub(crate) struct NoticeThread {
    link: Arc<CompositorLink>,
    stopping: Arc<AtomicBool>,
    _thread: Thread,
}

impl NoticeThread {
    pub fn start(
        presenter: &Arc<Presenter>,
        surface: SurfaceId,
        link: &Arc<CompositorLink>,
    ) -> io::Result<Self> {
        let (presenter, stopping) = (Arc::downgrade(presenter), Arc::<AtomicBool>::default());
        let _thread = Thread::spawn("flipbook-frames", {
            let (link, stopping) = (Arc::clone(link), Arc::clone(&stopping));
            move || serve(&presenter, surface, &link, &stopping)
        })?;
        Ok(Self { link: Arc::clone(link), stopping, _thread })
    }
}

impl Drop for NoticeThread {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::Release);
        self.link.notify();
    }
}

fn serve(
    presenter: &Weak<Presenter>,
    surface: SurfaceId,
    link: &CompositorLink,
    stopping: &AtomicBool,
) {
    let mut wanted_since: Option<Instant> = None;
    loop {
        link.await_notice(wanted_since.map_or(PollTimeout::NONE, |_| SLEEP_CHECK_PERIOD.into()));
        let presenter = presenter.upgrade().filter(|_| !stopping.load(Ordering::Acquire));
        let Some(presenter) = presenter else { return };
        // A program that is still running may present before it waits, and the virtual clock must
        // not race with that.
        let is_due = presenter.runtime().clock() == ClockKind::Real
            || wanted_since.is_some_and(|since| since.elapsed() >= LONGEST_BUSY_WAIT)
            || others_are_asleep();
        if !is_due {
            let is_wanted = link.send(Order::Report).wants_refresh;
            wanted_since = is_wanted.then(|| wanted_since.unwrap_or_else(Instant::now));
            continue;
        }
        wanted_since = None;
        if send(&presenter, surface, link, Order::Report) {
            advance_to_refresh(&presenter, surface);
        }
    }
}
