//! Device memory, ranges of it, and the addresses that shaders may use.

use std::alloc::{self, Layout};
use std::collections::BTreeMap;
use std::fmt;
use std::ptr::NonNull;
use std::sync::{Arc, PoisonError, RwLock};

use bytemuck::Pod;

use crate::error::{Error, Result, invalid};
use crate::span::Span;

/// The alignment of every allocation that [`Memory::allocate`] makes.
pub const MEMORY_ALIGNMENT: u64 = 256;

/// One allocation of device memory. It never moves, and lives as long as anything bound to it.
pub struct Memory {
    start: NonNull<u8>,
    len: usize,
    _owner: Arc<dyn Send + Sync>,
}

// SAFETY: the bytes are plain data that is only reached through raw pointers. Ordering accesses
// to them is the application's duty, and no value read from them is trusted as an index.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl Memory {
    /// Allocates `size` zeroed bytes. Large allocations take no pages until they are touched.
    pub fn allocate(size: u64) -> Result<Arc<Self>> {
        let len = usize::try_from(size).map_err(|_| Error::OutOfMemory(size))?;
        let block = HeapBlock::zeroed(len).ok_or(Error::OutOfMemory(size))?;
        Ok(Arc::new(Self { start: block.aligned_start(), len, _owner: Arc::new(block) }))
    }

    /// Wraps memory that somebody else mapped.
    ///
    /// # Safety
    ///
    /// The `len` bytes at `start` must stay readable and writable, from any thread, for as long
    /// as `owner` lives.
    pub unsafe fn from_raw(
        start: NonNull<u8>,
        len: usize,
        owner: Arc<dyn Send + Sync>,
    ) -> Arc<Self> {
        Arc::new(Self { start, len, _owner: owner })
    }

    /// The first byte, as `vkMapMemory` returns it.
    pub fn as_ptr(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.len as u64
    }

    fn span(&self) -> Span<'_> {
        // SAFETY: the borrow of `self` keeps the owner of the bytes alive.
        unsafe { Span::new(self.as_ptr(), self.len) }
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Memory({} bytes)", self.len)
    }
}

/// Heap memory that is aligned by hand, because the allocator only hands out untouched zero pages
/// at its natural alignment.
struct HeapBlock {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: the block is only an address to free, which any thread may do.
unsafe impl Send for HeapBlock {}
// SAFETY: as above.
unsafe impl Sync for HeapBlock {}

impl HeapBlock {
    fn zeroed(len: usize) -> Option<Self> {
        let layout = Layout::array::<u8>(len.checked_add(MEMORY_ALIGNMENT as usize)?).ok()?;
        // SAFETY: the padding makes the size non-zero.
        let start = NonNull::new(unsafe { alloc::alloc_zeroed(layout) })?;
        Some(Self { start, layout })
    }

    fn aligned_start(&self) -> NonNull<u8> {
        let padding = self.start.addr().get().wrapping_neg() % MEMORY_ALIGNMENT as usize;
        // SAFETY: the block was allocated with room for this padding.
        unsafe { self.start.add(padding) }
    }
}

impl Drop for HeapBlock {
    fn drop(&mut self) {
        // SAFETY: `zeroed` allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}

/// A range of device memory, which it keeps alive. The default is an empty range.
#[derive(Clone, Debug, Default)]
pub struct Buffer {
    memory: Option<Arc<Memory>>,
    /// `offset + len` never exceeds the memory's size.
    offset: usize,
    len: usize,
}

impl Buffer {
    /// The `size` bytes of `memory` from `offset`, which must lie inside it.
    pub fn new(memory: Arc<Memory>, offset: u64, size: u64) -> Result<Self> {
        if offset.checked_add(size).is_none_or(|end| end > memory.size()) {
            let available = memory.size();
            return Err(invalid!(
                "{size} bytes at offset {offset} do not fit in memory of {available} bytes"
            ));
        }
        Ok(Self { memory: Some(memory), offset: offset as usize, len: size as usize })
    }

    /// A part of this range, cut short at its end. `size` may be `VK_WHOLE_SIZE`.
    pub fn slice(&self, offset: u64, size: u64) -> Self {
        let offset = offset.min(self.size());
        let len = size.min(self.size() - offset) as usize;
        Self { memory: self.memory.clone(), offset: self.offset + offset as usize, len }
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.len as u64
    }

    /// The device address of the first byte, or 0 for the default buffer.
    pub fn address(&self) -> u64 {
        self.memory.as_ref().map_or(0, |memory| (memory.as_ptr().addr() + self.offset) as u64)
    }

    /// Copies the bytes at `offset` into `out`.
    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result {
        self.checked_span(offset, out.len() as u64)?.read_into(0, out);
        Ok(())
    }

    /// Copies `data` to `offset`, as `vkCmdUpdateBuffer` does.
    pub fn write(&self, offset: u64, data: &[u8]) -> Result {
        self.checked_span(offset, data.len() as u64)?.write_from(0, data);
        Ok(())
    }

    /// The value at `offset`, which need not be aligned.
    pub(crate) fn read_value<T: Pod>(&self, offset: u64) -> Result<T> {
        Ok(self.checked_span(offset, size_of::<T>() as u64)?.read(0))
    }

    #[inline]
    pub(crate) fn span(&self) -> Span<'_> {
        self.memory.as_ref().map_or(Span::EMPTY, |memory| memory.span().part(self.offset, self.len))
    }

    /// The part of this range that a part of its [`span`](Self::span) covers.
    pub(crate) fn containing(&self, part: Span<'_>) -> Self {
        self.slice((part.as_ptr().addr() as u64).wrapping_sub(self.address()), part.len() as u64)
    }

    pub(crate) fn checked_span(&self, offset: u64, size: u64) -> Result<Span<'_>> {
        self.span().get(offset as usize, size as usize).ok_or_else(|| {
            invalid!("{size} bytes at offset {offset} do not fit in a buffer of {} bytes", self.len)
        })
    }
}

/// The allocations of one device that shaders may reach through device addresses.
#[derive(Debug, Default)]
pub struct AddressSpace {
    by_address: RwLock<Arc<BTreeMap<u64, Arc<Memory>>>>,
}

impl AddressSpace {
    /// Makes `memory` reachable, and keeps it alive, until it is removed.
    pub fn insert(&self, memory: &Arc<Memory>) {
        let mut map = self.by_address.write().unwrap_or_else(PoisonError::into_inner);
        Arc::make_mut(&mut map).insert(memory.as_ptr().addr() as u64, Arc::clone(memory));
    }

    /// Makes `memory` unreachable for commands that start from now on.
    pub fn remove(&self, memory: &Memory) {
        let mut map = self.by_address.write().unwrap_or_else(PoisonError::into_inner);
        Arc::make_mut(&mut map).remove(&(memory.as_ptr().addr() as u64));
    }

    pub(crate) fn snapshot(&self) -> Addresses {
        Addresses(Arc::clone(&self.by_address.read().unwrap_or_else(PoisonError::into_inner)))
    }
}

/// A snapshot of an [`AddressSpace`], which keeps its allocations alive while a command runs.
pub(crate) struct Addresses(Arc<BTreeMap<u64, Arc<Memory>>>);

impl Addresses {
    /// The bytes from `address` to the end of its allocation, or none if it is in no allocation.
    pub fn resolve(&self, address: u64) -> Span<'_> {
        let found = self.0.range(..=address).next_back();
        found.map_or(Span::EMPTY, |(start, memory)| memory.span().skip((address - start) as usize))
    }
}
