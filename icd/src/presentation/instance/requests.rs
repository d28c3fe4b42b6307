//! Doing what the `flipbook` command asks.

use std::sync::{Arc, Mutex, Weak};
use std::thread::JoinHandle;

use flipbook_channel::{Request, Requests};
use flipbook_presenter::scenario::Scenario;
use flipbook_process::NotInherited;
use flipbook_sync::{lock, spawn_thread};
use flipbook_trace::{Event, WaitCall};

use super::Instance;
use crate::log;
use crate::presentation::debug::Audience;

/// The thread that waits for requests. The program's own may all be blocked, or outside the driver.
#[derive(Default)]
pub struct RequestThread(Mutex<Option<NotInherited<JoinHandle<()>>>>);

impl RequestThread {
    /// Serves `requests` until the instance's link closes.
    pub fn start(&self, instance: &Arc<Instance>, requests: Requests) {
        let instance = Arc::downgrade(instance);
        let serve = move || _ = requests.serve(|request| handle(&instance, request));
        match spawn_thread("flipbook-link", serve) {
            Ok(thread) => *lock(&self.0) = Some(NotInherited::new(thread)),
            Err(error) => log!(Warn, "the command's requests will go unanswered: {error}"),
        }
    }

    /// Waits for the thread, once the link has closed.
    pub fn join(&self) {
        let _ = lock(&self.0).take().and_then(NotInherited::into_inner).map(JoinHandle::join);
    }
}

fn handle(instance: &Weak<Instance>, request: Request) {
    let Some(instance) = instance.upgrade() else { return };
    match request {
        Request::Act(keys) => match Scenario::of_action("the command's request", &keys) {
            Ok(action) => instance.presenter.perform(&action),
            Err(error) => log!(Error, "{error}"),
        },
        Request::Finish => {
            let calls = lock(&instance.blocked_calls.0).clone();
            calls.into_iter().for_each(|call| instance.presenter.trace(|| Event::Blocked { call }));
            // A program that has stalled or hung may hold any lock that its callbacks need.
            instance.reporter.messengers.set_audience(Audience::Nobody);
            instance.finish_reports();
        }
    }
}

/// The calls in which the program's threads are blocked. Those that have no [`WaitCall`] are `None`.
#[derive(Default)]
pub struct BlockedCalls(Mutex<Vec<Option<WaitCall>>>);

impl BlockedCalls {
    /// Counts the calling thread as blocked until the result is dropped.
    pub fn enter(&self, call: Option<WaitCall>) -> impl Drop {
        struct Entry<'a>(&'a BlockedCalls, Option<WaitCall>);

        impl Drop for Entry<'_> {
            fn drop(&mut self) {
                let mut calls = lock(&self.0.0);
                if let Some(index) = calls.iter().position(|call| *call == self.1) {
                    calls.swap_remove(index);
                }
            }
        }

        lock(&self.0).push(call);
        Entry(self, call)
    }
}
