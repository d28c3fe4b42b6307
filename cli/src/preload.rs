//! Preloading the library through which a program's clocks follow the virtual one.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::Context;

use crate::driver::{self, Driver};

const LIBRARY_NAME: &str = "libflipbook_preload.so";

/// `LD_PRELOAD` is split at these, and has no way to quote them.
const SEPARATORS: &str = " :";

/// Makes `command` preload the library. It does nothing on the real clock, but a program may
/// choose the virtual one for itself.
pub fn configure(command: &mut Command, driver: &Driver) -> anyhow::Result<()> {
    static LIBRARY: OnceLock<PathBuf> = OnceLock::new();
    let library = match LIBRARY.get() {
        Some(library) => library,
        None => locate(driver).map(|library| LIBRARY.get_or_init(|| library))?,
    };
    // The user's own libraries come first, as a sanitizer's must.
    command.env("LD_PRELOAD", join(env::var_os("LD_PRELOAD"), Some(library.into())));
    // A program that is linked to AddressSanitizer refuses to start behind any other library.
    let allow = "verify_asan_link_order=0".into();
    command.env("ASAN_OPTIONS", join(Some(allow), env::var_os("ASAN_OPTIONS")));
    Ok(())
}

fn join(first: Option<OsString>, second: Option<OsString>) -> OsString {
    let parts = [first, second].into_iter().flatten().filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join(":".as_ref())
}

/// The library that is installed beside the driver, or else one unpacked for this user.
fn locate(driver: &Driver) -> anyhow::Result<PathBuf> {
    let installed = driver.library.with_file_name(LIBRARY_NAME);
    if driver::check_loadable(&installed, SEPARATORS).is_ok() && is_ours(&installed) {
        return Ok(installed);
    }
    let unpack = |folder: &Path| {
        let library = folder.join(LIBRARY_NAME);
        if !is_ours(&library) {
            driver::replace(&library, carried_library())?;
        }
        Ok(library)
    };
    driver::in_user_folder(carried_library(), SEPARATORS, unpack).context(
        "cannot unpack the preloaded library; set XDG_CACHE_HOME to a folder that you can write \
         to and run programs from, and that has no space or colon in its path, or use --no-preload",
    )
}

fn is_ours(path: &Path) -> bool {
    fs::read(path).is_ok_and(|contents| contents == carried_library())
}

fn carried_library() -> &'static [u8] {
    unsafe extern "C" {
        static flipbook_preload_start: u8;
        static flipbook_preload_end: u8;
    }
    let (start, end) = (&raw const flipbook_preload_start, &raw const flipbook_preload_end);
    // SAFETY: `build.rs` puts these symbols at the two ends of one read-only section.
    unsafe { std::slice::from_raw_parts(start, end.addr() - start.addr()) }
}
