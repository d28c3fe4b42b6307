//! `flipbook scenarios`, and loading the scenario that another command was given.

use std::ffi::OsStr;

use anyhow::Error;
use flipbook_judge::text::STRONG;
use flipbook_presenter::scenario::{Builtin, Template};

use crate::output::{print, print_verbatim};

/// Lists the built-in scenarios, or prints the one called `name`.
pub fn main(name: Option<&str>) -> anyhow::Result<()> {
    if let Some(name) = name {
        return print_verbatim(Builtin::named(name).map_err(Error::msg)?.text.as_bytes());
    }
    list(Builtin::ALL)
}

/// Prints a line with the name and the description of each.
pub fn list(builtins: &[Builtin]) -> anyhow::Result<()> {
    let width = builtins.iter().map(|builtin| builtin.name.len()).max().unwrap_or(0);
    for builtin in builtins {
        print(format!("{STRONG}{:width$}{STRONG:#}  {}", builtin.name, builtin.description()))?;
    }
    Ok(())
}

/// Loads a scenario just as the driver will.
pub fn load(name_or_path: &OsStr) -> anyhow::Result<Template> {
    Ok(Template::load(name_or_path, &flipbook_icd::extension_names())?)
}
