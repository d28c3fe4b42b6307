//! Images, image views and samplers.

use std::ffi::c_void;

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_render::{Sampler, ViewDesc, YcbcrConversion};
use flipbook_trace::HazardKind;

use super::memory::{answer_requirements, bind_each};
use crate::abi::{self, Allocator, Handle, Live, Out, Owned, chain, guard_value, guard_void};
use crate::error::{Error, Result};
use crate::presentation::device::Device;
use crate::rendering::resource::{Image, ImageView};

/// An image with `VkImageSwapchainCreateInfoKHR` is laid out like any other.
pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::ImageCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Image>,
) -> vk::Result {
    device.create("vkCreateImage", allocator, out, || {
        // SAFETY: valid usage.
        let alias = unsafe { chain::find::<vk::ImageSwapchainCreateInfoKHR<'_>>(info.p_next) };
        let device = device.get()?;
        if let Some(Ok(swapchain)) = alias.map(|it| device.swapchains.get(it.swapchain)) {
            swapchain.check_alias(device, info);
        }
        Image::new(info)
    })
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    image: Owned<vk::Image>,
    _: Allocator<'_>,
) {
    guard_void("vkDestroyImage", || {
        let Some(id) = image.optional().and_then(|image| image.presentable_id()) else {
            drop(image);
            return Ok(());
        };
        // The handle is its swapchain's to destroy.
        std::mem::forget(image);
        let (before, after) = ("vkDestroyImage is given ", ", which belongs to that swapchain.");
        let finding = Finding::about(HazardKind::InvalidUsage, id.into(), before, after)
            .advising("Destroy only the views of a swapchain's images. The images go with it.");
        device.get()?.report(finding.breaking("VUID-vkDestroyImage-image-04882"));
        Ok(())
    });
}

pub extern "system" fn get_requirements(
    _: vk::Device,
    image: Live<vk::Image>,
    out: Out<'_, vk::MemoryRequirements>,
) {
    out.write(guard_value("vkGetImageMemoryRequirements", || Ok(image.get()?.requirements())));
}

pub unsafe extern "system" fn get_requirements2(
    _: vk::Device,
    info: &vk::ImageMemoryRequirementsInfo2<'_>,
    out: &mut vk::MemoryRequirements2<'_>,
) {
    // SAFETY: valid usage.
    unsafe {
        answer_requirements("vkGetImageMemoryRequirements2", out, || {
            Ok(info.image.get()?.requirements())
        });
    }
}

pub unsafe extern "system" fn predict_requirements(
    _: vk::Device,
    info: &vk::DeviceImageMemoryRequirements<'_>,
    out: &mut vk::MemoryRequirements2<'_>,
) {
    // SAFETY: valid usage.
    unsafe {
        answer_requirements("vkGetDeviceImageMemoryRequirements", out, || {
            Ok(Image::new(&*info.p_create_info)?.requirements())
        });
    }
}

/// No image is sparse.
pub extern "system" fn get_sparse_requirements(
    _: vk::Device,
    _: vk::Image,
    count: &mut u32,
    _: *mut vk::SparseImageMemoryRequirements,
) {
    *count = 0;
}

/// For an image, and for a create info.
pub extern "system" fn get_sparse_requirements2(
    _: vk::Device,
    _info: *const c_void,
    count: &mut u32,
    _: *mut vk::SparseImageMemoryRequirements2<'_>,
) {
    *count = 0;
}

pub extern "system" fn get_subresource_layout(
    device: Live<vk::Device>,
    image: Live<vk::Image>,
    subresource: &vk::ImageSubresource,
    out: Out<'_, vk::SubresourceLayout>,
) {
    out.write(device.guard_value("vkGetImageSubresourceLayout", || {
        Ok(image.get()?.texels().subresource_layout(*subresource)?)
    }));
}

pub extern "system" fn get_subresource_layout2(
    device: Live<vk::Device>,
    image: Live<vk::Image>,
    at: &vk::ImageSubresource2KHR<'_>,
    out: &mut vk::SubresourceLayout2KHR<'_>,
) {
    out.subresource_layout = device.guard_value("vkGetImageSubresourceLayout2", || {
        Ok(image.get()?.texels().subresource_layout(at.image_subresource)?)
    });
}

pub unsafe extern "system" fn predict_subresource_layout(
    _: vk::Device,
    info: &vk::DeviceImageSubresourceInfoKHR<'_>,
    out: &mut vk::SubresourceLayout2KHR<'_>,
) {
    // SAFETY: valid usage.
    let (image, at) = unsafe { (&*info.p_create_info, &*info.p_subresource) };
    out.subresource_layout = guard_value("vkGetDeviceImageSubresourceLayout", || {
        Ok(Image::new(image)?.texels().subresource_layout(at.image_subresource)?)
    });
}

/// The three copies on the host. Vulkan 1.4 has the commands whether or not it has the feature.
pub extern "system" fn copy_on_host(device: Live<vk::Device>, _info: *const c_void) -> vk::Result {
    device.guard("vkCopy*Image*", || Err(Error::unsupported("hostImageCopy")))
}

pub extern "system" fn transition_on_host(
    device: Live<vk::Device>,
    _count: u32,
    _: *const vk::HostImageLayoutTransitionInfoEXT<'_>,
) -> vk::Result {
    device.guard("vkTransitionImageLayout", || Err(Error::unsupported("hostImageCopy")))
}

pub extern "system" fn bind(
    device: Live<vk::Device>,
    image: Live<vk::Image>,
    memory: Live<vk::DeviceMemory>,
    offset: u64,
) -> vk::Result {
    device.guard("vkBindImageMemory", || image.get()?.bind(memory.get()?.bytes(), offset))
}

pub unsafe extern "system" fn bind2(
    device: Live<vk::Device>,
    count: u32,
    infos: *const vk::BindImageMemoryInfo<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        bind_each(
            &device,
            "vkBindImageMemory2",
            abi::slice(infos, count),
            |info| info.p_next,
            |info| {
                let image = info.image.get()?;
                match chain::find::<vk::BindImageMemorySwapchainInfoKHR<'_>>(info.p_next) {
                    Some(to) if to.swapchain != vk::SwapchainKHR::null() => {
                        let device = device.get()?;
                        let (swapchain, _in_call) =
                            device.enter_swapchain("vkBindImageMemory2", to.swapchain)?;
                        swapchain.bind_alias(device, image, to.image_index)
                    }
                    _ => image.bind(info.memory.get()?.bytes(), info.memory_offset),
                }
            },
        )
    }
}

/// Fails if `image` is a swapchain's and has no memory yet, or none any more.
fn check_has_memory(device: &Device, image: &Image) -> Result<()> {
    let Some(id) = image.presentable_id() else { return Ok(()) };
    let finding = |kind, after| Finding::about(kind, id.into(), "a view is made of ", after);
    device.report(if !device.check(|checker| checker.has_swapchain(id.swapchain)) {
        finding(HazardKind::InvalidHandle, ", which has been destroyed.")
            .advising("Call vkGetSwapchainImagesKHR for each new swapchain.")
    } else if image.tag().is_none() {
        finding(HazardKind::InvalidUsage, ", whose memory is deferred until it is acquired.")
            .advising(
                "With DEFERRED_MEMORY_ALLOCATION, make each view after its image's first acquire.",
            )
            .breaking("VUID-VkImageViewCreateInfo-image-01020")
    } else {
        return Ok(());
    });
    Err(vk::Result::ERROR_VALIDATION_FAILED_EXT.into())
}

pub unsafe extern "system" fn create_view(
    device: Live<vk::Device>,
    info: &vk::ImageViewCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::ImageView>,
) -> vk::Result {
    let desc = ViewDesc {
        kind: info.view_type,
        format: info.format,
        components: info.components,
        range: info.subresource_range,
    };
    // SAFETY: valid usage.
    device.create("vkCreateImageView", allocator, out, || unsafe {
        let conversion = chain::find::<vk::SamplerYcbcrConversionInfo<'_>>(info.p_next);
        let conversion = conversion.and_then(|it| it.conversion.optional());
        let image = info.image.get()?;
        check_has_memory(device.get()?, image)?;
        ImageView::new(image, &desc, conversion.map(|it| **it).unwrap_or_default())
    })
}

pub unsafe extern "system" fn create_sampler(
    _: vk::Device,
    info: &vk::SamplerCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Sampler>,
) -> vk::Result {
    // SAFETY: valid usage.
    let (reduction, custom_border) = unsafe {
        let border = chain::find::<vk::SamplerCustomBorderColorCreateInfoEXT<'_>>(info.p_next);
        (
            chain::find::<vk::SamplerReductionModeCreateInfo<'_>>(info.p_next),
            border.map_or([0; 4], |it| it.custom_border_color.uint32),
        )
    };
    let sampler = Sampler {
        mag_filter: info.mag_filter,
        min_filter: info.min_filter,
        mipmap_mode: info.mipmap_mode,
        address_modes: [info.address_mode_u, info.address_mode_v, info.address_mode_w],
        lod_bias: info.mip_lod_bias,
        max_anisotropy: (info.anisotropy_enable != vk::FALSE).then_some(info.max_anisotropy),
        compare: (info.compare_enable != vk::FALSE).then_some(info.compare_op),
        min_lod: info.min_lod,
        max_lod: info.max_lod,
        border: info.border_color,
        custom_border,
        unnormalized: info.unnormalized_coordinates != vk::FALSE,
        reduction: reduction.map(|it| it.reduction_mode).unwrap_or_default(),
    };
    abi::create("vkCreateSampler", allocator, out, || Ok(sampler))
}

/// A sampler and its image view name the same conversion, so the view applies it.
pub extern "system" fn create_ycbcr_conversion(
    _: vk::Device,
    info: &vk::SamplerYcbcrConversionCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SamplerYcbcrConversion>,
) -> vk::Result {
    abi::create("vkCreateSamplerYcbcrConversion", allocator, out, || {
        Ok(YcbcrConversion {
            model: info.ycbcr_model,
            range: info.ycbcr_range,
            components: info.components,
            chroma_offsets: [info.x_chroma_offset, info.y_chroma_offset],
        })
    })
}
