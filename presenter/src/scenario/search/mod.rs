//! Turning seeds into scenarios, in an order that covers what a template leaves open.

mod plan;
mod space;
#[cfg(test)]
mod tests;

use std::ffi::OsStr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::document::Error;
use super::events::MOST_EVENTS;
use super::model::{AcquireOrder, Action, Mismatch, Scenario, Scripted, Trigger};
use super::platform::PlatformModel;
use super::template::Template;
use crate::window::Extent;
use plan::{Plan, Tried};
pub use space::Reach;
use space::{Space, Value, with_size};

/// How many consecutive seeds, from seed 1, share one plan.
const SEEDS_PER_PLAN: u64 = 128;

/// The latest present at which a seed's event first happens.
const LATEST_PRESENT: u64 = 30;

/// The sides that a resize chooses from. In a smaller window a toolkit's own bars can leave no room
/// for the content, and the program then rightly stops drawing.
const SIDES: RangeInclusive<u32> = 112..=288;

/// An event that hides the window for longer than this is not repeated.
const LONGEST_REPEATED: Duration = Duration::from_millis(500);

/// What a frame counts for, where a series of events is triggered by time.
const FRAME_TIME: Duration = Duration::from_millis(16);

/// The scenario that `FLIPBOOK_SCENARIO` and `FLIPBOOK_SEED` ask for. `extensions` are the names
/// that it may hide.
pub fn select(
    name_or_path: Option<&OsStr>,
    seed: Option<u64>,
    extensions: &[&str],
) -> Result<Scenario, Error> {
    select_on(None, name_or_path, seed, extensions)
}

/// As [`select`], on the platform that `FLIPBOOK_PLATFORM` names.
pub fn select_on(
    platform: Option<&OsStr>,
    name_or_path: Option<&OsStr>,
    seed: Option<u64>,
    extensions: &[&str],
) -> Result<Scenario, Error> {
    select_within(Reach::default(), platform, name_or_path, seed, extensions)
}

/// As [`select_on`], with a seed that may do what `reach` says.
pub fn select_within(
    reach: Reach,
    platform: Option<&OsStr>,
    name_or_path: Option<&OsStr>,
    seed: Option<u64>,
    extensions: &[&str],
) -> Result<Scenario, Error> {
    let template = name_or_path.map(|name| Template::load(name, extensions)).transpose()?;
    let mut template = template.unwrap_or_default();
    if let Some(platform) = platform {
        template = template.on(&PlatformModel::load(platform, extensions)?);
    }
    Ok(match seed {
        Some(seed) => Search::with_reach(&template, reach).scenario(seed),
        None => template.scenario,
    })
}

impl Template {
    /// The scenario with some of what it leaves open chosen from `seed`, and some events added.
    pub fn varied(&self, seed: u64) -> Scenario {
        Search::new(self).scenario(seed)
    }
}

/// The scenarios of a template's seeds, steered away from the causes that are known.
#[derive(Clone)]
pub struct Search {
    template: Template,
    space: Arc<Space>,
    /// The latest present for an event, or `None` if events are triggered by time.
    latest_present: Option<u64>,
    /// How many frames a program that draws on demand presents before it rests.
    last_frame: Option<u64>,
    /// Sets of values that make the program fail.
    known_causes: Vec<Vec<usize>>,
}

impl Search {
    /// A search that knows no cause yet.
    pub fn new(template: &Template) -> Self {
        Self::with_reach(template, Reach::default())
    }

    /// The same, with seeds that may also do what `reach` says.
    pub fn with_reach(template: &Template, reach: Reach) -> Self {
        Self {
            template: template.clone(),
            space: Arc::new(Space::of(template, reach)),
            latest_present: Some(LATEST_PRESENT),
            last_frame: None,
            known_causes: Vec::new(),
        }
    }

    /// Makes events happen soon enough for a run of so many frames to meet their effects.
    #[must_use]
    pub fn within_frames(mut self, frames: u64) -> Self {
        let latest = (frames - frames / 4).saturating_sub(1).clamp(1, LATEST_PRESENT);
        self.latest_present = self.latest_present.and(Some(latest));
        self
    }

    /// Makes events happen after 100 to 600 ms, for a program that presents only when its window
    /// changes.
    #[must_use]
    pub fn by_time(mut self) -> Self {
        self.latest_present = None;
        self
    }

    /// Makes most out-of-date events hit the last of so many frames, which no other would replace.
    #[must_use]
    pub fn resting_after(mut self, frames: u64) -> Self {
        self.last_frame = Some(frames).filter(|&frames| frames > 1);
        self
    }

    /// The scenario of `seed`.
    pub fn scenario(&self, seed: u64) -> Scenario {
        let number = seed.wrapping_sub(1);
        let mut plan = Plan::new(&self.space.compatible, number / SEEDS_PER_PLAN);
        let mut run = plan.nth((number % SEEDS_PER_PLAN) as usize).unwrap_or_default();
        for cause in &self.known_causes {
            if cause.iter().all(|value| run.contains(value)) {
                let dropped = cause[(seed % cause.len() as u64) as usize];
                run.retain(|&value| value != dropped);
            }
        }

        let mut scenario = self.template.scenario.clone();
        // When to close depends on the other events.
        run.sort_by_key(|&index| self.space.values[index].is_close());
        for index in run {
            // Each value has numbers of its own, so that dropping one changes no other.
            let rng = Rng::with_seed(seed.wrapping_mul(0x9E37_79B9).wrapping_add(index as u64));
            self.add(&self.space.values[index], &mut scenario, rng);
        }
        if scenario.habits.acquire_order == AcquireOrder::Random
            && !self.template.sets("acquire_seed")
        {
            scenario.habits.seed = seed % 1000;
        }
        self.template.restrict_additions(&mut scenario);
        scenario
    }

    fn add(&self, value: &Value, scenario: &mut Scenario, mut rng: Rng) {
        let action = match value {
            Value::Setting(value) => return value.apply_to(scenario),
            _ if scenario.events.len() >= MOST_EVENTS => return,
            Value::Event(action) => with_size(*action, Extent::new(rng.u32(SIDES), rng.u32(SIDES))),
            Value::Change(change) => {
                scenario.surface_changes.push((**change).clone());
                Action::ChangeSurface(scenario.surface_changes.len() - 1, Mismatch::OutOfDate)
            }
            Value::Series(series) => {
                let start = self.trigger(series[0].1, &mut rng);
                for &(frames, action) in series.iter().take(MOST_EVENTS - scenario.events.len()) {
                    let action = with_size(action, Extent::new(rng.u32(SIDES), rng.u32(SIDES)));
                    let trigger = once_after(start, frames);
                    scenario.events.push(Scripted { trigger, action, surface: None });
                }
                return;
            }
        };
        let trigger = match (action, self.last_frame) {
            (Action::Close, _) => self.time_to_close(scenario, &mut rng),
            (Action::OutOfDate(_), Some(last)) if rng.u32(..4) != 0 => {
                Trigger::Presents { at: last - 1, every: None }
            }
            _ if action.is_fault() => once_after(self.trigger(action, &mut rng), 0),
            _ => self.trigger(action, &mut rng),
        };
        scenario.events.push(Scripted { trigger, action, surface: None });
    }

    /// Just as the window is hidden, or else after the other events, so that it masks none.
    fn time_to_close(&self, scenario: &Scenario, rng: &mut Rng) -> Trigger {
        // The scenario's own events may lie beyond the end of the run.
        let is_reached = |trigger| match (trigger, self.latest_present) {
            (Trigger::Presents { at, .. }, Some(latest)) => at <= latest,
            _ => true,
        };
        let hides = |it: &&Scripted| {
            matches!(it.action, Action::Minimize(_) | Action::Occlude(_)) && is_reached(it.trigger)
        };
        match (scenario.events.iter().find(hides), self.latest_present) {
            (Some(hiding), _) if rng.u32(..4) != 0 => once_after(hiding.trigger, 0),
            (_, Some(latest)) => Trigger::Presents { at: latest + rng.u64(..=1), every: None },
            (_, None) => Trigger::Time { at: Duration::from_millis(700), every: None },
        }
    }

    /// Mostly early, so that short programs meet it too. Repeats count presents, never time, so
    /// that a program makes progress between them.
    fn trigger(&self, action: Action, rng: &mut Rng) -> Trigger {
        let Some(latest) = self.latest_present else {
            return Trigger::Time { at: Duration::from_millis(rng.u64(100..=600)), every: None };
        };
        let latest = [4, 12, 12, LATEST_PRESENT][rng.u32(..4) as usize].min(latest);
        let is_long = matches!(action, Action::Occlude(Some(time)) if time > LONGEST_REPEATED);
        let at = rng.u64(1..=latest);
        Trigger::Presents { at, every: (!is_long && rng.u32(..4) == 0).then(|| rng.u64(10..=50)) }
    }

    /// Steers later seeds away from a failure, so that it does not mask others.
    ///
    /// `shrunk` is the least that provokes it, and `failed` a scenario of this search that did.
    /// No later scenario has all the values that `failed` has for the keys and actions of `shrunk`.
    /// Gives false if that changes nothing.
    pub fn avoid(&mut self, shrunk: &Scenario, failed: &Scenario) -> bool {
        let keys = shrunk.changed_settings().into_iter().map(|setting| setting.key);
        let needed: Vec<_> = keys.chain(shrunk.events.iter().map(|it| it.action.name())).collect();
        let mut cause = self.space.values_in(failed);
        cause.retain(|&index| needed.contains(&self.space.values[index].name()));
        let is_new = !cause.is_empty() && !self.known_causes.contains(&cause);
        if is_new {
            self.known_causes.push(cause);
        }
        is_new
    }

    /// A record of this search in which nothing has been tried yet.
    pub fn coverage(&self) -> Coverage {
        Coverage { space: Arc::clone(&self.space), tried: Tried::none(self.space.values.len()) }
    }
}

/// So many `frames` after the first occasion of `trigger`.
fn once_after(trigger: Trigger, frames: u64) -> Trigger {
    match trigger {
        Trigger::Presents { at, .. } => Trigger::Presents { at: at + frames, every: None },
        Trigger::Time { at, .. } => {
            Trigger::Time { at: at + FRAME_TIME * frames as u32, every: None }
        }
    }
}

/// How much of what seeds can choose has been tried. Defaults are not counted.
#[derive(Clone)]
pub struct Coverage {
    space: Arc<Space>,
    tried: Tried,
}

/// How many things of some kind have been tried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Covered {
    /// Those that have.
    pub covered: usize,
    /// Those that can be.
    pub total: usize,
}

impl Coverage {
    /// Records a run under `scenario`.
    pub fn add(&mut self, scenario: &Scenario) {
        self.tried.add(&self.space.values_in(scenario));
    }

    /// The key or the action of each value.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.space.values.iter().map(Value::name)
    }

    /// Whether the value with this place among the [`names`](Self::names) has been tried.
    pub fn has(&self, value: usize) -> bool {
        self.tried.has(value, value)
    }

    /// The values of keys, and the variants of actions.
    pub fn values(&self) -> Covered {
        self.count((0..self.space.values.len()).map(|value| (value, value)))
    }

    /// The pairs of those that one scenario can have.
    pub fn pairs(&self) -> Covered {
        let pairs = (0..self.space.values.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        self.count(pairs.filter(|&(a, b)| self.space.compatible[a][b]))
    }

    fn count(&self, pairs: impl Iterator<Item = (usize, usize)>) -> Covered {
        pairs.fold(Covered::default(), |sum, (a, b)| Covered {
            covered: sum.covered + usize::from(self.tried.has(a, b)),
            total: sum.total + 1,
        })
    }
}
