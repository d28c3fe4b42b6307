//! The text of a run's results.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::case::{Case, Status, is_within, subgroup};

/// The most lines in a list; `results.tsv` has the rest.
const LONGEST_LIST: usize = 40;

/// Every case on a line of its own, with tabs between its name, status and detail.
pub fn table(cases: &[Case]) -> String {
    cases.iter().map(|case| format!("{}\t{}\t{}\n", case.name, case.status, case.detail)).collect()
}

/// A table of how many cases have each status, `depth` levels below each group.
pub fn counts(cases: &[Case], groups: &[String], depth: usize) -> String {
    let mut rows = BTreeMap::<&str, Vec<Status>>::new();
    for case in cases {
        let group = groups.iter().find(|group| is_within(&case.name, group));
        let group = group.map_or("", String::as_str);
        let parent = case.name.rsplit_once('.').map_or("", |(parent, _)| parent);
        let holder = if is_within(parent, group) { parent } else { &case.name };
        rows.entry(subgroup(holder, group, depth)).or_default().push(case.status);
    }
    let width = rows.keys().map(|name| name.len()).fold("Group".len(), usize::max);
    let line = |name: &str, total: String, cell: &dyn Fn(Status) -> String| {
        let column = |s: Status| format!("{:>1$}", cell(s), s.to_string().len().max(6) + 2);
        format!("{name:width$}{total:>8}{}\n", Status::ALL.map(column).concat())
    };
    let row = |name: &str, statuses: &[Status]| {
        let count = |status| statuses.iter().filter(|&&s| s == status).count().to_string();
        line(name, statuses.len().to_string(), &count)
    };
    let mut text = format!("\n{}", line("Group", "Cases".into(), &|status| status.to_string()));
    text.extend(rows.iter().map(|(name, statuses)| row(name, statuses)));
    text + &row("Total", &rows.into_values().flatten().collect::<Vec<_>>())
}

/// Why cases were not supported, the commonest reason first.
pub fn reasons(cases: &[Case]) -> String {
    let mut kinds = BTreeMap::<&str, usize>::new();
    for case in cases.iter().filter(|case| case.status == Status::NotSupported) {
        *kinds.entry(without_location(&case.detail)).or_default() += 1;
    }
    let mut kinds: Vec<_> = kinds.into_iter().collect();
    kinds.sort_by_key(|&(_, count)| Reverse(count));
    let lines = kinds.iter().map(|(reason, count)| format!("{count:>8}  {reason}\n"));
    if kinds.is_empty() { String::new() } else { list("Not supported:", lines) }
}

/// Drops the suite's ` at file.cpp:123`, which differs between cases with one reason.
fn without_location(detail: &str) -> &str {
    match detail.rsplit_once(" at ") {
        Some((reason, place)) if place.contains(':') && !place.contains(' ') => reason,
        _ => detail,
    }
}

/// The cases that did not end as expected.
pub fn surprises(surprises: &[(&Case, Status)]) -> String {
    if surprises.is_empty() {
        return "\nEvery result is as expected.\n".into();
    }
    let lines = surprises
        .iter()
        .map(|(case, expected)| format!("  {}: {}, expected {expected}\n", case.name, case.status));
    list(&format!("{} unexpected (--update records them):", surprises.len()), lines)
}

fn list(title: &str, lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = lines.len().saturating_sub(LONGEST_LIST);
    let text = format!("\n{title}\n{}", lines.take(LONGEST_LIST).collect::<String>());
    if more == 0 { text } else { format!("{text}  and {more} more\n") }
}
