//! The border between the application's code and the driver's, on one thread.
//!
//! The driver's code runs with the default floating-point modes, and unseen by ThreadSanitizer.
//! Most programs change neither, and then crossing the border touches no thread-local variable.

use std::cell::Cell;
use std::marker::PhantomData;

use crate::ThreadSanitizer;
use crate::float::FloatEnvironment;

thread_local! {
    /// The application's environment, while the driver runs with other modes.
    static SET_ASIDE: Cell<Option<FloatEnvironment>> = const { Cell::new(None) };
    static IS_IGNORED: Cell<bool> = const { Cell::new(false) };
}

/// Makes the thread fit for the driver's code until it is dropped. It may be nested.
#[must_use]
pub struct DriverCode {
    callers: FloatEnvironment,
    began_ignoring: bool,
    on_one_thread: PhantomData<*const ()>,
}

impl DriverCode {
    #[inline]
    pub fn enter() -> Self {
        let callers = FloatEnvironment::current();
        if callers != callers.with_default_modes() {
            set_aside(callers);
        }
        let began_ignoring = ThreadSanitizer::get().is_some_and(|it| set_ignored(it, true));
        Self { callers, began_ignoring, on_one_thread: PhantomData }
    }
}

impl Drop for DriverCode {
    #[inline]
    fn drop(&mut self) {
        if self.began_ignoring
            && let Some(sanitizer) = ThreadSanitizer::get()
        {
            set_ignored(sanitizer, false);
        }
        if self.callers != self.callers.with_default_modes() {
            SET_ASIDE.set(None);
        }
        self.callers.write();
    }
}

#[cold]
fn set_aside(callers: FloatEnvironment) {
    SET_ASIDE.set(Some(callers));
    callers.with_default_modes().write();
}

/// Gives whether that was a change.
#[cold]
fn set_ignored(sanitizer: &ThreadSanitizer, ignored: bool) -> bool {
    let changes = IS_IGNORED.replace(ignored) != ignored;
    if changes {
        sanitizer.set_ignoring(ignored);
    }
    changes
}

/// Runs the application's code from inside the driver, as the application left the thread. Ending
/// the process counts as the application's code, since sanitizers make their last checks then.
pub fn call_application<T>(callback: impl FnOnce() -> T) -> T {
    let (drivers, applications) = (FloatEnvironment::current(), SET_ASIDE.take());
    let ignoring = ThreadSanitizer::get().filter(|it| set_ignored(it, false));
    if let Some(applications) = applications {
        applications.write();
    }
    let result = callback();
    drivers.write();
    if let Some(sanitizer) = ignoring {
        set_ignored(sanitizer, true);
    }
    SET_ASIDE.set(applications);
    result
}
