//! Runs that are written down as a line of steps, and so need no process.

mod stalls;
mod verdicts;

use flipbook_trace::{ClockKind, Header, RealTimeReason};
use serde_json::{Value, json};

use crate::*;

/// The process that the command started. Steps that begin with `child` are another's.
const PROGRAM: i32 = 100;

/// Frames such as `check:4`, innermost first.
fn stack(frames: &[&str]) -> Value {
    let frame = |frame: &&str| {
        let (function, line) = frame.split_once(':').unwrap();
        json!({ "function": function, "file": "app.c", "line": line.parse::<u32>().unwrap() })
    };
    frames.iter().map(frame).collect()
}

fn events(words: &[&str]) -> Vec<Value> {
    let call = |name: &str, result: &str| {
        json!({
            "event": name, "result": result, "present": 1, "queue": 0, "swapchain": 0, "surface": 0,
            "image": 0, "width": 1, "height": 1, "images": 2, "mode": "fifo", "submit": 1,
        })
    };
    let number = |word: &str| word.parse::<u32>().unwrap();
    vec![match *words {
        ["start"] => {
            let surface = json!({ "event": "surface", "surface": 0, "platform": "x11" });
            return vec![json!({ "event": "device" }), surface];
        }
        ["frame"] => return ["acquire", "submit", "present"].map(|it| call(it, "success")).into(),
        ["shared-frame"] => {
            let mut present = call("present", "success");
            present["mode"] = "shared-continuous-refresh".into();
            present
        }
        ["submit"] => call("submit", "success"),
        [name @ ("acquire" | "present" | "swapchain"), result] => call(name, result),
        ["event", action] => json!({ "event": "scenario", "surface": 0, "action": action }),
        ["scheduled"] => json!({ "event": "scheduled", "index": 0, "action": "a", "when": "soon" }),
        ["fired"] => json!({ "event": "fired", "index": 0 }),
        ["hazard", kind, object, id, ref frames @ ..] => {
            let object = json!({ object: number(id) });
            let hazard = json!({ "event": "hazard", "kind": kind, "object": object, "message": "", "advice": "" });
            return vec![hazard, json!({ "event": "origin", "stack": stack(frames) })];
        }
        ["hazard-call", call] => json!({ "event": "hazard-call", "call": call }),
        ["called-from", ref frames @ ..] => {
            json!({ "event": "failed-call", "stack": stack(frames) })
        }
        ["crash", signal, ref frames @ ..] => {
            json!({ "event": "crash", "signal": number(signal), "stack": stack(frames) })
        }
        ["exit", status, ref frames @ ..] => {
            json!({ "event": "exit", "status": number(status), "stack": stack(frames) })
        }
        ["sanitizer", sanitizer, error, ref frames @ ..] => {
            json!({ "event": "sanitizer", "sanitizer": sanitizer, "error": error, "stack": stack(frames) })
        }
        ["blocked"] => json!({ "event": "blocked", "call": "fences" }),
        ["clock-refused"] => {
            json!({ "event": "real-time", "reason": RealTimeReason::ALL[0], "refused": true })
        }
        ["frame-limit"] => json!({ "event": "frame-limit", "frames": 1 }),
        _ => panic!("no step {words:?}"),
    }]
}

/// Adds steps, which have commas between them. One that ends in `*N` happens N times.
fn play(evidence: &mut Evidence, steps: &str) {
    for step in steps.split(", ").filter(|step| !step.is_empty()) {
        let (step, times) =
            step.split_once(" *").map_or((step, 1), |(it, n)| (it, n.parse().unwrap()));
        let (step, source) = match step.strip_prefix("child ") {
            Some(step) => (step, Source { instance: 1, process: PROGRAM + 1 }),
            None => (step, Source { instance: 0, process: PROGRAM }),
        };
        let words: Vec<_> = step.split(' ').collect();
        let ended = |how| Ending::Terminated(how);
        match words[..] {
            ["exits", status] => evidence.end(ended(Termination::Exited(status.parse().unwrap()))),
            ["killed", signal] => evidence.end(ended(Termination::Killed(signal.parse().unwrap()))),
            ["stalls", "at-start"] => evidence.end(Ending::Stalled(Stall::AtStart)),
            ["stalls", "asleep"] => evidence.end(Ending::Stalled(Stall::Asleep)),
            ["stalls", "recreating"] => evidence.end(Ending::Stalled(Stall::Recreating)),
            ["signalled", signal] => evidence.signal = signal.parse().ok(),
            ["prints", ..] => evidence.output.push(step.to_owned()),
            ["lists", ref hidden @ ..] => {
                evidence.extensions.were_listed = true;
                evidence.extensions.hidden = hidden.iter().map(|&it| it.into()).collect();
            }
            ["loader-refuses", name] => evidence.extensions.refused = Some(name.into()),
            ["server-dies"] => evidence.fault = Some(Fault::XServer),
            ["compositor-objects"] => evidence.protocol_error = Some(String::new()),
            ["compositor-dies"] => evidence.fault = Some(Fault::Compositor(String::new())),
            ["disk-fills"] => evidence.fault = Some(Fault::Trace(String::new(), String::new())),
            _ => {
                if words == ["start"] {
                    evidence.add_instance(source, &Header::new(ClockKind::Virtual, "", None));
                }
                let events =
                    events(&words).into_iter().map(|it| serde_json::from_value(it).unwrap());
                let events: Vec<_> = events.collect();
                (0..times)
                    .flat_map(|_| &events)
                    .for_each(|event| evidence.observe(source, 0, event));
            }
        }
    }
}

fn run(setup: Setup, steps: &str) -> Evidence {
    let mut evidence = Evidence::new(setup);
    evidence.program = Some(PROGRAM);
    play(&mut evidence, steps);
    evidence
}
