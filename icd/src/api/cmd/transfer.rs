//! Copies, blits, resolves and clears outside a pass.

use ash::vk::{self, ImageLayout as Layout};

use super::{Target, record};
use crate::abi::{self, Handle, Live};
use crate::error::Result;
use crate::rendering::command::{Recorder, Transfer};

type Buffer = Live<vk::Buffer>;
type Image = Live<vk::Image>;

fn transfer(command: &str, target: Target, build: impl FnOnce(&mut Recorder) -> Result<Transfer>) {
    record(command, target, |recorder| build(recorder).and_then(|built| recorder.transfer(built)));
}

/// The regions of a `Vk*Info2`, as the older `$type` that has the same members and no chain.
macro_rules! regions {
    ($info:ident, $type:ident { $($member:ident),+ }) => {
        abi::slice($info.p_regions, $info.region_count)
            .iter()
            .map(|region| vk::$type { $($member: region.$member),+ })
            .collect()
    };
    ($info:ident, between images $type:ident) => {
        regions!($info, $type { src_subresource, src_offset, dst_subresource, dst_offset, extent })
    };
    ($info:ident, between buffer and image) => {
        regions!($info, BufferImageCopy {
            buffer_offset, buffer_row_length, buffer_image_height,
            image_subresource, image_offset, image_extent
        })
    };
}

pub extern "system" fn fill_buffer(
    target: Target,
    buffer: Buffer,
    offset: u64,
    size: u64,
    word: u32,
) {
    transfer("vkCmdFillBuffer", target, |_| {
        Ok(Transfer::Fill(buffer.get()?.range(offset, size)?, word))
    });
}

pub unsafe extern "system" fn update_buffer(
    target: Target,
    buffer: Buffer,
    offset: u64,
    size: u64,
    data: *const u8,
) {
    // SAFETY: valid usage.
    transfer("vkCmdUpdateBuffer", target, |_| unsafe {
        Ok(Transfer::Update(buffer.get()?.tail(offset)?, abi::slice(data, size as u32).to_vec()))
    });
}

pub unsafe extern "system" fn copy_buffer(
    target: Target,
    src: Buffer,
    dst: Buffer,
    count: u32,
    regions: *const vk::BufferCopy,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdCopyBuffer", target, |_| {
        Ok(Transfer::CopyBuffer(src.get()?.whole()?, dst.get()?.whole()?, regions.to_vec()))
    });
}

pub unsafe extern "system" fn copy_buffer2(target: Target, info: &vk::CopyBufferInfo2<'_>) {
    // SAFETY: valid usage.
    transfer("vkCmdCopyBuffer2", target, |_| unsafe {
        let (src, dst) = (info.src_buffer.get()?.whole()?, info.dst_buffer.get()?.whole()?);
        let regions = regions!(info, BufferCopy { src_offset, dst_offset, size });
        Ok(Transfer::CopyBuffer(src, dst, regions))
    });
}

pub unsafe extern "system" fn copy_buffer_to_image(
    target: Target,
    src: Buffer,
    dst: Image,
    dst_layout: Layout,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdCopyBufferToImage", target, |it| {
        Ok(Transfer::BufferToImage(
            src.get()?.whole()?,
            it.destination(dst.get()?, dst_layout),
            regions.to_vec(),
        ))
    });
}

pub unsafe extern "system" fn copy_buffer_to_image2(
    target: Target,
    info: &vk::CopyBufferToImageInfo2<'_>,
) {
    // SAFETY: valid usage.
    transfer("vkCmdCopyBufferToImage2", target, |it| unsafe {
        let (src, dst) = (
            info.src_buffer.get()?.whole()?,
            it.destination(info.dst_image.get()?, info.dst_image_layout),
        );
        Ok(Transfer::BufferToImage(src, dst, regions!(info, between buffer and image)))
    });
}

pub unsafe extern "system" fn copy_image_to_buffer(
    target: Target,
    src: Image,
    src_layout: Layout,
    dst: Buffer,
    count: u32,
    regions: *const vk::BufferImageCopy,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdCopyImageToBuffer", target, |it| {
        Ok(Transfer::ImageToBuffer(
            it.source(src.get()?, src_layout),
            dst.get()?.whole()?,
            regions.to_vec(),
        ))
    });
}

pub unsafe extern "system" fn copy_image_to_buffer2(
    target: Target,
    info: &vk::CopyImageToBufferInfo2<'_>,
) {
    // SAFETY: valid usage.
    transfer("vkCmdCopyImageToBuffer2", target, |it| unsafe {
        let (src, dst) = (
            it.source(info.src_image.get()?, info.src_image_layout),
            info.dst_buffer.get()?.whole()?,
        );
        Ok(Transfer::ImageToBuffer(src, dst, regions!(info, between buffer and image)))
    });
}

pub unsafe extern "system" fn copy_image(
    target: Target,
    src: Image,
    src_layout: Layout,
    dst: Image,
    dst_layout: Layout,
    count: u32,
    regions: *const vk::ImageCopy,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdCopyImage", target, |it| {
        Ok(Transfer::CopyImage(
            it.source(src.get()?, src_layout),
            it.destination(dst.get()?, dst_layout),
            regions.to_vec(),
        ))
    });
}

pub unsafe extern "system" fn copy_image2(target: Target, info: &vk::CopyImageInfo2<'_>) {
    // SAFETY: valid usage.
    transfer("vkCmdCopyImage2", target, |it| unsafe {
        let (src, dst) = (
            it.source(info.src_image.get()?, info.src_image_layout),
            it.destination(info.dst_image.get()?, info.dst_image_layout),
        );
        Ok(Transfer::CopyImage(src, dst, regions!(info, between images ImageCopy)))
    });
}

pub unsafe extern "system" fn blit_image(
    target: Target,
    src: Image,
    src_layout: Layout,
    dst: Image,
    dst_layout: Layout,
    count: u32,
    regions: *const vk::ImageBlit,
    filter: vk::Filter,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdBlitImage", target, |it| {
        Ok(Transfer::Blit(
            it.source(src.get()?, src_layout),
            it.destination(dst.get()?, dst_layout),
            regions.to_vec(),
            filter,
        ))
    });
}

pub unsafe extern "system" fn blit_image2(target: Target, info: &vk::BlitImageInfo2<'_>) {
    // SAFETY: valid usage.
    transfer("vkCmdBlitImage2", target, |it| unsafe {
        let (src, dst) = (
            it.source(info.src_image.get()?, info.src_image_layout),
            it.destination(info.dst_image.get()?, info.dst_image_layout),
        );
        let regions = regions!(
            info,
            ImageBlit { src_subresource, src_offsets, dst_subresource, dst_offsets }
        );
        Ok(Transfer::Blit(src, dst, regions, info.filter))
    });
}

pub unsafe extern "system" fn resolve_image(
    target: Target,
    src: Image,
    src_layout: Layout,
    dst: Image,
    dst_layout: Layout,
    count: u32,
    regions: *const vk::ImageResolve,
) {
    // SAFETY: valid usage.
    let regions = unsafe { abi::slice(regions, count) };
    transfer("vkCmdResolveImage", target, |it| {
        Ok(Transfer::Resolve(
            it.source(src.get()?, src_layout),
            it.destination(dst.get()?, dst_layout),
            regions.to_vec(),
        ))
    });
}

pub unsafe extern "system" fn resolve_image2(target: Target, info: &vk::ResolveImageInfo2<'_>) {
    // SAFETY: valid usage.
    transfer("vkCmdResolveImage2", target, |it| unsafe {
        let (src, dst) = (
            it.source(info.src_image.get()?, info.src_image_layout),
            it.destination(info.dst_image.get()?, info.dst_image_layout),
        );
        Ok(Transfer::Resolve(src, dst, regions!(info, between images ImageResolve)))
    });
}

pub unsafe extern "system" fn clear_color_image(
    target: Target,
    image: Image,
    image_layout: Layout,
    color: &flipbook_render::ClearColor,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) {
    // SAFETY: valid usage.
    let ranges = unsafe { abi::slice(ranges, count) };
    transfer("vkCmdClearColorImage", target, |it| {
        Ok(Transfer::ClearColor(it.cleared(image.get()?, image_layout), *color, ranges.to_vec()))
    });
}

pub unsafe extern "system" fn clear_depth_stencil_image(
    target: Target,
    image: Image,
    image_layout: Layout,
    value: &vk::ClearDepthStencilValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) {
    // SAFETY: valid usage.
    let ranges = unsafe { abi::slice(ranges, count) };
    transfer("vkCmdClearDepthStencilImage", target, |it| {
        Ok(Transfer::ClearDepthStencil(
            it.destination(image.get()?, image_layout),
            *value,
            ranges.to_vec(),
        ))
    });
}
