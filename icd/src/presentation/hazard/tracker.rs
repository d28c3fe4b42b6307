//! One device's knowledge, and the operations that add to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use flipbook_trace::{FenceId, Object, OperationId, SemaphoreId, SubmitId, SwapchainId};

use super::Reporter;
use super::knowledge::{Clock, Evidence, LANES, Place};
use super::payloads::{FenceState, SemaphoreState};
use super::swapchains::SwapchainState;
use crate::presentation::instance::Instance;
use crate::presentation::queue::Queue;

/// The hazard checks of one device. They run in the application's calls, in the order of those.
pub struct Tracker {
    pub(super) instance: Arc<Instance>,
    /// What the latest work in each lane knows. The first is the host's.
    pub(super) clocks: [Clock; LANES],
    /// The latest place in each lane.
    pub(super) latest: [u64; LANES],
    pub(super) fences: BTreeMap<FenceId, FenceState>,
    pub(super) semaphores: BTreeMap<SemaphoreId, SemaphoreState>,
    pub(super) swapchains: BTreeMap<SwapchainId, SwapchainState>,
    /// Timeline waits that were submitted before their signals. While there are any, the order of
    /// calls is not the order of the work, and checks on that order are left out.
    pub(super) early_waits: Vec<(SemaphoreId, u64)>,
    pub(super) has_had_swapchain: bool,
}

/// A batch or a present call that is being checked.
pub struct Operation<'a> {
    pub(super) tracker: &'a mut Tracker,
    pub(super) source: OperationId,
    pub(super) place: Place,
}

impl Tracker {
    pub fn new(instance: Arc<Instance>) -> Self {
        let mut clocks = [Clock::default(); LANES];
        clocks[Place::HOST.lane].add(Place::HOST);
        Self {
            instance,
            clocks,
            latest: [0; LANES],
            fences: BTreeMap::new(),
            semaphores: BTreeMap::new(),
            swapchains: BTreeMap::new(),
            early_waits: Vec::new(),
            has_had_swapchain: false,
        }
    }

    pub(super) fn reporter(&self) -> &Reporter {
        &self.instance.reporter
    }

    pub(super) fn describe(&self, object: Object) -> String {
        self.reporter().describe(object)
    }

    pub(super) fn host(&self) -> &Clock {
        &self.clocks[Place::HOST.lane]
    }

    pub(super) fn convince_host(&mut self, evidence: &Evidence) {
        evidence.convince(Place::HOST, &mut self.clocks[Place::HOST.lane]);
    }

    pub(super) fn order_is_known(&self) -> bool {
        self.early_waits.is_empty()
    }

    /// Work knows what the host knew when it was submitted, and what earlier work in its lane did.
    pub(super) fn begin(&mut self, source: OperationId, place: Place) -> Operation<'_> {
        let host = *self.host();
        self.clocks[place.lane].join(&host);
        self.latest[place.lane] = place.number;
        Operation { tracker: self, source, place }
    }

    /// Begins to check a batch: its waits, then its uses of images, then its signals.
    pub fn submit(&mut self, queue: &Queue, id: SubmitId) -> Operation<'_> {
        let place = Place::submit(queue.slot(), id.0);
        // A batch's signals come after all its queue's commands so far ("Semaphore Signaling").
        self.clocks[place.lane].add(place);
        self.begin(OperationId::Submit(id, queue.id()), place)
    }

    /// The application has waited for `queue` to be idle.
    pub fn saw_idle(&mut self, queue: &Queue) {
        let lanes = [Place::submit(queue.slot(), 0).lane, Place::present(queue.slot(), 0).lane];
        for lane in lanes {
            let mut clock = self.clocks[lane];
            clock.add(Place { lane, number: self.latest[lane] });
            self.convince_host(&Evidence::of(clock));
        }
    }
}

impl Operation<'_> {
    pub(super) fn clock(&self) -> &Clock {
        &self.tracker.clocks[self.place.lane]
    }
}

/// An operation in words, such as "submit 42".
pub(super) fn name_of(source: OperationId) -> String {
    match source {
        OperationId::Submit(id, _) => id.to_string(),
        OperationId::Present(id, _) => id.to_string(),
        OperationId::Acquire(id, _) => id.to_string(),
    }
}
