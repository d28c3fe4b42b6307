//! A scenario file that is being written, and the notes on where it differs from the machine.

use std::fmt::Display;

use flipbook_judge::text;
use flipbook_presenter::scenario::Template;

/// The widest line of a list in the file.
const WIDTH: usize = 100;

/// The most characters of a name from the report that are repeated.
const LONGEST_NAME: usize = 160;

/// The most names that one note lists.
const MOST_NAMES: usize = 24;

/// The tables of the file, in order.
#[derive(Clone, Copy)]
pub enum Table {
    Device,
    Surface,
    Habits,
}

const TABLE_NAMES: [&str; 3] = ["device", "surface", "habits"];

/// Why a scenario may differ from the machine that it was imported from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    NotImitated,
    Assumed,
    Missing,
}

impl Difference {
    const ALL: [Self; 3] = [Self::NotImitated, Self::Assumed, Self::Missing];

    fn heading(self) -> &'static str {
        match self {
            Self::NotImitated => "Not imitated:",
            Self::Assumed => "Assumed:",
            Self::Missing => "Not in the text, so left as Flipbook's defaults:",
        }
    }
}

pub struct Draft {
    description: String,
    /// The lines of each table.
    tables: [String; 3],
    notes: Vec<(Difference, String)>,
    /// The extensions that the driver has.
    pub extensions: Vec<&'static str>,
}

impl Draft {
    /// `description` is one line with no control characters.
    pub fn new(description: String) -> Self {
        Self {
            description,
            tables: Default::default(),
            notes: Vec::new(),
            extensions: flipbook_icd::extension_names(),
        }
    }

    /// Adds a key if the scenario reader accepts the file with it, and otherwise notes the reader's
    /// reason. So the limits are stated in one place, and the finished file always loads.
    pub fn set(&mut self, table: Table, key: &str, value: impl Display) {
        let length = self.tables[table as usize].len();
        self.tables[table as usize] += &format!("{key} = {value}\n");
        if let Err(error) = Template::parse(key, self.settings().as_bytes(), &self.extensions) {
            self.tables[table as usize].truncate(length);
            let reason = error.message.lines().next().unwrap_or_default();
            self.note(Difference::NotImitated, format!("the value for {key}: {reason}"));
        }
    }

    /// Adds a key whose value is a list of words.
    pub fn set_words(&mut self, table: Table, key: &str, words: &[impl AsRef<str>]) {
        let inline = words_inline(words);
        if key.len() + " = ".len() + inline.len() <= WIDTH {
            return self.set(table, key, inline);
        }
        let mut lines: Vec<String> = Vec::new();
        for word in words.iter().map(|word| format!(" {:?},", word.as_ref())) {
            match lines.last_mut().filter(|line| line.len() + word.len() <= WIDTH) {
                Some(line) => *line += &word,
                None => lines.push(format!("   {word}")),
            }
        }
        self.set(table, key, format!("[\n{}\n]", lines.join("\n")));
    }

    pub fn note(&mut self, difference: Difference, note: impl Into<String>) {
        self.notes.push((difference, text::lines(&note.into())));
    }

    /// Notes `names` after `what`, if there are any.
    pub fn note_names(&mut self, difference: Difference, what: &str, names: &[impl AsRef<str>]) {
        let mut distinct = Vec::new();
        for name in names.iter().map(|name| shortened(name.as_ref())) {
            if !distinct.contains(&name) {
                if distinct.len() == MOST_NAMES {
                    distinct.push("and more".to_owned());
                    break;
                }
                distinct.push(name);
            }
        }
        if !distinct.is_empty() {
            self.note(difference, format!("{what}: {}", distinct.join(", ")));
        }
    }

    /// The notes under their headings, a line each.
    pub fn notes(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for difference in Difference::ALL {
            let mut notes = self.notes.iter().filter(|(it, _)| *it == difference).peekable();
            lines.extend(notes.peek().map(|_| difference.heading().to_owned()));
            lines.extend(notes.map(|(_, note)| format!("  - {note}")));
        }
        lines
    }

    /// The whole file, which starts with the notes so that they stay with it.
    pub fn to_toml(&self) -> String {
        let notes: String = self.notes().iter().map(|line| format!("# {line}\n")).collect();
        format!(
            "# Made by `flipbook import` from the output of vulkaninfo.\n{notes}{}",
            self.settings()
        )
    }

    fn settings(&self) -> String {
        // Without control characters, a JSON string is a TOML string.
        let mut toml = format!("description = {}\n", serde_json::json!(self.description));
        for (name, lines) in TABLE_NAMES.iter().zip(&self.tables) {
            if !lines.is_empty() {
                toml += &format!("\n[{name}]\n{lines}");
            }
        }
        toml
    }
}

/// A TOML array of words, on one line.
pub fn words_inline(words: &[impl AsRef<str>]) -> String {
    format!("{:?}", words.iter().map(AsRef::as_ref).collect::<Vec<_>>())
}

/// The start of a name from the report, with its control characters spelled out.
pub fn shortened(name: &str) -> String {
    let start: String = name.chars().take(LONGEST_NAME).collect();
    text::lines(&start) + if start.len() < name.len() { "..." } else { "" }
}
