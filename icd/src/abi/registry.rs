//! Handles that are checked on every use.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use ash::vk;

use super::{Allocator, HostBox};
use crate::error::{Error, Result};

/// No number is used twice in a process, so a stale handle, one of another type and one of another
/// device all miss.
static NEXT_HANDLE: AtomicU64 = AtomicU64::new(1);

/// The live objects of a non-dispatchable handle type `H`.
///
/// A destroyed or made-up handle gives an error instead of a crash, at the price of a look-up.
pub struct Registry<H, T> {
    objects: RwLock<BTreeMap<u64, HostBox<Arc<T>>>>,
    handle: PhantomData<fn(H)>,
}

impl<H, T> Default for Registry<H, T> {
    fn default() -> Self {
        Self { objects: RwLock::default(), handle: PhantomData }
    }
}

impl<H: vk::Handle, T> Registry<H, T> {
    /// Gives `object` a handle, or drops it and gives `OUT_OF_HOST_MEMORY` if `allocator` fails.
    pub fn insert(&self, object: impl Into<Arc<T>>, allocator: Allocator<'_>) -> Result<H> {
        let record = HostBox::new(object.into(), allocator, H::TYPE)?;
        let raw = NEXT_HANDLE.fetch_add(1, Ordering::Relaxed);
        self.objects.write().unwrap_or_else(PoisonError::into_inner).insert(raw, record);
        Ok(H::from_raw(raw))
    }

    /// The object of a live handle.
    pub fn get(&self, handle: H) -> Result<Arc<T>> {
        let raw = handle.as_raw();
        let objects = self.objects.read().unwrap_or_else(PoisonError::into_inner);
        objects.get(&raw).map(|record| Arc::clone(record)).ok_or_else(Self::unknown)
    }

    /// Like [`Self::get`], but the null handle gives `None`.
    pub fn optional(&self, handle: H) -> Result<Option<Arc<T>>> {
        match handle.as_raw() {
            0 => Ok(None),
            raw => self.get(H::from_raw(raw)).map(Some),
        }
    }

    /// Whether a live handle was created with allocation callbacks.
    pub fn has_callbacks(&self, handle: H) -> Option<bool> {
        let objects = self.objects.read().unwrap_or_else(PoisonError::into_inner);
        objects.get(&handle.as_raw()).map(HostBox::has_callbacks)
    }

    /// Destroys a handle and returns its object. The null handle gives `None`.
    pub fn remove(&self, handle: H) -> Result<Option<Arc<T>>> {
        let raw = handle.as_raw();
        if raw == 0 {
            return Ok(None);
        }
        super::private_data::forget(raw);
        let record = self.objects.write().unwrap_or_else(PoisonError::into_inner).remove(&raw);
        record.map(|record| Some(Arc::clone(&record))).ok_or_else(Self::unknown)
    }

    /// Every live object, oldest first.
    pub fn all(&self) -> Vec<Arc<T>> {
        let objects = self.objects.read().unwrap_or_else(PoisonError::into_inner);
        objects.values().map(|record| Arc::clone(record)).collect()
    }

    /// The value is left out, since it may be an address, which a trace must not hold.
    fn unknown() -> Error {
        Error::invalid(format_args!(
            "a {:?} handle is not live: it was destroyed, or never created here",
            H::TYPE
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn destroyed_handle_stays_dead_when_another_is_created() {
        let fences = Registry::<vk::Fence, u8>::default();
        let first = fences.insert(1, Allocator::default()).unwrap();
        assert_eq!(fences.remove(first).unwrap().as_deref(), Some(&1));
        let second = fences.insert(2, Allocator::default()).unwrap();
        assert!(fences.get(first).is_err() && fences.remove(first).is_err());
        assert_eq!(*fences.get(second).unwrap(), 2);
    }
}
