//! Static state that a forked child starts afresh.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

/// A static value of which each process has its own, made at its first use.
///
/// A forked child has only one of its parent's threads. What the others were doing is not true of
/// it, and a lock that one of them held would never be released.
pub struct PerProcess<T> {
    latest: AtomicPtr<Entry<T>>,
    /// Makes this `Sync` only if `T` is.
    value: PhantomData<T>,
}

struct Entry<T> {
    process: u32,
    value: T,
    /// Keeps the parent's value reachable, for leak checkers.
    _inherited: *mut Entry<T>,
}

impl<T: Default> PerProcess<T> {
    #[expect(clippy::new_without_default, reason = "it is only of use in a static")]
    pub const fn new() -> Self {
        Self { latest: AtomicPtr::new(ptr::null_mut()), value: PhantomData }
    }

    /// This process's value, if it has been made. A signal handler may call this.
    pub fn existing(&'static self) -> Option<&'static T> {
        Self::own(self.latest.load(Ordering::Acquire))
    }

    /// This process's value.
    pub fn get(&'static self) -> &'static T {
        loop {
            let latest = self.latest.load(Ordering::Acquire);
            if let Some(value) = Self::own(latest) {
                return value;
            }
            let process = std::process::id();
            let new = Box::new(Entry { process, value: T::default(), _inherited: latest });
            let new = Box::into_raw(new);
            let stored =
                self.latest.compare_exchange(latest, new, Ordering::Release, Ordering::Relaxed);
            if stored.is_err() {
                // SAFETY: the box was made above, and no other thread has seen it.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }

    fn own(latest: *mut Entry<T>) -> Option<&'static T> {
        // SAFETY: an entry that has been stored is never changed or freed.
        let entry = unsafe { latest.as_ref() }?;
        (entry.process == std::process::id()).then_some(&entry.value)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    #[test]
    fn an_inherited_value_is_replaced_even_if_it_is_locked() {
        static COUNT: PerProcess<Mutex<u32>> = PerProcess::new();
        let parents = Entry { process: 0, value: Mutex::new(5), _inherited: ptr::null_mut() };
        std::mem::forget(parents.value.lock());
        COUNT.latest.store(Box::into_raw(Box::new(parents)), Ordering::Release);

        assert!(COUNT.existing().is_none());
        *COUNT.get().try_lock().unwrap() += 1;
        assert_eq!(*COUNT.existing().unwrap().try_lock().unwrap(), 1);
    }
}
