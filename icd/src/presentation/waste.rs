//! Measuring what the warnings of waste need: a thread's pauses, and the fds that stay open.

use std::cell::Cell;
use std::os::fd::RawFd;
use std::sync::Mutex;
use std::time::Duration;

use flipbook_hazard::{Finding, OPEN_SYNC_FDS, Try, Waste};
use flipbook_presenter::Surface;
use flipbook_sync::{Time, lock};
use flipbook_trace::SurfaceId;
use nix::time::{ClockId, clock_gettime};

use crate::presentation::context::time_blocked;
use crate::presentation::host_calls::this_thread;
use crate::presentation::instance::Instance;

/// What an instance keeps for those warnings.
#[derive(Default)]
pub struct WasteWatch {
    waste: Mutex<Waste>,
    /// The exported sync_fds that were open when they were last looked at, each with its inode.
    sync_fds: Mutex<Vec<(RawFd, libc::ino_t)>>,
}

/// The end of a call that found a minimised window unusable.
#[derive(Clone, Copy)]
struct LastTry {
    at: Time,
    idle: Duration,
    blocked: Duration,
}

thread_local! {
    static LAST_TRY: Cell<Option<LastTry>> = const { Cell::new(None) };
}

/// A clock that runs while the calling thread is off its processor.
fn idle_clock() -> Duration {
    let running =
        clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map_or(Duration::ZERO, Into::into);
    Duration::from_nanos(Time::real().0).saturating_sub(running)
}

/// A call that may find its window minimised. The time that it spends itself, waiting for a window
/// system's reply, is no pause of the program's.
#[must_use]
pub struct Attempt(Option<(LastTry, Duration)>);

impl Attempt {
    pub fn begin() -> Self {
        Self(LAST_TRY.take().map(|last| (last, idle_clock().saturating_sub(last.idle))))
    }

    /// The call could not use `surface`.
    pub fn fail(self, instance: &Instance, surface: &Surface) {
        if !surface.is_minimized() {
            return;
        }
        let (at, blocked) = (instance.runtime().now(), time_blocked());
        let it = Try {
            interval: self.0.map_or(Duration::ZERO, |(last, _)| at - last.at),
            paused: self.0.map(|(last, idle)| idle + blocked.saturating_sub(last.blocked)),
        };
        instance.check_waste(|waste| waste.handle_try(this_thread(), surface.id(), it));
        LAST_TRY.set(Some(LastTry { at, idle: idle_clock(), blocked }));
    }
}

/// The inode of `fd`, if that is open. The application owns it, and may close it at any time.
fn inode(fd: RawFd) -> Option<libc::ino_t> {
    let mut status = std::mem::MaybeUninit::uninit();
    // SAFETY: any number may be asked about, and the call fills `status` if it succeeds.
    unsafe { (libc::fstat(fd, status.as_mut_ptr()) == 0).then(|| status.assume_init().st_ino) }
}

fn has_signalled(fd: RawFd) -> bool {
    let mut entry = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
    // SAFETY: there is one entry, which may have any number.
    unsafe { libc::poll(&mut entry, 1, 0) == 1 && entry.revents & libc::POLLIN != 0 }
}

impl Instance {
    fn check_waste(&self, tell: impl FnOnce(&mut Waste) -> Option<Finding>) {
        // Reporting runs the application's callbacks, so the lock is released first.
        let finding = tell(&mut lock(&self.waste.waste));
        finding.into_iter().for_each(|finding| self.reporter.report(finding));
    }

    /// The calling thread's present was `blocked` until its vblank, though the surface has a mode
    /// in which it would not have been.
    pub fn note_blocked_present(&self, surface: SurfaceId, blocked: Duration, refresh: Duration) {
        self.check_waste(|it| it.handle_blocked_present(this_thread(), surface, blocked, refresh));
    }

    /// The application is being given this sync_fd.
    pub fn note_sync_fd(&self, fd: RawFd) {
        let mut fds = lock(&self.waste.sync_fds);
        let mut open = 0;
        if fds.len() >= OPEN_SYNC_FDS {
            fds.retain(|&(fd, known)| inode(fd) == Some(known));
            open = fds.iter().filter(|&&(fd, _)| has_signalled(fd)).count();
            // The oldest make room, so that an export's cost does not grow with a leak.
            let spare = fds.len().saturating_sub(2 * OPEN_SYNC_FDS);
            fds.drain(..spare);
        }
        fds.extend(inode(fd).map(|inode| (fd, inode)));
        drop(fds);
        self.check_waste(|waste| waste.handle_open_sync_fds(open));
    }
}
