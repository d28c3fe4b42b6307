//! Passes frames from the engine, which must not block, to a consumer on another thread.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use flipbook_sync::lock;

use super::Frame;
use super::threads::Thread;

/// What takes the frames of a [`FrameQueue`]. It is used and dropped on the queue's thread.
pub trait FrameConsumer: Send + 'static {
    /// Whether the `next` frame makes one that is still `waiting` not worth reading.
    fn supersedes(next: &Frame, waiting: &Frame) -> bool;

    /// Reads a frame, or starts to.
    fn receive(&mut self, frame: Frame);

    /// Waits for the oldest frame that has only been started on, and says whether there was one.
    /// This is called whenever no frame is waiting.
    fn finish_oldest(&mut self) -> bool {
        false
    }

    /// Finishes the frames so far, and drops whatever is kept from them.
    fn forget(&mut self) {}
}

/// A queue of frames and the thread that empties it. Dropping it finishes the queue first.
///
/// The queue needs no bound: each frame in it keeps a swapchain image from being reused.
pub struct FrameQueue {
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
    /// How many `Forget` jobs there have been, and how many of them are done.
    to_forget: u64,
    forgotten: u64,
    closed: bool,
}

enum Job {
    Show(Frame),
    Forget,
}

impl FrameQueue {
    pub fn start<R: FrameConsumer>(name: &str, consumer: R) -> io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let theirs = Arc::clone(&shared);
        let _thread = Thread::spawn(name, move || theirs.serve(consumer))?;
        Ok(Self { shared, supersedes: R::supersedes, _thread })
    }

    /// Queues a frame without waiting, and drops the one that it supersedes.
    pub fn show(&self, mut frame: Frame) {
        let mut queue = lock(&self.shared.queue);
        if let Some(Job::Show(waiting)) = queue.jobs.back_mut()
            && (self.supersedes)(&frame, waiting)
        {
            // Its damage is relative to a frame that the consumer will never see.
            frame.damage.clear();
            let stale = std::mem::replace(waiting, frame);
            // Ending a lease takes the engine's lock.
            drop(queue);
            drop(stale);
            return;
        }
        queue.jobs.push_back(Job::Show(frame));
        drop(queue);
        self.shared.changed.notify_all();
    }

    /// Waits until the frames queued so far are finished and forgotten.
    pub fn forget(&self) {
        let ticket = self.shared.update(|queue| {
            queue.jobs.push_back(Job::Forget);
            queue.to_forget += 1;
            queue.to_forget
        });
        drop(self.shared.wait_until(|queue| queue.forgotten >= ticket));
    }
}

impl Drop for FrameQueue {
    fn drop(&mut self) {
        self.shared.update(|queue| queue.closed = true);
    }
}

impl Shared {
    fn serve(&self, mut consumer: impl FrameConsumer) {
        loop {
            let idle = lock(&self.queue).jobs.is_empty();
            if idle && ignore_panic(|| consumer.finish_oldest()) {
                continue;
            }
            let mut queue = self.wait_until(|queue| queue.closed || !queue.jobs.is_empty());
            let Some(job) = queue.jobs.pop_front() else { return };
            drop(queue);
            match job {
                Job::Show(frame) => ignore_panic(|| consumer.receive(frame)),
                Job::Forget => {
                    ignore_panic(|| consumer.forget());
                    self.update(|queue| queue.forgotten += 1);
                }
            }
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

/// Even after a panic the thread must go on, or leases would never end.
fn ignore_panic<T: Default>(work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_default()
}
