//! The waits that an application makes on a device. Each ends if the device is lost, is watched
//! for a hang, and is traced.

use std::cell::Cell;
use std::time::Duration;

use ash::vk;
use flipbook_hazard::{Checker, HostWait, PendingWait};
use flipbook_presenter::scenario::DeviceCalls;
use flipbook_sync::{Wait, Waker, Watchdog};
use flipbook_trace::{Event, Outcome, WaitCall};

use super::Context;
use super::hang::HangWatch;
use crate::error::{Error, Result};

/// A timeout, or a time until the next display event, that is as good as for ever.
pub const ENDLESS: Duration = Duration::from_secs(60);

thread_local! {
    static BLOCKED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The display time for which the calling thread has been blocked in waits.
pub fn time_blocked() -> Duration {
    BLOCKED.get()
}

/// What a call waits for.
#[derive(Clone, Copy)]
pub struct Awaited<'a> {
    /// The call, if it is one that the trace records.
    pub call: Option<WaitCall>,
    /// What is still missing, for the hang check. A wait for a query has none.
    pub missing: Option<&'a dyn Fn() -> HostWait>,
}

impl<'a> Awaited<'a> {
    pub fn new(call: WaitCall, missing: &'a dyn Fn() -> HostWait) -> Self {
        Self { call: Some(call), missing: Some(missing) }
    }
}

/// `wait` as the hang check sees it, unless it is over or something outside the driver may end it.
pub fn pending_wait(wait: &Wait) -> Option<PendingWait> {
    let &Wait { ref point, semaphore, value, source } = wait;
    (!point.is_external() && !point.is_reached()).then_some(PendingWait {
        semaphore,
        value,
        source,
    })
}

impl Context {
    /// Waits until `poll` gives a value, or gives `None` after `timeout` nanoseconds. Fails if the
    /// device is lost. If it hangs, the report starts from `awaited`.
    pub fn wait<T>(
        &self,
        awaited: Awaited<'_>,
        timeout: u64,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Result<Option<T>> {
        let (runtime, Awaited { call, missing }) = (self.runtime(), awaited);
        let timeout = Duration::from_nanos(timeout);
        let mut watch = HangWatch::new(self);
        let interval = watch.interval();
        let mut check =
            missing.filter(|_| timeout >= ENDLESS).map(|missing| move || watch.check(&missing()));
        let watchdog = check.as_mut().map(|check| Watchdog { interval, look: check });
        let mut blocked = None;
        let result = runtime.block_on(timeout, watchdog, |waker| {
            if self.health.poll_lost(waker) {
                return Some(Err(vk::Result::ERROR_DEVICE_LOST.into()));
            }
            let found = poll(waker);
            if found.is_none() && !timeout.is_zero() {
                blocked.get_or_insert_with(|| {
                    (runtime.now(), self.instance.blocked_calls.enter(call))
                });
            }
            found.map(Ok)
        });
        let took = blocked.map(|(since, _)| runtime.now() - since);
        BLOCKED.set(BLOCKED.get().saturating_add(took.unwrap_or_default()));
        let outcome = match &result {
            Some(Ok(_)) => Outcome::Success,
            Some(Err(_)) => Outcome::DeviceLost,
            None => Outcome::Timeout,
        };
        // An acquire has an event of its own, and a poll that succeeds has its proof.
        let is_traced = took.is_some() || (call != Some(WaitCall::Acquire) && !timeout.is_zero());
        if let Some(call) = call.filter(|_| is_traced) {
            let took = took.unwrap_or_default().as_nanos() as u64;
            self.instance.presenter.trace(|| Event::Wait { call, took, result: outcome });
        }
        if outcome == Outcome::DeviceLost && call != Some(WaitCall::Acquire) {
            self.check(Checker::handle_wait_lost);
        }
        result.transpose()
    }

    /// Fails if the scenario says that the next wait does.
    pub fn begin_wait(&self) -> Result<()> {
        self.health
            .check_scenario(DeviceCalls::WAIT)
            .inspect_err(|error| self.note_failed_wait(error))
    }

    /// Fails if the device is lost, in a call that asks whether work has finished.
    pub fn check_health_in_poll(&self) -> Result<()> {
        self.health.check().inspect_err(|error| self.note_failed_wait(error))
    }

    fn note_failed_wait(&self, error: &Error) {
        if error.result() == vk::Result::ERROR_DEVICE_LOST {
            self.check(Checker::handle_wait_lost);
        }
    }

    /// A poll of an event or a query found nothing. Fails if the device is lost.
    pub fn note_empty_poll(&self) -> Result<()> {
        self.runtime().note_empty_poll();
        self.check_health_in_poll()
    }

    /// Blocks until submitted work has made `ready` true. Fails if the device is lost.
    pub fn wait_for_work(&self, ready: impl Fn() -> bool) -> Result<()> {
        let poll = |waker: &Waker| {
            self.health.watch_work(waker);
            ready().then_some(())
        };
        self.wait(Awaited { call: None, missing: None }, u64::MAX, poll).map(drop)
    }
}
