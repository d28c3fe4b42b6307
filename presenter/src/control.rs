//! What a test does to its instance's engine.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use flipbook_trace::{Event, PresentId, Stage, SurfaceId};

use crate::engine::{Engine, Hold, HoldError, SurfaceError};
use crate::scenario::{Calls, Scenario};
use crate::window::{Composition, Pixels, Still};
use crate::{Presenter, Surface};

/// A presented image, and how it is to be displayed.
pub(crate) struct Presentable {
    pub surface: SurfaceId,
    pub pixels: Arc<Pixels>,
    pub look: Composition,
}

/// A copy of what each surface shows. The image itself may be drawn to as soon as it is latched.
#[derive(Default)]
pub(crate) struct Stills {
    pub queued: BTreeMap<PresentId, Presentable>,
    shown: BTreeMap<SurfaceId, (PresentId, Arc<Still>)>,
}

impl Stills {
    pub fn handle_event(&mut self, event: &Event, engine: &Engine) {
        match *event {
            Event::Stage { present, stage: Stage::RequestDequeued } => self.copy(present, engine),
            Event::Returned { present } => _ = self.queued.remove(&present),
            _ => {}
        }
    }

    fn copy(&mut self, present: PresentId, engine: &Engine) {
        self.shown.retain(|&surface, _| engine.check_surface(surface).is_ok());
        if let Some(Presentable { surface, pixels, look }) = self.queued.remove(&present)
            && engine.check_surface(surface).is_ok()
        {
            let state = engine.surface_state(surface);
            let look = Composition { current_transform: state.transform, ..look };
            self.shown.insert(surface, (present, Arc::new(Still::new(&pixels, look, state.size))));
        }
    }
}

impl Presenter {
    /// Reads the engine's state at the present time. It may be called in a wait.
    pub fn inspect<R>(&self, question: impl FnOnce(&Engine) -> R) -> R {
        self.update(|state| question(&state.engine))
    }

    /// Performs the events of `actions` when the next of `calls` begins.
    pub fn perform_at(&self, calls: Calls, actions: Scenario) -> Result<(), SurfaceError> {
        self.expect_actions(&actions);
        self.has_deferred.store(true, Ordering::Relaxed);
        self.update(|state| state.engine.handle_deferral(calls, actions))
    }

    /// Adds the hold that `choose` makes, given the number of the next present.
    pub fn hold(&self, choose: impl FnOnce(PresentId) -> Hold) -> Result<Hold, HoldError> {
        self.update_settled(|state| {
            let hold = choose(state.engine.next_present());
            state.engine.handle_hold(hold).map(|()| hold)
        })
    }

    /// Ends a hold.
    pub fn end_hold(&self, hold: Hold) {
        self.update_settled(|state| state.engine.handle_hold_end(hold));
    }

    /// Keeps a copy of each surface's latest frame from now on.
    pub fn keep_stills(&self) {
        self.update(|state| _ = state.stills.get_or_insert_default());
    }

    /// What a surface shows, and the present that it comes from.
    pub fn still(&self, surface: SurfaceId) -> Result<(PresentId, Arc<Still>), SurfaceError> {
        self.update_settled(|state| {
            state.engine.check_surface(surface)?;
            let shown = state.stills.as_ref().and_then(|stills| stills.shown.get(&surface));
            shown.cloned().ok_or(SurfaceError::NothingShown(surface))
        })
    }
}

impl Surface {
    /// The application begins `call`, so the actions that wait for that are performed.
    pub fn begin_call(&self, call: Calls) {
        if self.presenter.has_deferred.load(Ordering::Relaxed) {
            self.presenter.update_settled(|state| state.engine.handle_call_start(self.id(), call));
        }
    }
}
