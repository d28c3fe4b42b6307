//! Images, image views and samplers.

use std::ffi::c_void;

use ash::vk;
use flipbook_render::{Sampler, ViewDesc};

use super::memory::answer_requirements;
use crate::abi::{self, Allocator, Handle, Live, Out, chain, guard, guard_value};
use crate::error::Error;
use crate::rendering::resource::{Image, ImageView};

/// `VkImageSwapchainCreateInfoKHR` changes nothing: such an image is laid out like any other.
pub extern "system" fn create(
    _: vk::Device,
    info: &vk::ImageCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Image>,
) -> vk::Result {
    abi::create("vkCreateImage", allocator, out, || Image::new(info))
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
    _: vk::Device,
    image: Live<vk::Image>,
    subresource: &vk::ImageSubresource,
    out: Out<'_, vk::SubresourceLayout>,
) {
    out.write(guard_value("vkGetImageSubresourceLayout", || {
        Ok(image.get()?.texels().subresource_layout(*subresource)?)
    }));
}

pub extern "system" fn bind(
    _: vk::Device,
    image: Live<vk::Image>,
    memory: Live<vk::DeviceMemory>,
    offset: u64,
) -> vk::Result {
    guard("vkBindImageMemory", || image.get()?.bind(memory.get()?.bytes(), offset))
}

pub unsafe extern "system" fn bind2(
    device: Live<vk::Device>,
    count: u32,
    infos: *const vk::BindImageMemoryInfo<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkBindImageMemory2", || unsafe {
        abi::slice(infos, count).iter().try_for_each(|info| {
            let image = info.image.get()?;
            match chain::find::<vk::BindImageMemorySwapchainInfoKHR<'_>>(info.p_next) {
                Some(to) if to.swapchain != vk::SwapchainKHR::null() => {
                    device.get()?.swapchain(to.swapchain)?.bind(image, to.image_index)
                }
                _ => image.bind(info.memory.get()?.bytes(), info.memory_offset),
            }
        })
    })
}

pub unsafe extern "system" fn create_view(
    _: vk::Device,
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
    abi::create("vkCreateImageView", allocator, out, || unsafe {
        ImageView::new(info.image.get()?, &desc)
    })
}

pub unsafe extern "system" fn create_sampler(
    _: vk::Device,
    info: &vk::SamplerCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Sampler>,
) -> vk::Result {
    // SAFETY: valid usage.
    let reduction = unsafe { chain::find::<vk::SamplerReductionModeCreateInfo<'_>>(info.p_next) };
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
        unnormalized: info.unnormalized_coordinates != vk::FALSE,
        reduction: reduction.map(|it| it.reduction_mode).unwrap_or_default(),
    };
    abi::create("vkCreateSampler", allocator, out, || Ok(sampler))
}

pub extern "system" fn create_ycbcr_conversion(
    _: vk::Device,
    _: &vk::SamplerYcbcrConversionCreateInfo<'_>,
    _: Allocator<'_>,
    _: Out<'_, vk::SamplerYcbcrConversion>,
) -> vk::Result {
    guard::<()>("vkCreateSamplerYcbcrConversion", || {
        Err(Error::unsupported("samplerYcbcrConversion"))
    })
}

/// None can be created, so the handle is null.
pub extern "system" fn destroy_ycbcr_conversion(
    _: vk::Device,
    _: vk::SamplerYcbcrConversion,
    _: Allocator<'_>,
) {
}
