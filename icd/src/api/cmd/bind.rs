//! Binding pipelines, descriptors, push constants and vertex input.

use std::ffi::c_void;
use std::ptr::null;
use std::sync::Arc;

use ash::vk;
use flipbook_render::IndexBuffer;

use super::{Target, record};
use crate::abi::{self, Live};
use crate::rendering::command::{Bind, BindPoint, Command};
use crate::rendering::descriptor::apply_write;

pub extern "system" fn pipeline(
    target: Target,
    _: vk::PipelineBindPoint,
    pipeline: Live<vk::Pipeline>,
) {
    record("vkCmdBindPipeline", target, |recorder| recorder.bind_pipeline(pipeline.get()?));
}

pub unsafe extern "system" fn descriptor_sets(
    target: Target,
    point: vk::PipelineBindPoint,
    _: vk::PipelineLayout,
    first: u32,
    count: u32,
    sets: *const vk::DescriptorSet,
    offset_count: u32,
    offsets: *const u32,
) {
    // SAFETY: valid usage.
    let (sets, mut offsets) =
        unsafe { (abi::objects(sets, count), abi::slice(offsets, offset_count)) };
    record("vkCmdBindDescriptorSets", target, |recorder| {
        let point = BindPoint::new(point)?;
        sets.zip(first..).try_for_each(|(set, index)| {
            recorder.bind_set(point, index, Arc::clone(set?), &mut offsets)
        })
    });
}

pub unsafe extern "system" fn push_descriptors(
    target: Target,
    point: vk::PipelineBindPoint,
    layout: Live<vk::PipelineLayout>,
    index: u32,
    count: u32,
    writes: *const vk::WriteDescriptorSet<'_>,
) {
    record("vkCmdPushDescriptorSetKHR", target, |recorder| {
        let (point, layout) = (BindPoint::new(point)?, layout.get()?.set(index)?);
        // SAFETY: valid usage.
        recorder.push_descriptors(point, index, layout, |set| unsafe {
            abi::slice(writes, count).iter().try_for_each(|write| apply_write(set, write))
        })
    });
}

pub unsafe extern "system" fn push_descriptors_with_template(
    target: Target,
    template: Live<vk::DescriptorUpdateTemplate>,
    layout: Live<vk::PipelineLayout>,
    index: u32,
    data: *const c_void,
) {
    record("vkCmdPushDescriptorSetWithTemplateKHR", target, |recorder| {
        let template = template.get()?;
        let (point, layout) = (BindPoint::new(template.bind_point)?, layout.get()?.set(index)?);
        // SAFETY: valid usage.
        recorder.push_descriptors(point, index, layout, |set| unsafe { template.apply(set, data) })
    });
}

pub unsafe extern "system" fn push_constants(
    target: Target,
    _: vk::PipelineLayout,
    stages: vk::ShaderStageFlags,
    offset: u32,
    size: u32,
    bytes: *const u8,
) {
    // SAFETY: valid usage.
    let bytes = unsafe { abi::slice(bytes, size) };
    record("vkCmdPushConstants", target, |recorder| recorder.push_constants(stages, offset, bytes));
}

pub extern "system" fn index_buffer(
    target: Target,
    buffer: Live<vk::Buffer>,
    offset: u64,
    kind: vk::IndexType,
) {
    record("vkCmdBindIndexBuffer", target, |recorder| {
        let buffer = buffer.get()?.tail(offset)?;
        recorder.push(Command::Bind(Bind::IndexBuffer(IndexBuffer { buffer, kind })))
    });
}

pub unsafe extern "system" fn vertex_buffers(
    target: Target,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) {
    // SAFETY: valid usage; the last two arrays are optional.
    unsafe { vertex_buffers2(target, first, count, buffers, offsets, null(), null()) }
}

pub unsafe extern "system" fn vertex_buffers2(
    target: Target,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
    sizes: *const u64,
    strides: *const u64,
) {
    // SAFETY: valid usage.
    let (buffers, [offsets, sizes, strides]) = unsafe {
        (abi::objects(buffers, count), [offsets, sizes, strides].map(|it| abi::slice(it, count)))
    };
    record("vkCmdBindVertexBuffers", target, |recorder| {
        buffers.zip(offsets).enumerate().try_for_each(|(index, (buffer, &offset))| {
            let range =
                buffer?.range(offset, sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE))?;
            let stride = strides.get(index).map(|&stride| stride as u32);
            recorder.bind_vertex_buffer(first.saturating_add(index as u32), range, stride)
        })
    });
}
