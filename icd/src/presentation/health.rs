//! What a device's queues have in common: whether it is lost, and who waits on their progress.

use std::sync::{Arc, Mutex, Once};

use ash::vk;
use flipbook_presenter::Presenter;
use flipbook_presenter::scenario::{DeviceCalls, DeviceFailure};
use flipbook_sync::{Point, Timeline, WaitList, Waker, lock};
use flipbook_trace::Event;

use crate::error::Result;
use crate::log;

/// The state of a device that its queues share.
pub struct Health {
    pub presenter: Arc<Presenter>,
    pub lost: Point,
    announced: Once,
    /// Queues that have stopped at a `VkEvent`.
    event_waiters: Mutex<WaitList>,
    /// Threads that wait for a query.
    work_waiters: Mutex<WaitList>,
}

impl Health {
    pub fn new(presenter: Arc<Presenter>) -> Self {
        Self {
            presenter,
            lost: Timeline::new(0).point(1),
            announced: Once::new(),
            event_waiters: Mutex::default(),
            work_waiters: Mutex::default(),
        }
    }

    /// Loses the device. Every wait ends, and queued work signals its payloads without running.
    pub fn lose(&self, reason: &str) {
        self.announced.call_once(|| {
            log!(Error, "the device is lost: {reason}");
            self.presenter.trace(|| Event::DeviceLost { reason: reason.into() });
        });
        self.lost.signal();
    }

    /// Fails if the device is lost.
    pub fn check(&self) -> Result<()> {
        if self.lost.is_reached() { Err(vk::Result::ERROR_DEVICE_LOST.into()) } else { Ok(()) }
    }

    /// Fails if the scenario says that this call does.
    pub fn check_scenario(&self, call: DeviceCalls) -> Result<()> {
        match self.presenter.device_failure(call) {
            None => Ok(()),
            Some(DeviceFailure::OutOfMemory) => Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY.into()),
            Some(DeviceFailure::DeviceLost) => {
                self.lose("the scenario says so");
                self.check()
            }
        }
    }

    pub fn poll_lost(&self, waker: &Waker) -> bool {
        self.lost.poll(waker)
    }

    pub fn watch_events(&self, waker: &Waker) {
        lock(&self.event_waiters).register(waker);
    }

    pub fn events_changed(&self) {
        lock(&self.event_waiters).wake_all();
    }

    pub fn watch_work(&self, waker: &Waker) {
        lock(&self.work_waiters).register(waker);
    }

    pub fn work_was_done(&self) {
        lock(&self.work_waiters).wake_all();
    }
}
