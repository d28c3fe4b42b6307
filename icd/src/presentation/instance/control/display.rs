//! What a test does to its display and its clock, and what it sees of them.

use std::sync::Arc;
use std::time::Duration;

use flipbook_presenter::Presenter;
use flipbook_presenter::engine::{Engine, Hold, ImageStatus};
use flipbook_presenter::scenario::{Calls, Scenario, Trigger};
use flipbook_presenter::window::Still;
use flipbook_sync::{ClockKind, lock};
use flipbook_trace::{PresentId, SurfaceId};

use super::{FrameRecord, Result, SwapchainRecord, Test, bad_argument, bad_state, new_number};

/// Events can repeat for ever, so one call may advance the clock only so far.
const LONGEST_ADVANCE: Duration = Duration::from_secs(24 * 60 * 60);
const MOST_VBLANKS: u32 = 1_000_000;

const INSTANCE_GONE: &str = "the test's instance has been destroyed";

impl Test {
    fn presenter(&self) -> Result<Arc<Presenter>> {
        let mut state = lock(&self.state);
        let instance = state.instance()?;
        let live = Some(&instance.presenter).filter(|_| !instance.history.has_ended);
        live.and_then(|presenter| presenter.upgrade()).ok_or_else(|| bad_state(INSTANCE_GONE))
    }

    fn on_virtual_clock(&self) -> Result<Arc<Presenter>> {
        match self.setup.clock {
            ClockKind::Virtual => self.presenter(),
            ClockKind::Real => Err(bad_state("the real clock cannot be stopped or advanced")),
        }
    }

    /// Performs `action` when the next of `calls` begins, or now.
    pub fn act(&self, calls: Option<Calls>, action: &str) -> Result {
        let (action, presenter) = (parse_action(action)?, self.presenter()?);
        let Some(calls) = calls else {
            presenter.inspect(|engine| engine.check_actions(&action)).map_err(bad_state)?;
            presenter.perform(&action);
            return Ok(());
        };
        presenter.perform_at(calls, action).map_err(bad_state)
    }

    /// Adds the hold that `choose` makes from the number of the next present, and gives its own.
    pub fn hold(&self, choose: impl FnOnce(PresentId) -> Hold) -> Result<u64> {
        let (presenter, number) = (self.presenter()?, new_number());
        let hold = presenter.hold(choose).map_err(bad_state)?;
        lock(&self.state).holds.insert(number, (Arc::downgrade(&presenter), hold));
        Ok(number)
    }

    pub fn release(&self, number: u64) -> Result {
        let held = lock(&self.state).holds.remove(&number);
        let (presenter, hold) =
            held.ok_or_else(|| bad_state("the hold has been released, or is not this test's"))?;
        presenter.upgrade().ok_or_else(|| bad_state(INSTANCE_GONE))?.end_hold(hold);
        Ok(())
    }

    pub fn set_clock_stopped(&self, is_stopped: bool) -> Result {
        self.on_virtual_clock().map(|presenter| presenter.runtime().set_stopped(is_stopped))
    }

    pub fn advance(&self, duration: Duration) -> Result {
        if duration > LONGEST_ADVANCE {
            return Err(bad_argument("the clock can be advanced by at most a day at once"));
        }
        let presenter = self.on_virtual_clock()?;
        presenter.runtime().advance_to(presenter.runtime().now() + duration);
        Ok(())
    }

    pub fn advance_vblanks(&self, count: u32) -> Result {
        if count > MOST_VBLANKS {
            return Err(bad_argument(format!("at most {MOST_VBLANKS} vblanks can pass at once")));
        }
        let presenter = self.on_virtual_clock()?;
        for _ in 0..count {
            let vblank = presenter.inspect(Engine::next_vblank).map_err(bad_state)?;
            presenter.runtime().advance_to(vblank);
        }
        Ok(())
    }

    /// The time since the instance was created.
    pub fn now(&self) -> Result<Duration> {
        let now = self.presenter()?.runtime().now();
        Ok(now - lock(&self.state).instance()?.created)
    }

    /// Every swapchain so far, with its images unless it has been destroyed.
    pub fn swapchains(&self) -> Result<Vec<(SwapchainRecord, Option<Vec<ImageStatus>>)>> {
        let records = lock(&self.state).instance()?.history.swapchains.clone();
        let presenter = self.presenter().ok();
        let images = |id| presenter.as_ref()?.inspect(|engine| engine.image_statuses(id));
        Ok(records.into_values().map(|record| (record, images(record.id))).collect())
    }

    /// Every present so far.
    pub fn frames(&self) -> Result<Vec<FrameRecord>> {
        // On the real clock, the engine may be behind.
        if let Ok(presenter) = self.presenter() {
            presenter.inspect(|_| ());
        }
        Ok(lock(&self.state).instance()?.history.frames.values().copied().collect())
    }

    pub fn picture(&self, surface: SurfaceId) -> Result<(PresentId, Arc<Still>)> {
        self.presenter()?.still(surface).map_err(bad_state)
    }
}

/// Reads an action's name and then its keys, with commas between, as the one event of a scenario.
fn parse_action(text: &str) -> Result<Scenario> {
    let refuse = |cause: &str| bad_argument(format!("the action {text:?}: {cause}"));
    let (name, keys) = text.split_once(',').unwrap_or((text, ""));
    if name.contains(['=', '\'', '\n']) {
        return Err(refuse("give its name first, as in \"resize, size = [640, 480]\""));
    }
    let mut depth = 0_isize;
    let lines = keys.chars().map(|c| {
        depth += isize::from("[{".contains(c)) - isize::from("]}".contains(c));
        if c == ',' && depth == 0 { '\n' } else { c }
    });
    let lines = format!("action = '{}'\n{}", name.trim(), lines.collect::<String>());
    let action = Scenario::of_action("", &lines).map_err(|error| refuse(&error.message))?;
    match &action.events[..] {
        [event] if event.trigger == (Trigger::Presents { at: 0, every: None }) => Ok(action),
        _ => Err(refuse("it happens once; use a scenario for more")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::presentation::instance::control::ControlError;

    #[test]
    fn action_is_a_name_and_the_keys_of_an_event() {
        let keys = "action = 'resize'\nsize = [640, 480]\nsurface = 1";
        let expected = Scenario::of_action("", keys).unwrap();
        assert_eq!(parse_action(" resize , size = [640, 480], surface = 1,"), Ok(expected));
    }

    #[test]
    fn bad_action_says_what_is_wrong() {
        for (text, cause) in [
            ("out-of-dat", "out-of-date"),
            ("resize", "size = [640, 480]"),
            ("restore, size = [1, 1]", "takes no size"),
            ("action = 'restore'", "name first"),
            ("restore, every = 2", "happens once"),
            ("restore, [[event]]\nat_present = 0\naction = 'restore'", "happens once"),
        ] {
            let Err(ControlError::BadArgument(message)) = parse_action(text) else {
                panic!("{text}")
            };
            assert!(message.contains(cause), "{message}");
        }
    }
}
