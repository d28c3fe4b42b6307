//! Doing work on several threads while taking its results in order, so that nothing that the user
//! sees depends on `--jobs`.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::thread::{self, ThreadId};

/// Tells running work that its result is no longer wanted.
#[derive(Default)]
pub struct Cancellation {
    is_cancelled: AtomicBool,
    /// What wakes the work on each thread.
    wakers: Mutex<HashMap<ThreadId, Box<dyn Fn() + Send>>>,
}

impl Cancellation {
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::SeqCst)
    }

    /// Has `wake` called upon cancellation, in place of whatever this thread gave before.
    pub fn on_cancel(&self, wake: impl Fn() + Send + 'static) {
        let mut wakers = self.wakers.lock().unwrap_or_else(PoisonError::into_inner);
        wakers.insert(thread::current().id(), Box::new(wake));
    }

    fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::SeqCst);
        self.wakers.lock().unwrap_or_else(PoisonError::into_inner).values().for_each(|wake| wake());
    }
}

/// Does `work` on each item with up to `jobs` threads, and passes the results to `take` in order.
///
/// No new item starts while `take` runs, so it can do parallel work of its own. The first error or
/// `Break` ends it all, and cancels the work that is running.
pub fn in_order<T: Sync, R: Send>(
    jobs: usize,
    items: &[T],
    work: impl Fn(&T, &Cancellation) -> anyhow::Result<R> + Sync,
    mut take: impl FnMut(&T, R) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<()> {
    let (next, cancellation, taking) =
        (AtomicUsize::new(0), Cancellation::default(), Mutex::new(()));
    let next_item = || {
        drop(taking.lock());
        let index = next.fetch_add(1, Ordering::Relaxed);
        items.get(index).filter(|_| !cancellation.is_cancelled()).map(|item| (index, item))
    };
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for sender in vec![sender; jobs.min(items.len())] {
            let (next_item, work, cancellation) = (&next_item, &work, &cancellation);
            scope.spawn(move || {
                while let Some((index, item)) = next_item() {
                    let _ = sender.send((index, work(item, cancellation)));
                }
            });
        }
        let mut early = BTreeMap::new();
        let mut take_all = || {
            for (index, item) in items.iter().enumerate() {
                while !early.contains_key(&index) {
                    early.extend([receiver.recv()?]);
                }
                let _taking = taking.lock();
                if take(item, early.remove(&index).expect("it has just arrived")?)?.is_break() {
                    break;
                }
            }
            Ok(())
        };
        let result = take_all();
        cancellation.cancel();
        result
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_a_break_cancels_running_work() {
        let last_started = AtomicBool::new(false);
        let work = |&item: &u32, cancellation: &Cancellation| {
            // The first item ends after the second, and the last only when it is cancelled.
            last_started.fetch_or(item == 2, Ordering::Relaxed);
            let awaited =
                [Some(&last_started), None, Some(&cancellation.is_cancelled)][item as usize];
            while awaited.is_some_and(|flag| !flag.load(Ordering::Relaxed)) {
                thread::yield_now();
            }
            Ok(item)
        };
        let mut taken = Vec::new();
        let take = |_: &u32, result| {
            taken.push(result);
            Ok(if result == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        };
        in_order(2, &[0, 1, 2], work, take).unwrap();
        assert_eq!(taken, [0, 1]);
    }
}
