//! Values that a forked child must neither use nor drop.

use std::{mem, process};

/// A value that belongs to the process that made it, such as a thread's handle. A program that
/// becomes a daemon destroys its instance in a child, which has none of the instance's threads.
#[derive(Debug)]
pub struct NotInherited<T> {
    owner: u32,
    value: Option<T>,
}

impl<T> NotInherited<T> {
    pub fn new(value: T) -> Self {
        Self { owner: process::id(), value: Some(value) }
    }

    /// The value, or `None` in a forked child.
    pub fn into_inner(mut self) -> Option<T> {
        self.value.take_if(|_| self.owner == process::id())
    }
}

impl<T> Drop for NotInherited<T> {
    fn drop(&mut self) {
        if self.owner != process::id() {
            mem::forget(self.value.take());
        }
    }
}
