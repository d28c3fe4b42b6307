//! Playing a scenario's events.

use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{Event, SurfaceId};

use super::display::{Display, just_after};
use super::{Effect, Engine, Timer};
use crate::scenario::{Action, Mismatch, Trigger};

impl Engine {
    pub(super) fn start_script(&mut self, id: SurfaceId) {
        for index in 0..self.scenario.events.len() {
            let event = &self.scenario.events[index];
            match event.trigger {
                _ if event.surface.is_some_and(|only| only != id) => {}
                Trigger::Presents { at, .. } => {
                    self.surface_mut(id).counted_events.insert((at, index));
                }
                Trigger::Time { at, .. } => {
                    self.timers.insert((self.now + at, Timer::Script(id, index)));
                }
            }
        }
        self.run_counted_events(id);
    }

    pub(super) fn count_present(&mut self, id: SurfaceId) {
        self.surface_mut(id).presents += 1;
        self.run_counted_events(id);
    }

    fn run_counted_events(&mut self, id: SurfaceId) {
        let presents = self.surfaces[&id].presents;
        while let Some(&(at, index)) = self.surfaces[&id].counted_events.first()
            && at <= presents
        {
            let event = &self.scenario.events[index];
            let (trigger, action) = (event.trigger, event.action);
            let events = &mut self.surface_mut(id).counted_events;
            events.pop_first();
            if let Trigger::Presents { every: Some(every), .. } = trigger {
                events.insert((at.saturating_add(every), index));
            }
            self.handle_action(id, action);
        }
    }

    pub(super) fn run_timed_event(&mut self, id: SurfaceId, index: usize) {
        let event = &self.scenario.events[index];
        if let Trigger::Time { every: Some(every), .. } = event.trigger {
            self.timers.insert((self.now + every, Timer::Script(id, index)));
        }
        self.handle_action(id, event.action);
    }

    /// Something happens to a surface.
    pub fn handle_action(&mut self, id: SurfaceId, action: Action) {
        self.trace(Event::Scenario { surface: id, action: action.name().into() });
        let now = self.now;
        match action {
            Action::OutOfDate(calls) => self.for_swapchains(id, |s| s.out_of_date.arm(calls)),
            Action::Suboptimal(calls) => self.for_swapchains(id, |s| s.suboptimal |= calls),
            Action::Resize(size, mismatch) => {
                self.surface_mut(id).scripted_size = Some(size);
                self.resized(id, mismatch);
            }
            Action::Minimize(duration) => {
                self.surface_mut(id).minimized_until = Some(self.restore_after(id, duration));
                let size = self.surfaces[&id].size();
                self.for_swapchains(id, |s| s.compare_size(size, Mismatch::OutOfDate));
            }
            Action::Occlude(duration) => {
                self.surface_mut(id).occluded_until = Some(self.restore_after(id, duration));
                self.plan_latch(id);
                self.wake_waiters(id);
            }
            Action::Restore => self.restore_until(id, Time::NEVER),
            Action::Rotate(transform) => {
                let surface = self.surface_mut(id);
                (surface.transform, surface.rotated) = (transform, true);
            }
            Action::SurfaceLost(calls) => {
                self.surface_mut(id).lost.arm(calls);
                if self.surfaces[&id].is_lost() {
                    self.lose_surface(id);
                } else {
                    self.wake_waiters(id);
                }
            }
            Action::DeviceLost => {
                let surface = self.surface_mut(id);
                let newest = surface.swapchains.last().copied();
                surface.loses_next_device = newest.is_none();
                if let Some(swapchain) = newest {
                    self.emit(Effect::LoseDevice(swapchain));
                }
            }
            Action::OutOfMemory(calls) => self.surface_mut(id).out_of_memory |= calls,
            Action::MissVblanks(count) => {
                let surface = self.surface_mut(id);
                let next = surface.display.vblank(just_after(now), surface.last_latch);
                surface.stalled_until = next + surface.display.period().saturating_mul(count);
                self.plan_latch(id);
            }
            Action::RefreshRate(hz) => {
                self.surface_mut(id).display.set_rate(hz, now);
                self.display_changed(id);
            }
            Action::MoveToDisplay(display) => {
                let surface = self.surface_mut(id);
                surface.display = Display::new(&display, surface.window_hz, now);
                surface.moves += 1;
                self.display_changed(id);
            }
        }
    }

    fn restore_after(&mut self, id: SurfaceId, duration: Option<Duration>) -> Time {
        let Some(duration) = duration else { return Time::NEVER };
        let time = self.now + duration;
        self.timers.insert((time, Timer::Restore(id)));
        time
    }

    pub(super) fn restore_when_due(&mut self, id: SurfaceId) {
        let surface = &self.surfaces[&id];
        let ends = |until: Option<Time>| until.is_some_and(|until| until <= self.now);
        if ends(surface.minimized_until) || ends(surface.occluded_until) {
            self.trace(Event::Scenario { surface: id, action: Action::Restore.name().into() });
            self.restore_until(id, self.now);
        }
    }

    /// Ends whichever of minimising and occlusion would last no longer than `time`.
    fn restore_until(&mut self, id: SurfaceId, time: Time) {
        let surface = self.surface_mut(id);
        surface.minimized_until.take_if(|until| *until <= time);
        surface.occluded_until.take_if(|until| *until <= time);
        self.plan_latch(id);
        self.wake_waiters(id);
    }
}
