//! Queues. A call turns its arguments into a job, sends it to the queue's task and returns.

mod health;
mod runner;
mod worker;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use ash::vk;
use flipbook_presenter::PresentQueue;
use flipbook_sync::{Timeline, lock};
use flipbook_trace::{Event, List, QueueId, SubmitId};

pub use health::Health;
pub use worker::Blocked;

use crate::error::{Error, Result};
use crate::handle;
use crate::presentation::device::Device;
use crate::presentation::hazard::{Awaited, Tracker};
use crate::presentation::sync::{Fence, Semaphore};
use crate::rendering::command::Recording;
use runner::{Inlet, Runner};
use worker::{Batch, Shared};

handle!(vk::Queue => Queue);

/// A `VkQueue`.
pub struct Queue {
    device: Weak<Device>,
    /// Its index among all the queues of its device.
    slot: usize,
    name: QueueName,
    shared: Arc<Shared>,
    /// A queue that is never used gets no thread.
    runner: OnceLock<Runner>,
    last_submit: AtomicU64,
}

/// What the application asks for a queue by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueName {
    pub family: u32,
    /// Its index in the family.
    pub index: u32,
}

/// One `VkSubmitInfo`. Each semaphore comes with its value, which a binary one ignores.
#[derive(Default)]
pub struct Submission {
    pub waits: List<(Arc<Semaphore>, u64)>,
    pub commands: List<Arc<Recording>>,
    pub signals: List<(Arc<Semaphore>, u64)>,
}

impl Queue {
    pub fn new(device: Weak<Device>, health: &Arc<Health>, slot: usize, name: QueueName) -> Self {
        let shared = Arc::new(Shared {
            health: Arc::clone(health),
            presents: PresentQueue::new(&health.presenter, health.lost.clone()),
            done: Timeline::new(0),
            blocked: Mutex::default(),
        });
        Self { device, slot, name, shared, runner: OnceLock::new(), last_submit: AtomicU64::new(0) }
    }

    pub fn device(&self) -> Result<Arc<Device>> {
        self.device.upgrade().ok_or_else(|| Error::invalid("the queue's device was destroyed"))
    }

    pub fn id(&self) -> QueueId {
        self.shared.presents.id()
    }

    pub fn slot(&self) -> usize {
        self.slot
    }

    pub fn name(&self) -> QueueName {
        self.name
    }

    pub fn presents(&self) -> &PresentQueue {
        &self.shared.presents
    }

    /// What has stopped the queue, if anything has.
    pub fn blocked(&self) -> Option<Blocked> {
        lock(&self.shared.blocked).clone()
    }

    /// Readies the queue for work. Once this has succeeded, nothing keeps a job from being sent.
    pub fn open(&self, device: &Device) -> Result<Inlet<'_>> {
        self.shared.health.check()?;
        // The application synchronises access to a queue, so no other thread is starting it.
        let runner = match self.runner.get() {
            Some(runner) => runner,
            None => {
                let runner = Runner::start(&self.shared, &device.gpu)?;
                self.runner.get_or_init(|| runner)
            }
        };
        Ok(runner.open())
    }

    /// `vkQueueSubmit`.
    pub fn submit(
        &self,
        device: &Device,
        mut submissions: List<Submission>,
        fence: Option<&Fence>,
    ) -> Result<()> {
        let mut inlet = self.open(device)?;
        if submissions.is_empty() && fence.is_some() {
            submissions.push(Submission::default());
        }
        let (count, mut tracker) = (submissions.len(), device.tracker());
        for (index, submission) in submissions.into_iter().enumerate() {
            let fence = fence.filter(|_| index + 1 == count);
            let weights = submission.commands.iter().map(|recording| recording.weight());
            let weight = weights.fold(0, u64::saturating_add);
            inlet.send_batch(self.batch(device, &mut tracker, submission, fence), weight);
        }
        drop(tracker);
        inlet.close();
        Ok(())
    }

    fn batch(
        &self,
        device: &Device,
        tracker: &mut Tracker,
        submission: Submission,
        fence: Option<&Fence>,
    ) -> Batch {
        let Submission { waits, commands, signals } = submission;
        let id = SubmitId(device.instance.numbers.submits.next() + 1);
        self.last_submit.store(id.0, Ordering::Relaxed);
        device.instance.presenter.trace(|| Event::Submit {
            submit: id,
            queue: self.id(),
            waits: waits.iter().map(|(semaphore, _)| semaphore.id).collect(),
            signals: signals.iter().map(|(semaphore, _)| semaphore.id).collect(),
            fence: fence.map(|fence| fence.id),
        });
        let mut submit = tracker.submit(self, id);
        let waits = waits.iter().map(|(semaphore, value)| submit.wait(semaphore, *value)).collect();
        for recording in &commands {
            submit.use_images(recording.tagged_uses());
        }
        let mut signals: List<_> =
            signals.iter().map(|(semaphore, value)| submit.signal(semaphore, *value)).collect();
        signals.extend(fence.map(|fence| submit.signal_fence(fence)));
        Batch { id, waits, commands: commands.into_iter().map(Recording::start).collect(), signals }
    }

    /// `vkQueueWaitIdle`, which covers presents as if each had a fence (vkQueuePresentKHR).
    pub fn wait_idle(&self, device: &Device) -> Result<()> {
        self.wait_idle_for(device, u64::MAX)?;
        device.tracker().saw_idle(self);
        Ok(())
    }

    /// Waits for the queue to be idle, for at most `timeout` nanoseconds.
    pub fn wait_idle_for(&self, device: &Device, timeout: u64) -> Result<()> {
        let batches = self.shared.done.point(self.last_submit.load(Ordering::Relaxed));
        let presents = self.presents().idle_point();
        let idle = device.wait(Awaited::Idle(self), timeout, |waker| {
            std::iter::once(&batches).chain(&presents).all(|point| point.poll(waker)).then_some(())
        });
        idle.map(drop)
    }

    /// Stops the queue's task, for `vkDestroyDevice`. Work that it has not reached is dropped.
    pub fn stop(&self) {
        if let Some(runner) = self.runner.get() {
            runner.stop();
        }
    }
}
