//! The driver's heap, which is the C library's until the program crashes.
//!
//! A thread that crashes inside `malloc` or `free` keeps the lock of its arena. The recording thread
//! allocates from another, but would need that lock to free or grow a block that came from there.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering};

struct Heap {
    frees_nothing: AtomicBool,
}

#[global_allocator]
static HEAP: Heap = Heap { frees_nothing: AtomicBool::new(false) };

/// Leaves every block where it is from now on. The process must be about to end.
pub fn stop_freeing() {
    HEAP.frees_nothing.store(true, Ordering::Relaxed);
}

// SAFETY: every block comes from `System`, and goes back to it at most once.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !self.frees_nothing.load(Ordering::Relaxed) {
            // SAFETY: the caller's promise.
            unsafe { System.dealloc(block, layout) };
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise, and the copy fits in both blocks.
        unsafe {
            if !self.frees_nothing.load(Ordering::Relaxed) {
                return System.realloc(block, layout, size);
            }
            let new = System.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !new.is_null() {
                new.copy_from_nonoverlapping(block, size.min(layout.size()));
            }
            new
        }
    }
}
