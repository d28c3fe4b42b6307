//! From a name or a file to a scenario, and back to a file.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::Path;

use super::builtin::Builtin;
use super::document::{self, Error, Fault, Node, Table, nearest, quote};
use super::events;
use super::model::Scenario;
use super::notation::put;
use super::settings::{self, Setting, TABLES, where_key_belongs};

/// The size of the largest scenario file, in bytes.
pub const LARGEST_FILE: usize = 1 << 20;

/// The scenario that `FLIPBOOK_SCENARIO` and `FLIPBOOK_SEED` ask for. `extensions` are the names
/// that it may hide.
pub fn select(
    name_or_path: Option<&OsStr>,
    seed: Option<u64>,
    extensions: &[&str],
) -> Result<Scenario, Error> {
    let template = match name_or_path {
        Some(name) => Template::load(name, extensions)?,
        None => Template::default(),
    };
    Ok(match seed {
        Some(seed) => template.varied(seed),
        None => template.scenario,
    })
}

/// A scenario as it was written: it knows which keys were set, and so which a seed may vary.
#[derive(Clone, Default)]
pub struct Template {
    /// The scenario, with defaults for the keys that were left out.
    pub scenario: Scenario,
    pub(super) given: Vec<&'static Setting>,
}

impl Template {
    /// Loads a built-in scenario, or else a file. `extensions` are the names that it may hide.
    pub fn load(name_or_path: &OsStr, extensions: &[&str]) -> Result<Self, Error> {
        let origin = name_or_path.to_string_lossy();
        if let Ok(builtin) = Builtin::named(&origin) {
            return Self::parse(builtin.name, builtin.text.as_bytes(), extensions);
        }
        let path = Path::new(name_or_path);
        let bytes = document::read_file(path, LARGEST_FILE).map_err(|error| {
            let message = match error.kind() {
                ErrorKind::NotFound => not_found(path),
                _ => format!("cannot read this scenario: {error}"),
            };
            Error { origin: origin.to_string(), line: None, message }
        })?;
        let mut template = Self::parse(&origin, &bytes, extensions)?;
        if template.scenario.description.is_empty() {
            template.scenario.description =
                path.file_name().unwrap_or_default().display().to_string();
        }
        Ok(template)
    }

    /// Reads the contents of a scenario file. Errors name `origin`.
    pub fn parse(origin: &str, bytes: &[u8], extensions: &[&str]) -> Result<Self, Error> {
        let text = document::decode(origin, bytes, LARGEST_FILE, "a scenario file")?;
        document::parse(origin, &text, |root| Self::read(root, extensions))
    }

    fn read(root: Table, extensions: &[&str]) -> Result<Self, Fault> {
        root.allow(&[&["description", "event"], &TABLES[..]].concat(), where_key_belongs)?;

        let mut template = Self::default();
        if let Some(description) = root.get("description") {
            template.scenario.description = description.text()?.to_owned();
        }
        for name in TABLES {
            if let Some(table) = root.optional(name, Node::table)? {
                template.read_table(name, table, extensions)?;
            }
        }
        template.scenario.events = root.optional("event", events::read)?.unwrap_or_default();
        Ok(template)
    }

    fn read_table(&mut self, name: &str, table: Table, extensions: &[&str]) -> Result<(), Fault> {
        let keys: Vec<_> = settings::under(name).map(|setting| setting.key).collect();
        table.allow(&keys, where_key_belongs)?;
        for setting in settings::under(name) {
            let Some(node) = table.get(setting.key) else { continue };
            (setting.read)(&mut self.scenario, node, extensions)?;
            self.given.push(setting);
            if !self.scenario.is_consistent() {
                let least = self.scenario.surface.min_image_count;
                return Err(node.fault(format!(
                    "max_image_count must be at least min_image_count, which is {least}"
                )));
            }
        }
        Ok(())
    }
}

impl Scenario {
    /// A file that loads as this scenario. Keys that have their default are left out.
    pub fn to_toml(&self) -> String {
        let default = Self::default();
        let mut out = String::new();
        if !self.description.is_empty() {
            put(&mut out, "description", &self.description);
        }
        for table in TABLES {
            let mut lines = String::new();
            for setting in settings::under(table).filter(|setting| !(setting.same)(self, &default))
            {
                (setting.write)(self, &mut lines);
            }
            if !lines.is_empty() {
                out += &format!("\n[{table}]\n{lines}");
            }
        }
        for event in &self.events {
            events::write(event, &mut out);
        }
        out.trim_start().to_owned()
    }

    /// Whether its settings agree with each other.
    pub(super) fn is_consistent(&self) -> bool {
        self.surface.max_image_count.is_none_or(|most| most >= self.surface.min_image_count)
    }
}

/// Suggests the built-in scenario, or the file in the same folder, that `path` is most like.
fn not_found(path: &Path) -> String {
    const MOST_FILES: usize = 1000;

    let folder = path.parent().filter(|folder| *folder != "");
    let entries = folder.unwrap_or(Path::new(".")).read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> =
        entries.take(MOST_FILES).filter_map(|entry| entry.file_name().into_string().ok()).collect();
    files.retain(|name| name.ends_with(".toml") && name != "Cargo.toml");
    files.sort();

    let mut names: Vec<_> = Builtin::ALL.iter().map(|builtin| builtin.name).collect();
    names.extend(files.iter().map(String::as_str));
    let word = path.file_name().unwrap_or_default().to_string_lossy();
    let name = nearest(&word, &names).unwrap_or_default();
    format!(
        "there is no such file or built-in scenario; did you mean {}?\n  \
         `flipbook scenarios` lists the built-in ones.",
        quote(name)
    )
}
