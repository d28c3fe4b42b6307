//! What this process holds and uses, from `/proc`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use nix::libc;
use nix::unistd::gettid;

/// The number of open fds.
pub fn fds() -> usize {
    entries("/proc/self/fd").len()
}

/// The number of threads.
pub fn threads() -> usize {
    entries("/proc/self/task").len()
}

/// The number of memory mappings.
pub fn mappings() -> usize {
    fs::read_to_string("/proc/self/maps").unwrap().lines().count()
}

/// Resident memory that no file backs, in KiB.
pub fn resident_kib() -> u64 {
    ["RssAnon:", "RssShmem:"].iter().map(|key| field(Path::new("/proc/self"), key)).sum()
}

/// Memory that is allocated on the heap or shared, in KiB. Unlike resident memory, it does not
/// depend on which arenas the C library happened to give to threads.
pub fn allocated_kib() -> usize {
    let heap = unsafe { libc::mallinfo2() };
    (heap.uordblks + heap.hblkhd) / 1024 + field(Path::new("/proc/self"), "RssShmem:") as usize
}

/// The most memory that has been resident at once, in KiB.
pub fn peak_kib() -> u64 {
    field(Path::new("/proc/self"), "VmHWM:")
}

/// How often each of the other threads has left its core, by thread id. It rises while a thread
/// wakes or spins.
fn context_switches() -> BTreeMap<PathBuf, u64> {
    let mut tasks = entries("/proc/self/task");
    tasks.retain(|task| !task.ends_with(gettid().to_string()));
    let switches = |task: &Path| {
        field(task, "voluntary_ctxt_switches:") + field(task, "nonvoluntary_ctxt_switches:")
    };
    tasks.into_iter().map(|task| (task.clone(), switches(&task))).collect()
}

/// Whether all the other threads are blocked.
fn others_are_asleep() -> bool {
    context_switches().keys().all(|task| status(task).contains("State:\tS"))
}

fn entries(folder: &str) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Empty for a thread that has just exited.
fn status(task: &Path) -> String {
    fs::read_to_string(task.join("status")).unwrap_or_default()
}

/// A number from a task's status, or 0 if the task has exited.
fn field(task: &Path, key: &str) -> u64 {
    let status = status(task);
    let value = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next());
    value.map_or(0, |value| value.parse().unwrap())
}

/// Waits until every other thread sleeps through several refresh cycles, and panics if that never
/// happens: a thread that spins or polls fails this however loaded the machine is.
pub fn await_stillness() {
    crate::eventually(|| {
        let before = context_switches();
        std::thread::sleep(std::time::Duration::from_millis(300));
        let after = context_switches();
        let still = before == after && others_are_asleep();
        still.then_some(()).ok_or(format!("threads keep running: {before:?}, then {after:?}"))
    });
}
