//! Turning latched presents into frames for a window.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_channel::Receiver;
use flipbook_sync::{ClockKind, lock};
use flipbook_trace::{PresentId, SurfaceId, SwapchainId};

use crate::Presenter;
use crate::engine::Engine;
use crate::window::{Composition, Frame, Lease, Pixels, Rect, Window};

/// The real time that the virtual clock gives a window to let go of a frame.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(2);

/// A surface's window, and what it was last given.
pub(crate) struct Screen {
    pub window: Arc<dyn Window>,
    last: Mutex<Option<Shown>>,
}

struct Shown {
    present: PresentId,
    /// Disconnects when the frame's lease has ended.
    released: Receiver<()>,
}

impl Screen {
    pub fn new(window: Arc<dyn Window>) -> Arc<Self> {
        Arc::new(Self { window, last: Mutex::default() })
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
    screen: Arc<Screen>,
    frame: Frame,
    follows: Option<PresentId>,
    released: Receiver<()>,
}

impl Picture {
    pub fn frame(&self, id: PresentId, engine: &Engine, presenter: &Arc<Presenter>) -> Outgoing {
        let surface = engine.surface_state(self.surface);
        let (holder, released) = crossbeam_channel::bounded(0);
        let presenter = Arc::downgrade(presenter);
        let lease = Lease::new(move || {
            if let Some(presenter) = presenter.upgrade() {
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
        Outgoing { screen: Arc::clone(&self.screen), frame, follows: self.follows, released }
    }
}

impl Outgoing {
    /// On the virtual clock this waits until the window has let go of all that it is going to, so
    /// that the window system's speed cannot decide which image is acquired next.
    pub fn show(self, clock: ClockKind) {
        let Self { screen, mut frame, follows, released } = self;
        let shown = Shown { present: frame.present, released: released.clone() };
        let previous = lock(&screen.last).replace(shown);
        if follows.is_none() || follows != previous.as_ref().map(|shown| shown.present) {
            frame.damage.clear();
        }
        screen.window.show(frame);
        if clock == ClockKind::Virtual {
            // A compositor keeps each buffer until it has the next.
            let awaited = if screen.window.shows_in_present_call() {
                previous.map(|shown| shown.released)
            } else {
                Some(released)
            };
            if let Some(released) = awaited {
                // Nothing is ever sent, so either outcome means that the wait is over.
                let _ = released.recv_timeout(RELEASE_TIMEOUT);
            }
        }
    }
}
