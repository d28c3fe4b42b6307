//! What the kernel says about this process's threads.

use std::fs;

/// How the names of the driver's threads begin.
const DRIVER_PREFIX: &str = "flipbook-";

struct ThreadStatus {
    is_drivers: bool,
    is_asleep: bool,
}

/// The threads other than the calling one, or `None` where `/proc` is not mounted.
fn other_threads() -> Option<impl Iterator<Item = ThreadStatus>> {
    let own = fs::read_link("/proc/thread-self").ok()?.file_name()?.to_owned();
    let others = fs::read_dir("/proc/self/task").ok()?.flatten();
    Some(others.filter(move |entry| entry.file_name() != own).filter_map(|entry| {
        // The line is "ID (NAME) STATE ...", and a name may contain anything.
        let line = fs::read(entry.path().join("stat")).ok()?;
        let line = String::from_utf8_lossy(&line);
        let (name, rest) = line.split_once('(')?.1.rsplit_once(") ")?;
        // A thread that waits for a core or for the disk is not asleep.
        let is_asleep = !rest.starts_with(['R', 'D']);
        Some(ThreadStatus { is_drivers: name.starts_with(DRIVER_PREFIX), is_asleep })
    }))
}

/// Whether the application may have a thread besides the calling one.
pub(crate) fn has_other_application_threads() -> bool {
    other_threads().is_none_or(|mut threads| threads.any(|thread| !thread.is_drivers))
}

/// Whether every thread but the calling one is asleep, as far as can be told.
pub(crate) fn others_are_asleep() -> bool {
    other_threads().is_none_or(|mut threads| threads.all(|thread| thread.is_asleep))
}
