//! The real clock's scheduler: a thread for each task.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use flipbook_process::NotInherited;

use super::{Sleeper, Task, TaskHandle, TaskId};
use crate::primitives::{AtomicBool, AtomicU64, Builder, JoinHandle, Mutex, Ordering};
use crate::thread::with_signals_blocked;
use crate::time::Time;
use crate::waker::{Parker, Wake, Waker};

#[derive(Default)]
pub(super) struct RealScheduler {
    next_id: AtomicU64,
    running: Mutex<Vec<Thread>>,
}

struct Thread {
    id: TaskId,
    parker: Arc<Parker>,
    stopping: Arc<AtomicBool>,
    handle: NotInherited<JoinHandle<()>>,
}

impl RealScheduler {
    pub(super) fn spawn(&self, name: &str, mut task: impl Task) -> io::Result<TaskHandle> {
        let parker = Arc::new(Parker::default());
        let stopping = Arc::new(AtomicBool::new(false));
        let waker = Waker::new(&parker);
        let body = {
            let (parker, stopping, waker) = (parker.clone(), stopping.clone(), waker.clone());
            move || {
                let mut deadline = Time::NEVER;
                loop {
                    parker.park(deadline);
                    if stopping.load(Ordering::Acquire) {
                        return;
                    }
                    deadline = task.run(&waker);
                }
            }
        };
        // Under loom the thread is a coroutine, which `/proc` does not list.
        #[cfg(not(test))]
        let body = crate::thread::in_driver(body);
        let handle = with_signals_blocked(|| Builder::new().name(name.into()).spawn(body))?;
        let id = TaskId(self.next_id.fetch_add(1, Ordering::Relaxed));
        self.running.lock().push(Thread {
            id,
            parker,
            stopping,
            handle: NotInherited::new(handle),
        });
        Ok(TaskHandle { id, waker })
    }

    pub(super) fn stop(&self, chosen: impl Fn(TaskId) -> bool) {
        let threads: Vec<_> =
            self.running.lock().extract_if(.., |thread| chosen(thread.id)).collect();
        for thread in threads {
            let Some(handle) = thread.handle.into_inner() else { continue };
            thread.stopping.store(true, Ordering::Release);
            thread.parker.wake();
            // A task that panicked has reported it already.
            let _ = handle.join();
        }
    }
}

pub(super) fn block_on<T>(
    timeout: Duration,
    sleeper: &mut Sleeper<'_>,
    mut poll: impl FnMut(&Waker) -> Option<T>,
) -> Option<T> {
    let deadline = Time::real() + timeout;
    loop {
        if let Some(value) = poll(&sleeper.waker) {
            return Some(value);
        }
        // Others' wakes must not keep the wait going past its time.
        if !sleeper.sleep(deadline) || Time::real() >= deadline {
            return poll(&Waker::none());
        }
    }
}
