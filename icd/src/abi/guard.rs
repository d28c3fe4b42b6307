//! The last thing between the driver and the application: no panic gets past it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, Thread};

use ash::vk;
use flipbook_process::DriverCode;
use flipbook_sync::InDriver;
use nix::unistd::{getpid, gettid};

use super::ordering;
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

static HOLD: OnceLock<fn()> = OnceLock::new();

/// From now on, each command that returns a `VkResult` calls `wait` first.
pub fn hold_calls(wait: fn()) {
    HOLD.get_or_init(|| wait);
}

/// A number that changes whenever the application calls the driver. It is not an exact count.
pub fn activity() -> u64 {
    CALLS.load(Ordering::Relaxed)
}

/// Runs the body of `command`, and prints why it failed.
fn enter<T>(command: &str, body: impl FnOnce() -> Result<T>) -> std::result::Result<T, vk::Result> {
    let _driver_code = DriverCode::enter();
    // An increment lost to a race does no harm, and a locked one would slow every command.
    CALLS.store(activity() + 1, Ordering::Relaxed);
    catch(|| {
        let _in_driver = InDriver::enter();
        body()
    })
    .map_err(|error| report(command, &error))
}

/// The standard library makes a handle for a thread that blocks on a channel. It never frees the
/// main thread's, and keeps only a pointer into its middle, which Valgrind counts as a leak.
fn keep_main_thread_reachable() {
    static MAIN_THREAD: OnceLock<Thread> = OnceLock::new();
    thread_local!(static IS_CHECKED: Cell<bool> = const { Cell::new(false) });
    if !IS_CHECKED.replace(true) && gettid() == getpid() {
        MAIN_THREAD.get_or_init(thread::current);
    }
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
    if let Some(wait) = HOLD.get() {
        wait();
    }
    let body = || {
        keep_main_thread_reachable();
        body()
    };
    ordering::annotate(command, || enter(command, body)).map_or_else(|failure| failure, S::code)
}

/// Runs the body of `command`, which returns nothing, and prints why it failed.
pub fn guard_void(command: &str, body: impl FnOnce() -> Result<()>) {
    guard_value(command, body);
}

/// Runs the body of `command`, which returns a value. Failure prints why and gives zero or null.
pub fn guard_value<T: Default>(command: &str, body: impl FnOnce() -> Result<T>) -> T {
    enter(command, body).unwrap_or_default()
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
