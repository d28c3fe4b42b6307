//! Handing lines to the kernel without a system call for each.
//!
//! A buffer in the process would die with it, and a `write` per event costs more than the frame
//! that it describes. So lines are copied into a shared mapping of the file's end. The file grows
//! by writing padding, which is where a full disk shows: as an error, not as `SIGBUS`.

use std::fs::File;
use std::io::{self, ErrorKind, IoSlice, Seek, SeekFrom, Write};
use std::mem::{self, ManuallyDrop};
use std::os::unix::fs::MetadataExt;

use memmap2::{Advice, MmapMut, MmapOptions};
use rustix::process::{Resource, getrlimit};

use crate::given_up;

/// What fills the file beyond its last line. JSON allows it between values and never inside one.
pub const PADDING: u8 = b'\t';

/// The file doubles from the first size until it grows by the second each time.
const SMALLEST_STEP: usize = 4 << 10;
const LARGEST_STEP: usize = 1 << 20;

/// ext4, XFS, tmpfs and overlayfs. A file system that copies on write, or is remote, can run out
/// of space in a page that it has already accepted.
const OVERWRITES_IN_PLACE: [u32; 4] = [0xEF53, 0x5846_5342, 0x0102_1994, 0x794C_7630];

/// The end of a trace file.
pub struct Sink {
    /// It is closed only if it is still ours.
    file: ManuallyDrop<File>,
    /// Its device and inode. A program may close every descriptor, and reuse the number.
    identity: Option<(u64, u64)>,
    /// Bytes that come before the next line, and have not been written yet.
    pending: Vec<u8>,
    /// The length of the lines written so far.
    length: u64,
    /// `None` if each line takes a system call.
    tail: Option<Tail>,
    exclusive: bool,
    /// `RLIMIT_FSIZE`. Writing past it would end the program with `SIGXFSZ`.
    size_limit: u64,
    /// The process that may shorten the file. A forked child must leave it alone.
    owner: u32,
}

/// The mapped padding at the end of the file.
#[derive(Default)]
struct Tail {
    map: Option<MmapMut>,
    used: usize,
}

impl Sink {
    /// A sink that starts with `header`. Only an `exclusive` file is ever mapped or shortened.
    pub fn new(file: File, exclusive: bool, header: Vec<u8>) -> Self {
        let mappable = exclusive
            && rustix::fs::fstatfs(&file)
                .is_ok_and(|system| OVERWRITES_IN_PLACE.contains(&(system.f_type as u32)));
        let mut sink = Self {
            identity: identity(&file),
            file: ManuallyDrop::new(file),
            pending: Vec::new(),
            length: 0,
            tail: mappable.then(Tail::default),
            exclusive,
            size_limit: getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX),
            owner: std::process::id(),
        };
        // A disk that is full already is reported like one that fills later: by the next append.
        if sink.append(&header).is_err() {
            sink.pending = header;
        }
        sink
    }

    #[inline]
    pub fn append(&mut self, line: &[u8]) -> io::Result<()> {
        if let Some(Tail { map: Some(map), used }) = &mut self.tail
            && let Some(room) = map.get_mut(*used..*used + line.len())
        {
            room.copy_from_slice(line);
            *used += line.len();
            self.length += line.len() as u64;
            return Ok(());
        }
        self.append_and_grow(line)
    }

    /// Tells readers that events are missing, unless the file is shared or is a device.
    pub fn mark_as_given_up(&self) {
        if self.exclusive && self.is_open() {
            given_up::mark(&self.file);
        }
    }

    fn is_open(&self) -> bool {
        identity(&self.file) == self.identity
    }

    #[cold]
    fn append_and_grow(&mut self, line: &[u8]) -> io::Result<()> {
        if !self.is_open() {
            return Err(io::Error::other("the program has closed its file descriptor"));
        }
        let mut bytes = mem::take(&mut self.pending);
        bytes.extend_from_slice(line);
        let end = self.length + bytes.len() as u64;
        if end > self.size_limit {
            return Err(ErrorKind::FileTooLarge.into());
        }
        if self.exclusive {
            self.file.seek(SeekFrom::Start(self.length))?;
        }
        self.file.write_all(&bytes)?;
        self.length = end;
        if self.tail.take().is_some() {
            // Without room for padding, lines are written one by one for as long as they fit.
            self.tail = self.map_padding().ok();
        }
        Ok(())
    }

    #[allow(unsafe_code)]
    fn map_padding(&mut self) -> io::Result<Tail> {
        static BLOCK: [u8; SMALLEST_STEP] = [PADDING; SMALLEST_STEP];

        let step = (self.length as usize).next_power_of_two().clamp(SMALLEST_STEP, LARGEST_STEP);
        if self.length + step as u64 > self.size_limit {
            return Err(ErrorKind::FileTooLarge.into());
        }
        let blocks = vec![IoSlice::new(&BLOCK); step / BLOCK.len()];
        if self.file.write_vectored(&blocks)? < step {
            return Err(ErrorKind::StorageFull.into());
        }
        // SAFETY: the range was written just now. This writer created the file and holds its lock,
        // and other writers replace a file by unlinking it, so nothing shortens or changes it.
        let map = unsafe { MmapOptions::new().offset(self.length).len(step).map_mut(&*self.file)? };
        // One call in place of a fault for each page. Kernels before 5.14 just take the faults.
        let _ = map.advise(Advice::PopulateWrite);
        Ok(Tail { map: Some(map), used: 0 })
    }
}

fn identity(file: &File) -> Option<(u64, u64)> {
    file.metadata().ok().map(|file| (file.dev(), file.ino()))
}

impl Drop for Sink {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        self.tail = None;
        if !self.is_open() {
            return;
        }
        if self.exclusive && self.owner == std::process::id() {
            // If this fails the padding stays, as after a crash, and readers pass over it.
            let _ = self.file.set_len(self.length);
        }
        // SAFETY: the file is not used again.
        unsafe { ManuallyDrop::drop(&mut self.file) };
    }
}
