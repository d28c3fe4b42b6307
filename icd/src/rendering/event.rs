//! Events.

use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use flipbook_hazard::Marker;

use crate::handle;

handle!(vk::Event => Event);

/// A `VkEvent`. Whoever sees it set also sees what was written before it was set.
#[derive(Default)]
pub struct Event(AtomicBool);

impl Event {
    /// Sets or resets it.
    pub fn store(&self, set: bool) {
        self.0.store(set, Ordering::Release);
    }

    /// What the hazard checks know it by.
    pub fn marker(&self) -> Marker {
        Marker { object: std::ptr::from_ref(self).addr(), index: 0 }
    }

    /// Whether it is set.
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}
