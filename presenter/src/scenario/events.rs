//! Reading and writing `[[event]]` tables.

use flipbook_trace::SurfaceId;

use super::document::{Fault, Node, Table};
use super::model::{Action, Calls, Display, Scripted, Trigger};
use super::notation::{CALLS, put};
use super::settings::where_key_belongs;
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
    Syntax("device-lost", &[], |_| Ok(Action::DeviceLost)),
    Syntax("out-of-memory", &["in"], |event| calls(event, Calls::all()).map(Action::OutOfMemory)),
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
];

/// Reads all the `[[event]]` tables.
pub fn read(node: Node) -> Result<Vec<Scripted>, Fault> {
    let events = node.items();
    if let Some(extra) = events.get(MOST_EVENTS) {
        return Err(extra.fault(format!(
            "a scenario may have {MOST_EVENTS} events at most; use `every` to repeat one"
        )));
    }
    events.into_iter().map(|event| read_one(event.table()?)).collect()
}

fn read_one(event: Table) -> Result<Scripted, Fault> {
    // A misspelt key is reported as such before anything that it leaves missing.
    let mut any_key = COMMON_KEYS.to_vec();
    for key in ACTIONS.iter().flat_map(|syntax| syntax.1) {
        if !any_key.contains(key) {
            any_key.push(key);
        }
    }
    event.allow(&any_key, where_key_belongs)?;

    let names: Vec<_> = ACTIONS.iter().map(|syntax| syntax.0).collect();
    let index = required(event, "action", "\"out-of-date\"")?.choice("action", &names)?;
    let Syntax(name, own_keys, read_action) = ACTIONS[index];
    event.allow(&[&COMMON_KEYS, own_keys].concat(), |key| {
        Some(match own_keys {
            [] => format!("the action \"{name}\" takes no {key}"),
            _ => format!("the action \"{name}\" takes no {key}, only: {}", own_keys.join(", ")),
        })
    })?;

    Ok(Scripted {
        trigger: trigger(event)?,
        action: read_action(event)?,
        surface: event.optional("surface", |id| id.whole(0..=1_000_000))?.map(SurfaceId),
    })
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
    let Some(node) = event.get("in") else { return Ok(possible) };
    let (names, flags): (Vec<_>, Vec<_>) =
        CALLS.into_iter().filter(|(_, call)| possible.contains(*call)).unzip();
    let mut calls = Calls::empty();
    for item in node.items() {
        calls |= flags[item.choice("call", &names)?];
    }
    if calls.is_empty() {
        return Err(node.fault(format!("in must name at least one of: {}", names.join(", "))));
    }
    Ok(calls)
}

/// Appends an event's table.
pub fn write(event: &Scripted, out: &mut String) {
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
        Action::Restore | Action::DeviceLost => {}
        Action::Rotate(transform) => put(out, "transform", &transform),
        Action::MissVblanks(count) => put(out, "count", &count),
        Action::RefreshRate(rate) => put(out, "refresh_hz", &rate),
        Action::MoveToDisplay(display) => {
            put(out, "refresh_hz", &display.refresh_hz);
            put(out, "variable_refresh", &display.variable_refresh);
            put(out, "latency_ms", &display.latency);
        }
    }
    put(out, "surface", &event.surface);
}
