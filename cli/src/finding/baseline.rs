//! The file of known findings.
//!
//! An entry names a call site by its function and its file's name. It holds no line, offset or
//! folder, since those change with unrelated edits, with a rebuild and from machine to machine.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use flipbook_presenter::scenario::document::{self, Fault, Node, Table};
use toml_edit::{ArrayOfTables, DocumentMut, Item, value};

use super::{Cause, Kind};
use crate::output;
use crate::text::{self, counted};

/// In bytes.
const LARGEST_FILE: usize = 1 << 20;

const KEYS: [&str; 7] = ["kind", "detail", "function", "file", "module", "calls", "note"];

const PREAMBLE: &str = "\
# Known findings. Flipbook counts them, but fails only on others.
# `--update-baseline` rewrites this list, and keeps the comments of the entries that stay.
";

pub struct Baseline {
    path: PathBuf,
    /// The file as it was read, so that an update can keep its comments.
    text: String,
    entries: Vec<Entry>,
}

struct Entry {
    pattern: Pattern,
    /// How many different lines of code it may cover. `None` is any number.
    calls: Option<usize>,
    /// Its line in the file. `None` if this run has added it.
    line: Option<usize>,
    /// The causes that it has covered in this run.
    matches: Vec<Cause>,
}

/// The parts of a cause that survive a rebuild. One that is left out matches anything.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Pattern {
    kind: &'static str,
    detail: Option<String>,
    file: Option<String>,
    function: Option<String>,
    module: Option<String>,
}

impl Pattern {
    fn of(cause: &Cause) -> Self {
        let site = cause.site.as_ref();
        let file = site.and_then(|site| site.file.as_deref()).map(file_name);
        Self {
            kind: cause.kind.name(),
            detail: cause.kind.detail(),
            function: site.and_then(|site| site.function.as_deref()).map(without_clone_suffix),
            module: site.filter(|_| file.is_none()).map(|site| library_name(&site.module)),
            file,
        }
    }

    fn read(table: Table) -> Result<Self, Fault> {
        let Some(kind) = table.get("kind") else {
            return Err(table.node.fault("a finding needs a kind"));
        };
        let names = Kind::names();
        let text = |key| table.optional(key, |node| Ok(node.text()?.trim()));
        Ok(Self {
            kind: names[kind.choice("kind", &names)?],
            detail: text("detail")?.map(str::to_owned),
            function: text("function")?.map(without_clone_suffix),
            file: text("file")?.map(file_name),
            module: text("module")?.map(library_name),
        })
    }

    fn matches(&self, found: &Self) -> bool {
        let agree = |own: &Option<String>, found: &Option<String>| own.is_none() || own == found;
        // A build with debug information gives a file, and one without gives a module. The
        // function is then all that the two have in common.
        let same_function = self.function.is_some() && self.function == found.function;
        let agree_if_known =
            |own, found: &Option<String>| agree(own, found) || (same_function && found.is_none());
        let same_detail =
            |own: &String| found.detail.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(own));
        self.kind == found.kind
            && self.detail.as_ref().is_none_or(same_detail)
            && agree(&self.function, &found.function)
            && agree_if_known(&self.file, &found.file)
            && agree_if_known(&self.module, &found.module)
    }

    fn in_words(&self) -> String {
        let mut words = self.kind.to_owned();
        words.extend(self.detail.iter().map(|detail| format!("-{detail}")));
        let place = self.function.as_ref().or(self.file.as_ref()).or(self.module.as_ref());
        words.extend(place.map(|place| format!(" in {place}")));
        text::one_line(&words)
    }
}

fn file_name(path: &str) -> String {
    path.rsplit(['/', '\\']).next().unwrap_or(path).to_owned()
}

/// `libengine.so` for `libengine.so.1.2`.
fn library_name(module: &str) -> String {
    let name = file_name(module);
    name.split_once(".so.").map_or_else(|| name.clone(), |(stem, _)| format!("{stem}.so"))
}

/// `draw` for `draw.isra.0`: an optimiser's copies of a function come and go with each build.
fn without_clone_suffix(function: &str) -> String {
    const SUFFIXES: [&str; 7] =
        [".isra.", ".constprop.", ".part.", ".cold", ".llvm.", ".lto_priv.", " [clone "];
    let end = SUFFIXES.iter().filter_map(|suffix| function.find(suffix)).min();
    function[..end.unwrap_or(function.len())].to_owned()
}

impl Entry {
    /// How many lines of code it has covered. Sites with no line are not counted, since how many
    /// there are depends on the optimiser.
    fn lines_covered(&self) -> usize {
        self.matches.iter().filter(|cause| has_line(cause)).count()
    }

    fn has_room_for(&self, cause: &Cause) -> bool {
        !has_line(cause) || self.calls.is_none_or(|calls| self.lines_covered() < calls)
    }

    fn to_table(&self) -> toml_edit::Table {
        let Pattern { kind, detail, function, file, module } = &self.pattern;
        let mut table = toml_edit::Table::new();
        table.decor_mut().set_prefix("\n");
        table["kind"] = value(*kind);
        let parts =
            [("detail", detail), ("function", function), ("file", file), ("module", module)];
        table.extend(parts.into_iter().filter_map(|(key, text)| Some((key, text.as_deref()?))));
        if let calls @ 1.. = self.lines_covered() {
            table["calls"] = value(calls as i64);
        }
        table
    }
}

fn has_line(cause: &Cause) -> bool {
    cause.site.as_ref().is_some_and(|site| site.line.is_some())
}

impl Baseline {
    /// Reads the file. It may be missing only if it is about to be written.
    pub fn load(path: &Path, updating: bool) -> anyhow::Result<Self> {
        let origin = path.display().to_string();
        let bytes = match document::read_file(path, LARGEST_FILE) {
            Err(error) if error.kind() == ErrorKind::NotFound && updating => {
                output::clear_destination(path)?;
                PREAMBLE.into()
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("{origin}: there is no such baseline; add --update-baseline to write it")
            }
            read => read.with_context(|| format!("{origin}: cannot read this baseline"))?,
        };
        let text = document::decode(&origin, &bytes, LARGEST_FILE, "baseline")?;
        let entries = document::parse(&origin, &text, |root| read_entries(root, &text))?;
        Ok(Self { path: path.to_owned(), text, entries })
    }

    /// Whether an entry covers `cause`. With `add`, one is made or widened if need be.
    pub fn covers(&mut self, cause: &Cause, add: bool) -> bool {
        if self.entries.iter().any(|entry| entry.matches.contains(cause)) {
            return true;
        }
        let pattern = Pattern::of(cause);
        let matching = self.entries.iter_mut().filter(|entry| entry.pattern.matches(&pattern));
        let usable = matching.filter(|entry| add || entry.has_room_for(cause));
        match usable.min_by_key(|entry| !entry.has_room_for(cause)) {
            Some(entry) => entry.matches.push(cause.clone()),
            None if add => {
                let matches = vec![cause.clone()];
                self.entries.push(Entry { pattern, calls: None, line: None, matches });
            }
            None => return false,
        }
        true
    }

    pub fn has_additions(&self) -> bool {
        self.entries.iter().any(|entry| entry.line.is_none())
    }

    /// A sentence for each entry that matched nothing.
    pub fn stale_entries(&self) -> Vec<String> {
        let path = text::one_line(&self.path.display().to_string());
        let stale = self.entries.iter().filter(|entry| entry.matches.is_empty());
        let sentence = |entry: &Entry| {
            let (line, what) = (entry.line?, entry.pattern.in_words());
            Some(format!(
                "{path}:{line}: stale entry: {what} did not happen. Remove it if it is fixed."
            ))
        };
        stale.filter_map(sentence).collect()
    }

    /// Writes the file again, and says what changed. With `prune`, it loses its stale entries.
    pub fn save(&self, prune: bool) -> anyhow::Result<Vec<String>> {
        let path = text::one_line(&self.path.display().to_string());
        let text = self.updated_text(prune).with_context(|| format!("cannot update {path}"))?;
        output::replace_file(&self.path, text.as_bytes())?;

        let is_removed = |entry: &&Entry| prune && entry.matches.is_empty();
        let removed: Vec<_> = self.entries.iter().filter(is_removed).collect();
        let listed = counted((self.entries.len() - removed.len()) as u64, "finding");
        let added = self.entries.iter().filter(|entry| entry.line.is_none()).count();
        let removed = removed.iter().map(|it| format!("Removed {}.", it.pattern.in_words()));
        Ok(removed.chain([format!("{path} now lists {listed} ({added} added).")]).collect())
    }

    fn updated_text(&self, prune: bool) -> anyhow::Result<String> {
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
        let mut tables = ArrayOfTables::new();
        for (mut table, entry) in old.into_iter().zip(&self.entries) {
            let covered = entry.lines_covered();
            if entry.calls.is_some_and(|it| covered > it || (prune && (1..it).contains(&covered))) {
                table["calls"] = value(covered as i64);
            }
            if !prune || !entry.matches.is_empty() {
                tables.push(table);
            }
        }
        let mut added: Vec<_> = self.entries.iter().filter(|entry| entry.line.is_none()).collect();
        added.sort_by_key(|entry| &entry.pattern);
        tables.extend(added.into_iter().map(Entry::to_table));
        document.insert("finding", Item::ArrayOfTables(tables));
        Ok(format!("{preamble}{document}"))
    }
}

fn read_entries(root: Table, text: &str) -> Result<Vec<Entry>, Fault> {
    let misplaced =
        |key: &str| KEYS.contains(&key).then(|| format!("{key} belongs under [[finding]]"));
    root.allow(&["finding"], misplaced)?;
    let line_ends: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let read = |node: Node| {
        let table = node.table()?;
        table.allow(&KEYS, |_| None)?;
        Ok(Entry {
            pattern: Pattern::read(table)?,
            calls: table.optional("calls", |node| node.whole(1..=1_000_000))?,
            line: Some(1 + line_ends.partition_point(|&end| end < node.offset())),
            matches: Vec::new(),
        })
    };
    root.get("finding").map(Node::items).unwrap_or_default().into_iter().map(read).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use flipbook_trace::{HazardKind, StackFrame};

    use super::*;

    fn cause(function: &str, place: Option<(&str, u32)>) -> Cause {
        let site = StackFrame {
            function: Some(function.into()),
            file: place.map(|(file, _)| file.into()),
            line: place.map(|(_, line)| line),
            module: "app".into(),
            offset: Some(64),
        };
        Cause::new(Kind::Hazard(HazardKind::WrongLayout), Some(&site))
    }

    fn load(contents: impl AsRef<[u8]>) -> anyhow::Result<Baseline> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, contents).unwrap();
        Baseline::load(file.path(), false)
    }

    fn updated(contents: &str, causes: &[Cause]) -> String {
        let mut baseline = load(contents).unwrap();
        assert!(causes.iter().all(|cause| baseline.covers(cause, true)));
        baseline.updated_text(true).unwrap()
    }

    #[test]
    fn an_entry_survives_moved_lines_folders_and_builds() {
        let text = updated("", &[cause("draw", Some(("/a/app.c", 10)))]);
        let covers = |cause| load(&text).unwrap().covers(&cause, false);
        assert!(covers(cause("draw", Some(("/b/app.c", 99)))));
        assert!(covers(cause("draw.isra.0", None)));
        assert!(!covers(cause("resize", Some(("/a/app.c", 10)))));
        assert!(!covers(cause("draw", Some(("/a/other.c", 10)))));
    }

    #[test]
    fn a_second_call_in_a_known_function_is_new() {
        let [first, second] = [10, 20].map(|line| cause("draw", Some(("app.c", line))));
        let text = updated("", std::slice::from_ref(&first));
        let mut baseline = load(&text).unwrap();
        assert!(baseline.covers(&first, false) && baseline.covers(&first, false));
        assert!(!baseline.covers(&second, false));
        assert_eq!(updated(&text, &[first, second]), text.replace("calls = 1", "calls = 2"));
    }

    #[test]
    fn an_update_keeps_comments_and_drops_stale_entries() {
        let stale = "\n[[finding]]\nkind = 'hang'\n";
        let kept = "\n# Upstream's.\n[[finding]]\nkind = 'WRONG_LAYOUT' # Since 1.0\n";
        let text = format!("# Ours.\n{stale}{kept}");
        assert_eq!(updated(&text, &[cause("draw", None)]), format!("# Ours.\n{kept}"));
    }

    #[test]
    fn any_name_is_read_back_as_it_was_written() {
        let awkward = cause("a\"\n[[finding]]\\\x1B'''", None);
        let text = updated(PREAMBLE, std::slice::from_ref(&awkward));
        assert!(load(text).unwrap().covers(&awkward, false));
    }

    #[test]
    fn utf_16_with_windows_line_endings_is_read_and_a_fault_has_its_line() {
        let text = "\u{FEFF}[[finding]]\r\nkind = 'wrong-layuot'\r\n";
        let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let error = load(bytes).err().unwrap().to_string();
        assert!(
            error.contains(":2: unknown kind") && error.contains("\"wrong-layout\"?"),
            "{error}"
        );
    }
}
