//! What the kernel says about this process's threads.

use flipbook_process::{Thread, application_threads};

/// Whether the application may have a thread besides the calling one.
pub(crate) fn has_other_application_threads() -> bool {
    let own = Thread::current();
    application_threads().is_none_or(|threads| threads.into_iter().any(|it| Some(it) != own))
}

/// Whether every thread but the calling one is asleep, as far as can be told.
pub fn others_are_asleep() -> bool {
    let Some(own) = Thread::current() else { return true };
    let others = own.process().threads().into_iter().flatten().filter(|&thread| thread != own);
    !others.filter_map(Thread::status).any(|status| status.state.is_runnable())
}
