//! Carries frames from the engine, which must not block, to something that may.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use flipbook_sync::lock;

use super::Frame;
use super::threads::Thread;

/// The slow end of a [`Courier`]. It is used and dropped on the courier's thread.
pub trait Recipient: Send + 'static {
    /// Whether the `next` frame makes one that is still `waiting` not worth reading.
    fn supersedes(next: &Frame, waiting: &Frame) -> bool;

    /// Reads a frame.
    fn receive(&mut self, frame: Frame);

    /// Drops whatever is kept from the frames so far.
    fn forget(&mut self) {}
}

/// A queue of frames and the thread that empties it. Dropping it finishes the queue first.
///
/// The queue needs no bound: each frame in it keeps a swapchain image from being reused.
pub struct Courier {
    shared: Arc<Shared>,
    supersedes: fn(&Frame, &Frame) -> bool,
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
    Forget,
}

impl Courier {
    pub fn start<R: Recipient>(name: &str, recipient: R) -> io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let theirs = Arc::clone(&shared);
        let _thread = Thread::spawn(name, move || theirs.serve(recipient))?;
        Ok(Self { shared, supersedes: R::supersedes, _thread })
    }

    /// Queues a frame without waiting, and drops the one that it supersedes.
    pub fn show(&self, mut frame: Frame) {
        let mut queue = lock(&self.shared.queue);
        if let Some(Job::Show(waiting)) = queue.jobs.back_mut()
            && (self.supersedes)(&frame, waiting)
        {
            // Its damage is relative to a frame that the recipient will never see.
            frame.damage.clear();
            let stale = std::mem::replace(waiting, frame);
            // Ending a lease takes the engine's lock.
            drop(queue);
            drop(stale);
            return;
        }
        drop(queue);
        self.post(Job::Show(frame));
    }

    /// Waits until the frames queued so far are finished and forgotten.
    pub fn forget(&self) {
        let ticket = self.post(Job::Forget);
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
    fn serve(&self, mut recipient: impl Recipient) {
        loop {
            let mut queue = self.wait_until(|queue| queue.closed || !queue.jobs.is_empty());
            let Some(job) = queue.jobs.pop_front() else { return };
            drop(queue);

            // Even after a panic the thread must go on, or leases would never end.
            let _ = catch_unwind(AssertUnwindSafe(|| match job {
                Job::Show(frame) => recipient.receive(frame),
                Job::Forget => recipient.forget(),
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
