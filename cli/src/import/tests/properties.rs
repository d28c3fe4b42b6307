//! Seeded properties of the parser and of the scenarios made from what it reads.

use std::collections::BTreeMap;
use std::slice;

use fastrand::Rng;
use flipbook_presenter::scenario::document::decode_lossy;

use super::machines::{Layout, machine, print};
use super::{import, load};
use crate::import::parse::parse;
use crate::import::report::Report;

/// Calls `check` with `count` machines and their texts.
fn for_machines(count: u64, check: impl Fn(&mut Rng, &Report, &str)) {
    for seed in 0..count {
        // The test runner shows this if the check fails.
        println!("seed {seed}");
        let mut rng = Rng::with_seed(seed);
        let layout = [Layout::Old, Layout::Counted, Layout::PerMode][seed as usize % 3];
        let report = machine(&mut rng, layout);
        check(&mut rng, &report, &print(&report, layout));
    }
}

#[test]
fn every_layout_reads_back_as_the_machine_that_it_describes() {
    for_machines(300, |_, report, text| assert_eq!(parse(text), slice::from_ref(report), "{text}"));
}

/// What editors, mail programs, issue trackers and CI services do to a text, in an order in which
/// they can follow one another.
const PASTES: [fn(&str) -> String; 11] = [
    |text| text.replace("\n\t\t", "\nWARNING: [Loader Message] Code 0 : a layer is old\n\t\t"),
    |text| text.replace('\t', "    "),
    |text| text.lines().map(|line| format!("{}\n", line.trim())).collect(),
    |text| text.replace("  ", " \u{A0}"),
    |text| text.replace('_', r"\_"),
    |text| text.replace('\n', " \n\n"),
    |text| text.lines().map(|line| format!("2025-01-02T03:04:05.678Z {line}\n")).collect(),
    |text| format!("<details><summary>vulkaninfo</summary>\n<pre>{text}</pre></details>\n"),
    |text| {
        format!("It crashes on my GPU: please help.\n\n```text\n$ vulkaninfo\n{text}```\nThanks!")
    },
    |text| text.lines().map(|line| format!("> {line}\n")).collect(),
    |text| text.replace('\n', "\r\n"),
];

#[test]
fn pasting_and_saving_change_nothing() {
    for_machines(300, |rng, report, text| {
        let pastes = PASTES.iter().filter(|_| rng.u8(..3) == 0);
        let text = pastes.fold(text.to_owned(), |text, paste| paste(&text));
        let marked = format!("\u{FEFF}{text}");
        let bytes = match rng.u8(..5) {
            0 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            2 => text.encode_utf16().flat_map(u16::to_le_bytes).chain([b'x']).collect(),
            3 => [b"Caf\xE9\n", text.as_bytes()].concat(),
            _ => marked.into_bytes(),
        };
        assert_eq!(parse(&decode_lossy(&bytes)), slice::from_ref(report), "{text}");
    });
}

/// The keys of an imported scenario, with the words of their values.
fn settings(toml: &str) -> BTreeMap<&str, Vec<&str>> {
    let mut settings = BTreeMap::<_, Vec<_>>::new();
    let mut key = "";
    for mut line in toml.lines().filter(|line| !line.starts_with(['#', '['])) {
        if line.starts_with(char::is_alphabetic) {
            (key, line) = line.split_once(" = ").unwrap();
        }
        let words = line.split([' ', ',', '[', ']', '{', '}']).filter(|word| !word.is_empty());
        settings.entry(key).or_default().extend(words);
    }
    settings.retain(|key, _| !["", "description"].contains(key));
    settings
}

#[test]
fn text_cut_anywhere_gives_no_wrong_value_and_says_what_is_missing() {
    for_machines(30, |rng, _, text| {
        let whole = import(text, None, Some("1")).unwrap();
        let all = settings(&whole);
        for _ in 0..40 {
            let text = &text[..text.floor_char_boundary(rng.usize(..text.len()))];
            let Ok(cut) = import(text, None, Some("1")) else { continue };
            let has_new_note =
                cut.lines().any(|line| line.starts_with("#  ") && !whole.contains(line));
            let kept = settings(&cut);
            assert!(kept == all || has_new_note, "{text}\n{cut}");
            for (key, words) in kept {
                let is_right = match key {
                    // The counterparts of an sRGB pair can follow the formats that were read.
                    "formats" => {
                        let read = words.iter().zip(&all[key]).take_while(|(a, b)| a == b).count();
                        words[read..].iter().all(|word| word.contains("8a8-"))
                    }
                    "hidden_extensions" => words.iter().all(|word| all[key].contains(word)),
                    // These are put together from several modes, and the notes name those missing.
                    _ if key.starts_with("mode.")
                        || key.contains("scal")
                        || key.contains("gravity") =>
                    {
                        has_new_note || all[key] == words
                    }
                    _ => all[key] == words,
                };
                assert!(is_right, "{key} is wrong:\n{text}\n{cut}");
            }
        }
    });
}

#[test]
fn damaged_text_is_refused_or_gives_a_scenario_that_loads() {
    const SPLINTERS: [&str; 10] =
        ["0", "99999", "\"", "\\", "\x1B[2J", "\u{7F}", "é", "\n", "_BIT", " count = 3"];

    for_machines(300, |rng, _, text| {
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        for _ in 0..rng.usize(1..40) {
            let [at, other] = [(); 2].map(|()| rng.usize(..lines.len()));
            match rng.u8(..4) {
                0 => drop(lines.remove(at)),
                1 => lines.swap(at, other),
                2 => lines.insert(at, lines[other].clone()),
                _ => {
                    let offset = lines[at].floor_char_boundary(rng.usize(..=lines[at].len() + 9));
                    lines[at].insert_str(offset, rng.choice(SPLINTERS).unwrap());
                }
            }
        }
        if let Ok(toml) = import(&lines.join("\n"), None, None) {
            assert!(!toml.contains(|c: char| c.is_control() && c != '\n'), "{toml}");
            load(&toml);
        }
    });
}
