//! The device's objects and commands, apart from presentation.

mod commands;
mod compute_and_transfer;
mod descriptors;
mod objects;
mod optional;
mod passes;
mod refusals;

use flipbook_tests::{Gpu, vk};

/// A layout whose bindings, numbered from 0, have these types and counts.
fn set_layout(
    gpu: &Gpu,
    bindings: &[(vk::DescriptorType, u32)],
    info: vk::DescriptorSetLayoutCreateInfo,
) -> vk::DescriptorSetLayout {
    let bindings: Vec<_> = (0..)
        .zip(bindings)
        .map(|(binding, &(kind, count))| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(binding)
                .descriptor_type(kind)
                .descriptor_count(count)
                .stage_flags(vk::ShaderStageFlags::FRAGMENT | vk::ShaderStageFlags::COMPUTE)
        })
        .collect();
    gpu.own(unsafe { gpu.create_descriptor_set_layout(&info.bindings(&bindings), None) })
}

/// A layout with 16 bytes of push constants for every stage.
fn pipeline_layout(gpu: &Gpu, sets: &[vk::DescriptorSetLayout]) -> vk::PipelineLayout {
    let range = [vk::PushConstantRange::default().stage_flags(vk::ShaderStageFlags::ALL).size(16)];
    let info =
        vk::PipelineLayoutCreateInfo::default().set_layouts(sets).push_constant_ranges(&range);
    gpu.own(unsafe { gpu.create_pipeline_layout(&info, None) })
}

/// A pool for one set of any kind that these tests use.
fn descriptor_pool(gpu: &Gpu) -> vk::DescriptorPool {
    let kinds = (0..=10).map(vk::DescriptorType::from_raw);
    let sizes: Vec<_> = kinds
        .chain([vk::DescriptorType::INLINE_UNIFORM_BLOCK])
        .map(|ty| vk::DescriptorPoolSize { ty, descriptor_count: 16 })
        .collect();
    let mut inline = vk::DescriptorPoolInlineUniformBlockCreateInfo::default()
        .max_inline_uniform_block_bindings(1);
    let info = vk::DescriptorPoolCreateInfo::default()
        .flags(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND)
        .max_sets(1)
        .pool_sizes(&sizes)
        .push_next(&mut inline);
    gpu.own(unsafe { gpu.create_descriptor_pool(&info, None) })
}

fn allocate_set(gpu: &Gpu, layout: vk::DescriptorSetLayout) -> vk::DescriptorSet {
    let layouts = [layout];
    let info = vk::DescriptorSetAllocateInfo::default()
        .descriptor_pool(descriptor_pool(gpu))
        .set_layouts(&layouts);
    unsafe { gpu.allocate_descriptor_sets(&info) }.unwrap()[0]
}

fn query_pool(gpu: &Gpu, kind: vk::QueryType, count: u32) -> vk::QueryPool {
    let info = vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count);
    let pool = gpu.own(unsafe { gpu.create_query_pool(&info, None) });
    unsafe { gpu.reset_query_pool(pool, 0, count) };
    pool
}
