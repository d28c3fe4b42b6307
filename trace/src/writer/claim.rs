//! Choosing a file that no other instance is using.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use super::run::Run;
use crate::given_up;

/// A file to write a trace to.
pub struct Claim {
    pub file: File,
    pub number: u32,
    /// Whether it is a new, regular file that no one else writes to.
    pub exclusive: bool,
}

/// The file of a run's `number`th trace: `trace.jsonl`, `trace.1.jsonl`, `trace.2.jsonl` and so on.
pub fn sibling(path: &Path, number: u32) -> PathBuf {
    if number == 0 {
        return path.to_owned();
    }
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".{number}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// Takes the first of `path`'s siblings that is free or left over from an earlier run.
pub fn claim(path: &Path) -> io::Result<Claim> {
    if fs::symlink_metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return in_place(path);
    }
    let folder = folder_of(path);
    // Instances that start together take turns, where the file system has locks. The wait is
    // bounded, since any process may lock a folder for reasons of its own.
    let turn = File::open(folder).ok().inspect(lock_patiently);

    let run = Run::current();
    let mut number = count_made(path, &run);
    let claim = loop {
        remove_leftovers(path, number, &run);
        match File::create_new(sibling(path, number)) {
            Ok(file) => break Claim { file, number, exclusive: true },
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            Err(error) => return Err(error),
        }
    };
    run.mark(&claim.file);
    // The lock tells other runs that the trace is still being written.
    let _ = claim.file.lock();
    if let Some(turn) = turn {
        // Closing would not release a lock that a forked child shares.
        let _ = turn.unlock();
    }
    Ok(claim)
}

/// How many siblings `run` has made already, by bisection, since a test suite makes thousands.
fn count_made(path: &Path, run: &Run) -> u32 {
    let is_made = |number| open_regular(&sibling(path, number)).is_some_and(|it| run.made(&it));
    let (mut made, mut beyond) = (0, 0);
    while beyond < u32::MAX / 2 && is_made(beyond) {
        (made, beyond) = (beyond + 1, 2 * beyond + 1);
    }
    while made < beyond {
        let middle = made.midpoint(beyond);
        if is_made(middle) { made = middle + 1 } else { beyond = middle }
    }
    made
}

/// Removes the trace at `path` and all its siblings, unless one is still being written.
///
/// Gives the numbers of the siblings that stay because they are no traces. Writers pass over those.
pub fn clear(path: &Path) -> io::Result<Vec<u32>> {
    let (mut traces, mut strangers) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(folder_of(path))? {
        let Some(number) = sibling_number(path, &entry?.file_name()) else { continue };
        match open_regular(&sibling(path, number)) {
            Some(file) if in_use(&file) => {
                let why = "another program is writing it";
                return Err(io::Error::new(ErrorKind::ResourceBusy, why));
            }
            Some(file) if is_ours(number, &file) => traces.push(sibling(path, number)),
            _ => strangers.push(number),
        }
    }
    traces.into_iter().try_for_each(fs::remove_file)?;
    Ok(strangers)
}

/// Which of `path`'s siblings has this file name.
fn sibling_number(path: &Path, name: &OsStr) -> Option<u32> {
    // The number is the last or the next to last part of the name.
    let text = name.to_string_lossy();
    let numbers = text.rsplit('.').take(2).filter_map(|part| part.parse().ok());
    numbers.chain([0]).find(|&number| sibling(path, number).file_name() == Some(name))
}

/// Opens a file that could be a trace. Opening a pipe would wait for its other end.
fn open_regular(path: &Path) -> Option<File> {
    if fs::symlink_metadata(path).ok()?.is_file() { File::open(path).ok() } else { None }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}

/// Opens a device, a pipe or a link, such as `/dev/stderr`, which must not be replaced.
fn in_place(path: &Path) -> io::Result<Claim> {
    let file = File::options().append(true).create(true).open(path)?;
    Ok(Claim { file, number: 0, exclusive: false })
}

/// Tries to lock a folder for about two seconds.
fn lock_patiently(folder: &File) {
    for _ in 0..2000 {
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(1)),
            _ => return,
        }
    }
}

/// Removes an earlier run's traces, from sibling `first` on. They are unlinked, never truncated,
/// so that whoever has one open or mapped comes to no harm.
fn remove_leftovers(path: &Path, first: u32, run: &Run) {
    for number in first.. {
        let path = sibling(path, number);
        let Some(file) = open_regular(&path) else { return };
        let left_over = !in_use(&file) && is_ours(number, &file) && !run.made(&file);
        if !left_over || fs::remove_file(&path).is_err() {
            return;
        }
    }
}

fn in_use(file: &File) -> bool {
    matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
}

/// The user chose the first name, but a file may have a sibling's by chance.
fn is_ours(number: u32, file: &File) -> bool {
    // A full disk may have left a trace without even a header.
    number == 0 || given_up::is_marked(file) || starts_with_header(file)
}

/// Whether a file starts as a writer starts it, in any version with one digit.
fn starts_with_header(mut file: &File) -> bool {
    let mut start = [0; br#"{"version":1,"clock":"#.len()];
    file.read_exact(&mut start).is_ok()
        && start.starts_with(br#"{"version":"#)
        && start.ends_with(br#","clock":"#)
}
