//! Handles that point at their object.
//!
//! A handle is the address of a small record that holds one reference to the object. Destroying
//! the handle drops that reference alone, so work in flight keeps what it uses alive.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use ash::vk;

use super::{Allocator, HostBox, Out, guard, guard_void, private_data};
use crate::error::{Error, Result};

/// What the loader expects in the first word of a new dispatchable handle.
const LOADER_MAGIC: usize = 0x01CD_C0DE;

#[repr(C)]
struct Record<T> {
    /// The loader keeps its dispatch table here, if the handle is dispatchable.
    loader_word: AtomicUsize,
    object: Arc<T>,
}

impl<T> Record<T> {
    fn new(object: impl Into<Arc<T>>) -> Self {
        Self { loader_word: AtomicUsize::new(LOADER_MAGIC), object: object.into() }
    }
}

fn record<H: Handle>(handle: H) -> Option<NonNull<Record<H::Object>>> {
    NonNull::new(std::ptr::with_exposed_provenance_mut(handle.as_raw() as usize))
}

/// A Vulkan handle type that stands for a driver object. `handle!` implements it.
pub trait Handle: vk::Handle + Copy {
    /// What the handle stands for.
    type Object: Send + Sync;

    /// Gives `object` a handle, which the application destroys by passing it as an [`Owned`].
    fn create(object: impl Into<Arc<Self::Object>>, allocator: Allocator<'_>) -> Result<Self> {
        let record = HostBox::new(Record::new(object), allocator, Self::TYPE)?;
        Ok(Self::from_raw(record.into_raw().as_ptr().expose_provenance() as u64))
    }

    /// The object, or `None` for the null handle.
    ///
    /// # Safety
    /// The handle must be null or stay alive during `'a`.
    unsafe fn optional<'a>(self) -> Option<&'a Arc<Self::Object>> {
        // SAFETY: a live handle is the address of its record.
        record(self).map(|record| unsafe { &record.as_ref().object })
    }

    /// The object, or an error for the null handle.
    ///
    /// # Safety
    /// The handle must be null or stay alive during `'a`.
    unsafe fn get<'a>(self) -> Result<&'a Arc<Self::Object>> {
        // SAFETY: the caller's promise.
        unsafe { self.optional() }
            .ok_or_else(|| Error::invalid(format_args!("a {:?} handle is null", Self::TYPE)))
    }
}

/// Says which object a handle type stands for: `handle!(vk::Buffer => Buffer);`.
macro_rules! handle {
    ($handle:ty => $object:ty) => {
        impl $crate::abi::Handle for $handle {
            type Object = $object;
        }
    };
}
pub(crate) use handle;

/// The objects of an array of `count` handles, none of which may be null.
///
/// # Safety
/// As for [`slice`](super::slice), and the handles must stay alive during `'a`.
pub unsafe fn objects<'a, H: Handle + 'a>(
    handles: *const H,
    count: u32,
) -> impl ExactSizeIterator<Item = Result<&'a Arc<H::Object>>> {
    // SAFETY: the caller's promise.
    unsafe { super::slice(handles, count).iter().map(|handle| handle.get()) }
}

/// A handle parameter of an entry point: null, or alive until the entry point returns.
#[repr(transparent)]
pub struct Live<H>(H);

impl<H: Handle> Live<H> {
    /// The object, or an error for the null handle.
    pub fn get(&self) -> Result<&Arc<H::Object>> {
        // SAFETY: only the application makes a `Live`, by calling an entry point (valid usage).
        unsafe { self.0.get() }
    }

    /// The object, or `None` for the null handle.
    pub fn optional(&self) -> Option<&Arc<H::Object>> {
        // SAFETY: as in `get`.
        unsafe { self.0.optional() }
    }
}

/// A handle, possibly null, that is destroyed when this is dropped.
///
/// It is the parameter of a `vkDestroy*` command, and how a parent holds the handles that die with
/// it: an instance's physical device, a device's queues, a pool's sets, a swapchain's images.
#[repr(transparent)]
pub struct Owned<H: Handle>(H);

impl<H: Handle> Owned<H> {
    /// Gives `object` a handle from the driver's own heap.
    pub fn new(object: impl Into<Arc<H::Object>>) -> Self {
        let record = HostBox::internal(Record::new(object));
        Self(H::from_raw(record.into_raw().as_ptr().expose_provenance() as u64))
    }

    /// The object, or `None` for the null handle.
    pub fn optional(&self) -> Option<&Arc<H::Object>> {
        // SAFETY: the handle lives as long as `self`.
        unsafe { self.0.optional() }
    }

    /// The handle to give to the application.
    pub fn handle(&self) -> H {
        self.0
    }
}

impl<H: Handle> Drop for Owned<H> {
    fn drop(&mut self) {
        if let Some(record) = record(self.0) {
            private_data::forget(self.0.as_raw());
            // SAFETY: the record came from `into_raw`, and this is its only owner.
            drop(unsafe { HostBox::from_raw(record) });
        }
    }
}

/// Runs the body of the `vkCreate*` `command`: gives what `build` returns a handle.
pub fn create<H: Handle>(
    command: &str,
    allocator: Allocator<'_>,
    out: Out<'_, H>,
    build: impl FnOnce() -> Result<H::Object>,
) -> vk::Result {
    guard(command, || {
        out.write(H::create(build()?, allocator)?);
        Ok(())
    })
}

/// The `vkDestroy*` command of every device child that has nothing to do but let go.
pub extern "system" fn destroy<H: Handle>(_: vk::Device, handle: Owned<H>, _: Allocator<'_>) {
    guard_void("vkDestroy*", || {
        drop(handle);
        Ok(())
    });
}
