//! Reading a trace while it is being written.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{FallocateFlags, fallocate};

use crate::given_up;
use crate::writer::PADDING;

const USUAL_READ: usize = 64 << 10;

/// The finished lines of a trace that is still being written. Its end is only the end so far: a
/// [`Reader`](crate::Reader) on it has more to give after the writer has gone on.
pub struct Growing {
    file: File,
    buffer: Vec<u8>,
    /// The part of `buffer` that holds finished lines not yet consumed.
    unread: std::ops::Range<usize>,
    /// Where in the file the next read starts.
    offset: u64,
    /// How much of the file's start has been given back to the file system.
    discarded: u64,
}

impl Growing {
    /// Opens a trace at its start.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(path)?;
        Ok(Self { file, buffer: vec![0; USUAL_READ], unread: 0..0, offset: 0, discarded: 0 })
    }

    /// Whether the writer has failed, on a full disk for instance, so that events are missing.
    pub fn writer_gave_up(&self) -> bool {
        given_up::is_marked(&self.file)
    }

    /// Frees the disk space of what has been read, where the file system can. That ruins the file
    /// for anyone else, and lets a temporary trace go on for ever.
    pub fn discard_read(&mut self) {
        const STEP: u64 = 16 << 20;

        // Staying a step behind keeps clear of the pages that the writer has mapped.
        while self.offset >= self.discarded + 2 * STEP {
            let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
            let _ = fallocate(&self.file, flags, self.discarded, STEP);
            self.discarded += STEP;
        }
    }

    /// Cuts off the padding that a killed writer left, once every finished line has been read.
    pub fn trim_if_abandoned(&mut self) {
        // A live writer holds the lock, and would get `SIGBUS` if its mapping were cut off.
        if self.file.try_lock().is_ok() && self.fill_buf().is_ok_and(<[u8]>::is_empty) {
            let _ = self.file.set_len(self.offset);
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        loop {
            let length = self.file.read_at(&mut self.buffer, self.offset)?;
            // The writer may have been overwriting the padding during that read, so whatever
            // follows any of it is not to be trusted, even a newline.
            let written = memchr::memchr(PADDING, &self.buffer[..length]).unwrap_or(length);
            let finished = memchr::memrchr(b'\n', &self.buffer[..written]).map_or(0, |at| at + 1);
            if finished > 0 || written < self.buffer.len() {
                self.unread = 0..finished;
                self.offset += finished as u64;
                return Ok(());
            }
            self.buffer.resize(2 * written, 0);
        }
    }
}

impl BufRead for Growing {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() {
            self.refill()?;
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount;
    }
}

impl Read for Growing {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}
