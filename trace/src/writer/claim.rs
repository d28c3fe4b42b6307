//! Choosing a file that no other instance is using.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::run::Run;

/// A file to write a trace to.
pub struct Claim {
    pub file: File,
    pub path: PathBuf,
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
    let mut number = 0;
    let claim = loop {
        remove_leftovers(path, number, &run);
        let path = sibling(path, number);
        match File::options().read(true).write(true).create_new(true).open(&path) {
            Ok(file) => break Claim { file, path, number, exclusive: true },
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

/// Removes the trace at `path` and all its siblings, unless one is still being written.
pub fn clear(path: &Path) -> io::Result<()> {
    let mut doomed = Vec::new();
    for entry in fs::read_dir(folder_of(path))? {
        let name = entry?.file_name();
        // A sibling's number is the last or the next to last part of its name.
        let text = name.to_string_lossy();
        let numbers = text.rsplit('.').take(2).filter_map(|part| part.parse().ok());
        let matches = |number: &u32| sibling(path, *number).file_name() == Some(&name);
        let Some(number) = numbers.chain([0]).find(matches) else { continue };
        let file = File::open(sibling(path, number))?;
        if in_use(&file) {
            return Err(io::Error::new(ErrorKind::ResourceBusy, "another program is writing it"));
        }
        if is_ours(number, &file) {
            doomed.push(sibling(path, number));
        }
    }
    doomed.into_iter().try_for_each(fs::remove_file)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}

/// Opens a device, a pipe or a link, such as `/dev/stderr`, which must not be replaced.
fn in_place(path: &Path) -> io::Result<Claim> {
    let file = File::options().append(true).create(true).open(path)?;
    Ok(Claim { file, path: path.to_owned(), number: 0, exclusive: false })
}

fn lock_patiently(folder: &File) {
    for _ in 0..2000 {
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) => {
                std::thread::sleep(std::time::Duration::from_millis(1))
            }
            _ => return,
        }
    }
}

/// Removes an earlier run's traces, from sibling `first` on. They are unlinked, never truncated,
/// so that whoever has one open or mapped comes to no harm.
fn remove_leftovers(path: &Path, first: u32, run: &Run) {
    for number in first.. {
        let path = sibling(path, number);
        let Ok(file) = File::open(&path) else { return };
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
fn is_ours(number: u32, mut file: &File) -> bool {
    let mut start = [0; 21];
    number == 0
        || file.read_exact(&mut start).is_ok()
            && start.starts_with(b"{\"version\":")
            && start.ends_with(b",\"clock\":")
}
