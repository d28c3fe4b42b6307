//! The order that commands give to the application's threads, for ThreadSanitizer.
//!
//! One thread may write memory and submit work, and another wait for that work and read the memory.
//! So whatever came before a command that signals is taken to come before whatever follows a later
//! command that waits. That errs towards order, as the locks inside any other driver do.

use flipbook_process::ThreadSanitizer;

/// The commands that signal, or that submit work which will.
const SIGNALLING: &[&str] = &[
    "vkQueueBindSparse",
    "vkQueuePresentKHR",
    "vkQueueSubmit",
    "vkQueueSubmit2",
    "vkReleaseSwapchainImagesKHR",
    "vkSetEvent",
    "vkSignalSemaphore",
];

/// The commands from which a thread learns that something has been signalled.
const WAITING: &[&str] = &[
    "vkAcquireNextImage2KHR",
    "vkAcquireNextImageKHR",
    "vkDeviceWaitIdle",
    "vkGetEventStatus",
    "vkGetFenceStatus",
    "vkGetQueryPoolResults",
    "vkGetSemaphoreCounterValue",
    "vkQueueWaitIdle",
    "vkWaitForFences",
    "vkWaitForPresent2KHR",
    "vkWaitForPresentKHR",
    "vkWaitSemaphores",
];

/// Runs the body of `command`, and tells the sanitizer of its part in the order.
#[inline]
pub fn annotate<T>(command: &str, body: impl FnOnce() -> T) -> T {
    let sanitizer = ThreadSanitizer::get();
    if let Some(sanitizer) = sanitizer.filter(|_| SIGNALLING.contains(&command)) {
        sanitizer.release();
    }
    let result = body();
    if let Some(sanitizer) = sanitizer.filter(|_| WAITING.contains(&command)) {
        sanitizer.acquire();
    }
    result
}
