//! Binding pipelines, descriptors, push constants and vertex input.

use std::ffi::c_void;
use std::ptr::null;
use std::sync::Arc;

use ash::vk;
use flipbook_render::{self as render, IndexBuffer};

use super::{Target, record};
use crate::abi::{self, Handle, Live};
use crate::error::Result;
use crate::rendering::command::{Bind, BindPoint, Command, Recorder};
use crate::rendering::descriptor::{PipelineLayout, apply_write};
use crate::rendering::resource::Buffer;

pub extern "system" fn pipeline(
    target: Target,
    _: vk::PipelineBindPoint,
    pipeline: Live<vk::Pipeline>,
) {
    record("vkCmdBindPipeline", target, |recorder| recorder.bind_pipeline(pipeline.get()?));
}

/// The bind points of the pipelines that have any of `stages`.
fn bind_points(stages: vk::ShaderStageFlags) -> impl Iterator<Item = BindPoint> {
    let points = [
        (vk::ShaderStageFlags::ALL_GRAPHICS, BindPoint::Graphics),
        (vk::ShaderStageFlags::COMPUTE, BindPoint::Compute),
    ];
    points.into_iter().filter_map(move |(served, point)| stages.intersects(served).then_some(point))
}

unsafe fn bind_sets(
    recorder: &mut Recorder,
    point: BindPoint,
    first: u32,
    sets: &[vk::DescriptorSet],
    mut offsets: &[u32],
) -> Result<()> {
    sets.iter().zip(first..=u32::MAX).try_for_each(|(set, index)| {
        // SAFETY: valid usage.
        recorder.bind_set(point, index, Arc::clone(unsafe { set.get() }?), &mut offsets)
    })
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
    record("vkCmdBindDescriptorSets", target, |recorder| unsafe {
        let (sets, offsets) = (abi::slice(sets, count), abi::slice(offsets, offset_count));
        bind_sets(recorder, BindPoint::new(point)?, first, sets, offsets)
    });
}

pub unsafe extern "system" fn descriptor_sets2(
    target: Target,
    info: &vk::BindDescriptorSetsInfoKHR<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdBindDescriptorSets2", target, |recorder| unsafe {
        let sets = abi::slice(info.p_descriptor_sets, info.descriptor_set_count);
        let offsets = abi::slice(info.p_dynamic_offsets, info.dynamic_offset_count);
        bind_points(info.stage_flags)
            .try_for_each(|point| bind_sets(recorder, point, info.first_set, sets, offsets))
    });
}

unsafe fn push_writes(
    recorder: &mut Recorder,
    point: BindPoint,
    layout: &PipelineLayout,
    index: u32,
    writes: &[vk::WriteDescriptorSet<'_>],
) -> Result<()> {
    // SAFETY: valid usage.
    recorder.push_descriptors(point, index, layout.set(index)?, |set| unsafe {
        writes.iter().try_for_each(|write| apply_write(set, write))
    })
}

pub unsafe extern "system" fn push_descriptors(
    target: Target,
    point: vk::PipelineBindPoint,
    layout: Live<vk::PipelineLayout>,
    index: u32,
    count: u32,
    writes: *const vk::WriteDescriptorSet<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdPushDescriptorSet", target, |recorder| unsafe {
        push_writes(
            recorder,
            BindPoint::new(point)?,
            layout.get()?,
            index,
            abi::slice(writes, count),
        )
    });
}

pub unsafe extern "system" fn push_descriptors2(
    target: Target,
    info: &vk::PushDescriptorSetInfoKHR<'_>,
) {
    // SAFETY: valid usage.
    record("vkCmdPushDescriptorSet2", target, |recorder| unsafe {
        let writes = abi::slice(info.p_descriptor_writes, info.descriptor_write_count);
        bind_points(info.stage_flags).try_for_each(|point| {
            push_writes(recorder, point, info.layout.get()?, info.set, writes)
        })
    });
}

pub unsafe extern "system" fn push_descriptors_with_template(
    target: Target,
    template: vk::DescriptorUpdateTemplate,
    layout: vk::PipelineLayout,
    index: u32,
    data: *const c_void,
) {
    // SAFETY: valid usage.
    record("vkCmdPushDescriptorSetWithTemplate", target, |recorder| unsafe {
        let template = template.get()?;
        let (point, layout) = (BindPoint::new(template.bind_point)?, layout.get()?.set(index)?);
        recorder.push_descriptors(point, index, layout, |set| template.apply(set, data))
    });
}

pub unsafe extern "system" fn push_descriptors_with_template2(
    target: Target,
    info: &vk::PushDescriptorSetWithTemplateInfoKHR<'_>,
) {
    let template = info.descriptor_update_template;
    // SAFETY: valid usage.
    unsafe { push_descriptors_with_template(target, template, info.layout, info.set, info.p_data) }
}

pub unsafe extern "system" fn push_constants2(target: Target, info: &vk::PushConstantsInfoKHR<'_>) {
    let vk::PushConstantsInfoKHR { layout, stage_flags, offset, size, p_values, .. } = *info;
    // SAFETY: valid usage.
    unsafe { push_constants(target, layout, stage_flags, offset, size, p_values.cast()) }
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
    index_buffer2(target, buffer, offset, vk::WHOLE_SIZE, kind);
}

/// A null buffer is empty, so whatever is read from it is zero.
fn range_of(buffer: Option<&Arc<Buffer>>, offset: u64, size: u64) -> Result<render::Buffer> {
    buffer.map_or(Ok(render::Buffer::default()), |buffer| buffer.range(offset, size))
}

pub extern "system" fn index_buffer2(
    target: Target,
    buffer: Live<vk::Buffer>,
    offset: u64,
    size: u64,
    kind: vk::IndexType,
) {
    record("vkCmdBindIndexBuffer", target, |recorder| {
        let buffer = range_of(buffer.optional(), offset, size)?;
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
        (abi::slice(buffers, count), [offsets, sizes, strides].map(|it| abi::slice(it, count)))
    };
    record("vkCmdBindVertexBuffers", target, |recorder| {
        buffers.iter().zip(offsets).enumerate().try_for_each(|(index, (buffer, &offset))| {
            let size = sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE);
            // SAFETY: valid usage.
            let range = range_of(unsafe { buffer.optional() }, offset, size)?;
            let stride = strides.get(index).map(|&stride| stride as u32);
            recorder.bind_vertex_buffer(first.saturating_add(index as u32), range, stride)
        })
    });
}
