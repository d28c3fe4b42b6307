//! Traces read as any outside tool would read them: as JSON Lines.

use std::fs;
use std::path::Path;

use serde_json::Value;

/// A parsed trace file.
pub struct Trace {
    /// The objects after the first line.
    pub events: Vec<Value>,
}

impl Trace {
    /// The name of the trace in a sandbox's folder.
    pub const FILE: &str = "trace.jsonl";

    /// Reads a trace, and asserts that every line has the documented shape.
    pub fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let mut lines = text.lines().filter(|line| !line.trim().is_empty()).map(|line| {
            serde_json::from_str::<Value>(line).unwrap_or_else(|error| panic!("{line:?}: {error}"))
        });
        let header = lines.next().expect("a trace has a first line");
        assert!(header["version"].is_u64(), "no version in {header}");
        let events: Vec<_> = lines.collect();
        for event in &events {
            assert!(event["t"].is_u64() && event["event"].is_string(), "malformed event {event}");
        }
        Self { events }
    }

    /// The events of one kind, in order.
    pub fn named(&self, kind: &str) -> Vec<&Value> {
        self.events.iter().filter(|event| event["event"] == kind).collect()
    }
}
