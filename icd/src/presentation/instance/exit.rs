//! The end of the process. Many programs exit with their instance alive, and still get their
//! hazards' counts and a complete trace. The command is also told where a failing one ended.

use std::ffi::{c_int, c_void};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Once, Weak};

use flipbook_channel::Link;
use flipbook_hazard::CallStack;
use flipbook_process::{DriverCode, PerProcess, call_application};
use flipbook_sync::{InDriver, lock};
use flipbook_trace::Event;

use super::Instance;
use crate::presentation::debug::Audience;
use crate::presentation::report::stack;

unsafe extern "C" {
    /// Like `atexit`, but the handler is given the status.
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
}

/// What the end of the process needs. A forked child must not end its parent's traces.
#[derive(Default)]
struct State {
    instances: Mutex<Vec<Weak<Instance>>>,
    /// The command's socket, if the process has used it.
    channel: Mutex<Option<PathBuf>>,
    /// The stack of the latest acquire, present or creation, if that failed. Naming its frames is
    /// slow, and is left until the process turns out not to survive it.
    failed_call: Mutex<Option<CallStack>>,
}

static STATE: PerProcess<State> = PerProcess::new();

/// Finishes `instance`'s reports when the process exits, unless it has been destroyed by then.
pub fn finish_reports_at_exit(instance: &Arc<Instance>) {
    static REGISTERED: Once = Once::new();
    // SAFETY: the handler takes no argument, and the driver is never unloaded.
    REGISTERED.call_once(|| _ = unsafe { on_exit(exiting, std::ptr::null_mut()) });
    let mut instances = lock(&STATE.get().instances);
    instances.retain(|instance| instance.strong_count() > 0);
    instances.push(Arc::downgrade(instance));
}

/// Notes that this process reports to the command at `socket`.
pub(super) fn note_channel(socket: &Path) {
    *lock(&STATE.get().channel) = Some(socket.to_owned());
}

pub(super) fn channel() -> Option<PathBuf> {
    lock(&STATE.existing()?.channel).clone()
}

/// Notes that the calling thread's acquire, present or creation has failed, or that one has
/// succeeded since.
pub(super) fn note_call(failed: bool) {
    let stack = failed.then(stack::capture);
    *lock(&STATE.get().failed_call) = stack;
}

/// This process's instances that have not been dropped, oldest first.
fn live_instances() -> Vec<Arc<Instance>> {
    let instances = STATE.existing().map(|state| lock(&state.instances));
    instances.iter().flat_map(|all| all.iter()).filter_map(Weak::upgrade).collect()
}

/// Records an event that belongs to the whole process, such as its crash, even after its last
/// instance has gone. Gives false if nothing is recording events.
pub(super) fn record_for_process(event: Event) -> bool {
    let failed_call = STATE.existing().and_then(|state| lock(&state.failed_call).take());
    let failed_call = failed_call.map(|it| Event::FailedCall { stack: stack::resolve(&it) });
    let mut events = failed_call.into_iter().chain([event]);

    let instances = live_instances();
    let is_recording = |instance: &&Arc<Instance>| {
        let tracer = instance.presenter.tracer();
        tracer.is_on() && !tracer.has_finished()
    };
    if let Some(instance) = instances.iter().rfind(is_recording) {
        events.for_each(|event| instance.presenter.trace(|| event));
        return true;
    }
    let Some(Ok((mut link, _))) = channel().as_deref().map(Link::connect) else { return false };
    let sent = events.all(|event| link.send(0, &event).is_ok());
    link.close();
    sent
}

extern "C" fn exiting(status: c_int, _: *mut c_void) {
    let _in_driver = (DriverCode::enter(), InDriver::enter());
    // The parent sees only the low byte.
    let status = status & 0xFF;
    if status != 0 && channel().is_some() {
        record_for_process(Event::Exit { status, stack: stack::resolve(&stack::capture()) });
    }
    finish_all_reports();
}

fn finish_all_reports() {
    super::crash::yield_to_crash();
    super::control::end_all();
    let instances = live_instances();
    STATE.existing().inspect(|state| lock(&state.instances).clear());
    for instance in instances {
        // What the application's callbacks use may have been destructed already.
        instance.reporter.messengers.set_audience(Audience::Nobody);
        instance.finish_reports();
        instance.request_thread.join();
    }
}

/// Ends the program successfully. Its other threads are still running, so its exit handlers must
/// not; only its buffered output is written.
pub fn end_program() -> ! {
    finish_all_reports();
    // SAFETY: a null stream means every stream, and `_exit` has no preconditions.
    call_application(|| unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(0)
    })
}
