//! A surface, as the rest of the driver holds it.

use std::io;
use std::sync::Arc;

use flipbook_trace::{Platform, SurfaceId, SwapchainId};

use crate::Presenter;
use crate::engine::{Mirror, SurfaceSpec, SurfaceState};
use crate::mirror::Screen;
use crate::scenario;
use crate::window::{Backing, Change, Extent, Identity, Lost, Properties, Window};

/// A modelled display, and the window that mirrors it if there is one.
pub struct Surface {
    pub(crate) presenter: Arc<Presenter>,
    pub(crate) screen: Option<Arc<Screen>>,
    id: SurfaceId,
    platform: Platform,
}

impl Surface {
    /// A new surface. If its window has gone already, it is lost.
    pub fn new(
        presenter: &Arc<Presenter>,
        platform: Platform,
        window: Option<Arc<dyn Window>>,
    ) -> io::Result<Self> {
        presenter.start()?;
        let properties = properties(window.as_deref());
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
        let id = presenter.update_settled(|state| {
            let id = state.engine.handle_new_surface(spec);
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
        Ok(Self { presenter: Arc::clone(presenter), screen: window.map(Screen::new), id, platform })
    }

    /// Its number.
    pub fn id(&self) -> SurfaceId {
        self.id
    }

    /// Its window system.
    pub fn platform(&self) -> Platform {
        self.platform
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

    pub(crate) fn backing(&self) -> Backing {
        self.window().map_or(Backing::Private, |window| window.backing())
    }

    /// Asks the window system about the window, and tells the engine.
    pub fn query(&self) -> Result<(Properties, SurfaceState), Lost> {
        let properties = properties(self.window());
        let state = self.presenter.update_settled(|state| {
            if properties.is_err() {
                state.engine.handle_window_lost(self.id);
            }
            state.engine.surface_state(self.id)
        });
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

    /// Whether it has a swapchain that is not retired.
    pub fn is_in_use(&self) -> bool {
        self.presenter.update_settled(|state| state.engine.is_in_use(self.id))
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        self.presenter.update_settled(|state| state.engine.handle_surface_gone(self.id));
    }
}

fn properties(window: Option<&dyn Window>) -> Result<Properties, Lost> {
    window.map_or(Ok(Properties::HEADLESS), |window| window.properties())
}
