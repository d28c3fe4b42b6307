//! What command pools and descriptor pools share: they own the handles allocated from them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use flipbook_sync::lock;

use crate::abi::{Handle, Owned};

/// Handles that are destroyed with their pool.
pub struct Pool<H: Handle>(Mutex<HashMap<u64, Owned<H>>>);

impl<H: Handle> Default for Pool<H> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<H: Handle> Pool<H> {
    /// Gives `object` a handle.
    pub fn add(&self, object: H::Object) -> H {
        let owned = Owned::<H>::new(object);
        let handle = owned.handle();
        lock(&self.0).insert(handle.as_raw(), owned);
        handle
    }

    /// Destroys `handles`. Null ones are skipped.
    pub fn free(&self, handles: &[H]) {
        let mut owned = lock(&self.0);
        for handle in handles {
            owned.remove(&handle.as_raw());
        }
    }

    /// Destroys every handle.
    pub fn clear(&self) {
        lock(&self.0).clear();
    }

    /// The number of live handles.
    pub fn count(&self) -> usize {
        lock(&self.0).len()
    }

    /// Visits every object.
    pub fn for_each(&self, visit: impl FnMut(&Arc<H::Object>)) {
        lock(&self.0).values().filter_map(Owned::optional).for_each(visit);
    }
}
