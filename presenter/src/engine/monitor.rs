//! The displays of `VK_KHR_display`: which are plugged in and on, and when they refresh.
//!
//! A surface on one of them has a display model like any other's, in its own mode. A present puts
//! the monitor into that mode, after which the two have the same vblanks.

use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{Event, SurfaceId, SwapchainId};

use super::display::{Display, just_after};
use super::{Effect, Engine, SurfaceSpec, Timer};
use crate::scenario::{self, Scenario};

/// An event of `VK_EXT_display_control`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayEvent {
    /// A display is plugged in or unplugged.
    Hotplug,
    /// The display with this index begins a refresh cycle.
    FirstPixelOut(u32),
}

#[derive(Debug)]
pub(super) struct Monitor {
    is_plugged: bool,
    is_on: bool,
    /// The vblanks of its current mode.
    timing: Display,
    /// How many vblanks it had had by a time.
    counted: (u64, Time),
    /// Whether someone waits for its next refresh cycle.
    is_awaited: bool,
}

impl Monitor {
    /// Each of a scenario's displays, in its first mode.
    pub fn all_of(scenario: &Scenario, now: Time) -> Vec<Self> {
        let new = |display: &scenario::DirectDisplay| {
            let refresh_hz = display.modes.first().and_then(|mode| mode.refresh_hz);
            let spec = scenario::Display { refresh_hz, ..Default::default() };
            let timing = Display::new(&spec, None, scenario.display.refresh_hz, now);
            let is_plugged = display.is_plugged;
            Self { is_plugged, is_on: true, timing, counted: (0, now), is_awaited: false }
        };
        scenario.direct_displays().iter().map(new).collect()
    }

    fn refreshes(&self) -> bool {
        self.is_plugged && self.is_on
    }

    fn vblanks(&self, now: Time) -> u64 {
        let (count, since) = self.counted;
        count + if self.refreshes() { self.timing.vblanks_between(since, now) } else { 0 }
    }
}

impl Engine {
    /// A surface has been created on a plane of this `display`, for a mode with the rate in `spec`.
    pub fn handle_new_display_surface(&mut self, spec: SurfaceSpec, display: u32) -> SurfaceId {
        let id = self.add_surface(spec, None, Some(display));
        if !self.is_plugged(display) {
            self.handle_window_lost(id);
        }
        id
    }

    /// The display model of a new surface on a monitor. It has the monitor's vblanks, unless its
    /// mode has another rate.
    pub(super) fn timing_on_monitor(&self, index: u32, refresh_hz: Option<f64>) -> Display {
        let spec = scenario::Display { refresh_hz, ..self.scenario.display };
        let own = Display::new(&spec, self.scenario.min_refresh_hz, None, self.now);
        own.in_step_with(&self.monitors[index as usize].timing)
    }

    /// Whether there is a display with this index, and it is plugged in.
    pub fn is_plugged(&self, display: u32) -> bool {
        self.monitors.get(display as usize).is_some_and(|monitor| monitor.is_plugged)
    }

    fn change_monitor(&mut self, index: u32, change: impl FnOnce(&mut Monitor)) {
        let (now, monitor) = (self.now, &mut self.monitors[index as usize]);
        monitor.counted = (monitor.vblanks(now), now);
        change(monitor);
        self.timers.retain(|&(_, timer)| timer != Timer::FirstPixelOut(index));
        if monitor.is_awaited && monitor.refreshes() {
            let time = monitor.timing.fixed().vblank(just_after(now), None);
            self.timers.insert((time, Timer::FirstPixelOut(index)));
        }
    }

    /// Plugs a display in, or unplugs it and loses its surfaces.
    pub(super) fn set_plugged(&mut self, index: u32, is_plugged: bool) {
        self.timers.retain(|&(_, timer)| timer != Timer::Plug(index));
        if self.is_plugged(index) == is_plugged {
            return;
        }
        self.change_monitor(index, |monitor| monitor.is_plugged = is_plugged);
        self.emit(Effect::Display(self.now, DisplayEvent::Hotplug));
        // Whoever waits for a refresh of a display that has gone would wait for ever.
        self.begin_refresh_cycle(index);
        let on_it = self.surfaces.iter().filter(|(_, surface)| surface.monitor == Some(index));
        for id in on_it.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.handle_window_lost(id);
        }
    }

    pub(super) fn unplug(&mut self, index: u32, duration: Option<Duration>) {
        self.set_plugged(index, false);
        self.timers.extend(duration.map(|duration| (self.now + duration, Timer::Plug(index))));
    }

    /// `vkDisplayPowerControlEXT`. A display that is off has no vblanks.
    pub fn handle_power(&mut self, display: u32, is_on: bool) {
        self.change_monitor(display, |monitor| monitor.is_on = is_on);
    }

    /// Someone waits for the next refresh cycle of a display.
    pub fn handle_refresh_awaited(&mut self, display: u32) {
        self.change_monitor(display, |monitor| monitor.is_awaited = true);
        if !self.is_plugged(display) {
            self.begin_refresh_cycle(display);
        }
    }

    pub(super) fn begin_refresh_cycle(&mut self, index: u32) {
        if self.monitors[index as usize].is_awaited {
            self.change_monitor(index, |monitor| monitor.is_awaited = false);
            self.emit(Effect::Display(self.now, DisplayEvent::FirstPixelOut(index)));
        }
    }

    /// A frame of `swapchain` is being latched. That sets its surface's mode on the display
    /// (vkQueuePresentKHR), and so switches the display on.
    pub(super) fn show_on_monitor(&mut self, id: SurfaceId, swapchain: SwapchainId, tears: bool) {
        let surface = &self.surfaces[&id];
        let (Some(index), timing) = (surface.monitor, surface.display) else { return };
        // The trace counts vblanks from this event, and they are older than the surface.
        if surface.last_latch.is_none() && !tears {
            let (period, variable) = (timing.refresh.period, timing.refresh.variable);
            self.trace(Event::Display { surface: id, period, variable });
        }
        if !tears {
            self.begin_refresh_cycle(index);
        }
        let monitor = &self.monitors[index as usize];
        if !monitor.is_on || monitor.timing != timing {
            self.change_monitor(index, |monitor| (monitor.is_on, monitor.timing) = (true, timing));
        }
        let vblanks = self.monitors[index as usize].vblanks(self.now);
        if let Some(swapchain) = self.swapchains.get_mut(&swapchain) {
            swapchain.first_vblank.get_or_insert(vblanks);
        }
    }

    /// `vkGetSwapchainCounterEXT`: the vblanks since the one that showed the swapchain's first frame.
    pub fn vblank_count(&self, id: SwapchainId) -> u64 {
        let swapchain = &self.swapchains[&id];
        let surface = &self.surfaces[&swapchain.surface];
        match surface.monitor.zip(swapchain.first_vblank) {
            None => 0,
            Some(_) if surface.display.refresh.variable => {
                swapchain.timing.latched.saturating_sub(1)
            }
            Some((index, first)) => self.monitors[index as usize].vblanks(self.now) - first,
        }
    }
}
