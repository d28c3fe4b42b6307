//! The memory of a swapchain image.

use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::ptr::NonNull;
use std::sync::Arc;

use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, mmap_anonymous, munmap};

use super::Extent;

/// The layout of a pixel, named as in Vulkan. UNORM and SRGB variants are displayed alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PixelFormat {
    /// The bytes blue, green, red, alpha: what window systems take without a copy.
    Bgra8,
    /// The bytes red, green, blue, alpha.
    Rgba8,
    /// A 32-bit word with red in its low ten bits.
    A2B10G10R10,
    /// A 32-bit word with blue in its low ten bits.
    A2R10G10B10,
    /// Four half floats.
    Rgba16F,
    /// A 16-bit word with blue in its low five bits, and no alpha.
    R5G6B5,
    /// Four 16-bit words: red, green, blue, alpha.
    Rgba16,
    /// A 32-bit word of three unsigned floats, with red in its low eleven bits.
    B10G11R11F,
    /// A 16-bit word with red in its low five bits, and no alpha.
    B5G6R5,
    /// A 16-bit word with blue in its low five bits.
    A1R5G5B5,
    /// A 16-bit word with alpha in its low bit, and then blue.
    R5G5B5A1,
    /// A 16-bit word with alpha in its low bit, and then red.
    B5G5R5A1,
    /// A 16-bit word with alpha in its low four bits, and then blue.
    R4G4B4A4,
    /// A 16-bit word with alpha in its low four bits, and then red.
    B4G4R4A4,
}

impl PixelFormat {
    /// Every format, cheapest to show first.
    pub const ALL: [Self; 14] = [
        Self::Bgra8,
        Self::Rgba8,
        Self::A2B10G10R10,
        Self::A2R10G10B10,
        Self::Rgba16F,
        Self::R5G6B5,
        Self::Rgba16,
        Self::B10G11R11F,
        Self::B5G6R5,
        Self::A1R5G5B5,
        Self::R5G5B5A1,
        Self::B5G5R5A1,
        Self::R4G4B4A4,
        Self::B4G4R4A4,
    ];

    /// The size of one pixel.
    pub const fn bytes_per_pixel(self) -> usize {
        match self {
            Self::Rgba16F | Self::Rgba16 => 8,
            Self::Bgra8
            | Self::Rgba8
            | Self::A2B10G10R10
            | Self::A2R10G10B10
            | Self::B10G11R11F => 4,
            _ => 2,
        }
    }
}

/// Who can map an image's memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backing {
    /// This process alone. It costs no file descriptor.
    #[default]
    Private,
    /// A window system too, through a memfd.
    Shared,
}

/// Why an image's memory could not be allocated.
#[derive(Debug, thiserror::Error)]
pub enum AllocationError {
    /// The image is empty or too large.
    #[error("a swapchain image of {0} is outside the limits of 1 to {max} pixels a side",
            max = Pixels::MAX_SIDE)]
    Extent(Extent),
    /// The system refused.
    #[error("cannot allocate a swapchain image: {0}")]
    System(#[from] io::Error),
}

/// One image's memory: page-aligned, zeroed at first, with no gap between rows.
///
/// The renderer writes it while the application holds the image, and windows read it under a
/// [`Lease`](super::Lease). A page costs nothing until it is touched.
#[derive(Debug)]
pub struct Pixels {
    base: NonNull<u8>,
    extent: Extent,
    format: PixelFormat,
    fd: Option<OwnedFd>,
}

// SAFETY: the mapping belongs to no thread, and every access goes through a raw pointer.
unsafe impl Send for Pixels {}
// SAFETY: as above.
unsafe impl Sync for Pixels {}

impl Pixels {
    /// The greatest width or height.
    pub const MAX_SIDE: u32 = 16384;

    /// Allocates an image.
    pub fn allocate(
        extent: Extent,
        format: PixelFormat,
        backing: Backing,
    ) -> Result<Arc<Self>, AllocationError> {
        let len = (extent.width.max(extent.height) <= Self::MAX_SIDE)
            .then(|| extent.area() * format.bytes_per_pixel())
            .and_then(NonZeroUsize::new)
            .ok_or(AllocationError::Extent(extent))?;
        let fd = (backing == Backing::Shared).then(|| memfd(len)).transpose()?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel picks the address, so no existing mapping is disturbed.
        let base = unsafe {
            match &fd {
                Some(fd) => mmap(None, len, access, MapFlags::MAP_SHARED, fd, 0),
                None => mmap_anonymous(None, len, access, MapFlags::MAP_PRIVATE),
            }
        };
        let base = base.map_err(io::Error::from)?.cast();
        Ok(Arc::new(Self { base, extent, format, fd }))
    }

    /// The first byte, valid for reading and writing [`len`](Self::len) bytes.
    pub fn as_ptr(&self) -> *mut u8 {
        self.base.as_ptr()
    }

    /// The size in bytes.
    #[expect(clippy::len_without_is_empty, reason = "an image is never empty")]
    pub fn len(&self) -> usize {
        self.extent.area() * self.format.bytes_per_pixel()
    }

    /// The contents, for a holder of a lease.
    pub(super) fn bytes(&self) -> &[u8] {
        // SAFETY: the mapping lives as long as `self`, and a lease keeps the renderer out. A shared
        // presentable image is the exception, and may tear: readers only copy these bytes, and
        // never derive an address or a length from them.
        unsafe { std::slice::from_raw_parts(self.as_ptr(), self.len()) }
    }

    /// The contents of an image with four bytes a pixel, for writing.
    ///
    /// # Safety
    ///
    /// Nothing else in this process may read or write the image while the slice lives.
    #[expect(clippy::mut_from_ref, reason = "the caller vouches for exclusive access")]
    pub(super) unsafe fn words_mut(&self) -> &mut [u32] {
        // SAFETY: the mapping is page-aligned and lives as long as `self`.
        unsafe { std::slice::from_raw_parts_mut(self.as_ptr().cast(), self.len() / 4) }
    }

    /// The size in pixels.
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// The layout of each pixel.
    pub fn format(&self) -> PixelFormat {
        self.format
    }

    /// The memfd, if the backing is shared.
    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.fd.as_ref().map(AsFd::as_fd)
    }
}

impl Drop for Pixels {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `allocate` made, and nothing borrows it any more.
        let _ = unsafe { munmap(self.base.cast(), self.len()) };
    }
}

fn memfd(len: NonZeroUsize) -> io::Result<OwnedFd> {
    let file = File::from(memfd_create(c"flipbook-image", MFdFlags::MFD_CLOEXEC)?);
    file.set_len(len.get() as u64)?;
    Ok(file.into())
}
