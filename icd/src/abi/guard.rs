//! The last thing between the driver and the application: no panic gets past it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;
use flipbook_sync::InDriver;

use crate::error::{Error, Result};
use crate::log;

/// What an entry point can succeed with: `()` for `VK_SUCCESS`, or another success code.
pub trait Success {
    fn code(self) -> vk::Result;
}

impl Success for () {
    fn code(self) -> vk::Result {
        vk::Result::SUCCESS
    }
}

impl Success for vk::Result {
    fn code(self) -> vk::Result {
        self
    }
}

static CALLS: AtomicU64 = AtomicU64::new(0);

/// A number that changes whenever the application calls the driver. It is not an exact count.
pub fn activity() -> u64 {
    CALLS.load(Ordering::Relaxed)
}

fn enter<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    // An increment lost to a race does no harm, and a locked one would slow every command.
    CALLS.store(activity() + 1, Ordering::Relaxed);
    catch(|| {
        let _in_driver = InDriver::enter();
        body()
    })
}

/// Runs `body`, and turns a panic into `VK_ERROR_DEVICE_LOST` with a message.
pub fn catch<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| Err(describe(&*panic)))
}

#[cold]
fn describe(panic: &(dyn std::any::Any + Send)) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    Error::new(vk::Result::ERROR_DEVICE_LOST, format_args!("internal error ({text})"))
}

#[cold]
fn report(command: &str, error: &Error) -> vk::Result {
    match error.message() {
        Some(_) => log!(Error, "{command}: {error}"),
        None => log!(Debug, "{command}: {error}"),
    }
    error.result()
}

/// Runs the body of `command`, which returns a `VkResult`, and prints why it failed.
pub fn guard<S: Success>(command: &str, body: impl FnOnce() -> Result<S>) -> vk::Result {
    enter(body).map_or_else(|error| report(command, &error), S::code)
}

/// Runs the body of `command`, which returns nothing, and prints why it failed.
pub fn guard_void(command: &str, body: impl FnOnce() -> Result<()>) {
    guard_value(command, body);
}

/// Runs the body of `command`, which returns a value. Failure prints why and gives zero or null.
pub fn guard_value<T: Default>(command: &str, body: impl FnOnce() -> Result<T>) -> T {
    enter(body).unwrap_or_else(|error| {
        let _ = report(command, &error);
        T::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn panic_becomes_device_loss_with_its_text() {
        let error = catch::<()>(|| panic!("tile {} is missing", 7)).unwrap_err();
        assert_eq!(error.result(), vk::Result::ERROR_DEVICE_LOST);
        assert_eq!(error.to_string(), "internal error (tile 7 is missing)");
    }
}
