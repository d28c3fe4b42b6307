//! Queries about formats.

use ash::vk;

use crate::abi::{Out, chain, guard};
use crate::log;
use crate::rendering::caps::formats;

pub extern "system" fn get_properties(
    _: vk::PhysicalDevice,
    format: vk::Format,
    out: Out<'_, vk::FormatProperties>,
) {
    out.write(formats::narrow_features(format));
}

pub unsafe extern "system" fn get_properties2(
    _: vk::PhysicalDevice,
    format: vk::Format,
    out: &mut vk::FormatProperties2<'_>,
) {
    out.format_properties = formats::narrow_features(format);
    // SAFETY: valid usage.
    unsafe { chain::fill(out.p_next, formats::features(format)) };
}

/// An unsupported combination gives zeros (vkGetPhysicalDeviceImageFormatProperties).
fn answer(
    info: &vk::PhysicalDeviceImageFormatInfo2<'_>,
    external: vk::ExternalMemoryHandleTypeFlags,
    out: &mut vk::ImageFormatProperties,
) -> vk::Result {
    const COMMAND: &str = "vkGetPhysicalDeviceImageFormatProperties";
    guard(COMMAND, || {
        *out = vk::ImageFormatProperties::default();
        let properties = if external.is_empty() {
            formats::image_properties(info)
        } else {
            Err(format!("{external:?} memory cannot be imported or exported"))
        };
        *out = properties.map_err(|reason| {
            log!(Info, "{COMMAND} refuses {:?}: {reason}", info.format);
            vk::Result::ERROR_FORMAT_NOT_SUPPORTED
        })?;
        Ok(())
    })
}

pub extern "system" fn get_image_properties(
    _: vk::PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    tiling: vk::ImageTiling,
    usage: vk::ImageUsageFlags,
    flags: vk::ImageCreateFlags,
    out: &mut vk::ImageFormatProperties,
) -> vk::Result {
    let info = vk::PhysicalDeviceImageFormatInfo2 {
        format,
        ty,
        tiling,
        usage,
        flags,
        ..Default::default()
    };
    answer(&info, vk::ExternalMemoryHandleTypeFlags::empty(), out)
}

pub unsafe extern "system" fn get_image_properties2(
    _: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceImageFormatInfo2<'_>,
    out: &mut vk::ImageFormatProperties2<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    let (external, stencil) = unsafe {
        chain::fill(out.p_next, vk::ExternalImageFormatProperties::default());
        let ycbcr = vk::SamplerYcbcrConversionImageFormatProperties::default();
        chain::fill(out.p_next, ycbcr.combined_image_sampler_descriptor_count(1));
        (
            chain::find::<vk::PhysicalDeviceExternalImageFormatInfo<'_>>(info.p_next),
            chain::find::<vk::ImageStencilUsageCreateInfo<'_>>(info.p_next),
        )
    };
    let info = info.usage(stencil.map_or(info.usage, |stencil| info.usage | stencil.stencil_usage));
    answer(
        &info,
        external.map(|it| it.handle_type).unwrap_or_default(),
        &mut out.image_format_properties,
    )
}

/// No memory can be imported or exported.
pub extern "system" fn get_external_buffer_properties(
    _: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceExternalBufferInfo<'_>,
    out: &mut vk::ExternalBufferProperties<'_>,
) {
    log!(
        Info,
        "vkGetPhysicalDeviceExternalBufferProperties refuses {:?}: no memory can be imported or exported",
        info.handle_type
    );
    out.external_memory_properties =
        vk::ExternalMemoryProperties::default().compatible_handle_types(info.handle_type);
}

/// No format can be sparse.
pub extern "system" fn get_sparse_properties(
    _: vk::PhysicalDevice,
    _: vk::Format,
    _: vk::ImageType,
    _: vk::SampleCountFlags,
    _: vk::ImageUsageFlags,
    _: vk::ImageTiling,
    count: &mut u32,
    _: *mut vk::SparseImageFormatProperties,
) {
    *count = 0;
}

pub extern "system" fn get_sparse_properties2(
    _: vk::PhysicalDevice,
    _: &vk::PhysicalDeviceSparseImageFormatInfo2<'_>,
    count: &mut u32,
    _: *mut vk::SparseImageFormatProperties2<'_>,
) {
    *count = 0;
}
