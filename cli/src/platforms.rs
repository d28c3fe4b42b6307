//! `flipbook platforms`, and loading the platforms that another command was given.

use std::ffi::OsStr;

use anyhow::Error;
use flipbook_presenter::scenario::{Builtin, PlatformModel};

use crate::output::print_verbatim;
use crate::scenarios;

/// Lists the built-in platforms, or prints the one called `name`.
pub fn main(name: Option<&str>) -> anyhow::Result<()> {
    match name {
        Some(name) => {
            print_verbatim(Builtin::platform_named(name).map_err(Error::msg)?.text.as_bytes())
        }
        None => scenarios::list(Builtin::PLATFORMS),
    }
}

/// Whether the value of `--platform` asks for every platform.
pub fn is_all(name: &OsStr) -> bool {
    name.eq_ignore_ascii_case("all")
}

/// Loads a platform just as the driver will.
pub fn load(name_or_path: &OsStr) -> anyhow::Result<PlatformModel> {
    Ok(PlatformModel::load(name_or_path, &flipbook_icd::extension_names())?)
}

pub fn load_all() -> anyhow::Result<Vec<PlatformModel>> {
    Ok(PlatformModel::all(&flipbook_icd::extension_names())?)
}
