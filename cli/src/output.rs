//! Writing to files and to the standard streams. Unlike `println!`, none of this panics on a full
//! disk.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, ensure};
use nix::sys::signal::{SigHandler, Signal, signal};
use tempfile::{NamedTempFile, TempDir};

/// Prints a line on standard output, without its colours where they are unwanted.
pub fn print(line: impl Display) -> anyhow::Result<()> {
    checked(writeln!(anstream::stdout(), "{line}"))
}

/// Prints bytes on standard output just as they are, for another program to read.
pub fn print_verbatim(bytes: &[u8]) -> anyhow::Result<()> {
    let mut out = io::stdout();
    checked(out.write_all(bytes).and_then(|()| out.flush()))
}

fn checked(printed: io::Result<()>) -> anyhow::Result<()> {
    match printed {
        // The reader, such as `head`, has all that it wants.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        printed => printed.context("cannot write to standard output"),
    }
}

/// Prints a line on standard error. If that fails there is nowhere left to say so.
pub fn tell(line: impl Display) {
    let _ = writeln!(anstream::stderr(), "{line}");
}

/// Makes a write past `ulimit -f` fail, as on a full disk, and not end the command. A handler does
/// that without passing anything on to the program, as ignoring the signal would.
pub fn survive_file_size_limit() {
    extern "C" fn do_nothing(_: i32) {}

    // SAFETY: the handler is async-signal-safe, and what is put back is `SIG_IGN`.
    unsafe {
        if let Ok(SigHandler::SigIgn) = signal(Signal::SIGXFSZ, SigHandler::Handler(do_nothing)) {
            let _ = signal(Signal::SIGXFSZ, SigHandler::SigIgn);
        }
    }
}

/// A temporary folder, which is removed when it is dropped.
pub fn scratch_folder() -> anyhow::Result<TempDir> {
    TempDir::with_prefix("flipbook-").context("cannot make a temporary folder; check TMPDIR")
}

/// Writes an output file, and its folder if need be. An error names the file.
pub fn write_file(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<()> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut out = BufWriter::with_capacity(1 << 16, File::create(path)?);
        contents(&mut out)?;
        out.flush()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

pub fn copy_file(from: &Path, to: &Path) -> anyhow::Result<()> {
    write_file(to, |out| io::copy(&mut File::open(from)?, out).map(drop))
}

/// Writes a file that the user may have edited, whole or not at all.
pub fn replace_file(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let Ok(existing) = path.canonicalize() else {
        return write_file(path, |out| out.write_all(contents));
    };
    let replace = || -> io::Result<()> {
        let mut file = NamedTempFile::new_in(existing.with_file_name(""))?;
        file.write_all(contents)?;
        file.as_file().set_permissions(existing.metadata()?.permissions())?;
        file.persist(&existing)?;
        Ok(())
    };
    replace().with_context(|| format!("cannot write {}", path.display()))
}

/// Proves that an output can be written before a long run, and leaves no older one to be mistaken
/// for it.
pub fn clear_destination(path: &Path) -> anyhow::Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir()) {
        return Ok(());
    }
    write_file(path, |_| fs::remove_file(path))
}

/// Refuses an output that would overwrite the trace that it is made from.
pub fn ensure_not_the_trace(output: &Path, trace: &Path) -> anyhow::Result<()> {
    ensure!(!same_file(output, trace), "{} is the trace itself", output.display());
    Ok(())
}

/// Whether two paths lead to one file that exists.
pub fn same_file(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(a).is_some() && identity(a) == identity(b)
}
