//! The mark on a trace whose writer gave up while the program went on.
//!
//! A killed program's trace also lacks its `end`, but misses nothing, so the two must be told
//! apart. A full disk has no room for another line. The mark is therefore the file's sticky bit,
//! which takes no space and means nothing else on a regular file.

use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;

use rustix::fs::Mode;

const MARK: u32 = Mode::SVTX.bits();

/// Marks a file, where the file system keeps modes.
pub fn mark(file: &File) {
    if let Ok(metadata) = file.metadata() {
        let _ = file.set_permissions(Permissions::from_mode(metadata.permissions().mode() | MARK));
    }
}

pub fn is_marked(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.permissions().mode() & MARK != 0)
}
