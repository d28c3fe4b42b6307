//! Which of this process's threads are the driver's.
//!
//! A thread shows in `/proc` before it can give its id, and for a while after its last instruction
//! of ours. So a listing waits for the threads that are starting, and one that has finished is
//! remembered until it has gone.

use std::collections::BTreeSet;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::{DriverCode, PerProcess, Process, Thread};

static REGISTER: PerProcess<Register> = PerProcess::new();

#[derive(Default)]
struct Register {
    threads: Mutex<Threads>,
    started: Condvar,
}

#[derive(Default)]
struct Threads {
    starting: usize,
    running: BTreeSet<Thread>,
    /// With their start times, since the kernel may give their ids to the application's threads.
    finished: Vec<(Thread, Duration)>,
}

impl Register {
    fn lock(&self) -> MutexGuard<'_, Threads> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Threads {
    fn forget_those_gone(&mut self) {
        self.finished.retain(|&(thread, started)| start_of(thread) == Some(started));
    }

    fn contains(&self, thread: Thread) -> bool {
        self.running.contains(&thread) || self.finished.iter().any(|it| it.0 == thread)
    }
}

fn start_of(thread: Thread) -> Option<Duration> {
    thread.status().map(|status| status.started)
}

/// A thread that the driver is about to start. Make this first, and move it to the thread.
pub struct DriverThread(&'static Register);

impl DriverThread {
    pub fn announce() -> Self {
        let register = REGISTER.get();
        register.lock().starting += 1;
        Self(register)
    }

    /// Runs the whole of the new thread's work.
    pub fn run(self, body: impl FnOnce()) {
        let _driver_code = DriverCode::enter();
        let _running = Thread::current().map(|thread| {
            self.0.lock().running.insert(thread);
            Running(self.0, thread)
        });
        drop(self);
        body();
    }
}

impl Drop for DriverThread {
    fn drop(&mut self) {
        self.0.lock().starting -= 1;
        self.0.started.notify_all();
    }
}

struct Running(&'static Register, Thread);

impl Drop for Running {
    fn drop(&mut self) {
        let Self(register, thread) = *self;
        let mut threads = register.lock();
        threads.forget_those_gone();
        threads.running.remove(&thread);
        threads.finished.extend(start_of(thread).map(|started| (thread, started)));
    }
}

/// This process's threads that are not the driver's, or `None` if they cannot be listed.
pub fn application_threads() -> Option<Vec<Thread>> {
    let register = REGISTER.get();
    let drivers = register.started.wait_while(register.lock(), |threads| threads.starting > 0);
    let mut drivers = drivers.unwrap_or_else(PoisonError::into_inner);
    // In this order, since a thread that goes in between must not be taken for the application's.
    drivers.forget_those_gone();
    let mut threads = Process::current()?.threads()?;
    threads.retain(|&thread| !drivers.contains(thread));
    Some(threads)
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::thread::{self, Builder};

    use super::*;

    #[test]
    fn a_driver_thread_is_never_listed_from_its_start_to_its_end() {
        for _ in 0..200 {
            let (announced, (sender, receiver)) = (DriverThread::announce(), mpsc::channel());
            let body = move || sender.send(Thread::current().unwrap()).unwrap();
            let handle = thread::spawn(|| announced.run(body));
            let mut listed = application_threads().unwrap();
            let id = receiver.recv().unwrap();
            listed.extend(application_threads().unwrap());
            handle.join().unwrap();
            listed.extend(application_threads().unwrap());
            assert!(!listed.contains(&id));
        }
        assert!(REGISTER.get().lock().finished.len() < 100);
    }

    #[test]
    fn an_application_thread_is_listed_whatever_its_name() {
        let is_listed = || application_threads().unwrap().contains(&Thread::current().unwrap());
        let handle = Builder::new().name("flipbook-queue".into()).spawn(is_listed).unwrap();
        assert!(handle.join().unwrap());
    }

    #[test]
    fn a_thread_that_could_not_be_started_holds_up_no_listing() {
        drop(DriverThread::announce());
        assert!(application_threads().is_some());
    }
}
