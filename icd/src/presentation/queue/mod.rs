//! Queues. A call turns its arguments into a job, sends it to the queue's task and returns.

mod runner;
mod worker;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use ash::vk;
use flipbook_hazard::{self as hazard, CallStack, Checker, HostWait, SemaphoreUse, Variant};
use flipbook_presenter::PresentQueue;
use flipbook_sync::{Timeline, lock};
use flipbook_trace::{Event, List, QueueId, SubmitId, WaitCall};

pub use worker::Blocked;

use crate::error::Result;
use crate::presentation::context::{Awaited, Context, capture_stack};
use crate::presentation::report::stack;
use crate::presentation::sync::{Fence, Semaphore};
use crate::rendering::command::{Origin, Recording};
use runner::{JobSender, Runner};
use worker::{Batch, Shared};

/// A queue.
pub struct Queue {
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
    /// The stages that each wait holds back. Where there are too few, the rest hold back all.
    pub wait_stages: List<vk::PipelineStageFlags2>,
    pub commands: List<Arc<Recording>>,
    pub signals: List<(Arc<Semaphore>, u64)>,
    /// The stages that each signal comes after. Where there are too few, the rest come after all.
    pub signal_stages: List<vk::PipelineStageFlags2>,
}

/// `stages`, and after those `ALL_COMMANDS` for ever.
fn or_all(stages: &[vk::PipelineStageFlags2]) -> impl Iterator<Item = vk::PipelineStageFlags2> {
    stages.iter().copied().chain(std::iter::repeat(vk::PipelineStageFlags2::ALL_COMMANDS))
}

impl Queue {
    pub fn new(device: &Context, name: QueueName) -> Self {
        let health = &device.health;
        let shared = Arc::new(Shared {
            health: Arc::clone(health),
            presents: PresentQueue::new(&health.presenter, health.lost.clone()),
            done: Timeline::new(0),
            blocked: Mutex::default(),
        });
        Self { name, shared, runner: OnceLock::new(), last_submit: AtomicU64::new(0) }
    }

    pub fn id(&self) -> QueueId {
        self.shared.presents.id()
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

    /// Whether one of its batches has finished.
    pub fn has_finished(&self, submit: SubmitId) -> bool {
        self.shared.done.value() >= submit.0
    }

    /// Readies the queue for work. Once this has succeeded, nothing keeps a job from being sent.
    pub fn sender(&self, device: &Context) -> Result<JobSender<'_>> {
        self.shared.health.check()?;
        // The application synchronises access to a queue, so no other thread is starting it.
        let runner = match self.runner.get() {
            Some(runner) => runner,
            None => {
                let runner = Runner::start(&self.shared, &device.gpu)?;
                self.runner.get_or_init(|| runner)
            }
        };
        Ok(runner.sender())
    }

    /// `vkQueueSubmit`.
    pub fn submit(
        &self,
        device: &Context,
        mut submissions: List<Submission>,
        fence: Option<&Fence>,
        variant: Variant,
    ) -> Result<()> {
        let mut sender = self.sender(device)?;
        if submissions.is_empty() && fence.is_some() {
            submissions.push(Submission::default());
        }
        let count = submissions.len();
        for (index, submission) in submissions.iter().enumerate() {
            let fence = fence.filter(|_| index + 1 == count);
            let weights = submission.commands.iter().map(|recording| recording.weight());
            let weight = weights.fold(0, u64::saturating_add);
            // Shaders and copies are what can turn out to be faulty when they run, and they take
            // far longer than this does.
            let stack = (weight == u64::MAX).then(capture_stack);
            let images = submission.commands.iter().flat_map(|it| it.swapchain_images());
            let cost =
                device.instance.presenter.charge_frames(images.map(|it| (it.swapchain, it.index)));
            let batch = device
                .check(|checker| self.batch(device, checker, submission, fence, variant, stack));
            sender.send_batch(Batch { cost, ..batch }, weight);
        }
        sender.flush();
        device.report_observations();
        device.runtime().note_submit();
        Ok(())
    }

    fn batch(
        &self,
        device: &Context,
        checker: &mut Checker,
        submission: &Submission,
        fence: Option<&Fence>,
        variant: Variant,
        stack: Option<CallStack>,
    ) -> Batch {
        let Submission { waits: awaited, wait_stages, commands, signals: signalled, signal_stages } =
            submission;
        let id = SubmitId(device.instance.ids.submits.next() + 1);
        self.last_submit.fetch_max(id.0, Ordering::Relaxed);
        device.instance.presenter.trace(|| Event::Submit {
            submit: id,
            queue: self.id(),
            waits: awaited.iter().map(|(semaphore, _)| semaphore.id).collect(),
            signals: signalled.iter().map(|(semaphore, _)| semaphore.id).collect(),
            fence: fence.map(|fence| fence.id),
        });
        let (mut waits, mut wait_uses) = (List::new(), List::new());
        for ((semaphore, value), stages) in awaited.iter().zip(or_all(wait_stages)) {
            let (wait, usage) = semaphore.submit_wait(*value, stages, checker);
            waits.push(wait);
            wait_uses.push(usage);
        }
        let (mut signals, mut signal_uses) = (List::new(), List::new());
        for ((semaphore, value), stages) in signalled.iter().zip(or_all(signal_stages)) {
            signal_uses.push(SemaphoreUse { stages, ..semaphore.usage(*value) });
            signals.push(semaphore.submit_signal(*value));
        }
        let origin = Origin { submit: id, stack };
        let start = |it: &Arc<Recording>| Arc::clone(it).start(&device.gpu, origin.clone());
        let (commands, steps): (_, List<_>) = commands.iter().map(start).unzip();
        let batch = hazard::Batch {
            id,
            queue: self.id(),
            family: self.name.family,
            variant,
            waits: &wait_uses,
            commands: &steps,
            signals: &signal_uses,
            fence: fence.map(Fence::usage),
        };
        checker.handle_submit(&batch, stack::capture);
        signals.extend(fence.map(Fence::submit_signal));
        Batch { id, waits, commands, signals, cost: Duration::ZERO }
    }

    /// `vkQueueWaitIdle`, which covers presents as if each had a fence (vkQueuePresentKHR).
    pub fn wait_idle(&self, device: &Context) -> Result<()> {
        self.wait_idle_as(Some(WaitCall::Idle), device, u64::MAX)?;
        device.check(|checker| checker.handle_queue_idle(self.id()));
        Ok(())
    }

    /// Waits for the queue to be idle, for at most `timeout` nanoseconds, on the driver's own account.
    pub fn finish_within(&self, device: &Context, timeout: u64) -> Result<()> {
        self.wait_idle_as(None, device, timeout)
    }

    fn wait_idle_as(&self, call: Option<WaitCall>, device: &Context, timeout: u64) -> Result<()> {
        let batches = self.shared.done.point(self.last_submit.load(Ordering::Relaxed));
        let presents = self.presents().idle_point();
        let missing = || HostWait::Idle(self.id());
        let idle = device.wait(Awaited { call, missing: Some(&missing) }, timeout, |waker| {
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
