//! Carries frames from the engine, which must not block, to something that may.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::threads::{Thread, lock};
use super::{Frame, Pixels};

/// The slow end of a [`Courier`]. It is used and dropped on the courier's thread.
pub trait Recipient: Send + 'static {
    /// Whether a frame may be skipped when a newer one is already waiting.
    const SKIPS_STALE_FRAMES: bool;

    /// Reads a frame. `after_gap` says that the one before it was skipped.
    fn receive(&mut self, frame: Frame, after_gap: bool);

    /// Drops whatever is held for these images.
    fn forget(&mut self, _images: &[Arc<Pixels>]) {}
}

/// A queue of frames and the thread that empties it. Dropping it finishes the queue first.
///
/// The queue needs no bound: each frame in it keeps a swapchain image from being reused.
pub struct Courier {
    shared: Arc<Shared>,
    _thread: Thread,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    posted: u64,
    finished: u64,
    closed: bool,
}

enum Job {
    Show(Frame),
    Forget(Vec<Arc<Pixels>>),
}

impl Courier {
    pub fn start(name: &str, recipient: impl Recipient) -> io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let theirs = Arc::clone(&shared);
        Ok(Self { shared, _thread: Thread::spawn(name, move || theirs.serve(recipient))? })
    }

    /// Queues a frame without waiting.
    pub fn show(&self, frame: Frame) {
        self.post(Job::Show(frame));
    }

    /// Waits until the frames queued so far are finished and `images` are forgotten.
    pub fn forget(&self, images: &[Arc<Pixels>]) {
        let ticket = self.post(Job::Forget(images.to_vec()));
        drop(self.shared.wait_until(|queue| queue.finished >= ticket));
    }

    fn post(&self, job: Job) -> u64 {
        self.shared.update(|queue| {
            queue.jobs.push_back(job);
            queue.posted += 1;
            queue.posted
        })
    }
}

impl Drop for Courier {
    fn drop(&mut self) {
        self.shared.update(|queue| queue.closed = true);
    }
}

impl Shared {
    fn serve<R: Recipient>(&self, mut recipient: R) {
        let mut after_gap = false;
        loop {
            let mut queue = self.wait_until(|queue| queue.closed || !queue.jobs.is_empty());
            let Some(job) = queue.jobs.pop_front() else { return };
            let stale = R::SKIPS_STALE_FRAMES && matches!(queue.jobs.front(), Some(Job::Show(_)));
            drop(queue);

            // Even after a panic the thread must go on, or leases would never end.
            let _ = catch_unwind(AssertUnwindSafe(|| match job {
                Job::Show(_) if stale => after_gap = true,
                Job::Show(frame) => recipient.receive(frame, std::mem::take(&mut after_gap)),
                Job::Forget(images) => recipient.forget(&images),
            }));
            self.update(|queue| queue.finished += 1);
        }
    }

    fn update<T>(&self, change: impl FnOnce(&mut Queue) -> T) -> T {
        let result = change(&mut lock(&self.queue));
        self.changed.notify_all();
        result
    }

    fn wait_until(&self, ready: impl Fn(&Queue) -> bool) -> MutexGuard<'_, Queue> {
        let waited = self.changed.wait_while(lock(&self.queue), |queue| !ready(queue));
        waited.unwrap_or_else(PoisonError::into_inner)
    }
}
