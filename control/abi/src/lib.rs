//! The interface between a unit test and the driver, as `flipbook.h` declares and documents it.
//! Tests use `flipbook-control`, and not this crate.
//!
//! A released version never changes. A later one gets an [`Interface`] of its own, and the driver
//! goes on offering the earlier ones. Enums cross as numbers, since C can pass any value.

#![no_std]

use core::ffi::{CStr, c_char};

pub const VERSION: u32 = 1;

/// The driver's `SONAME`, by which it is found once the loader has loaded it.
pub const LIBRARY: &CStr = c"libflipbook_icd.so";
/// The name under which it exports a [`GetInterface`].
pub const SYMBOL: &CStr = c"flipbook_get_interface";

/// Gives the interface with this version, or null.
pub type GetInterface = extern "C" fn(version: u32) -> Option<&'static Interface>;

pub const NEVER: u64 = u64::MAX;
pub const NEXT_PRESENT: u64 = 0;

pub const OK: u32 = 0;
pub const NO_DRIVER: u32 = 1;
pub const BAD_ARGUMENT: u32 = 2;
pub const BAD_STATE: u32 = 3;
pub const FAILED: u32 = 4;
pub const INTERNAL_ERROR: u32 = 5;

pub const CLOCK_VIRTUAL: u32 = 0;
pub const CLOCK_REAL: u32 = 1;

pub const NOW: u32 = 0;
pub const AT_ACQUIRE: u32 = 1;
pub const AT_PRESENT: u32 = 2;
pub const AT_CREATE: u32 = 3;

pub const BEFORE_SEMAPHORES: u32 = 0;
pub const BEFORE_FENCE: u32 = 1;
pub const BEFORE_SHOWN: u32 = 2;

pub const IMAGE_FREE: u32 = 0;
pub const IMAGE_ACQUIRED: u32 = 1;
pub const IMAGE_QUEUED: u32 = 2;
pub const IMAGE_ON_SCREEN: u32 = 3;
pub const IMAGE_HELD: u32 = 4;

#[repr(C)]
#[derive(Default)]
pub struct Settings {
    pub platform: *const c_char,
    pub scenario: *const c_char,
    pub scenario_toml: *const c_char,
    pub seed: u64,
    pub clock: u32,
    pub hang_timeout_ms: u32,
    pub claim_conformance: u32,
}

#[repr(C)]
pub struct StackFrame {
    pub function: *const c_char,
    pub file: *const c_char,
    pub module: *const c_char,
    pub line: u32,
}

#[repr(C)]
pub struct Finding {
    pub kind: *const c_char,
    pub rule: *const c_char,
    pub message: *const c_char,
    pub report: *const c_char,
    pub stack: *const StackFrame,
    pub stack_size: usize,
    pub is_warning: u32,
}

#[repr(C)]
pub struct Swapchain {
    pub number: u64,
    pub surface: u64,
    pub present_mode: *const c_char,
    pub images: *const u32,
    pub image_count: u32,
    pub width: u32,
    pub height: u32,
    pub is_retired: u32,
}

#[repr(C)]
pub struct Frame {
    pub present: u64,
    pub swapchain: u64,
    pub presented_at: u64,
    pub ready_at: u64,
    pub fence_at: u64,
    pub shown_at: u64,
    pub image: u32,
    pub is_dropped: u32,
}

#[repr(C)]
#[derive(Default)]
pub struct Picture {
    pub rgba: *const u8,
    pub present: u64,
    pub width: u32,
    pub height: u32,
}

/// A function that hands out an array and its length.
pub type List<T> = unsafe extern "C" fn(test: u64, *mut *const T, *mut usize) -> u32;

/// Each function but the first gives a result, such as [`OK`].
#[repr(C)]
pub struct Interface {
    pub message: extern "C" fn() -> *const c_char,
    pub start: unsafe extern "C" fn(*const Settings, test: *mut u64) -> u32,
    pub end: extern "C" fn(test: u64) -> u32,
    pub attach: extern "C" fn(test: u64) -> u32,
    pub act: unsafe extern "C" fn(test: u64, when: u32, action: *const c_char) -> u32,
    pub hold_present:
        unsafe extern "C" fn(test: u64, present: u64, before: u32, hold: *mut u64) -> u32,
    pub hold_image:
        unsafe extern "C" fn(test: u64, swapchain: u64, image: u32, hold: *mut u64) -> u32,
    pub release: extern "C" fn(test: u64, hold: u64) -> u32,
    pub set_clock_stopped: extern "C" fn(test: u64, is_stopped: u32) -> u32,
    pub advance: extern "C" fn(test: u64, nanoseconds: u64) -> u32,
    pub advance_vblanks: extern "C" fn(test: u64, count: u32) -> u32,
    pub now: unsafe extern "C" fn(test: u64, nanoseconds: *mut u64) -> u32,
    pub take_findings: List<Finding>,
    pub get_swapchains: List<Swapchain>,
    pub get_frames: List<Frame>,
    pub get_picture: unsafe extern "C" fn(test: u64, surface: u64, *mut Picture) -> u32,
    pub start_search: unsafe extern "C" fn(*const Settings, seeds: u64, search: *mut u64) -> u32,
    /// Ends the search's last test, which had this `failure` or null, and starts the next. The
    /// search is over when `test` is 0 or the result is not [`OK`].
    pub next_trial: unsafe extern "C" fn(
        search: u64,
        failure: *const c_char,
        test: *mut u64,
        scenario_toml: *mut *const c_char,
    ) -> u32,
}
