//! Telling the hazard checks which externally synchronised objects each thread's call is using.

use flipbook_hazard::Claim;
use flipbook_process::application_threads;
use flipbook_sync::lock;
use flipbook_trace::Object;

use crate::presentation::instance::Instance;

/// How many calls a scenario holds at most. A race shows in the first few, and each costs real time.
const HELD_CALLS: u64 = 64;

/// A number that no other running thread has.
pub fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

/// The calling thread uses the objects of its call until this is dropped.
#[must_use]
pub struct InCall<'a>(&'a Instance);

impl InCall<'_> {
    /// Keeps the thread inside its call for as long as the scenario says, if there is another
    /// thread whose call could overlap it.
    pub fn hold(&self) {
        let time = self.0.presenter.scenario().habits.call_hold;
        if !time.is_zero()
            && self.0.held_calls.next() < HELD_CALLS
            && application_threads().is_some_and(|threads| threads.len() > 1)
        {
            std::thread::sleep(time);
        }
    }
}

impl Drop for InCall<'_> {
    fn drop(&mut self) {
        let finding = lock(&self.0.host_calls).handle_exit(this_thread());
        if let Some(finding) = finding {
            self.0.reporter.report(finding);
        }
    }
}

impl Instance {
    /// Starts a call of `command`, which needs `objects` to itself ("Threading Behavior").
    pub fn enter(
        &self,
        command: &'static str,
        objects: impl IntoIterator<Item = Object>,
    ) -> InCall<'_> {
        self.enter_with(command, Claim::Exclusive, objects)
    }

    /// As [`enter`](Self::enter), with any `claim` on them.
    pub fn enter_with(
        &self,
        command: &'static str,
        claim: Claim,
        objects: impl IntoIterator<Item = Object>,
    ) -> InCall<'_> {
        let finding = lock(&self.host_calls).handle_entry(this_thread(), command, claim, objects);
        let in_call = InCall(self);
        if let Some(finding) = finding {
            self.reporter.report(finding);
        }
        in_call
    }
}
