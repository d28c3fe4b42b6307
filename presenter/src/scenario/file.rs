//! Finding a scenario's or a platform's file, and reading and writing what the two have in common.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::Path;

use super::builtin::Builtin;
use super::document::{self, Error, Fault, Node, Table, Word, nearest, quote};
use super::model::{Restricted, Scenario};
use super::notation::put;
use super::settings::{self, Setting, TABLES, TOP_KEYS, where_key_belongs};
use super::{events, values};

/// The size of the largest scenario or platform file, in bytes.
pub const LARGEST_FILE: usize = 1 << 20;

/// A built-in file or one on disk, not yet decoded.
pub struct File {
    /// What errors call it.
    pub origin: String,
    /// The built-in name, or the file's name without its folder.
    pub name: String,
    pub bytes: Vec<u8>,
}

impl File {
    /// The one of `builtins` that has this name, or else the file at this path. `what` is
    /// "scenario" or "platform".
    pub fn find(name_or_path: &OsStr, builtins: &[Builtin], what: &str) -> Result<Self, Error> {
        let origin = name_or_path.to_string_lossy().into_owned();
        if let Ok(Builtin { name, text }) = Builtin::find(builtins, what, &origin) {
            return Ok(Self { origin: name.into(), name: name.into(), bytes: text.into() });
        }
        let path = Path::new(name_or_path);
        let bytes = document::read_file(path, LARGEST_FILE).map_err(|error| {
            let message = match error.kind() {
                ErrorKind::NotFound => not_found(path, builtins, what),
                _ => format!("cannot read this {what}: {error}"),
            };
            Error { origin: origin.clone(), line: None, message }
        })?;
        Ok(Self { origin, name: path.file_name().unwrap_or_default().display().to_string(), bytes })
    }
}

/// Suggests the built-in name, or the file in the same folder, that `path` is most like.
fn not_found(path: &Path, builtins: &[Builtin], what: &str) -> String {
    const MOST_FILES: usize = 1000;

    let folder = path.parent().filter(|folder| *folder != "");
    let entries = folder.unwrap_or(Path::new(".")).read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> =
        entries.take(MOST_FILES).filter_map(|entry| entry.file_name().into_string().ok()).collect();
    files.retain(|name| name.ends_with(".toml") && name != "Cargo.toml");
    files.sort();

    let mut names: Vec<_> = builtins.iter().map(|builtin| builtin.name).collect();
    names.extend(files.iter().map(String::as_str));
    let word = path.file_name().unwrap_or_default().to_string_lossy();
    let name = nearest(&word, &names).unwrap_or_default();
    format!(
        "there is no such file or built-in {what}; did you mean {}?\n  \
         `flipbook {what}s` lists the built-in ones.",
        quote(name)
    )
}

/// Reads the keys at the top and the tables of settings. `own_table` is the one other table that
/// this kind of file has. Gives the scenario, and the settings that the file names.
pub fn read_settings(
    root: Table,
    own_table: &str,
    extensions: &[&str],
) -> Result<(Scenario, Vec<&'static Setting>), Fault> {
    root.allow(&[&TOP_KEYS[..], &[own_table], &TABLES].concat(), |key| match key {
        "platform" => Some("this is a platform's file; give it to --platform".to_owned()),
        "event" => Some("a platform has no events; list `actions` under [platform]".to_owned()),
        _ => where_key_belongs(key),
    })?;
    let text = |key| Ok::<_, Fault>(root.optional(key, Node::text)?.map(str::to_owned));
    let mut scenario = Scenario {
        description: text("description")?.unwrap_or_default(),
        breaks_specification: text("breaks_specification")?.filter(|text| !text.is_empty()),
        where_allowed: root.optional("where_allowed", restricted)?.unwrap_or_default(),
        ..Scenario::default()
    };
    let mut given = Vec::new();
    for (setting, node) in settings_in(root)? {
        (setting.read)(&mut scenario, node, extensions)?;
        given.push(setting);
        if let Some(contradiction) = scenario.contradiction() {
            return Err(node.fault(contradiction));
        }
    }
    Ok((scenario, given))
}

/// Each setting that the tables under `parent` name, with its value.
pub fn settings_in(parent: Table<'_>) -> Result<Vec<(&'static Setting, Node<'_>)>, Fault> {
    let mut found = Vec::new();
    for name in TABLES {
        let Some(table) = parent.optional(name, Node::table)? else { continue };
        let keys: Vec<_> = settings::under(name).map(|setting| setting.key).collect();
        table.allow(&keys, where_key_belongs)?;
        found.extend(settings::under(name).filter_map(|it| Some((it, table.get(it.key)?))));
    }
    Ok(found)
}

/// Reads `where_allowed`: a list, or a boolean for all or none.
fn restricted(node: Node) -> Result<Vec<Restricted>, Fault> {
    match node.flag() {
        Ok(true) => Ok(Restricted::VALUES.to_vec()),
        Ok(false) => Ok(Vec::new()),
        Err(_) => values::words(node),
    }
}

impl Scenario {
    /// A file that loads as this scenario. Keys that have their default are left out.
    pub fn to_toml(&self) -> String {
        let mut out = String::new();
        if !self.description.is_empty() {
            put(&mut out, "description", &self.description);
        }
        put(&mut out, "breaks_specification", &self.breaks_specification);
        if !self.where_allowed.is_empty() {
            put(&mut out, "where_allowed", &self.where_allowed);
        }
        for settings in self.changed_settings().chunk_by(|a, b| a.table == b.table) {
            out += &format!("\n[{}]\n", settings[0].table);
            settings.iter().for_each(|setting| (setting.write)(self, &mut out));
        }
        for event in &self.events {
            events::write(event, self, &mut out);
        }
        out.trim_start().to_owned()
    }
}
