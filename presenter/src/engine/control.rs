//! What a test asks of the engine besides holds: actions at its own moments, and a look inside.

use flipbook_sync::Time;
use flipbook_trace::{SurfaceId, SwapchainId};

use super::Engine;
use super::display::just_after;
use super::swapchain::ImageState;
use crate::scenario::{Calls, Scenario, Scripted};

/// Who has an image, as a test sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageStatus {
    /// It can be acquired.
    Free,
    /// The application has it.
    Acquired,
    /// It has been presented, and not latched.
    Queued,
    /// The display or the window reads it.
    OnScreen,
    /// It would be free, but is held.
    Held,
}

/// Why a surface cannot be acted on or looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SurfaceError {
    /// There is none at all.
    #[error("the instance has no surface")]
    None,
    /// It has been destroyed.
    #[error("{0} has been destroyed")]
    Destroyed(SurfaceId),
    /// It is yet to be made.
    #[error("there is no {0}")]
    Unknown(SurfaceId),
    /// The action with this name would be skipped.
    #[error("\"{0}\" cannot happen to a surface of this kind")]
    NotAllowed(&'static str),
    /// It has no picture.
    #[error("{0} has shown no frame yet")]
    NothingShown(SurfaceId),
}

fn is_for(event: &Scripted, surface: SurfaceId) -> bool {
    event.surface.is_none_or(|only| only == surface)
}

impl Engine {
    /// Fails unless the surface exists.
    pub fn check_surface(&self, id: SurfaceId) -> Result<(), SurfaceError> {
        match self.surfaces.contains_key(&id) {
            true => Ok(()),
            false if id.0 < self.counts.surfaces => Err(SurfaceError::Destroyed(id)),
            false => Err(SurfaceError::Unknown(id)),
        }
    }

    /// Fails if one of the events of `actions` would happen to no surface now.
    pub fn check_actions(&self, actions: &Scenario) -> Result<(), SurfaceError> {
        for event in &actions.events {
            event.surface.map_or(Ok(()), |id| self.check_surface(id))?;
            let mut meant = self.surfaces.keys().filter(|&&id| is_for(event, id)).peekable();
            meant.peek().ok_or(SurfaceError::None)?;
            if meant.all(|&id| self.skips(id, event.action)) {
                return Err(SurfaceError::NotAllowed(event.action.name()));
            }
        }
        Ok(())
    }

    /// Keeps the events of `actions` until one of `calls` begins on a surface that they are for.
    /// That surface need not exist yet.
    pub fn handle_deferral(&mut self, calls: Calls, actions: Scenario) -> Result<(), SurfaceError> {
        match self.check_actions(&actions) {
            Ok(()) | Err(SurfaceError::None | SurfaceError::Unknown(_)) => {}
            Err(error) => return Err(error),
        }
        self.deferred.push((calls, actions));
        Ok(())
    }

    /// The application begins `call` on a surface.
    pub fn handle_call_start(&mut self, surface: SurfaceId, call: Calls) {
        let is_due = |(calls, actions): &mut (Calls, Scenario)| {
            calls.intersects(call) && actions.events.iter().any(|event| is_for(event, surface))
        };
        for (_, actions) in self.deferred.extract_if(.., is_due).collect::<Vec<_>>() {
            self.handle_events_of(&actions);
        }
    }

    /// When every surface will have had its next vblank. A display that waits for each frame has
    /// one when it takes a frame, or else after its shortest period.
    pub fn next_vblank(&self) -> Result<Time, SurfaceError> {
        let vblanks = self.surfaces.values().map(|surface| match surface.display {
            display if display.refresh.variable => {
                surface.next_latch.unwrap_or(self.now + display.period())
            }
            display => display.vblank(just_after(self.now), None),
        });
        vblanks.max().ok_or(SurfaceError::None)
    }

    /// Who has each of a swapchain's images, unless it has been destroyed.
    pub fn image_statuses(&self, id: SwapchainId) -> Option<Vec<ImageStatus>> {
        let images = (0..).zip(&self.swapchains.get(&id)?.images);
        let statuses = images.map(|(index, image)| match image.state {
            ImageState::Free if self.is_image_held(id, index) => ImageStatus::Held,
            ImageState::Free => ImageStatus::Free,
            ImageState::Acquired => ImageStatus::Acquired,
            ImageState::Queued => ImageStatus::Queued,
            ImageState::OnScreen => ImageStatus::OnScreen,
        });
        Some(statuses.collect())
    }
}
