//! The end of the process. Many programs exit with their instance alive, and still deserve their
//! hazards' counts and a complete trace.

use std::sync::{Arc, Mutex, Once, Weak};

use flipbook_sync::lock;

use crate::presentation::debug::Audience;
use crate::presentation::instance::Instance;

/// Each instance, with the process that made it: a forked child must not end its parent's trace.
static INSTANCES: Mutex<Vec<(u32, Weak<Instance>)>> = Mutex::new(Vec::new());

/// Concludes `instance` when the process exits, unless it has been destroyed by then.
pub fn conclude_at_exit(instance: &Arc<Instance>) {
    static REGISTERED: Once = Once::new();
    // SAFETY: the C library runs or forgets the handler before it unloads this library.
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(conclude_all) });
    let mut instances = lock(&INSTANCES);
    instances.retain(|(_, instance)| instance.strong_count() > 0);
    instances.push((std::process::id(), Arc::downgrade(instance)));
}

extern "C" fn conclude_all() {
    let instances = std::mem::take(&mut *lock(&INSTANCES));
    let own = instances.iter().filter(|(process, _)| *process == std::process::id());
    for instance in own.filter_map(|(_, instance)| instance.upgrade()) {
        // What the application's callbacks use may have been destructed already.
        instance.reporter.messengers.address(Audience::Nobody);
        instance.conclude();
    }
}

/// Ends the program successfully. Its other threads are still running, so its exit handlers must
/// not; only its buffered output is written.
pub fn end_program() -> ! {
    conclude_all();
    // SAFETY: a null stream means every stream, and `_exit` has no preconditions.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(0)
    }
}
