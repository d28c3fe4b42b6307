//! The entry to all commands, and how their work is shared out.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use flipbook_shader::{Executor, Simd};

use crate::error::Result;
use crate::geometry::GeometryScratch;
use crate::memory::AddressSpace;
use crate::pass::{Pass, PassDesc, PassStorage};
use crate::pool::{PLAIN_SPAWN, Pool, Spawn, lock};
use crate::raster::{FragmentScratch, Tile};
use crate::sample::TextureUnit;

/// How a [`Renderer`] goes about its work.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The most threads that work on one command, including its caller. `None` is one per core.
    pub threads: Option<NonZero<usize>>,
    /// How the other threads are started.
    pub spawn: Spawn,
    /// The instruction set of the renderer's kernels.
    pub simd: Simd,
    /// Whether common formats, filters and blends take their own paths rather than the general
    /// one. Results may then differ in the last bit.
    pub specialise: bool,
}

impl Default for Options {
    /// Follows `FLIPBOOK_THREADS` and `FLIPBOOK_SIMD`.
    fn default() -> Self {
        Self {
            threads: threads_from_environment(),
            spawn: PLAIN_SPAWN,
            simd: Simd::selected(),
            specialise: true,
        }
    }
}

fn threads_from_environment() -> Option<NonZero<usize>> {
    let value = std::env::var_os("FLIPBOOK_THREADS").filter(|value| !value.is_empty())?;
    let threads = value.to_string_lossy().parse().ok();
    if threads.is_none() {
        eprintln!(
            "flipbook: FLIPBOOK_THREADS: {value:?} is not a positive number. \
             Using one thread per core."
        );
    }
    threads
}

/// Runs the commands of one device. Each call returns when its work is done, and several queues
/// may call at once.
#[derive(Default)]
pub struct Renderer {
    pub(crate) options: Options,
    addresses: AddressSpace,
    /// Made on first use, since counting cores reads several files.
    pool: OnceLock<Pool>,
    scratch: FreeList<Box<Scratch>>,
    pub(crate) pass_storage: FreeList<PassStorage>,
    has_window_system: AtomicBool,
}

/// What one thread works in. It belongs to the renderer rather than to a thread-local, whose
/// destructor could outlive the driver.
pub(crate) struct Scratch {
    pub executor: Executor,
    pub textures: TextureUnit,
    pub geometry: GeometryScratch,
    pub tile: Tile,
    pub fragments: FragmentScratch,
}

/// Storage that is kept from one command to the next, so that steady frames allocate nothing big.
pub(crate) struct FreeList<T>(Mutex<Vec<T>>);

impl<T> Default for FreeList<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> FreeList<T> {
    pub fn take(&self) -> Option<T> {
        lock(&self.0).pop()
    }

    pub fn put(&self, item: T) {
        lock(&self.0).push(item);
    }
}

impl Renderer {
    /// A renderer with the default [`Options`]. Its threads start when first needed, and are
    /// joined when it is dropped.
    pub fn new() -> Self {
        Self::default()
    }

    /// A renderer with the given options.
    pub fn with_options(options: Options) -> Self {
        Self {
            options,
            addresses: AddressSpace::default(),
            pool: OnceLock::new(),
            scratch: FreeList::default(),
            pass_storage: FreeList::default(),
            has_window_system: AtomicBool::new(false),
        }
    }

    /// The memory that shaders may reach through device addresses.
    pub fn addresses(&self) -> &AddressSpace {
        &self.addresses
    }

    /// Notes that a window system reads the frames, and so competes for the cores.
    pub fn note_window_system(&self) {
        self.has_window_system.store(true, Ordering::Relaxed);
    }

    pub(crate) fn has_window_system(&self) -> bool {
        self.has_window_system.load(Ordering::Relaxed)
    }

    /// Starts a pass.
    pub fn begin_pass(&self, desc: PassDesc) -> Result<Pass<'_>> {
        Pass::new(self, desc)
    }

    /// Works through `items` in no particular order, on at most `threads` threads. After an error
    /// no further item is started.
    pub(crate) fn for_each<T>(
        &self,
        threads: usize,
        items: &mut (dyn Iterator<Item = T> + Send),
        work: &(dyn Fn(&mut Scratch, T) -> Result + Sync),
    ) -> Result {
        // An error takes the place of the items that are left.
        let queue = Mutex::new(Ok(items));
        let next = || lock(&queue).as_mut().ok()?.next();
        self.run(threads, &|scratch| {
            while let Some(item) = next() {
                if let Err(error) = work(scratch, item) {
                    *lock(&queue) = Err(error);
                }
            }
        });
        lock(&queue).as_ref().map(|_| ()).map_err(Clone::clone)
    }

    fn run(&self, threads: usize, task: &(dyn Fn(&mut Scratch) + Sync)) {
        let with_scratch = || {
            let mut scratch = self.scratch.take().unwrap_or_else(|| self.new_scratch());
            task(&mut scratch);
            self.scratch.put(scratch);
        };
        if threads > 1 { self.pool().run(threads - 1, &with_scratch) } else { with_scratch() }
    }

    fn pool(&self) -> &Pool {
        self.pool.get_or_init(|| {
            let threads =
                self.options.threads.or_else(|| std::thread::available_parallelism().ok());
            Pool::new(threads.map_or(0, |threads| threads.get() - 1), self.options.spawn)
        })
    }

    fn new_scratch(&self) -> Box<Scratch> {
        Box::new(Scratch {
            executor: Executor::default(),
            textures: TextureUnit::new(self.options),
            geometry: GeometryScratch::default(),
            tile: Tile::default(),
            fragments: FragmentScratch::default(),
        })
    }
}
