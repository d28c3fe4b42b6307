//! Reading and writing `[[event]]` tables.

use flipbook_trace::SurfaceId;

use super::direct::display_index;
use super::document::{Fault, Node, Table, fold};
use super::model::{
    Action, Calls, DeviceCalls, DeviceFailure, Display, Load, Scenario, Scripted, SurfaceChange,
    Trigger,
};
use super::notation::{CALLS, DEVICE_CALLS, put};
use super::settings::{self, Setting, where_key_belongs};
use super::values;
use crate::window::Transform;

/// The most events in one scenario.
pub const MOST_EVENTS: usize = 1000;

/// The latest present that an event can name.
const LAST_PRESENT: u64 = 1_000_000_000;

/// The keys that every action takes.
const COMMON_KEYS: [&str; 5] = ["action", "at_present", "at_ms", "every", "surface"];

/// Acquire and present.
pub const FRAME_CALLS: Calls = Calls::ACQUIRE.union(Calls::PRESENT);

/// How one action is written: its name, its own keys, and how to read them.
struct Syntax(&'static str, &'static [&'static str], fn(Table) -> Result<Action, Fault>);

const ACTIONS: &[Syntax] = &[
    Syntax("out-of-date", &["in"], |event| calls(event, FRAME_CALLS).map(Action::OutOfDate)),
    Syntax("suboptimal", &["in"], |event| calls(event, FRAME_CALLS).map(Action::Suboptimal)),
    Syntax("resize", &["size", "reports"], |event| {
        let size = required(event, "size", "[640, 480]")?.extent()?;
        Ok(Action::Resize(size, event.optional("reports", Node::word)?.unwrap_or_default()))
    }),
    Syntax("minimize", &["for_ms"], |event| duration(event).map(Action::Minimize)),
    Syntax("occlude", &["for_ms"], |event| duration(event).map(Action::Occlude)),
    Syntax("restore", &[], |_| Ok(Action::Restore)),
    Syntax("rotate", &["transform"], |event| {
        Ok(Action::Rotate(event.optional("transform", Node::word)?.unwrap_or(Transform::Rotate90)))
    }),
    Syntax("surface-lost", &["in"], |event| calls(event, Calls::all()).map(Action::SurfaceLost)),
    Syntax("device-lost", &["in"], |event| {
        Ok(match named(event, &DEVICE_CALLS)?.map(DeviceCalls::from_iter) {
            Some(calls) => Action::FailDeviceCall(calls, DeviceFailure::DeviceLost),
            None => Action::DeviceLost,
        })
    }),
    Syntax("out-of-memory", &["in"], out_of_memory),
    Syntax("miss-vblanks", &["count"], |event| {
        let count = event.optional("count", |count| count.whole(1..=1_000_000))?;
        Ok(Action::MissVblanks(count.unwrap_or(1)))
    }),
    Syntax("refresh-rate", &["refresh_hz"], |event| {
        required(event, "refresh_hz", "144")?.refresh_hz().map(Action::RefreshRate)
    }),
    Syntax("move-to-display", &["refresh_hz", "variable_refresh", "latency_ms"], |event| {
        Ok(Action::MoveToDisplay(Display {
            refresh_hz: event.optional("refresh_hz", Node::refresh_hz)?,
            variable_refresh: event.optional("variable_refresh", Node::flag)?.unwrap_or_default(),
            latency: event.optional("latency_ms", |ms| ms.milliseconds(0.0))?.unwrap_or_default(),
        }))
    }),
    Syntax("resize-during-create", &["size", "result"], |event| {
        let size = required(event, "size", "[640, 480]")?.extent()?;
        let result = event.optional("result", Node::word)?.unwrap_or_default();
        Ok(Action::ResizeDuringCreate(size, result))
    }),
    // It also takes the keys of `changeable`, and `read_one` gives it its index.
    Syntax(CHANGE_SURFACE, &["reports"], |event| {
        Ok(Action::ChangeSurface(0, event.optional("reports", Node::word)?.unwrap_or_default()))
    }),
    Syntax("lose-present-ids", &[], |_| Ok(Action::LosePresentIds)),
    Syntax("scale", &["scale"], |event| {
        required(event, "scale", "1.5")?.number(0.25..=8.0).map(Action::Scale)
    }),
    Syntax("close", &[], |_| Ok(Action::Close)),
    // `read_one` gives it its index too.
    Syntax("load", &["rendering_ms", "program_ms"], |_| Ok(Action::Load(0))),
    Syntax("unplug", &["display", "for_ms"], |event| {
        Ok(Action::Unplug(event.optional("display", display_index)?, duration(event)?))
    }),
    Syntax("plug", &["display"], |event| {
        display_index(required(event, "display", "1")?).map(Action::Plug)
    }),
];

const CHANGE_SURFACE: &str = "change-surface";

/// The name of every action.
pub fn action_names() -> Vec<&'static str> {
    ACTIONS.iter().map(|syntax| syntax.0).collect()
}

/// The settings that `change-surface` takes. The size and the transform have actions of their own.
fn changeable() -> impl Iterator<Item = &'static Setting> {
    settings::under("surface").filter(|setting| !["size", "transform"].contains(&setting.key))
}

/// Reads all the `[[event]]` tables into `scenario`.
pub fn read(node: Node, scenario: &mut Scenario) -> Result<(), Fault> {
    let events = node.items();
    if let Some(extra) = events.get(MOST_EVENTS) {
        return Err(extra.fault(format!(
            "a scenario may have {MOST_EVENTS} events at most; use `every` to repeat one"
        )));
    }
    for event in events {
        let event = read_one(event.table()?, scenario)?;
        scenario.events.push(event);
    }
    Ok(())
}

fn read_one(event: Table, scenario: &mut Scenario) -> Result<Scripted, Fault> {
    // A misspelt key is reported as such before anything that it leaves missing.
    let mut any_key = COMMON_KEYS.to_vec();
    for key in ACTIONS.iter().flat_map(|syntax| syntax.1) {
        if !any_key.contains(key) {
            any_key.push(key);
        }
    }
    let action = event.get("action").and_then(|action| action.text().ok());
    let mut surface_keys = Vec::new();
    if action.is_some_and(|action| fold(action) == CHANGE_SURFACE) {
        surface_keys.extend(changeable().map(|setting| setting.key));
    }
    event.allow(&[&any_key[..], &surface_keys].concat(), where_key_belongs)?;

    let names = action_names();
    let index = required(event, "action", "\"out-of-date\"")?.choice("action", &names)?;
    let Syntax(name, own_keys, read_action) = ACTIONS[index];
    event.allow(&[&COMMON_KEYS, own_keys, &surface_keys].concat(), |key| {
        Some(match own_keys {
            [] => format!("the action \"{name}\" takes no {key}"),
            _ if name == CHANGE_SURFACE => format!("the action \"{name}\" takes no {key}"),
            _ => format!("the action \"{name}\" takes no {key}, only: {}", own_keys.join(", ")),
        })
    })?;

    let (trigger, mut action) = (trigger(event)?, read_action(event)?);
    match &mut action {
        Action::ChangeSurface(index, _) => {
            *index = scenario.surface_changes.len();
            scenario.surface_changes.push(surface_change(event)?);
        }
        Action::Load(index) => {
            *index = scenario.load_changes.len();
            scenario.load_changes.push(load_change(event)?);
        }
        _ => {}
    }
    Ok(Scripted {
        trigger,
        action,
        surface: event.optional("surface", |id| id.whole(0..=1_000_000))?.map(SurfaceId),
    })
}

fn surface_change(event: Table) -> Result<SurfaceChange, Fault> {
    let (mut values, mut given) = (Scenario::default(), Vec::new());
    for setting in changeable() {
        if let Some(node) = event.get(setting.key) {
            (setting.read)(&mut values, node, &[])?;
            given.push(setting);
        }
    }
    if given.is_empty() {
        return Err(event.node.fault("this event needs a key of [surface], such as hdr = false"));
    }
    Ok(SurfaceChange::of(&given, &values))
}

fn load_change(event: Table) -> Result<Load, Fault> {
    let rendering = event.optional("rendering_ms", values::cost)?;
    let program = event.optional("program_ms", values::cost)?;
    if rendering.is_none() && program.is_none() {
        return Err(event.node.fault("this event needs rendering_ms, program_ms or both"));
    }
    Ok(Load { rendering, program })
}

fn trigger(event: Table) -> Result<Trigger, Fault> {
    match (event.get("at_present"), event.get("at_ms")) {
        (Some(at), None) => Ok(Trigger::Presents {
            at: at.whole(0..=LAST_PRESENT)?,
            every: event.optional("every", |every| every.whole(1..=LAST_PRESENT))?,
        }),
        (None, Some(at)) => Ok(Trigger::Time {
            at: at.milliseconds(0.0)?,
            every: event.optional("every", |every| every.milliseconds(1.0))?,
        }),
        (Some(_), Some(at)) => Err(at.fault("an event takes at_present or at_ms, not both")),
        (None, None) => Err(event.node.fault("this event needs a time: at_present or at_ms")),
    }
}

fn required<'a>(event: Table<'a>, key: &'a str, example: &str) -> Result<Node<'a>, Fault> {
    let missing = || event.node.fault(format!("this event needs a line like {key} = {example}"));
    event.get(key).ok_or_else(missing)
}

fn duration(event: Table) -> Result<Option<std::time::Duration>, Fault> {
    event.optional("for_ms", |time| time.milliseconds(0.0))
}

/// The calls that `in` names, out of those that are `possible`. By default, all of those.
fn calls(event: Table, possible: Calls) -> Result<Calls, Fault> {
    let choices: Vec<_> = CALLS.into_iter().filter(|(_, call)| possible.contains(*call)).collect();
    Ok(named(event, &choices)?.map_or(possible, Calls::from_iter))
}

/// Those of `choices` that `in` names, if the event has that key.
fn named<T: Copy>(event: Table, choices: &[(&str, T)]) -> Result<Option<Vec<T>>, Fault> {
    let Some(node) = event.get("in") else { return Ok(None) };
    let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
    if node.items().is_empty() {
        return Err(node.fault(format!("in must name at least one of: {}", names.join(", "))));
    }
    let named = node.items().into_iter().map(|item| Ok(choices[item.choice("call", &names)?].1));
    named.collect::<Result<_, _>>().map(Some)
}

/// Memory can run out in the calls on a swapchain, or in those on a device.
fn out_of_memory(event: Table) -> Result<Action, Fault> {
    let on_swapchain = CALLS.map(|(name, call)| (name, (call, DeviceCalls::empty())));
    let on_device = DEVICE_CALLS.map(|(name, call)| (name, (Calls::empty(), call)));
    let Some(named) = named(event, &[on_swapchain, on_device].concat())? else {
        return Ok(Action::OutOfMemory(Calls::all()));
    };
    let (on_swapchain, on_device): (Calls, DeviceCalls) = named.into_iter().unzip();
    match (on_swapchain.is_empty(), on_device.is_empty()) {
        (_, true) => Ok(Action::OutOfMemory(on_swapchain)),
        (true, _) => Ok(Action::FailDeviceCall(on_device, DeviceFailure::OutOfMemory)),
        _ => Err(event.get("in").unwrap_or(event.node).fault(
            "write one event for acquire, present and create, and another for submit, wait and \
             allocate",
        )),
    }
}

/// Appends the table of one of `scenario`'s events.
pub fn write(event: &Scripted, scenario: &Scenario, out: &mut String) {
    *out += "\n[[event]]\n";
    match event.trigger {
        Trigger::Presents { at, every } => {
            put(out, "at_present", &at);
            put(out, "every", &every);
        }
        Trigger::Time { at, every } => {
            put(out, "at_ms", &at);
            put(out, "every", &every);
        }
    }
    put(out, "action", &event.action.name());
    match event.action {
        Action::OutOfDate(calls)
        | Action::Suboptimal(calls)
        | Action::SurfaceLost(calls)
        | Action::OutOfMemory(calls) => put(out, "in", &calls),
        Action::Resize(size, reports) => {
            put(out, "size", &size);
            put(out, "reports", &reports);
        }
        Action::Minimize(time) | Action::Occlude(time) => put(out, "for_ms", &time),
        Action::Restore | Action::DeviceLost | Action::LosePresentIds | Action::Close => {}
        Action::Scale(scale) => put(out, "scale", &scale),
        Action::Rotate(transform) => put(out, "transform", &transform),
        Action::MissVblanks(count) => put(out, "count", &count),
        Action::RefreshRate(rate) => put(out, "refresh_hz", &rate),
        Action::MoveToDisplay(display) => {
            put(out, "refresh_hz", &display.refresh_hz);
            put(out, "variable_refresh", &display.variable_refresh);
            put(out, "latency_ms", &display.latency);
        }
        Action::ResizeDuringCreate(size, result) => {
            put(out, "size", &size);
            put(out, "result", &result);
        }
        Action::ChangeSurface(index, reports) => {
            let change = &scenario.surface_changes[index];
            let values = change.as_scenario();
            change.settings().for_each(|setting| (setting.write)(&values, out));
            // `[surface]` says that there is no limit by leaving the key out, which a change cannot.
            if change.keys.contains(&"max_image_count") && change.values.max_image_count.is_none() {
                put(out, "max_image_count", &0_u32);
            }
            put(out, "reports", &reports);
        }
        Action::FailDeviceCall(calls, _) => put(out, "in", &calls),
        Action::Unplug(display, time) => {
            put(out, "display", &display);
            put(out, "for_ms", &time);
        }
        Action::Plug(display) => put(out, "display", &display),
        Action::Load(index) => {
            put(out, "rendering_ms", &scenario.load_changes[index].rendering);
            put(out, "program_ms", &scenario.load_changes[index].program);
        }
    }
    put(out, "surface", &event.surface);
}
