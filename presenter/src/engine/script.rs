//! Playing a scenario's events.

use std::collections::BTreeSet;
use std::time::Duration;

use flipbook_channel::compositor::{Order, SCALE_UNIT};
use flipbook_sync::Time;
use flipbook_trace::{Event, Outcome, Platform, SurfaceId};

use super::display::{Display, just_after};
use super::{Effect, Engine, Timer};
use crate::scenario::{
    Action, Calls, CreateFailure, DeviceCalls, DeviceFailure, Minimized, Mismatch, Restricted,
    Scenario, Trigger,
};
use crate::window::WindowAction;

/// The state of a scenario's events that belongs to no one surface.
#[derive(Debug, Default)]
pub(super) struct Script {
    /// The indices of the events that have been traced as fired, and whether as skipped.
    fired: BTreeSet<(usize, bool)>,
    /// The rules that have been traced as broken.
    broken_rules: BTreeSet<String>,
    /// The failures that wait for a call on a device, oldest first.
    device_failures: Vec<(DeviceCalls, DeviceFailure)>,
}

impl Engine {
    /// Lists the events in the trace, so that its reader can tell which never fired.
    pub(super) fn trace_schedule(&mut self) {
        for (index, event) in (0..).zip(self.scenario.events.clone()) {
            let (action, when) = (event.action.name().into(), event.trigger.to_string());
            self.trace(Event::Scheduled { index, action, when });
        }
    }

    pub(super) fn start_script(&mut self, id: SurfaceId) {
        let rules = match self.is_composited(id) {
            true => self.scenario.violations_on_own_compositor(),
            false => self.scenario.violations(self.surfaces[&id].platform),
        };
        for rule in rules {
            if self.script.broken_rules.insert(rule.clone()) {
                self.trace(Event::BreaksSpecification { rule });
            }
        }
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
            let trigger = self.scenario.events[index].trigger;
            let events = &mut self.surface_mut(id).counted_events;
            events.pop_first();
            if let Trigger::Presents { every: Some(every), .. } = trigger {
                events.insert((at.saturating_add(every), index));
            }
            self.fire(id, index);
        }
    }

    pub(super) fn run_timed_event(&mut self, id: SurfaceId, index: usize) {
        let event = &self.scenario.events[index];
        if let Trigger::Time { every: Some(every), .. } = event.trigger {
            self.timers.insert((self.now + every, Timer::Script(id, index)));
        }
        self.fire(id, index);
    }

    fn fire(&mut self, id: SurfaceId, index: usize) {
        let action = self.scenario.events[index].action;
        let skipped = self.skips(id, action);
        if self.script.fired.insert((index, skipped)) {
            self.trace(Event::Fired { index: index as u32, skipped });
        }
        if !skipped {
            self.handle_action(id, action);
        }
    }

    /// Whether the surface is of a kind that `action` cannot happen to.
    pub(super) fn skips(&self, id: SurfaceId, action: Action) -> bool {
        let surface = &self.surfaces[&id];
        let is_possible = match action {
            Action::Resize(..) | Action::Scale(_) | Action::Close if self.is_composited(id) => true,
            Action::Scale(_) => false,
            Action::Unplug(Some(display), _) | Action::Plug(display) => {
                (display as usize) < self.monitors.len()
            }
            Action::Close => surface.platform == Platform::X11,
            _ => !self.scenario.skips(action, &surface.offer, surface.platform),
        };
        !is_possible || self.size_hints_forbid(id, action)
    }

    /// Performs the events of another scenario now, whatever their triggers, on the surfaces that
    /// allow them.
    pub fn handle_events_of(&mut self, other: &Scenario) {
        for event in &other.events {
            let action = self.scenario.adopt(event.action, other);
            let is_meant = |id: &SurfaceId| event.surface.is_none_or(|only| only == *id);
            for id in self.surfaces.keys().copied().filter(is_meant).collect::<Vec<_>>() {
                if !self.skips(id, action) {
                    self.handle_action(id, action);
                }
            }
        }
    }

    /// Something happens to a surface.
    pub fn handle_action(&mut self, id: SurfaceId, action: Action) {
        self.trace(Event::Scenario { surface: id, action: action.name().into() });
        let now = self.now;
        match action {
            Action::OutOfDate(calls) => self.for_swapchains(id, |s| s.out_of_date.arm(calls)),
            Action::Suboptimal(calls) => self.for_swapchains(id, |s| s.suboptimal |= calls),
            // On Wayland a new size is only a request to the program, and no swapchain knows of it.
            Action::Resize(size, _) if self.is_composited(id) => {
                let within_limits = self.scenario.yields(Restricted::Resize);
                self.order(id, Order::Resize { size: [size.width, size.height], within_limits });
            }
            Action::Resize(size, mismatch) => self.resize(id, size, mismatch, Restricted::Resize),
            Action::Minimize(duration) => self.minimize(id, duration),
            Action::Occlude(duration) => {
                let until = self.restore_after(id, duration);
                self.occlude(id, until);
            }
            Action::Restore => self.restore_until(id, Time::NEVER),
            Action::Rotate(transform) => {
                let kind = self.surfaces[&id].platform;
                let rotated = self.scenario.needs_pre_transform(Restricted::Rotate, kind);
                let surface = self.surface_mut(id);
                (surface.transform, surface.rotated) = (transform, rotated);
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
                let min_hz = self.scenario.min_refresh_hz;
                let surface = self.surface_mut(id);
                surface.display = Display::new(&display, min_hz, surface.window_hz, now);
                surface.moves += 1;
                self.display_changed(id);
            }
            Action::ResizeDuringCreate(size, failure) => {
                self.surface_mut(id).resize_during_create = Some((size, failure));
                self.for_swapchains(id, |s| s.out_of_date.arm(Calls::all()));
            }
            Action::ChangeSurface(index, mismatch) => {
                let surface = &self.surfaces[&id];
                let offer = self.scenario.changed_surface(&surface.offer, index, surface.platform);
                self.surface_mut(id).set_offer(offer);
                self.for_swapchains(id, |swapchain| swapchain.report(mismatch));
            }
            Action::Scale(scale) => {
                self.order(id, Order::Scale((scale * f64::from(SCALE_UNIT)).round() as u32));
            }
            Action::Close => {
                self.change_window(id, WindowAction::Close);
                self.order(id, Order::Close);
            }
            Action::Load(index) => {
                let load = self.scenario.load_changes[index].clone();
                self.surface_mut(id).costs.change(&load);
            }
            Action::Unplug(display, duration) => {
                if let Some(display) = display.or(self.surfaces[&id].monitor) {
                    self.unplug(display, duration);
                }
            }
            Action::Plug(display) => self.set_plugged(display, true),
            Action::LosePresentIds => self.surface_mut(id).loses_ids = true,
            Action::FailDeviceCall(calls, failure) => {
                if !self.script.device_failures.contains(&(calls, failure)) {
                    self.script.device_failures.push((calls, failure));
                }
            }
        }
    }

    fn minimize(&mut self, id: SurfaceId, duration: Option<Duration>) {
        let until = self.restore_after(id, duration);
        let surface = &self.surfaces[&id];
        let effect = match self.scenario.minimized(&surface.offer, surface.platform) {
            Minimized::ZeroExtent if self.is_composited(id) => Minimized::Occluded,
            effect => effect,
        };
        let surface = self.surface_mut(id);
        surface.minimized_until = Some(until);
        surface.minimizes_to_zero = effect == Minimized::ZeroExtent;
        match effect {
            Minimized::ZeroExtent => {
                let size = surface.size();
                self.for_swapchains(id, |s| s.compare_size(size, Mismatch::OutOfDate));
            }
            Minimized::Occluded => self.occlude(id, until),
            Minimized::Visible => {}
        }
        self.change_window(id, WindowAction::Minimize);
        self.update_suspension(id);
    }

    fn occlude(&mut self, id: SurfaceId, until: Time) {
        self.surface_mut(id).occluded_until = Some(until);
        self.update_suspension(id);
        self.plan_latch(id);
        self.wake_waiters(id);
    }

    /// Fails a swapchain's creation if the surface is to be resized during it.
    pub(super) fn race_with_resize(&mut self, id: SurfaceId) -> Result<(), Outcome> {
        let Some((size, failure)) = self.surface_mut(id).resize_during_create.take() else {
            return Ok(());
        };
        self.trace(Event::Scenario { surface: id, action: "resize".into() });
        self.resize(id, size, Mismatch::OutOfDate, Restricted::ResizeDuringCreate);
        Err(match failure {
            CreateFailure::InitializationFailed => Outcome::InitializationFailed,
            CreateFailure::OutOfDate => Outcome::OutOfDate,
        })
    }

    /// The application makes `call` on a device. Gives how the scenario makes it fail, if it does.
    pub fn handle_device_call(&mut self, call: DeviceCalls) -> Option<DeviceFailure> {
        let failures = &mut self.script.device_failures;
        let index = failures.iter().position(|(calls, _)| calls.intersects(call))?;
        Some(failures.remove(index).1)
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
        surface.occluded_until.take_if(|until| *until <= time);
        if surface.minimized_until.take_if(|until| *until <= time).is_some() {
            self.change_window(id, WindowAction::Restore);
        }
        self.update_suspension(id);
        self.plan_latch(id);
        self.wake_waiters(id);
    }
}
