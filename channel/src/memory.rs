//! The memory that the two sides share, and how each wakes the other.

use std::io::{self, ErrorKind};
use std::num::NonZeroUsize;
use std::ops::Deref;
use std::os::fd::OwnedFd;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use nix::sys::stat::fstat;
use nix::sys::time::TimeSpec;
use nix::unistd::ftruncate;

use crate::ring::Ring;

/// What all the instances of a run share with the command.
#[repr(C)]
pub struct RunMemory {
    /// Wakes the command.
    pub signal: Signal,
    /// How many instances have taken a number.
    pub instances: AtomicU32,
    /// Not 0 if the command ends a program that has stalled.
    pub watches_for_stalls: AtomicU32,
}

/// What one instance shares with the command.
#[repr(C)]
pub struct LinkMemory {
    /// Not 0 once either side has finished with the link.
    closed: AtomicU32,
    /// Wakes a driver that waits for room in `events`.
    pub room: Signal,
    /// Wakes the driver's thread that waits for `requests`.
    pub requested: Signal,
    pub requests: Ring<{ 16 << 10 }>,
    pub events: Ring<{ 256 << 10 }>,
}

impl LinkMemory {
    /// Ends the link, and every wait on it.
    pub fn close(&self) {
        self.closed.store(1, SeqCst);
        self.room.notify();
        self.requested.notify();
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(SeqCst) != 0
    }
}

/// A type that can live in memory which another process writes.
///
/// # Safety
///
/// Any bytes must be a valid value, and all of them must be in atomics or `UnsafeCell`s.
pub unsafe trait Shareable: Sync {}

// SAFETY: it has only atomic integers.
unsafe impl Shareable for RunMemory {}
// SAFETY: it has only atomic integers, and bytes in `UnsafeCell`s.
unsafe impl Shareable for LinkMemory {}

/// A mapping of a memfd that holds one `T`. It needs no file descriptor.
pub struct Shared<T: Shareable>(NonNull<T>);

// SAFETY: it gives only shared references to a `T`, which is `Sync`, and any thread may unmap it.
unsafe impl<T: Shareable> Send for Shared<T> {}
// SAFETY: as above.
unsafe impl<T: Shareable> Sync for Shared<T> {}

impl<T: Shareable> Shared<T> {
    /// Makes a `T` of zeros, and the fd through which another process can map it.
    pub fn create() -> io::Result<(Self, OwnedFd)> {
        if size_of::<T>() as u64 > file_size_limit() {
            return Err(io::Error::new(ErrorKind::FileTooLarge, "`ulimit -f` is too low"));
        }
        let flags = MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING;
        let fd = memfd_create(c"flipbook-channel", flags)?;
        ftruncate(&fd, size_of::<T>() as i64)?;
        // A mapping of a file that has shrunk gives SIGBUS.
        fcntl(&fd, FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_SHRINK))?;
        Ok((Self::map(&fd)?, fd))
    }

    /// Maps what [`create`](Self::create) made.
    pub fn map(fd: &OwnedFd) -> io::Result<Self> {
        let length = NonZeroUsize::new(size_of::<T>())
            .filter(|length| fstat(fd).is_ok_and(|file| file.st_size as usize == length.get()))
            .ok_or_else(|| io::Error::other("its shared memory has the wrong size"))?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses an address that nothing else uses.
        let address = unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, fd, 0)? };
        Ok(Self(address.cast()))
    }
}

/// To pass this limit would end the process with `SIGXFSZ`. It applies to a memfd too.
fn file_size_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call fills in the structure that it is given.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    limit.rlim_cur
}

impl<T: Shareable> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the mapping is aligned to a page, holds a `T` whatever its bytes, and lasts as
        // long as `self`.
        unsafe { self.0.as_ref() }
    }
}

impl<T: Shareable> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no reference to it outlives `self`.
        let _ = unsafe { munmap(self.0.cast(), size_of::<T>()) };
    }
}

/// A count of notifications that another process can wait on.
///
/// A waiter takes the [`count`](Self::count), looks for what it wants, and waits with that count.
/// It then misses no notification that comes in between.
#[repr(transparent)]
pub struct Signal(AtomicU32);

impl Signal {
    pub fn count(&self) -> u32 {
        self.0.load(SeqCst)
    }

    pub fn notify(&self) {
        self.0.fetch_add(1, SeqCst);
        self.futex(libc::FUTEX_WAKE, i32::MAX.cast_unsigned(), None);
    }

    /// Sleeps while the count is `seen`, but may wake early. Says whether the count has changed.
    pub fn wait(&self, seen: u32, timeout: Option<Duration>) -> bool {
        self.futex(libc::FUTEX_WAIT, seen, timeout.map(TimeSpec::from));
        self.count() != seen
    }

    fn futex(&self, operation: i32, value: u32, timeout: Option<TimeSpec>) {
        let timeout = timeout.as_ref().map_or(ptr::null(), |it| ptr::from_ref(it.as_ref()));
        // SAFETY: the word and the timeout are valid for the length of the call.
        unsafe { libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, timeout) };
    }
}
