//! Getting jobs to a queue's worker, and choosing the thread that runs it.

use std::sync::{Arc, Mutex};

use ash::vk;
use crossbeam_channel::Sender;
use flipbook_presenter::Ticket;
use flipbook_sync::{ClockKind, Runtime, Task, TaskHandle, Time, Waker, lock};

use super::worker::{Batch, Job, Shared, Worker};
use crate::error::{Error, Result};
use crate::rendering::gpu::Gpu;

/// Writing this many bytes takes about as long as waking a thread to do it.
const INLINE_WEIGHT_LIMIT: u64 = 128 * 1024;

/// A queue's worker and its task.
pub(super) struct Runner {
    shared: Arc<Shared>,
    worker: Arc<Mutex<Worker>>,
    task: TaskHandle,
    jobs: Sender<Job>,
}

impl Runner {
    pub fn start(shared: &Arc<Shared>, gpu: &Arc<Gpu>) -> Result<Self> {
        let (jobs, inbox) = crossbeam_channel::unbounded();
        let worker = Arc::new(Mutex::new(Worker::new(Arc::clone(shared), Arc::clone(gpu), inbox)));
        let task = shared.health.presenter.runtime().spawn("flipbook-queue", {
            let worker = Arc::clone(&worker);
            move |waker: &Waker| lock(&worker).run(waker)
        });
        let task = task.map_err(|error| {
            let message = format_args!("cannot start the queue's thread: {error}");
            Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, message)
        })?;
        Ok(Self { shared: Arc::clone(shared), worker, task, jobs })
    }

    fn runtime(&self) -> &Runtime {
        self.shared.health.presenter.runtime()
    }

    pub fn sender(&self) -> JobSender<'_> {
        JobSender { runner: self, weight: if self.jobs.is_empty() { 0 } else { u64::MAX } }
    }

    pub fn stop(&self) {
        self.runtime().stop(&self.task);
    }

    /// Runs the worker on this thread, unless it is busy. Says whether its task can stay asleep.
    fn run_here(&self) -> bool {
        let Ok(mut worker) = self.worker.try_lock() else { return false };
        worker.is_free() && worker.run(self.task.waker()) == Time::NEVER
    }
}

/// Sends the jobs of one call to a queue.
pub struct JobSender<'a> {
    runner: &'a Runner,
    /// A bound on the work that waits in the channel.
    weight: u64,
}

impl JobSender<'_> {
    pub(super) fn send_batch(&mut self, batch: Batch, weight: u64) {
        self.weight = self.weight.saturating_add(weight);
        batch.signals.iter().for_each(|signal| self.runner.runtime().note_signal(&signal.point));
        self.send(Job::Batch(batch));
    }

    pub fn send_present(&self, ticket: Ticket) {
        self.send(Job::Present(ticket));
    }

    fn send(&self, job: Job) {
        self.runner.jobs.send(job).expect("the runner keeps the worker, which has the receiver");
    }

    /// Sets the queue to work on what it has been sent.
    ///
    /// Work that is cheaper than waking the queue's thread is done here. The worker never blocks,
    /// so the call still waits for nothing: what cannot run yet is left to that thread.
    pub fn flush(self) {
        let runtime = self.runner.runtime();
        if runtime.clock() == ClockKind::Real
            && self.weight <= INLINE_WEIGHT_LIMIT
            && self.runner.run_here()
        {
            return;
        }
        self.runner.task.wake();
        runtime.settle();
    }
}
