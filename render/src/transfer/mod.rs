//! Commands that move texels without shaders.

mod blit;
mod clear;
mod copy;
mod resolve;

use std::ops::Range;

use ash::vk;

pub(crate) use clear::{depth_color, fill_rows, stencil_color};
pub(crate) use resolve::{check_resolve, resolve_samples};

use crate::error::Result;
use crate::image::{Image, subrange};
use crate::renderer::{Renderer, Scratch};
use crate::surface::{Shape, Surface};

/// Whether a transfer copies or converts. Converting is slower, so it is split up sooner.
#[derive(Clone, Copy)]
enum TransferKind {
    Move,
    Convert,
}

impl TransferKind {
    /// The bytes that a thread takes at a time.
    fn band_bytes(self) -> usize {
        match self {
            Self::Move => 128 << 10,
            Self::Convert => 16 << 10,
        }
    }
}

/// Some rows of one slice.
struct Band {
    slice: u32,
    rows: Range<u32>,
}

impl Renderer {
    fn threads_for(&self, kind: TransferKind, bytes: usize) -> usize {
        // Waking and joining a thread takes about as long as copying a mebibyte, and longer if a
        // window system is busy on its core.
        let bytes_per_thread = match kind {
            TransferKind::Move if self.has_window_system() => 2 << 20,
            TransferKind::Move => 1 << 20,
            TransferKind::Convert => 64 << 10,
        };
        bytes / bytes_per_thread
    }

    /// Shares out the rows of `shape`.
    fn for_each_band(
        &self,
        shape: &Shape,
        effort: TransferKind,
        work: &(dyn Fn(&mut Scratch, Band) + Sync),
    ) -> Result {
        let (height, row_bytes) = (shape.blocks(1), shape.row_bytes());
        if shape.extent.contains(&0) {
            return Ok(());
        }
        let step = effort.band_bytes().div_ceil(row_bytes);
        let mut bands = (0..shape.slices()).flat_map(|slice| {
            let starts = (0..height).step_by(step);
            starts.map(move |start| Band { slice, rows: start..height.min(start + step as u32) })
        });
        let threads =
            self.threads_for(effort, row_bytes * height as usize * shape.slices() as usize);
        self.for_each(threads, &mut bands, &|scratch, band| {
            work(scratch, band);
            Ok(())
        })
    }

    /// Shares out `len` bytes, in parts that start at multiples of a cache line.
    fn for_each_part(&self, len: usize, work: &(dyn Fn(usize, usize) + Sync)) -> Result {
        let step = TransferKind::Move.band_bytes();
        let threads = self.threads_for(TransferKind::Move, len);
        self.for_each(threads, &mut (0..len).step_by(step), &|_, offset| {
            work(offset, step.min(len - offset));
            Ok(())
        })
    }
}

/// The layers that a region names.
fn layers(image: &Image, at: &vk::ImageSubresourceLayers) -> Result<Range<u32>> {
    subrange("layers", at.base_array_layer, at.layer_count, image.desc().layers)
}

/// One aspect of the layers that a region names.
fn subresource<'a>(
    image: &'a Image,
    aspect: vk::ImageAspectFlags,
    at: &vk::ImageSubresourceLayers,
) -> Result<Surface<'a>> {
    image.layers(aspect, at.mip_level, layers(image, at)?)
}

/// The blocks of `image` that a region names, as integers. `extent` is in blocks.
/// Layers count as depth, which lets 3D images and arrays be copied to one another.
fn blocks<'a>(
    image: &'a Image,
    aspect: vk::ImageAspectFlags,
    at: &vk::ImageSubresourceLayers,
    offset: vk::Offset3D,
    extent: [u32; 3],
) -> Result<Surface<'a>> {
    let surface = subresource(image, aspect, at)?.raw()?;
    let side = image.format().block_side();
    let origin = [offset.x as u32 / side, offset.y as u32 / side, offset.z as u32];
    let depth = if image.desc().extent.depth > 1 { extent[2] } else { surface.shape.extent[2] };
    surface.region(origin, [extent[0], extent[1], depth])
}

/// A region's extent in the blocks of `image`.
fn extent_in_blocks(image: &Image, extent: vk::Extent3D) -> [u32; 3] {
    let side = image.format().block_side();
    [extent.width.div_ceil(side), extent.height.div_ceil(side), extent.depth]
}
