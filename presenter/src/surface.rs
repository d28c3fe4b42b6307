//! A surface, as the rest of the driver holds it.

use std::io;
use std::sync::Arc;

use flipbook_trace::{Platform, SurfaceId, SwapchainId};

use crate::Presenter;
use crate::compositor::NoticeThread;
use crate::direct::DisplaySurfaceSpec;
use crate::engine::{Mirror, SurfaceSpec, SurfaceState};
use crate::mirror::{Acquiring, Screen};
use crate::presenter::State;
use crate::scenario;
use crate::window::{Backing, Call, Change, Extent, Identity, Lost, Mistake, Properties, Window};

/// How often one query asks a window whose size keeps changing.
const MOST_QUERIES: u32 = 3;

/// A modelled display, and the window that mirrors it if there is one.
pub struct Surface {
    pub(crate) presenter: Arc<Presenter>,
    pub(crate) screen: Option<Arc<Screen>>,
    id: SurfaceId,
    platform: Platform,
    on_display: Option<DisplaySurfaceSpec>,
    notices: Option<NoticeThread>,
}

impl Surface {
    /// A new surface. If its window has gone already, it is lost.
    pub fn new(
        presenter: &Arc<Presenter>,
        platform: Platform,
        window: Option<Arc<dyn Window>>,
    ) -> io::Result<Self> {
        Self::with(presenter, platform, window, None)
    }

    /// A new surface on a plane of a display. A `window` can only observe its frames.
    pub fn on_display(
        presenter: &Arc<Presenter>,
        spec: DisplaySurfaceSpec,
        window: Option<Arc<dyn Window>>,
    ) -> io::Result<Self> {
        Self::with(presenter, Platform::Display, window, Some(spec))
    }

    fn with(
        presenter: &Arc<Presenter>,
        platform: Platform,
        window: Option<Arc<dyn Window>>,
        on_display: Option<DisplaySurfaceSpec>,
    ) -> io::Result<Self> {
        presenter.start()?;
        let properties = properties(window.as_deref(), on_display);
        let spec = SurfaceSpec {
            platform,
            mirror: match &window {
                None => Mirror::None,
                Some(window) if window.shows_in_present_call() => Mirror::InCall,
                Some(_) => Mirror::AtLatch,
            },
            size: properties.as_ref().ok().and_then(|properties| properties.size),
            refresh_hz: properties.as_ref().ok().and_then(|properties| properties.refresh_hz),
        };
        let screen = window.clone().map(Screen::new);
        let link = window.as_ref().and_then(|window| window.compositor());
        let id = presenter.update_settled(|state| {
            let id = match (link, on_display) {
                (_, Some(it)) => state.engine.handle_new_display_surface(spec, it.mode.display),
                (Some(_), _) => state.engine.handle_new_composited_surface(spec),
                (None, None) => state.engine.handle_new_surface(spec),
            };
            state.screens.extend(screen.as_ref().map(|screen| (id, Arc::downgrade(screen))));
            if properties.is_err() {
                state.engine.handle_window_lost(id);
            }
            id
        });
        if let Some(window) = &window {
            let presenter = Arc::downgrade(presenter);
            window.listen(Box::new(move |change| {
                let Some(presenter) = presenter.upgrade() else { return };
                presenter.update(|state| match change {
                    Change::Resized(size) => state.engine.handle_window_size(id, size),
                    Change::Lost => state.engine.handle_window_lost(id),
                });
            }));
        }
        let mut surface = Self {
            presenter: Arc::clone(presenter),
            screen,
            id,
            platform,
            on_display,
            notices: None,
        };
        surface.notices = link.map(|link| NoticeThread::start(presenter, id, link)).transpose()?;
        Ok(surface)
    }

    /// Its number.
    pub fn id(&self) -> SurfaceId {
        self.id
    }

    /// Its window system.
    pub fn platform(&self) -> Platform {
        self.platform
    }

    /// What it was created with, if it is on a plane of a display.
    pub fn display_spec(&self) -> Option<&DisplaySurfaceSpec> {
        self.on_display.as_ref()
    }

    /// Its swapchains, oldest first.
    pub fn swapchains(&self) -> Vec<SwapchainId> {
        self.presenter.update_settled(|state| state.engine.swapchains_of(self.id).to_vec())
    }

    /// Makes it lost, for swapchains that outlive the application's handle to it.
    pub fn abandon(&self) {
        self.presenter.update_settled(|state| state.engine.handle_window_lost(self.id));
    }

    fn window(&self) -> Option<&dyn Window> {
        self.screen.as_ref().map(|screen| &*screen.window)
    }

    /// Names its native window, if it has one.
    pub fn identity(&self) -> Option<Identity> {
        self.window()?.identity()
    }

    /// An acquire begins, and lasts until the result is dropped.
    pub fn begin_acquire(&self) -> Acquiring<'_> {
        Acquiring::begin(self.screen.as_deref())
    }

    /// A present begins.
    pub fn begin_present(&self) {
        self.window().inspect(|window| window.note_call(Call::Present));
    }

    /// One of its swapchains is about to be destroyed.
    pub fn begin_destroying_swapchain(&self) {
        self.window().inspect(|window| window.note_call(Call::DestroySwapchain));
    }

    /// A mistake in the application's use of its window system, once.
    pub fn take_mistake(&self) -> Option<Mistake> {
        self.window()?.take_mistake()
    }

    /// Whether frames can be presented to it at all.
    pub fn can_present(&self) -> bool {
        self.window().is_none_or(Window::can_present)
    }

    /// Whether its window's hints allow only one size. Without events, that is not worth asking.
    pub(crate) fn has_fixed_size(&self) -> bool {
        !self.presenter.scenario().events.is_empty()
            && self.window().is_some_and(Window::has_fixed_size)
    }

    pub(crate) fn backing(&self) -> Backing {
        self.window().map_or(Backing::Private, |window| window.backing())
    }

    /// Asks the window system about the window, and tells the engine.
    pub fn query(&self) -> Result<(Properties, SurfaceState), Lost> {
        let mut attempts = 1..MOST_QUERIES;
        let (properties, state) = loop {
            let properties = properties(self.window(), self.on_display);
            let (state, is_current) = self.presenter.update_settled(|State { engine, .. }| {
                if properties.is_err() {
                    engine.handle_window_lost(self.id);
                }
                let agrees = |it: &Properties| engine.agrees_on_window_size(self.id, it.size);
                (engine.surface_state(self.id), properties.as_ref().map_or(true, agrees))
            });
            if is_current || attempts.next().is_none() {
                break (properties, state);
            }
            // A scripted resize has overtaken the answer. The window gets it first.
            self.presenter.flush_outbox();
        };
        // A program that finds its window minimised asks again until it is not.
        if state.size.is_some_and(Extent::is_empty) {
            self.presenter.runtime().note_empty_poll();
        }
        if state.lost { Err(Lost) } else { Ok((properties?, state)) }
    }

    /// What the engine knows of it, without asking the window system.
    pub fn state(&self) -> SurfaceState {
        self.presenter.update_settled(|state| state.engine.surface_state(self.id))
    }

    /// What it offers at the moment, apart from what [`state`](Self::state) gives.
    pub fn offer(&self) -> Arc<scenario::Surface> {
        self.presenter.update(|state| state.engine.surface_offer(self.id))
    }

    /// Whether it is minimised.
    pub fn is_minimized(&self) -> bool {
        self.presenter.update(|state| state.engine.is_minimized(self.id))
    }

    /// Whether it has a swapchain that is not retired.
    pub fn is_in_use(&self) -> bool {
        self.presenter.update_settled(|state| state.engine.is_in_use(self.id))
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        self.notices = None;
        self.presenter.update_settled(|state| {
            state.engine.handle_surface_gone(self.id);
            state.screens.remove(&self.id);
        });
        // A change to the window that is under way ends before the application can destroy it.
        self.presenter.flush_outbox();
    }
}

fn properties(
    window: Option<&dyn Window>,
    on_display: Option<DisplaySurfaceSpec>,
) -> Result<Properties, Lost> {
    if let Some(DisplaySurfaceSpec { mode, extent, .. }) = on_display {
        let refresh_hz = Some(f64::from(mode.millihertz) / 1e3);
        return Ok(Properties { size: Some(extent), refresh_hz, ..Properties::HEADLESS });
    }
    window.map_or(Ok(Properties::HEADLESS), |window| window.properties_in_call())
}
