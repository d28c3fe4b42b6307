//! Processes and threads as `/proc` shows them, which threads are the driver's, and what a thread
//! changes as it passes between the application's code and the driver's.
//!
//! This is the only reader of `/proc`. It reports facts and decides nothing. It never looks at a
//! name, since a program can give itself and its threads any.
//!
//! Ids are those of the mounted `/proc`, which may belong to an outer pid namespace. So the calling
//! process and thread are found through `/proc` too, and not with `getpid` or `gettid`.

mod driver_code;
mod driver_threads;
mod float;
mod not_inherited;
mod per_process;
mod process;
mod status;
mod thread;
mod thread_sanitizer;

pub use driver_code::{DriverCode, call_application};
pub use driver_threads::{DriverThread, application_threads};
pub use not_inherited::NotInherited;
pub use per_process::PerProcess;
pub use process::{Process, Usage};
pub use status::{State, Status};
pub use thread::{Schedule, SystemCall, Thread};
pub use thread_sanitizer::{ThreadSanitizer, global_symbol};

use std::fs;

/// The entries of a folder whose names are numbers.
fn ids_in(folder: &str) -> Option<impl Iterator<Item = u32> + use<>> {
    let entries = fs::read_dir(folder).ok()?;
    Some(entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()))
}
