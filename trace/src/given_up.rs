//! The mark on a trace whose writer gave up while the program went on.
//!
//! A killed program's trace also lacks its `end`, but misses nothing. A full disk has no room for
//! another line, so the mark is an extended attribute, which fits in the inode.

use std::fs::File;

use rustix::fs::{XattrFlags, fgetxattr, fsetxattr};

const ATTRIBUTE: &str = "user.flipbook.incomplete";

/// Marks a file, where the file system has extended attributes.
pub fn mark(file: &File) {
    let _ = fsetxattr(file, ATTRIBUTE, b"1", XattrFlags::empty());
}

pub fn is_marked(file: &File) -> bool {
    fgetxattr(file, ATTRIBUTE, &mut [0; 1]).is_ok()
}
