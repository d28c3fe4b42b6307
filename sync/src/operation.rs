//! Signal and wait operations, with what a trace or a diagnosis needs to say about them.

use flipbook_sync::{Point, Time, Waker};
use flipbook_trace::{
    AcquireId, Event, Object, PresentId, QueueId, SemaphoreId, Signaller, SubmitId, SwapchainId,
};

use crate::Tracer;

/// A submitted signal operation on a fence or a semaphore.
#[derive(Debug)]
pub struct Signal {
    /// What to signal.
    pub point: Point,
    /// Whose it is.
    pub object: Object,
    /// Its value, for a timeline semaphore.
    pub value: Option<u64>,
}

impl Signal {
    /// Performs it. The event comes first, so that the trace has causes before their effects.
    pub fn perform(&self, by: Signaller, time: Time, tracer: &Tracer) {
        tracer.record_with(|| (time, Event::Signal { object: self.object, by, value: self.value }));
        self.point.signal();
    }
}

/// A submitted wait operation on a semaphore.
#[derive(Clone, Debug)]
pub struct Wait {
    /// What to wait for.
    pub point: Point,
    /// Whose it is.
    pub semaphore: SemaphoreId,
    /// Its value, for a timeline semaphore.
    pub value: Option<u64>,
    /// What is to signal it, if that had been submitted when the wait was.
    pub source: Option<Source>,
}

/// A submitted signal operation, and where to look if it does not come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A batch on a queue.
    Submit(SubmitId, QueueId),
    /// A present on a queue.
    Present(PresentId, QueueId),
    /// An acquire from a swapchain.
    Acquire(AcquireId, SwapchainId),
}

/// The first of `waits` that is not over, which will wake `waker`.
pub fn first_pending<'a>(waits: &'a [Wait], waker: &Waker) -> Option<&'a Wait> {
    waits.iter().find(|wait| !wait.point.poll(waker))
}
