//! Waking a waiter, so that it polls again.

use std::sync::{Arc, Weak};

use smallvec::SmallVec;

use crate::primitives::{Condvar, Mutex};
use crate::time::Time;

/// Something that can be woken. Waking never blocks and runs no one else's code.
pub(crate) trait Wake: Send + Sync {
    fn wake(&self);

    /// Asks for a wake at a real time. Only a thread that is about to sleep can honour this.
    fn wake_at(&self, _: Time) {}

    /// Notes that the wait is for a frame that the display already has.
    fn note_awaits_display(&self) {}

    /// Notes that the wait's timeout is the driver's own.
    fn note_own_timeout(&self) {}
}

/// Wakes one waiter. It is weak, so a waiter that has given up leaves nothing behind.
#[derive(Clone, Debug)]
pub struct Waker(Weak<dyn Wake>);

impl Waker {
    /// A waker for a poll that will not be followed by a wait.
    pub fn none() -> Self {
        Self(Weak::<Parker>::new())
    }

    pub(crate) fn new(target: &Arc<impl Wake + 'static>) -> Self {
        Self(Arc::downgrade(target) as Weak<dyn Wake>)
    }

    /// Makes the waiter poll again, now or when it next would sleep.
    pub fn wake(&self) {
        if let Some(target) = self.0.upgrade() {
            target.wake();
        }
    }

    /// Makes the waiter poll again at the real time `time`, unless it is woken first. Only its own
    /// poll may ask for this, on the real clock: a thread that sleeps already does not notice.
    pub fn wake_at(&self, time: Time) {
        if let Some(target) = self.0.upgrade() {
            target.wake_at(time);
        }
    }

    /// Says that the current poll waits for a frame that the display already has. Only time can
    /// end such a wait, so the virtual clock may skip straight to its timeout.
    pub fn note_awaits_display(&self) {
        if let Some(target) = self.0.upgrade() {
            target.note_awaits_display();
        }
    }

    /// Says that the wait's timeout is the driver's own, and so no loop of the program's repeats the
    /// wait. If nothing could end it, the virtual clock may skip straight to that timeout.
    pub fn note_own_timeout(&self) {
        if let Some(target) = self.0.upgrade() {
            target.note_own_timeout();
        }
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }
}

/// The waiters on one condition. It belongs under the lock that guards that condition.
#[derive(Debug, Default)]
pub struct WaitList(SmallVec<[Waker; 2]>);

impl WaitList {
    /// Adds a waiter, once, until the next [`wake_all`](Self::wake_all).
    pub fn register(&mut self, waker: &Waker) {
        if waker.is_alive() {
            self.0.retain(|other| other.is_alive() && !other.0.ptr_eq(&waker.0));
            self.0.push(waker.clone());
        }
    }

    /// Wakes and forgets every waiter.
    pub fn wake_all(&mut self) {
        self.0.drain(..).for_each(|waker| waker.wake());
    }
}

/// Where one thread sleeps. A wake that comes first is kept for the next sleep.
#[derive(Debug, Default)]
pub(crate) struct Parker {
    state: Mutex<ParkerState>,
    woken: Condvar,
}

#[derive(Debug, Default)]
struct ParkerState {
    park: Park,
    /// When it counts as woken. This lasts through any number of sleeps, until it is woken.
    alarm: Option<Time>,
    awaits_display: bool,
    has_own_timeout: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Park {
    #[default]
    Awake,
    Asleep,
    Woken,
}

impl Parker {
    /// Sleeps until woken, or until the real time `deadline`. Says whether it was woken.
    pub(crate) fn park(&self, deadline: Time) -> bool {
        let mut state = self.state.lock();
        let alarm = state.alarm.filter(|&alarm| alarm < deadline);
        let end = alarm.unwrap_or(deadline);
        while state.park != Park::Woken {
            let timeout = (end != Time::NEVER).then(|| end - Time::real());
            if timeout.is_some_and(|timeout| timeout.is_zero()) {
                break;
            }
            state.park = Park::Asleep;
            state = self.woken.wait(state, timeout);
        }
        let woken = std::mem::take(&mut state.park) == Park::Woken || alarm.is_some();
        if woken {
            state.alarm = None;
        }
        woken
    }

    /// Whether [`Waker::note_awaits_display`] has been called since this was.
    pub(crate) fn take_awaits_display(&self) -> bool {
        std::mem::take(&mut self.state.lock().awaits_display)
    }

    /// Whether [`Waker::note_own_timeout`] has been called.
    pub(crate) fn has_own_timeout(&self) -> bool {
        self.state.lock().has_own_timeout
    }
}

impl Wake for Parker {
    fn wake(&self) {
        // The notification is a system call, so a thread that is awake does not get one.
        let was = std::mem::replace(&mut self.state.lock().park, Park::Woken);
        if was == Park::Asleep {
            self.woken.notify_one();
        }
    }

    fn wake_at(&self, time: Time) {
        let alarm = &mut self.state.lock().alarm;
        *alarm = Some(alarm.map_or(time, |earlier| earlier.min(time)));
    }

    fn note_awaits_display(&self) {
        self.state.lock().awaits_display = true;
    }

    fn note_own_timeout(&self) {
        self.state.lock().has_own_timeout = true;
    }
}
