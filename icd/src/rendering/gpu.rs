//! The part of a device that stands in for the hardware.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use flipbook_render::{self as render, Options, Renderer};
use flipbook_sync::{lock, spawn_thread};

use crate::error::Result;
use crate::log;
use crate::rendering::caps;

/// The most distinct reasons for skipping a command that are printed for one device.
const MAX_REPORTS: usize = 256;

/// The commands that `FLIPBOOK_SKIP_DRAWS` leaves out. Each level includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum SkippedWork {
    #[default]
    Nothing,
    Draws,
    DrawsAndDispatches,
}

/// What the resources and command buffers of one device share.
///
/// Objects hold it weakly, so that one which the application leaks keeps no thread alive.
pub struct Gpu {
    renderer: Renderer,
    /// The commands that are checked but not run.
    pub skipped_work: SkippedWork,
    heap_size: u64,
    allocated: AtomicU64,
    reported: Mutex<HashSet<String>>,
}

impl Gpu {
    /// An idle device.
    pub fn new(skipped_work: SkippedWork) -> Self {
        Self {
            renderer: Renderer::with_options(Options { spawn: spawn_thread, ..Options::default() }),
            skipped_work,
            heap_size: caps::heap_size(),
            allocated: AtomicU64::new(0),
            reported: Mutex::default(),
        }
    }

    /// What runs commands.
    pub fn renderer(&self) -> &Renderer {
        &self.renderer
    }

    /// Takes `size` bytes from the heap. The kernel would promise any amount, and end the process
    /// when the pages were touched.
    pub fn reserve(&self, size: u64) -> Result<()> {
        let grow = |used: u64| used.checked_add(size).filter(|&total| total <= self.heap_size);
        match self.allocated.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow) {
            Ok(_) => Ok(()),
            Err(_) => Err(render::Error::OutOfMemory(size).into()),
        }
    }

    /// Returns `size` bytes to the heap.
    pub fn release(&self, size: u64) {
        self.allocated.fetch_sub(size, Ordering::Relaxed);
    }

    /// Says that a command was not carried out. Frames repeat, so each reason is given once.
    pub fn report_skipped_command(&self, reason: String) {
        let mut reported = lock(&self.reported);
        if reported.len() < MAX_REPORTS && !reported.contains(&reason) {
            log!(Error, "a command was not carried out: {reason}");
            reported.insert(reason);
            if reported.len() == MAX_REPORTS {
                log!(Error, "further commands that fail on this device are not reported");
            }
        }
    }
}
