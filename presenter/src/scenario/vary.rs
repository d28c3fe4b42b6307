//! Turning a seed into a platform.
//!
//! Everything chosen here is something that a conforming driver may do and that a program can
//! recover from: nothing is lost for good, no extension goes missing, and a window that is hidden
//! comes back. Most choices keep their default, so that a run meets a few unusual things at a time and
//! one early failure does not mask the rest.

use std::mem::discriminant;
use std::time::Duration;

use fastrand::Rng;
use flipbook_trace::PresentMode;

use super::document::Word;
use super::events::{FRAME_CALLS, MOST_EVENTS};
use super::model::AcquireOrder::{Newest, Oldest, Random};
use super::model::{Action, Calls, Display, Habits, Scenario, Scripted, Surface, Trigger};
use super::template::Template;
use crate::window::{Extent, Transform};

const REFRESH_RATES: [f64; 9] = [24.0, 30.0, 50.0, 59.94, 75.0, 90.0, 120.0, 144.0, 240.0];

/// The most events that a seed adds.
const MOST_ADDED: usize = 4;

impl Template {
    /// The scenario with everything that it leaves open chosen from `seed`, and some events added.
    pub fn varied(&self, seed: u64) -> Scenario {
        let mut chooser = Chooser(Rng::with_seed(seed));
        let mut scenario = Scenario {
            display: chooser.display(),
            surface: chooser.surface(),
            habits: chooser.habits(),
            ..self.scenario.clone()
        };
        for setting in &self.given {
            (setting.copy)(&mut scenario, &self.scenario);
        }
        if !scenario.is_consistent() {
            scenario.surface.min_image_count = self.scenario.surface.min_image_count;
            scenario.surface.max_image_count = self.scenario.surface.max_image_count;
        }
        for _ in 0..chooser.0.usize(..=MOST_ADDED) {
            let event =
                Scripted { trigger: chooser.trigger(), action: chooser.action(), surface: None };
            if self.leaves_open(&event.action) && scenario.events.len() < MOST_EVENTS {
                scenario.events.push(event);
            }
        }
        scenario
    }

    /// Whether an action would leave alone all that the file has set or scripted.
    fn leaves_open(&self, action: &Action) -> bool {
        let sets = |key| self.given.iter().any(|setting| setting.key == key);
        let sets_display = || self.given.iter().any(|setting| setting.table == "display");
        let scripts = |alike: &dyn Fn(&Action) -> bool| {
            self.scenario.events.iter().any(|event| alike(&event.action))
        };
        let overrides = match action {
            Action::Resize(..) => sets("size"),
            Action::Rotate(_) => sets("transform"),
            Action::RefreshRate(_) | Action::MoveToDisplay(_) => sets_display(),
            Action::Minimize(_) | Action::Occlude(_) => {
                scripts(&|other| matches!(other, Action::Minimize(_) | Action::Occlude(_)))
            }
            _ => false,
        };
        !overrides && !scripts(&|other| discriminant(other) == discriminant(action))
    }
}

struct Chooser(Rng);

impl Chooser {
    fn pick<T: Copy>(&mut self, values: &[T]) -> T {
        values[self.0.u32(..values.len() as u32) as usize]
    }

    /// What `choose` gives, one time in `odds`.
    fn one_in<T>(&mut self, odds: u32, choose: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.0.u32(..odds) == 0).then(|| choose(self))
    }

    fn milliseconds(&mut self, choices: &[u64]) -> Duration {
        Duration::from_millis(self.pick(choices))
    }

    /// Mostly none; else a small part of a refresh, about one, or several.
    fn delay(&mut self) -> Duration {
        self.one_in(3, |chooser| chooser.milliseconds(&[1, 4, 12, 20, 50])).unwrap_or_default()
    }

    fn display(&mut self) -> Display {
        Display {
            refresh_hz: self.one_in(2, |chooser| chooser.pick(&REFRESH_RATES)),
            variable_refresh: self.0.u32(..6) == 0,
            latency: self.delay(),
        }
    }

    fn surface(&mut self) -> Surface {
        let mut surface = Surface::default();
        if let Some(count) = self.one_in(2, |chooser| chooser.pick(&[3, 3, 3, 4, 4, 5, 9, 12])) {
            surface.min_image_count = count;
        }
        let least = surface.min_image_count;
        surface.max_image_count = self.one_in(4, |chooser| least + chooser.pick(&[0, 1, 2, 6]));
        surface.extra_images = self.one_in(4, |chooser| chooser.0.u32(1..=3)).unwrap_or(0);
        if self.0.u32(..4) == 0 {
            // The shared modes stay, since their extension is still on offer.
            let stays = |mode: &PresentMode| *mode == PresentMode::Fifo || mode.is_shared();
            surface.present_modes.retain(|mode| stays(mode) || self.0.bool());
        }
        surface
    }

    fn habits(&mut self) -> Habits {
        Habits {
            acquire_order: self.pick(&[Oldest, Newest, Random, Random]),
            acquire: self.pick(Word::VALUES),
            release: self.pick(Word::VALUES),
            semaphore_delay: self.delay(),
            fence_delay: self.delay(),
            render_time: self.delay(),
            window_resize: self.pick(Word::VALUES),
            hidden_extensions: Vec::new(),
            seed: self.0.u64(..1000),
        }
    }

    /// Mostly early, so that short programs meet it too. It counts presents, never time, so that
    /// a program makes progress between repeats.
    fn trigger(&mut self) -> Trigger {
        let latest = self.pick(&[4, 12, 12, 25, 25, 100]);
        let at = self.0.u64(1..=latest);
        Trigger::Presents { at, every: self.one_in(4, |chooser| chooser.0.u64(10..=50)) }
    }

    fn action(&mut self) -> Action {
        let calls = self.pick(&[Calls::ACQUIRE, Calls::PRESENT, FRAME_CALLS]);
        match self.0.u32(..20) {
            0..4 => Action::OutOfDate(calls),
            4..7 => Action::Suboptimal(calls),
            7..11 => {
                let size = Extent::new(self.0.u32(16..=256), self.0.u32(16..=256));
                Action::Resize(size, self.pick(Word::VALUES))
            }
            11..13 => Action::Minimize(Some(self.milliseconds(&[100, 250, 500]))),
            13..15 => Action::Occlude(Some(self.milliseconds(&[100, 1500, 3000, 10_000, 10_000]))),
            15..17 => {
                use Transform::{Rotate90, Rotate180, Rotate270};
                Action::Rotate(self.pick(&[Rotate90, Rotate180, Rotate270]))
            }
            17 => Action::MissVblanks(self.0.u32(1..=8)),
            18 => Action::RefreshRate(self.pick(&REFRESH_RATES)),
            _ => Action::MoveToDisplay(self.display()),
        }
    }
}
