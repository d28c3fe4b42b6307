//! The end of the process. Many programs exit with their instance alive, and still get their
//! hazards' counts and a complete trace.

use std::sync::{Arc, Mutex, Once, Weak};

use flipbook_process::{DriverCode, call_application};
use flipbook_sync::lock;
use flipbook_trace::Event;

use super::Instance;
use crate::presentation::debug::Audience;

/// Each instance, with the process that made it: a forked child must not end its parent's trace.
static INSTANCES: Mutex<Vec<(u32, Weak<Instance>)>> = Mutex::new(Vec::new());

/// Finishes `instance`'s reports when the process exits, unless it has been destroyed by then.
pub fn finish_reports_at_exit(instance: &Arc<Instance>) {
    static REGISTERED: Once = Once::new();
    // SAFETY: the C library runs or forgets the handler before it unloads this library.
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(finish_all_reports) });
    let mut instances = lock(&INSTANCES);
    instances.retain(|(_, instance)| instance.strong_count() > 0);
    instances.push((std::process::id(), Arc::downgrade(instance)));
}

/// This process's instances that have not been destroyed, oldest first.
fn live_instances() -> Vec<Arc<Instance>> {
    let instances = lock(&INSTANCES);
    let own = instances.iter().filter(|(process, _)| *process == std::process::id());
    own.filter_map(|(_, instance)| instance.upgrade()).collect()
}

/// Records an event that belongs to the whole process, such as its crash. Gives false if nothing
/// is recording events.
pub(super) fn record_for_process(event: Event) -> bool {
    let instances = live_instances();
    let traced = instances.iter().rfind(|instance| instance.presenter.tracer().is_on());
    traced.inspect(|instance| instance.presenter.trace(|| event)).is_some()
}

extern "C" fn finish_all_reports() {
    let _driver_code = DriverCode::enter();
    super::crash::yield_to_crash();
    let instances = live_instances();
    lock(&INSTANCES).clear();
    for instance in instances {
        // What the application's callbacks use may have been destructed already.
        instance.reporter.messengers.set_audience(Audience::Nobody);
        instance.finish_reports();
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
