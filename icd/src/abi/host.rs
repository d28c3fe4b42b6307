//! Host memory from the application's `VkAllocationCallbacks`.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::NonNull;

use ash::vk;
use flipbook_process::call_application;

use crate::error::Result;

/// The `pAllocator` parameter of an entry point. The default is the driver's own heap.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Allocator<'a>(Option<&'a vk::AllocationCallbacks<'a>>);

impl Allocator<'_> {
    /// Whether the application has given callbacks.
    pub fn has_callbacks(self) -> bool {
        self.0.is_some_and(|it| it.pfn_allocation.is_some() && it.pfn_free.is_some())
    }
}

/// A box in memory from an [`Allocator`].
///
/// Callbacks may be called only during a command, on the application's thread. So a box is dropped
/// by the command that destroys its object, and what other threads share stays behind an `Arc`.
#[repr(transparent)]
pub struct HostBox<T>(NonNull<Block<T>>);

/// The value comes first, so that a dispatchable handle can start with the loader's word.
#[repr(C)]
struct Block<T> {
    value: T,
    free: vk::PFN_vkFreeFunction,
    user_data: *mut c_void,
}

// SAFETY: the box owns its value, and callbacks may be called from any application thread.
unsafe impl<T: Send> Send for HostBox<T> {}
// SAFETY: a shared box gives out only `&T`.
unsafe impl<T: Sync> Sync for HostBox<T> {}

impl<T> HostBox<T> {
    /// Moves `value` into the driver's own heap.
    pub fn internal(value: T) -> Self {
        let block = Block { value, free: None, user_data: std::ptr::null_mut() };
        Self(NonNull::from(Box::leak(Box::new(block))))
    }

    /// Moves `value` into memory from `allocator`, or drops it and gives `OUT_OF_HOST_MEMORY`.
    pub fn new(value: T, allocator: Allocator<'_>, kind: vk::ObjectType) -> Result<Self> {
        let Some(&vk::AllocationCallbacks {
            pfn_allocation: Some(allocate),
            pfn_free: free @ Some(_),
            p_user_data: user_data,
            ..
        }) = allocator.0
        else {
            return Ok(Self::internal(value));
        };
        let scope = match kind {
            vk::ObjectType::INSTANCE => vk::SystemAllocationScope::INSTANCE,
            vk::ObjectType::DEVICE => vk::SystemAllocationScope::DEVICE,
            _ => vk::SystemAllocationScope::OBJECT,
        };
        let layout = Layout::new::<Block<T>>();
        let memory = call_application(|| {
            // SAFETY: an `Allocator` with callbacks comes only from the application (valid usage).
            unsafe { allocate(user_data, layout.size(), layout.align(), scope) }
        });
        let block: NonNull<Block<T>> =
            NonNull::new(memory.cast()).ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        // SAFETY: the memory has a block's size and alignment.
        unsafe { block.write(Block { value, free, user_data }) };
        Ok(Self(block))
    }

    /// Whether its memory came from the application's callbacks.
    pub fn has_callbacks(&self) -> bool {
        // SAFETY: the box owns its block.
        unsafe { self.0.as_ref() }.free.is_some()
    }

    /// Gives up ownership, and returns the value's address.
    pub(super) fn into_raw(self) -> NonNull<T> {
        std::mem::ManuallyDrop::new(self).0.cast()
    }

    /// Takes back what [`Self::into_raw`] gave up.
    pub(super) unsafe fn from_raw(value: NonNull<T>) -> Self {
        Self(value.cast())
    }
}

impl<T> std::ops::Deref for HostBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the box owns an initialised block.
        unsafe { &self.0.as_ref().value }
    }
}

impl<T> Drop for HostBox<T> {
    fn drop(&mut self) {
        // SAFETY: the box owns the block, and `free` says where its memory came from.
        unsafe {
            let Block { free, user_data, .. } = *self.0.as_ptr();
            match free {
                None => drop(Box::from_raw(self.0.as_ptr())),
                Some(free) => {
                    self.0.drop_in_place();
                    call_application(|| free(user_data, self.0.as_ptr().cast()));
                }
            }
        }
    }
}
