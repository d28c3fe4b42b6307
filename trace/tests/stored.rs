//! Traces that users have stored must open whole in every later release.
//!
//! The files in `version-1/` are as release 0.1.0 writes them, and are never edited. `demo.jsonl`
//! records `flipbook demo --buggy --frames 4`. `every-event.jsonl` is no real run, but has every
//! event, key and word of the format. The command's tests check the summary stored beside each.
//! Each later version's `new-events.jsonl` has the events that it adds.

use std::collections::BTreeSet;
use std::fs;

use flipbook_trace::{ClockKind, Header, Reader, Record, Writer};

const DEMO: &str = include_str!("version-1/demo.jsonl");
const EVERY_EVENT: &str = include_str!("version-1/every-event.jsonl");
const VERSION_2: &str = include_str!("version-2/new-events.jsonl");
const VERSION_3: &str = include_str!("version-3/new-events.jsonl");

fn read(text: &str) -> (Header, Vec<Record>) {
    let reader = Reader::new(text.as_bytes()).unwrap();
    (reader.header().clone(), reader.map(Result::unwrap).collect())
}

#[test]
fn version_1_headers_keep_their_meaning() {
    let (demo, _) = read(DEMO);
    assert_eq!((demo.clock, demo.capture.as_deref()), (ClockKind::Virtual, Some("buggy/")));
    let (other, _) = read(EVERY_EVENT);
    assert_eq!((other.clock, other.seed), (ClockKind::Real, Some(u64::MAX)));
    assert_eq!(other.scenario.as_deref(), Some("Every event, key and word: \"é\""));
}

#[test]
fn stored_events_lose_nothing_when_read_and_written_back() {
    for stored in [DEMO, EVERY_EVENT, VERSION_2, VERSION_3] {
        let (header, records) = read(stored);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("t.jsonl");
        let mut writer = Writer::create(&path, &header).unwrap();
        for (t, event) in &records {
            writer.write(*t, event).unwrap();
        }
        drop(writer);
        let written = fs::read_to_string(path).unwrap();
        assert_eq!(written.split_once('\n').unwrap().1, stored.split_once('\n').unwrap().1);
    }
}

#[test]
fn every_documented_event_is_in_a_stored_trace() {
    let (_, table) = include_str!("../../docs/trace.md").split_once("| `event` |").unwrap();
    let rows = table.lines().skip(2).map_while(|row| row.strip_prefix("| `")?.split_once('`'));
    let documented: BTreeSet<_> = rows.map(|(name, _)| name.to_owned()).collect();
    let name = |(_, event)| serde_json::to_value(event).unwrap()["event"].as_str().unwrap().into();
    let stored = [EVERY_EVENT, VERSION_2, VERSION_3].into_iter().flat_map(|text| read(text).1);
    assert_eq!(documented, stored.map(name).collect());
}
