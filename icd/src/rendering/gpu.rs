//! The part of a device that stands in for the hardware.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard};

use flipbook_hazard::Finding;
use flipbook_render::{self as render, Options, Renderer};
use flipbook_sync::{lock, spawn_thread};

use crate::error::Result;
use crate::rendering::caps;

/// What only running a command buffer shows.
pub enum Observation {
    /// Whether the shaders of the use with this number accessed its image.
    ShadersRun(u64, bool),
    /// A command has been left out.
    Fault(Box<Finding>),
}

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
    shader_uses: AtomicU64,
    watching: Mutex<()>,
    observations: Mutex<Vec<Observation>>,
    has_observations: AtomicBool,
}

impl Gpu {
    /// An idle device.
    pub fn new(skipped_work: SkippedWork) -> Self {
        Self {
            renderer: Renderer::with_options(Options { spawn: spawn_thread, ..Options::default() }),
            skipped_work,
            heap_size: caps::heap_size(),
            allocated: AtomicU64::new(0),
            shader_uses: AtomicU64::new(0),
            watching: Mutex::default(),
            observations: Mutex::default(),
            has_observations: AtomicBool::new(false),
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

    /// A number for a use of a swapchain image by shaders.
    pub fn next_shader_use(&self) -> u64 {
        self.shader_uses.fetch_add(1, Ordering::Relaxed)
    }

    /// Keeps other queues from running shaders that can reach swapchain images. A view notes that
    /// it has been accessed, but not by whom.
    pub fn watch_shaders(&self) -> MutexGuard<'_, ()> {
        lock(&self.watching)
    }

    /// Leaves word for the hazard checks, which run in the application's calls.
    pub fn observe(&self, observation: Observation) {
        let mut observations = lock(&self.observations);
        observations.push(observation);
        self.has_observations.store(true, Ordering::Release);
    }

    /// Whether there is anything for [`take_observations`](Self::take_observations) to give.
    pub fn has_observations(&self) -> bool {
        self.has_observations.load(Ordering::Acquire)
    }

    /// What has been observed since the last call, oldest first.
    pub fn take_observations(&self) -> Vec<Observation> {
        let mut observations = lock(&self.observations);
        self.has_observations.store(false, Ordering::Release);
        std::mem::take(&mut observations)
    }
}
