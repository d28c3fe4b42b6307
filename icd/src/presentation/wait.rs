//! The waits that an application makes on a device. Each ends if the device is lost, is watched
//! for a hang, and is traced if it blocks.

use std::time::Duration;

use ash::vk;
use flipbook_sync::{Time, Waker, Watchdog};
use flipbook_trace::{Event, Outcome, WaitCall};

use crate::error::Result;
use crate::presentation::device::Device;
use crate::presentation::hazard::{Awaited, HangWatch};

/// How many of its fences or semaphores a wait needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quorum {
    All,
    Any,
}

impl Quorum {
    /// Whether enough are `signalled`.
    pub fn is_met(self, mut signalled: impl Iterator<Item = bool>) -> bool {
        match self {
            Self::All => signalled.all(|it| it),
            Self::Any => signalled.any(|it| it),
        }
    }
}

impl Device {
    /// Waits until `poll` gives a value, or gives `None` after `timeout` nanoseconds. Fails if the
    /// device is lost. If it hangs, the report starts from `awaited`.
    pub fn wait<T>(
        &self,
        awaited: Awaited<'_>,
        timeout: u64,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Result<Option<T>> {
        let (runtime, call) = (self.runtime(), awaited.call());
        let timeout = Duration::from_nanos(timeout);
        let mut watch = HangWatch::new(self, awaited, timeout);
        let interval = watch.interval();
        let look = &mut || watch.look();
        let mut blocked_since = None;
        let watchdog = interval.map(|interval| Watchdog { interval, look });
        let result = runtime.block_on(timeout, watchdog, |waker| {
            if self.health.poll_lost(waker) {
                return Some(Err(vk::Result::ERROR_DEVICE_LOST.into()));
            }
            let found = poll(waker);
            if found.is_none() && !timeout.is_zero() {
                blocked_since.get_or_insert_with(|| runtime.now());
            }
            found.map(Ok)
        });
        if let (Some(since), Some(call)) = (blocked_since, call) {
            self.trace_wait(call, since, &result);
        }
        result.transpose()
    }

    fn trace_wait<T>(&self, call: WaitCall, since: Time, end: &Option<Result<T>>) {
        self.instance.presenter.trace(|| Event::Wait {
            call,
            took: self.runtime().now().nanos_since(since),
            result: match end {
                Some(Ok(_)) => Outcome::Success,
                Some(Err(_)) => Outcome::DeviceLost,
                None => Outcome::Timeout,
            },
        });
    }

    /// A poll of an event or a query found nothing. Fails if the device is lost.
    pub fn note_empty_poll(&self) -> Result<()> {
        self.runtime().note_empty_poll();
        self.health.check()
    }

    /// Blocks until submitted work has made `ready` true. Fails if the device is lost.
    pub fn wait_for_work(&self, ready: impl Fn() -> bool) -> Result<()> {
        let poll = |waker: &Waker| {
            self.health.watch_work(waker);
            ready().then_some(())
        };
        self.wait(Awaited::Work, u64::MAX, poll).map(drop)
    }
}
