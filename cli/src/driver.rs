//! Finding the driver on disk, or putting it there.
//!
//! The command carries a copy of the library (see `build.rs`). It uses one that is installed
//! beside it only if the two are identical, so it never runs a driver from another build.

use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::Context;
use nix::sys::statvfs::{FsFlags, statvfs};
use serde_json::Value;

const MANIFEST: &str = include_str!("../../icd.json");
const LIBRARY_NAME: &str = "libflipbook_icd.so";

/// The loader splits its list of manifests at these, and has no way to quote them.
const SEPARATORS: &str = ":";

/// Where a manifest may be, from the executable's folder: in a package, and in a checkout.
const NEIGHBOURS: [&str; 2] = ["../lib/flipbook/icd.json", "../../icd.json"];

/// The driver's files.
pub struct Driver {
    /// The manifest to give to the Vulkan loader.
    pub manifest: PathBuf,
    /// The shared library that it names.
    pub library: PathBuf,
}

impl Driver {
    /// The driver that is installed with the command, or else one unpacked for this user.
    pub fn locate() -> anyhow::Result<Self> {
        let executable = env::current_exe().unwrap_or_default();
        let mut neighbours = NEIGHBOURS.iter().map(|path| executable.with_file_name(path));
        if let Some(driver) = neighbours.find_map(|manifest| Self::at(&manifest)) {
            return Ok(driver);
        }
        in_user_folder(carried_library(), SEPARATORS, Self::unpack).context(
            "cannot unpack the driver; set XDG_CACHE_HOME to a folder that you can write to and \
             run programs from, and that has no colon in its path",
        )
    }

    /// The driver with this manifest, if it is the one that the command carries.
    fn at(manifest: &Path) -> Option<Self> {
        let manifest = manifest.canonicalize().ok()?;
        check_loadable(&manifest, SEPARATORS).ok()?;
        let contents: Value = serde_json::from_slice(&fs::read(&manifest).ok()?).ok()?;
        let library = manifest.with_file_name(contents["ICD"]["library_path"].as_str()?);
        let driver = Self { manifest, library };
        (fs::read(&driver.library).ok()? == carried_library()).then_some(driver)
    }

    fn unpack(folder: &Path) -> io::Result<Self> {
        let manifest = folder.join("icd.json");
        if let Some(driver) = Self::at(&manifest) {
            return Ok(driver);
        }
        let mut contents: Value = serde_json::from_str(MANIFEST)?;
        contents["ICD"]["library_path"] = format!("./{LIBRARY_NAME}").into();
        let library = folder.join(LIBRARY_NAME);
        replace(&library, carried_library())?;
        replace(&manifest, format!("{contents:#}\n").as_bytes())?;
        Ok(Self { manifest, library })
    }
}

fn carried_library() -> &'static [u8] {
    unsafe extern "C" {
        static flipbook_driver_start: u8;
        static flipbook_driver_end: u8;
    }
    let (start, end) = (&raw const flipbook_driver_start, &raw const flipbook_driver_end);
    // SAFETY: `build.rs` puts these symbols at the two ends of one read-only section.
    unsafe { std::slice::from_raw_parts(start, end.addr() - start.addr()) }
}

/// Fails unless code can be loaded from `path`, and a list split at `separators` can name it.
pub fn check_loadable(path: &Path, separators: &str) -> io::Result<()> {
    let bytes = path.as_os_str().as_bytes();
    if let Some(separator) = separators.bytes().find(|it| bytes.contains(it)) {
        return Err(io::Error::other(format!("its path holds {:?}", char::from(separator))));
    }
    if statvfs(path)?.flags().contains(FsFlags::ST_NOEXEC) {
        return Err(io::Error::other("it is mounted noexec"));
    }
    Ok(())
}

/// Calls `unpack` with a folder that is named for `contents` and passes [`check_loadable`]: in the
/// user's cache, or if that fails in a temporary folder.
pub fn in_user_folder<T>(
    contents: &[u8],
    separators: &str,
    unpack: impl Fn(&Path) -> io::Result<T>,
) -> io::Result<T> {
    let mut hasher = DefaultHasher::new();
    hasher.write(contents);
    let name = format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), hasher.finish());
    let cache = cache_folder().map(|cache| (cache, false));
    let temporary = [env::temp_dir(), "/var/tmp".into()];
    let temporary = temporary.map(|it| (it.join(format!("flipbook-{}", user())), true));

    let mut failures = Vec::new();
    for (root, is_in_shared_folder) in cache.into_iter().chain(temporary) {
        let attempt = || {
            if is_in_shared_folder { create_private(&root) } else { fs::create_dir_all(&root) }?;
            let root = root.canonicalize()?;
            check_loadable(&root, separators)?;
            unpack(&root.join(&name))
        };
        match attempt() {
            Ok(unpacked) => return Ok(unpacked),
            Err(error) => failures.push(format!("{root:?} cannot be used: {error}")),
        }
    }
    Err(io::Error::other(failures.join("; ")))
}

/// Writes a file whole or not at all, since another command may be loading it.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = path.with_file_name("");
    fs::create_dir_all(&folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(contents)?;
    file.as_file().set_permissions(fs::Permissions::from_mode(0o644))?;
    file.persist(path)?;
    Ok(())
}

fn cache_folder() -> Option<PathBuf> {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    Some(cache?.join("flipbook"))
}

fn user() -> u32 {
    // SAFETY: `geteuid` has no preconditions.
    unsafe { libc::geteuid() }
}

/// Makes a folder that only this user can write to, since code will be loaded from it.
fn create_private(folder: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let metadata = fs::symlink_metadata(folder)?;
    if !metadata.is_dir() || metadata.uid() != user() || metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other("it is not private to you"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_cannot_be_used_says_why() {
        let refusal = |path: &str| check_loadable(path.as_ref(), " :").unwrap_err().to_string();
        assert_eq!(refusal("/a:b"), "its path holds ':'");
        assert_eq!(refusal("/a b"), "its path holds ' '");
        assert!(check_loadable(&env::current_exe().unwrap(), "").is_ok());
    }
}
