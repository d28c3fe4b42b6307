//! The threads that help with large commands.
//!
//! The thread that brings a task always works on it too, so a task finishes even if every helper
//! is busy with another queue's, or could not be started.

use std::any::Any;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use flipbook_process::NotInherited;

/// Starts a thread with the given name.
pub type Spawn = fn(&str, Box<dyn FnOnce() + Send>) -> io::Result<JoinHandle<()>>;

/// The default [`Spawn`], which starts an ordinary thread.
pub(crate) const PLAIN_SPAWN: Spawn =
    |name, body| thread::Builder::new().name(name.into()).spawn(body);

type Task<'a> = &'a (dyn Fn() + Sync);

/// Helper threads, which start when first wanted, sleep when idle, and are joined on drop.
pub(crate) struct Pool {
    shared: Arc<Shared>,
    capacity: usize,
    spawn: Spawn,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    offered: Condvar,
    finished: Condvar,
}

#[derive(Default)]
struct State {
    /// A slot is emptied only by the thread that filled it.
    offers: Vec<Option<SharedTask>>,
    threads: Vec<NotInherited<JoinHandle<()>>>,
    stopping: bool,
}

struct SharedTask {
    task: Task<'static>,
    /// How many more helpers may join.
    wanted: usize,
    running: usize,
    panic: Option<Box<dyn Any + Send>>,
}

/// Locks a mutex whose data stays consistent even if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    /// A pool of at most `capacity` helpers.
    pub fn new(capacity: usize, spawn: Spawn) -> Self {
        Self { shared: Arc::default(), capacity, spawn }
    }

    /// Calls `task` here, and on up to `helpers` other threads that wake before it returns.
    /// Waits for them all, and passes on a panic from any.
    pub fn run(&self, helpers: usize, task: Task<'_>) {
        let wanted = helpers.min(self.capacity);
        if wanted == 0 {
            return task();
        }
        // SAFETY: helpers only call the task while they count as running, and `withdraw`, which
        // every path below reaches, waits until none does.
        let task = unsafe { std::mem::transmute::<Task<'_>, Task<'static>>(task) };
        let slot = self.offer(SharedTask { task, wanted, running: 0, panic: None });
        let own = panic::catch_unwind(AssertUnwindSafe(task));
        if let Some(payload) = self.withdraw(slot).or(own.err()) {
            panic::resume_unwind(payload);
        }
    }

    fn offer(&self, offer: SharedTask) -> usize {
        let wanted = offer.wanted;
        let mut state = lock(&self.shared.state);
        while state.threads.len() < wanted {
            let shared = Arc::clone(&self.shared);
            let help = Box::new(move || shared.help());
            let Ok(thread) = (self.spawn)("flipbook-render", help) else { break };
            state.threads.push(NotInherited::new(thread));
        }
        let slot = state.offers.iter().position(Option::is_none).unwrap_or_else(|| {
            state.offers.push(None);
            state.offers.len() - 1
        });
        state.offers[slot] = Some(offer);
        drop(state);
        (0..wanted).for_each(|_| self.shared.offered.notify_one());
        slot
    }

    fn withdraw(&self, slot: usize) -> Option<Box<dyn Any + Send>> {
        let busy = |state: &mut State| {
            state.offers[slot].as_mut().is_some_and(|offer| {
                offer.wanted = 0;
                offer.running > 0
            })
        };
        let state = self.shared.finished.wait_while(lock(&self.shared.state), busy);
        state.unwrap_or_else(PoisonError::into_inner).offers[slot].take()?.panic
    }
}

impl Shared {
    fn help(&self) {
        let mut state = lock(&self.state);
        while !state.stopping {
            let Some((slot, task)) = state.join() else {
                state = self.offered.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            drop(state);
            let outcome = panic::catch_unwind(AssertUnwindSafe(task));
            if lock(&self.state).leave(slot, outcome.err()) {
                self.finished.notify_all();
            }
            state = lock(&self.state);
        }
    }
}

impl State {
    fn join(&mut self) -> Option<(usize, Task<'static>)> {
        self.offers.iter_mut().enumerate().find_map(|(slot, offer)| {
            let offer = offer.as_mut().filter(|offer| offer.wanted > 0)?;
            offer.wanted -= 1;
            offer.running += 1;
            Some((slot, offer.task))
        })
    }

    /// Returns whether this was the last helper.
    fn leave(&mut self, slot: usize, panic: Option<Box<dyn Any + Send>>) -> bool {
        let offer = self.offers[slot].as_mut().expect("an offer stays until its helpers leave");
        // A task returns only once its work has all been taken.
        offer.wanted = 0;
        offer.running -= 1;
        offer.panic = offer.panic.take().or(panic);
        offer.running == 0
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let threads = {
            let mut state = lock(&self.shared.state);
            state.stopping = true;
            std::mem::take(&mut state.threads)
        };
        self.shared.offered.notify_all();
        for thread in threads.into_iter().filter_map(NotInherited::into_inner) {
            // Helpers catch their tasks' panics, so there is no error to report.
            drop(thread.join());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::sync::{Barrier, OnceLock};
    use std::time::Duration;

    use super::*;

    #[test]
    fn no_thread_starts_until_help_is_wanted() {
        let pool = Pool::new(3, PLAIN_SPAWN);
        pool.run(0, &|| {});
        assert_eq!(lock(&pool.shared.state).threads.len(), 0);
        pool.run(2, &|| {});
        assert_eq!(lock(&pool.shared.state).threads.len(), 2);
    }

    #[test]
    fn an_idle_helper_sleeps_until_it_is_wanted() {
        let pool = Pool::new(1, PLAIN_SPAWN);
        let both = Barrier::new(2);
        let caller = thread::current().id();
        let helper = OnceLock::new();
        pool.run(1, &|| {
            both.wait();
            if thread::current().id() != caller {
                helper.get_or_init(|| fs::canonicalize("/proc/thread-self").unwrap());
            }
        });
        let activity = || {
            let status = fs::read_to_string(helper.get().unwrap().join("status")).unwrap();
            let lines =
                status.lines().filter(|line| line.contains("State") || line.contains("ctxt"));
            lines.collect::<String>()
        };
        // A thread that spins is never asleep, and one that polls keeps counting switches.
        let is_still = || {
            let before = activity();
            thread::sleep(Duration::from_millis(100));
            before.contains("sleeping") && activity() == before
        };
        assert!((0..300).any(|_| is_still()));
    }

    #[test]
    fn several_threads_share_one_pool() {
        let pool = Pool::new(2, PLAIN_SPAWN);
        let sum_to_100 = || {
            let (next, sum) = (AtomicUsize::new(0), AtomicUsize::new(0));
            pool.run(2, &|| {
                while let item @ ..=100 = next.fetch_add(1, Ordering::Relaxed) {
                    sum.fetch_add(item, Ordering::Relaxed);
                }
            });
            sum.into_inner()
        };
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..200).for_each(|_| assert_eq!(sum_to_100(), 5050)));
            }
        });
    }

    #[test]
    fn a_helpers_panic_reaches_the_caller() {
        let pool = Pool::new(1, PLAIN_SPAWN);
        let both = Barrier::new(2);
        let caller = thread::current().id();
        let task = || {
            both.wait();
            assert_eq!(thread::current().id(), caller);
        };
        assert!(panic::catch_unwind(AssertUnwindSafe(|| pool.run(1, &task))).is_err());
    }
}
