//! The values that seeds choose from.
//!
//! Each is something that a conforming driver may do. Unless faults are asked for, a program can
//! recover from it: nothing is lost for good, and a window that is hidden comes back.

use std::time::Duration;

use flipbook_trace::Platform;

use crate::scenario::document::{self, Word};
use crate::scenario::events::FRAME_CALLS;
use crate::scenario::platform::SettingValue;
use crate::scenario::{
    Action, Calls, CreateFailure, DeviceCalls, DeviceFailure, Display, Mismatch, Scenario,
    SurfaceChange, Template,
};
use crate::window::{Extent, Transform};

/// What seeds may do besides varying the driver and the display.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reach {
    /// Ask the program to close its window.
    pub closing: bool,
    /// Scale and drag the window, as Flipbook's own compositor can.
    pub compositor: bool,
    /// Lose the surface or the device, and run out of memory.
    pub faults: bool,
}

/// One value of a key, or one variant of an action.
#[derive(Clone)]
pub enum Value {
    Setting(Box<SettingValue>),
    /// An event. Its time and any size are chosen for each seed.
    Event(Action),
    /// A `change-surface` event.
    Change(Box<SurfaceChange>),
    /// Events that belong together, each so many frames after the start. The last gives the name.
    Series(Vec<(u64, Action)>),
}

impl Value {
    /// Its key or its action. A scenario has one value of each at most.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Setting(value) => value.setting.key,
            Self::Event(action) => action.name(),
            Self::Change(_) => Action::ChangeSurface(0, Mismatch::OutOfDate).name(),
            Self::Series(series) => series[series.len() - 1].1.name(),
        }
    }

    pub fn is_close(&self) -> bool {
        matches!(self, Self::Event(Action::Close))
    }

    /// Whether a program may end because of it. A run has one such value at most.
    pub fn may_end_run(&self) -> bool {
        match self {
            Self::Event(action) => action.is_fault() || self.is_close(),
            Self::Series(series) => series.iter().any(|(_, action)| action.is_fault()),
            Self::Setting(_) | Self::Change(_) => false,
        }
    }

    pub fn is_in(&self, scenario: &Scenario) -> bool {
        let mut actions = scenario.events.iter().map(|event| event.action);
        match self {
            Self::Setting(value) => value.is_in(scenario),
            Self::Event(action) => actions.any(|other| with_size(other, ANY_SIZE) == *action),
            Self::Change(change) => scenario.surface_changes.contains(change),
            Self::Series(series) => scenario.events.windows(series.len()).any(|events| {
                events.iter().zip(series).all(|(it, own)| with_size(it.action, ANY_SIZE) == own.1)
            }),
        }
    }
}

/// The extensions that seeds may hide. Only Linux and Android have them.
const OPTIONAL_EXTENSIONS: [&str; 2] = ["VK_KHR_external_fence_fd", "VK_KHR_external_semaphore_fd"];

/// What stands for the size in a [`Value::Event`].
const ANY_SIZE: Extent = Extent::new(1, 1);

/// `action` with this size, if it takes one.
pub fn with_size(action: Action, size: Extent) -> Action {
    match action {
        Action::Resize(_, reports) => Action::Resize(size, reports),
        Action::ResizeDuringCreate(_, result) => Action::ResizeDuringCreate(size, result),
        other => other,
    }
}

/// The values that seeds can add to one template, and which of them go together.
pub struct Space {
    pub values: Vec<Value>,
    /// For each value, whether one scenario can have it and each other value.
    pub compatible: Vec<Vec<bool>>,
}

impl Space {
    pub fn of(template: &Template, reach: Reach) -> Self {
        let settings = setting_values(template);
        let changes = surface_changes(template, &settings);
        let mut values: Vec<_> = settings.into_iter().map(Box::new).map(Value::Setting).collect();
        values.extend(actions().filter(|&it| is_open(template, it, None)).map(Value::Event));
        values.extend(changes.into_iter().map(Box::new).map(Value::Change));
        let is_possible =
            |series: &Vec<(u64, Action)>| series.iter().all(|it| is_open(template, it.1, None));
        values.extend(further_events(template, reach).into_iter().filter(is_possible).map(
            |series| {
                if let [(_, action)] = series[..] {
                    Value::Event(action)
                } else {
                    Value::Series(series)
                }
            },
        ));

        let mut scratch = template.scenario.clone();
        let mut agree = |a: &Value, b: &Value| match (a, b) {
            _ if a.name() == b.name() || (a.may_end_run() && b.may_end_run()) => false,
            (Value::Setting(a), Value::Setting(b)) => {
                [a, b].iter().for_each(|value| value.apply_to(&mut scratch));
                let agree = scratch.contradiction().is_none();
                [a, b].iter().for_each(|it| (it.setting.copy)(&mut scratch, &template.scenario));
                agree
            }
            _ => true,
        };
        let compatible = values.iter().map(|a| values.iter().map(|b| agree(a, b)).collect());
        Self { compatible: compatible.collect(), values }
    }

    /// The indices of the values that `scenario` has.
    pub fn values_in(&self, scenario: &Scenario) -> Vec<usize> {
        (0..self.values.len()).filter(|&index| self.values[index].is_in(scenario)).collect()
    }
}

/// The values of the keys that the template leaves open, within what its platform can do.
fn setting_values(template: &Template) -> Vec<SettingValue> {
    let read = |root: document::Table| SettingValue::read_lists(root, &OPTIONAL_EXTENSIONS);
    let mut values = document::parse("seeds.toml", include_str!("seeds.toml"), read)
        .expect("the built-in list of values is valid");
    if let Some(platform) = &template.platform {
        values.retain(|value| platform.leaves_open(value.setting));
        values.extend(platform.varies.iter().cloned());
    } else if template.scenario.device.queue_families.is_some() {
        // The listed families are the default device's.
        values.retain(|value| value.setting.key != "present_families");
    }

    let base = &template.scenario;
    let broken = |scenario: &Scenario| scenario.broken_rules(Platform::Headless).len();
    let already_broken = broken(base);
    values.retain(|value| {
        let mut changed = base.clone();
        value.apply_to(&mut changed);
        !overrides(template, value.setting.key)
            && !value.is_in(base)
            && changed.contradiction().is_none()
            && broken(&changed) <= already_broken
    });
    values
}

/// Whether choosing `key` would undo something that the template's file sets.
fn overrides(template: &Template, key: &str) -> bool {
    let affected: &[&str] = match key {
        "hdr" => &["formats"],
        "mode" => &["min_image_count", "max_image_count", "switch_modes"],
        "sizing" => &["size"],
        "displays" => &["refresh_hz"],
        "composite_alpha_depth_32" => &["composite_alpha"],
        "size" => &["sizing", "min_extent", "max_extent"],
        "present_timing" => &["absolute_targets", "relative_targets", "timing_stages"],
        "scaling" => &["gravity_x", "gravity_y", "min_scaled_extent", "max_scaled_extent"],
        _ => &[],
    };
    template.sets(key) || affected.iter().any(|key| template.sets(key))
}

/// The changes that real platforms make while a program runs: HDR is switched on or off, and a
/// window needs more images as it goes full screen.
fn surface_changes(template: &Template, settings: &[SettingValue]) -> Vec<SurfaceChange> {
    let of_key = |key| settings.iter().filter(move |value| value.setting.key == key);
    let mut changes = Vec::new();
    if let Some(value) = of_key("hdr").next() {
        for hdr in [true, false] {
            let mut holder = Scenario::default();
            holder.surface.hdr = Some(hdr);
            changes.push(SurfaceChange::of(&[value.setting], &holder));
        }
    }
    let needs_more = |value: &&SettingValue| {
        value.holder.surface.min_image_count > template.scenario.surface.min_image_count
    };
    let more_images = of_key("min_image_count").filter(needs_more).take(2).last();
    changes.extend(more_images.map(|value| SurfaceChange::of(&[value.setting], &value.holder)));
    let action = Action::ChangeSurface(0, Mismatch::OutOfDate);
    changes.retain(|change| is_open(template, action, Some(change)));
    changes
}

fn actions() -> impl Iterator<Item = Action> {
    let ms = Duration::from_millis;
    let calls = [Calls::ACQUIRE, Calls::PRESENT, FRAME_CALLS];
    let fast = Display { refresh_hz: Some(120.0), variable_refresh: true, latency: ms(4) };
    let others = [
        Action::ResizeDuringCreate(ANY_SIZE, CreateFailure::InitializationFailed),
        Action::Minimize(Some(ms(100))),
        Action::Minimize(Some(ms(500))),
        Action::Occlude(Some(ms(100))),
        Action::Occlude(Some(ms(1500))),
        Action::Occlude(Some(ms(10_000))),
        Action::Rotate(Transform::Rotate180),
        Action::Rotate(Transform::Rotate270),
        Action::MissVblanks(4),
        Action::RefreshRate(50.0),
        Action::MoveToDisplay(fast),
    ];
    (calls.map(Action::OutOfDate).into_iter())
        .chain(calls.map(Action::Suboptimal))
        .chain(Mismatch::VALUES.iter().map(|&reports| Action::Resize(ANY_SIZE, reports)))
        .chain(others)
}

/// The events that `reach` adds, each as a series.
fn further_events(template: &Template, reach: Reach) -> Vec<Vec<(u64, Action)>> {
    let mut all = Vec::new();
    let together = |actions: &[Action]| actions.iter().map(|&action| (0, action)).collect();
    if reach.closing {
        all.push(together(&[Action::Close]));
    }
    if reach.compositor {
        all.extend([2.0, 1.5].map(|scale| together(&[Action::Scale(scale)])));
        all.push(vec![(0, Action::Scale(1.25)), (3, Action::Scale(1.0))]);
        // In a drag, configures come faster than frames.
        let resize = Action::Resize(ANY_SIZE, template.scenario.habits.window_resize);
        all.push([0, 0, 1, 1, 1, 2, 3, 3].map(|frames| (frames, resize)).into());
    }
    if reach.faults {
        let out_of_date = Action::OutOfDate(FRAME_CALLS);
        let lost_in = |calls| Action::FailDeviceCall(calls, DeviceFailure::DeviceLost);
        let no_memory_in = |calls| Action::FailDeviceCall(calls, DeviceFailure::OutOfMemory);
        let faults: [&[Action]; 12] = [
            &[Action::Unplug(None, Some(Duration::from_millis(100)))],
            &[Action::SurfaceLost(Calls::ACQUIRE)],
            &[Action::SurfaceLost(Calls::PRESENT)],
            // Android hides a program that goes to the background, and takes its surface away.
            &[
                Action::Minimize(Some(Duration::from_millis(100))),
                Action::SurfaceLost(Calls::all()),
            ],
            &[Action::DeviceLost],
            &[lost_in(DeviceCalls::SUBMIT)],
            &[lost_in(DeviceCalls::WAIT)],
            &[Action::OutOfMemory(Calls::ACQUIRE)],
            &[Action::OutOfMemory(Calls::PRESENT)],
            &[no_memory_in(DeviceCalls::SUBMIT)],
            // A running program creates and allocates only when its swapchain has to be replaced.
            &[out_of_date, Action::OutOfMemory(Calls::CREATE)],
            &[out_of_date, no_memory_in(DeviceCalls::ALLOCATE)],
        ];
        all.extend(faults.map(together));
    }
    all
}

/// Whether the platform can do `action`, and it leaves alone all that the file sets or scripts.
fn is_open(template: &Template, action: Action, change: Option<&SurfaceChange>) -> bool {
    let scripts = |name| template.scenario.events.iter().any(|event| event.action.name() == name);
    let sets_display = || template.given.iter().any(|setting| setting.table == "display");
    let overrides = match action {
        Action::Resize(..) => template.sets("size"),
        Action::ResizeDuringCreate(..) => template.sets("size") || scripts("resize"),
        Action::Rotate(_) => template.sets("transform"),
        Action::RefreshRate(_) | Action::MoveToDisplay(_) => sets_display(),
        Action::Minimize(_) | Action::Occlude(_) => scripts("minimize") || scripts("occlude"),
        _ => false,
    };
    let holder =
        Scenario { surface_changes: change.into_iter().cloned().collect(), ..Scenario::default() };
    !overrides
        && !scripts(action.name())
        && template.platform.as_ref().is_none_or(|platform| platform.can_do(action, &holder))
}
