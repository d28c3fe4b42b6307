//! Turning latched presents into frames for a window.

use std::cell::Cell;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crossbeam_channel::Receiver;
use flipbook_sync::{ClockKind, lock};
use flipbook_trace::{PresentId, SurfaceId, SwapchainId};

use crate::engine::Engine;
use crate::window::{Call, Composition, Frame, Lease, Pixels, Rect, Window, WindowAction};
use crate::{Presenter, compositor};

/// The real time that the virtual clock gives a window to let go of a frame.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(2);

/// A surface's window, and what it was last given.
pub(crate) struct Screen {
    pub window: Arc<dyn Window>,
    last: Mutex<Option<Shown>>,
    /// On the virtual clock, the frames that a compositor has been given others in place of.
    replaced: Mutex<Vec<Shown>>,
}

struct Shown {
    present: PresentId,
    /// Disconnects when the frame's lease has ended.
    released: Receiver<()>,
}

impl Screen {
    pub fn new(window: Arc<dyn Window>) -> Arc<Self> {
        Arc::new(Self { window, last: Mutex::default(), replaced: Mutex::default() })
    }

    /// Does `action` to the window of `surface`.
    pub fn perform(&self, presenter: &Presenter, surface: SurfaceId, action: WindowAction) {
        match (action, self.window.compositor()) {
            (WindowAction::Compositor(order), Some(link)) => {
                // The program may be asleep until that refresh, and the clock with it.
                if compositor::send(presenter, surface, link, order) {
                    link.notify();
                }
            }
            _ => self.window.perform(action),
        }
    }
}

/// An acquire in progress, during which a window may read the application's connection.
pub struct Acquiring<'a> {
    window: Option<&'a dyn Window>,
    waits: Cell<bool>,
}

impl<'a> Acquiring<'a> {
    /// On the virtual clock this waits until the window has let go of all that it is going to, so
    /// that the compositor's speed cannot decide which image is acquired.
    pub(crate) fn begin(screen: Option<&'a Screen>) -> Self {
        let screen = screen.filter(|screen| screen.window.shows_in_present_call());
        let acquiring = Self { window: screen.map(|it| &*it.window), waits: Cell::new(false) };
        let Some(screen) = screen else { return acquiring };
        screen.window.note_call(Call::Acquire);
        let replaced = std::mem::take(&mut *lock(&screen.replaced));
        for Shown { released, .. } in replaced {
            if released.try_recv().is_err_and(|error| error.is_empty()) {
                acquiring.ask_for_releases();
                let _ = released.recv_timeout(RELEASE_TIMEOUT);
            }
        }
        acquiring
    }

    /// There is no image to acquire. Says whether it is worth looking again at once.
    pub fn ask_for_releases(&self) -> bool {
        let window = self.window.filter(|_| !self.waits.replace(true));
        window.inspect(|window| window.note_call(Call::AcquireWaits)).is_some()
    }
}

impl Drop for Acquiring<'_> {
    fn drop(&mut self) {
        if let Some(window) = self.window.filter(|_| self.waits.get()) {
            window.note_call(Call::AcquireHasWaited);
        }
    }
}

/// What a present will show.
pub(crate) struct Picture {
    pub screen: Arc<Screen>,
    pub surface: SurfaceId,
    pub swapchain: SwapchainId,
    pub pixels: Arc<Pixels>,
    pub look: Composition,
    /// What has changed since the present that it `follows`. Empty means everything.
    pub damage: Vec<Rect>,
    pub follows: Option<PresentId>,
}

/// A frame on its way to a window. Dropping it ends its lease, which takes the engine's lock.
pub(crate) struct Outgoing {
    presenter: Weak<Presenter>,
    screen: Arc<Screen>,
    frame: Frame,
    follows: Option<PresentId>,
    released: Receiver<()>,
}

impl Picture {
    pub fn frame(&self, id: PresentId, engine: &Engine, presenter: &Arc<Presenter>) -> Outgoing {
        let surface = engine.surface_state(self.surface);
        let (holder, released) = crossbeam_channel::bounded(0);
        let [presenter, of_lease] = [(); 2].map(|()| Arc::downgrade(presenter));
        let lease = Lease::new(move || {
            if let Some(presenter) = of_lease.upgrade() {
                presenter.update(|state| state.engine.handle_lease_end(id));
            }
            drop(holder);
        });
        let frame = Frame {
            pixels: Arc::clone(&self.pixels),
            look: Composition { current_transform: surface.transform, ..self.look },
            damage: self.damage.clone(),
            output: surface.scripted_size,
            surface: self.surface,
            present: id,
            lease,
        };
        Outgoing {
            presenter,
            screen: Arc::clone(&self.screen),
            frame,
            follows: self.follows,
            released,
        }
    }
}

impl Outgoing {
    /// On the virtual clock this waits until an X server has read the frame, so that its speed
    /// cannot decide which image is acquired next.
    pub fn show(self, clock: ClockKind) {
        let Self { presenter, screen, mut frame, follows, released } = self;
        let shown = Shown { present: frame.present, released: released.clone() };
        let previous = lock(&screen.last).replace(shown);
        if follows.is_none() || follows != previous.as_ref().map(|shown| shown.present) {
            frame.damage.clear();
        }
        let (surface, present) = (frame.surface, frame.present);
        screen.window.show(frame);
        if let (Some(link), Some(presenter)) = (screen.window.compositor(), presenter.upgrade()) {
            compositor::follow_commit(&presenter, surface, link, present);
        }
        match clock {
            ClockKind::Real => {}
            // A compositor keeps each buffer until it has the next.
            _ if screen.window.shows_in_present_call() => lock(&screen.replaced).extend(previous),
            // Nothing is ever sent, so either outcome means that the wait is over.
            _ => _ = released.recv_timeout(RELEASE_TIMEOUT),
        }
    }
}
