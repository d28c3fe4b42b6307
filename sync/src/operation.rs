//! Signal and wait operations, with what a trace or a diagnosis needs to say about them.

use flipbook_trace::{Event, Object, OperationId, SemaphoreId, Signaller};

use crate::{Point, Time, Tracer, Waker};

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
    pub source: Option<OperationId>,
}

/// The first of `waits` that is not over, which will wake `waker`.
pub fn first_pending<'a>(waits: &'a [Wait], waker: &Waker) -> Option<&'a Wait> {
    waits.iter().find(|wait| !wait.point.poll(waker))
}
