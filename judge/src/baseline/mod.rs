//! The file of known findings.

mod pattern;
#[cfg(test)]
mod tests;

use flipbook_presenter::scenario::document::{self, Error, Fault, Node, Table};
use toml_edit::{ArrayOfTables, DocumentMut, Item, TomlError, value};

use crate::cause::Cause;
use crate::text::{self, counted};
use pattern::Pattern;

const PREAMBLE: &str = "\
# Known findings. Flipbook counts them, but fails only on others.
# `--update-baseline` rewrites this list, and keeps the comments of the entries that stay.
";

/// The known findings, and which of them the runs so far have shown.
#[derive(Clone)]
pub struct Baseline {
    /// The file's path, for messages.
    origin: String,
    /// The file as it was read, so that an update can keep its comments.
    text: String,
    entries: Vec<Entry>,
}

#[derive(Clone)]
struct Entry {
    pattern: Pattern,
    /// How many different lines of code it may cover. `None` is any number.
    calls: Option<usize>,
    /// Its line in the file. `None` if a run has added it.
    line: Option<usize>,
    /// The causes that it has covered.
    matches: Vec<Cause>,
}

impl Entry {
    fn new(cause: &Cause) -> Self {
        Self { pattern: Pattern::of(cause), calls: None, line: None, matches: vec![cause.clone()] }
    }

    /// Whether `a` and `b` count as one of its `calls`.
    fn is_same_call(&self, a: &Cause, b: &Cause) -> bool {
        a.site == b.site && (a.callers == b.callers || !self.pattern.names_failed_call())
    }

    /// How many lines of code it has covered. Sites with no line are not counted, since how many
    /// there are depends on the optimiser.
    fn lines_covered(&self) -> usize {
        let is_first = |(index, cause): &(usize, &Cause)| {
            has_line(cause) && !self.matches[..*index].iter().any(|it| self.is_same_call(it, cause))
        };
        self.matches.iter().enumerate().filter(is_first).count()
    }

    fn has_room_for(&self, cause: &Cause) -> bool {
        !has_line(cause)
            || self.matches.iter().any(|it| self.is_same_call(it, cause))
            || self.calls.is_none_or(|calls| self.lines_covered() < calls)
    }

    /// Whether it has covered a crash or an exit, and would cover any other in that place.
    fn is_too_wide(&self) -> bool {
        !self.pattern.names_failed_call() && self.matches.iter().any(|it| it.kind.is_death())
    }

    /// Brings `table` up to date. With `shrink`, it covers no more calls than it has to.
    fn write(&self, table: &mut toml_edit::Table, shrink: bool) {
        self.pattern.write(table);
        let covered = self.lines_covered();
        let is_outdated = match self.calls {
            Some(calls) => covered > calls || (shrink && covered < calls),
            None => self.line.is_none(),
        };
        if is_outdated && covered > 0 {
            table["calls"] = value(covered as i64);
        }
    }
}

fn has_line(cause: &Cause) -> bool {
    cause.site.as_ref().is_some_and(|site| site.line.is_some())
}

impl Baseline {
    /// The longest file, in bytes.
    pub const LARGEST_FILE: usize = 1 << 20;

    /// A baseline with no entries, for the file at `origin`.
    pub fn new(origin: &str) -> Self {
        Self { origin: text::one_line(origin), text: PREAMBLE.into(), entries: Vec::new() }
    }

    /// Reads the contents of the file at `origin`.
    pub fn parse(origin: &str, bytes: &[u8]) -> Result<Self, Error> {
        let text = document::decode(origin, bytes, Self::LARGEST_FILE, "baseline")?;
        let entries = document::parse(origin, &text, |root| read_entries(root, &text))?;
        Ok(Self { text, entries, ..Self::new(origin) })
    }

    /// Whether an entry covers `cause`. With `add`, one is made or widened if need be.
    pub(crate) fn covers(&mut self, cause: &Cause, add: bool) -> bool {
        if self.entries.iter().any(|entry| entry.matches.contains(cause)) {
            return true;
        }
        let pattern = Pattern::of(cause);
        let matching = self.entries.iter_mut().filter(|entry| entry.pattern.matches(&pattern));
        let usable = matching.filter(|entry| add || entry.has_room_for(cause));
        match usable.min_by_key(|it| (!it.has_room_for(cause), !it.pattern.names_failed_call())) {
            Some(entry) => entry.matches.push(cause.clone()),
            None if add => self.entries.push(Entry::new(cause)),
            None => return false,
        }
        true
    }

    pub fn has_additions(&self) -> bool {
        self.entries.iter().any(|entry| entry.line.is_none())
    }

    /// A sentence for each entry that is too wide. If the program was tested `in_full`, also one
    /// for each that matched nothing.
    pub fn remarks(&self, in_full: bool) -> Vec<String> {
        let remark = |entry: &Entry| {
            let (place, what) =
                (format!("{}:{}", self.origin, entry.line?), entry.pattern.in_words());
            if entry.is_too_wide() {
                let causes = counted(entry.matches.len() as u64, "cause");
                return Some(format!(
                    "{place}: entry too wide: {what} covered {causes}, and would hide any other \
                     there. --update-baseline narrows it."
                ));
            }
            (in_full && entry.matches.is_empty()).then(|| {
                format!("{place}: stale entry: {what} did not happen. Remove it if it is fixed.")
            })
        };
        self.entries.iter().filter_map(remark).collect()
    }

    /// The file's new text, and sentences that say what changed. If the program was tested
    /// `in_full`, it loses its stale entries, and those that are too wide are narrowed.
    pub fn updated(&self, in_full: bool) -> Result<(String, Vec<String>), TomlError> {
        // The comments at the top belong to the file, and not to its first entry.
        let is_comment = |line: &&str| line.trim_start().starts_with('#');
        let top: usize = self.text.split_inclusive('\n').take_while(is_comment).map(str::len).sum();
        let (preamble, rest) = self.text.split_at(top);
        let mut document: DocumentMut = rest.parse()?;
        let old = match document.remove("finding").map(Item::into_array_of_tables) {
            Some(Ok(tables)) => tables,
            Some(Err(single)) => single.into_table().into_iter().collect(),
            None => ArrayOfTables::new(),
        };

        let (mut tables, mut changes) = (ArrayOfTables::new(), Vec::new());
        let mut added: Vec<_> =
            self.entries.iter().filter(|it| it.line.is_none()).cloned().collect();
        for (mut table, entry) in old.into_iter().zip(&self.entries) {
            if in_full && entry.matches.is_empty() {
                changes.push(format!("Removed {}.", entry.pattern.in_words()));
                continue;
            }
            if in_full && entry.is_too_wide() {
                changes.push(format!("Narrowed {}.", entry.pattern.in_words()));
                let mut narrow = Self::new(&self.origin);
                entry.matches.iter().for_each(|cause| _ = narrow.covers(cause, true));
                narrow.entries.remove(0).write(&mut table, true);
                added.extend(narrow.entries);
            } else {
                entry.write(&mut table, in_full);
            }
            tables.push(table);
        }
        added.sort_by(|a, b| a.pattern.cmp(&b.pattern));
        for entry in &added {
            let mut table = toml_edit::Table::new();
            table.decor_mut().set_prefix("\n");
            entry.write(&mut table, true);
            tables.push(table);
        }
        let listed = counted(tables.len() as u64, "finding");
        changes.push(format!("{} now lists {listed} ({} added).", self.origin, added.len()));
        document.insert("finding", Item::ArrayOfTables(tables));
        Ok((format!("{preamble}{document}"), changes))
    }
}

fn read_entries(root: Table, text: &str) -> Result<Vec<Entry>, Fault> {
    let keys = [&Pattern::KEYS[..], &["calls", "note"]].concat();
    let misplaced =
        |key: &str| keys.contains(&key).then(|| format!("{key} belongs under [[finding]]"));
    root.allow(&["finding"], misplaced)?;
    let line_ends: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let read = |node: Node| {
        let table = node.table()?;
        table.allow(&keys, |_| None)?;
        Ok(Entry {
            pattern: Pattern::read(table)?,
            calls: table.optional("calls", |node| node.whole(1..=1_000_000))?,
            line: Some(1 + line_ends.partition_point(|&end| end < node.offset())),
            matches: Vec::new(),
        })
    };
    root.get("finding").map(Node::items).unwrap_or_default().into_iter().map(read).collect()
}
