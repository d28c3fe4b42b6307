//! The values that applications attach to handles through `VkPrivateDataSlot`s.
//!
//! Few programs use them, so they are kept here and not in every object. A destroyed handle's
//! values must go with it, because its address will be used again.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use flipbook_sync::lock;

use crate::handle;

handle!(vk::PrivateDataSlot => PrivateDataSlot);

/// By handle, then by slot.
static VALUES: Mutex<BTreeMap<(u64, usize), u64>> = Mutex::new(BTreeMap::new());
static IN_USE: AtomicBool = AtomicBool::new(false);

/// A `VkPrivateDataSlot`, which is known by the address of its `Arc`.
pub struct PrivateDataSlot;

impl PrivateDataSlot {
    fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Attaches `value` to `handle`.
    pub fn set(&self, handle: u64, value: u64) {
        IN_USE.store(true, Ordering::Relaxed);
        lock(&VALUES).insert((handle, self.id()), value);
    }

    /// The value attached to `handle`, or 0.
    pub fn get(&self, handle: u64) -> u64 {
        lock(&VALUES).get(&(handle, self.id())).copied().unwrap_or(0)
    }
}

impl Drop for PrivateDataSlot {
    fn drop(&mut self) {
        lock(&VALUES).retain(|&(_, slot), _| slot != self.id());
    }
}

/// Drops the values of a `handle` that is being destroyed.
pub(super) fn forget(handle: u64) {
    if IN_USE.load(Ordering::Relaxed) {
        lock(&VALUES).extract_if((handle, 0)..=(handle, usize::MAX), |_, _| true).for_each(drop);
    }
}
