//! Descriptor set layouts, pipeline layouts, descriptor pools, sets and update templates.

use std::ffi::c_void;

use ash::vk::{self, DescriptorType as Type};
use flipbook_render::{DescriptorSetLayout, LayoutBinding};

use crate::abi::{self, Allocator, Handle, Live, Out, chain, guard, guard_void};
use crate::error::Result;
use crate::log;
use crate::rendering::descriptor::{
    self, Contents, DescriptorPool, DescriptorSet, PipelineLayout, UpdateTemplate,
};

unsafe fn bindings(info: &vk::DescriptorSetLayoutCreateInfo<'_>) -> Result<Vec<LayoutBinding>> {
    // SAFETY: valid usage.
    let (bindings, flags) = unsafe {
        let flags = chain::find::<vk::DescriptorSetLayoutBindingFlagsCreateInfo<'_>>(info.p_next);
        let flags = flags.map_or(&[][..], |it| abi::slice(it.p_binding_flags, it.binding_count));
        (abi::slice(info.p_bindings, info.binding_count), flags)
    };
    let convert = |(index, binding): (usize, &vk::DescriptorSetLayoutBinding<'_>)| {
        let (kind, count) = (binding.descriptor_type, binding.descriptor_count);
        let samples = matches!(kind, Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER);
        // SAFETY: valid usage. For other types the pointer may be anything.
        let samplers =
            unsafe { abi::objects(binding.p_immutable_samplers, if samples { count } else { 0 }) };
        let variable = vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT;
        Ok(LayoutBinding {
            binding: binding.binding,
            kind,
            count,
            variable_count: flags.get(index).is_some_and(|flags| flags.contains(variable)),
            immutable_samplers: samplers.map(|sampler| sampler.cloned()).collect::<Result<_>>()?,
        })
    };
    bindings.iter().enumerate().map(convert).collect()
}

pub unsafe extern "system" fn create_set_layout(
    device: Live<vk::Device>,
    info: &vk::DescriptorSetLayoutCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::DescriptorSetLayout>,
) -> vk::Result {
    // SAFETY: valid usage.
    device.create("vkCreateDescriptorSetLayout", allocator, out, || unsafe {
        Ok(DescriptorSetLayout::new(bindings(info)?))
    })
}

pub unsafe extern "system" fn get_set_layout_support(
    _: vk::Device,
    info: &vk::DescriptorSetLayoutCreateInfo<'_>,
    out: &mut vk::DescriptorSetLayoutSupport<'_>,
) {
    // SAFETY: valid usage.
    guard_void("vkGetDescriptorSetLayoutSupport", || unsafe {
        let variable_count = descriptor::layout_support(&bindings(info)?);
        if variable_count.is_none() {
            log!(
                Info,
                "vkGetDescriptorSetLayoutSupport refuses a layout: it exceeds maxPerSetDescriptors or maxInlineUniformBlockSize"
            );
        }
        out.supported = variable_count.is_some().into();
        let variable = vk::DescriptorSetVariableDescriptorCountLayoutSupport::default();
        chain::fill(
            out.p_next,
            variable.max_variable_descriptor_count(variable_count.unwrap_or(0)),
        );
        Ok(())
    });
}

pub unsafe extern "system" fn create_pipeline_layout(
    device: Live<vk::Device>,
    info: &vk::PipelineLayoutCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::PipelineLayout>,
) -> vk::Result {
    // SAFETY: valid usage.
    device.create("vkCreatePipelineLayout", allocator, out, || unsafe {
        let sets = abi::slice(info.p_set_layouts, info.set_layout_count);
        Ok(PipelineLayout(sets.iter().map(|set| set.optional().cloned()).collect()))
    })
}

pub extern "system" fn create_pool(
    _: vk::Device,
    info: &vk::DescriptorPoolCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::DescriptorPool>,
) -> vk::Result {
    abi::create("vkCreateDescriptorPool", allocator, out, || Ok(DescriptorPool::new(info.max_sets)))
}

pub extern "system" fn reset_pool(
    _: vk::Device,
    pool: Live<vk::DescriptorPool>,
    _: vk::DescriptorPoolResetFlags,
) -> vk::Result {
    guard("vkResetDescriptorPool", || pool.get().map(|pool| pool.sets.clear()))
}

pub unsafe extern "system" fn allocate_sets(
    device: Live<vk::Device>,
    info: &vk::DescriptorSetAllocateInfo<'_>,
    out: *mut vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: valid usage.
    device.guard("vkAllocateDescriptorSets", || unsafe {
        let out = abi::slice_mut(out, info.descriptor_set_count);
        out.fill(vk::DescriptorSet::null());
        let counts =
            chain::find::<vk::DescriptorSetVariableDescriptorCountAllocateInfo<'_>>(info.p_next)
                .map_or(&[][..], |it| abi::slice(it.p_descriptor_counts, it.descriptor_set_count));
        let counts = counts.iter().copied().chain(std::iter::repeat(0));
        let sets = abi::objects(info.p_set_layouts, info.descriptor_set_count)
            .zip(counts)
            .map(|(layout, count)| Contents::new(layout?, count).map(DescriptorSet::new));
        info.descriptor_pool.get()?.allocate(sets.collect::<Result<_>>()?, out)
    })
}

pub unsafe extern "system" fn free_sets(
    _: vk::Device,
    pool: Live<vk::DescriptorPool>,
    count: u32,
    sets: *const vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: valid usage.
    let sets = unsafe { abi::slice(sets, count) };
    guard("vkFreeDescriptorSets", || pool.get().map(|pool| pool.sets.free(sets)))
}

pub unsafe extern "system" fn update_sets(
    device: Live<vk::Device>,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet<'_>,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet<'_>,
) {
    // SAFETY: valid usage.
    device.guard_void("vkUpdateDescriptorSets", || unsafe {
        for write in abi::slice(writes, write_count) {
            descriptor::apply_write(&mut write.dst_set.get()?.contents(), write)?;
        }
        for copy in abi::slice(copies, copy_count) {
            // The two sets may be one, so they are not locked together.
            let source = copy.src_set.get()?.contents().clone();
            copy.dst_set.get()?.contents().copy(&source, copy)?;
        }
        Ok(())
    });
}

pub unsafe extern "system" fn create_template(
    _: vk::Device,
    info: &vk::DescriptorUpdateTemplateCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::DescriptorUpdateTemplate>,
) -> vk::Result {
    // SAFETY: valid usage.
    let entries =
        unsafe { abi::slice(info.p_descriptor_update_entries, info.descriptor_update_entry_count) };
    abi::create("vkCreateDescriptorUpdateTemplate", allocator, out, || {
        Ok(UpdateTemplate { entries: entries.to_vec(), bind_point: info.pipeline_bind_point })
    })
}

pub unsafe extern "system" fn update_with_template(
    device: Live<vk::Device>,
    set: Live<vk::DescriptorSet>,
    template: Live<vk::DescriptorUpdateTemplate>,
    data: *const c_void,
) {
    // SAFETY: valid usage.
    device.guard_void("vkUpdateDescriptorSetWithTemplate", || unsafe {
        template.get()?.apply(&mut set.get()?.contents(), data)
    });
}
