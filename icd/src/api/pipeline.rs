//! Shader modules, pipeline caches and pipelines.

use std::ffi::c_void;
use std::sync::Arc;
use std::time::Instant;

use ash::vk::{self, PipelineCreateFlags as Flags};
use flipbook_shader::{Program, SpecConstant, Stage};

use super::graphics_state;
use crate::abi::{self, Allocator, Handle, Out, chain, guard};
use crate::error::{Error, Result};
use crate::rendering::pipeline::{EntryPoint, Pipeline, PipelineCache, ShaderModule};

pub unsafe extern "system" fn create_module(
    _: vk::Device,
    info: &vk::ShaderModuleCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::ShaderModule>,
) -> vk::Result {
    abi::create("vkCreateShaderModule", allocator, out, || {
        let size =
            u32::try_from(info.code_size).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        // SAFETY: valid usage. Programs embed SPIR-V as bytes, so it may not be aligned.
        let (words, _) = unsafe { abi::slice(info.p_code.cast::<u8>(), size) }.as_chunks();
        Ok(ShaderModule::new(words.iter().copied().map(u32::from_ne_bytes).collect()))
    })
}

pub extern "system" fn create_cache(
    _: vk::Device,
    _: &vk::PipelineCacheCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::PipelineCache>,
) -> vk::Result {
    abi::create("vkCreatePipelineCache", allocator, out, || Ok(PipelineCache))
}

pub unsafe extern "system" fn get_cache_data(
    _: vk::Device,
    _: vk::PipelineCache,
    size: &mut usize,
    out: *mut u8,
) -> vk::Result {
    let data = PipelineCache::data();
    if !out.is_null() {
        if *size < data.len() {
            *size = 0;
            return vk::Result::INCOMPLETE;
        }
        // SAFETY: valid usage; there is room for `size` bytes.
        unsafe { out.copy_from_nonoverlapping(data.as_ptr(), data.len()) };
    }
    *size = data.len();
    vk::Result::SUCCESS
}

/// Caches hold nothing to merge.
pub extern "system" fn merge_caches(
    _: vk::Device,
    _: vk::PipelineCache,
    _count: u32,
    _: *const vk::PipelineCache,
) -> vk::Result {
    vk::Result::SUCCESS
}

unsafe fn specialization(info: &vk::SpecializationInfo<'_>) -> Result<Vec<SpecConstant>> {
    // SAFETY: valid usage.
    let (entries, data) = unsafe {
        let data = abi::slice(info.p_data.cast::<u8>(), info.data_size as u32);
        (abi::slice(info.p_map_entries, info.map_entry_count), data)
    };
    let constants =
        entries.iter().map(|&vk::SpecializationMapEntry { constant_id, offset, size }| {
            let bytes = data.get(offset as usize..).and_then(|rest| rest.get(..size));
            let bytes = bytes.ok_or_else(|| {
                Error::invalid(format!("specialisation constant {constant_id} is outside its data"))
            })?;
            let value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
            Ok(SpecConstant { id: constant_id, value })
        });
    constants.collect()
}

pub unsafe fn compile(info: &vk::PipelineShaderStageCreateInfo<'_>) -> Result<Arc<Program>> {
    let stage = match info.stage {
        vk::ShaderStageFlags::VERTEX => Stage::Vertex,
        vk::ShaderStageFlags::FRAGMENT => Stage::Fragment,
        vk::ShaderStageFlags::COMPUTE => Stage::Compute,
        other => return Err(Error::unsupported(format_args!("a {other:?} shader"))),
    };
    // SAFETY: valid usage.
    unsafe {
        let constants = info.p_specialization_info.as_ref().map(|info| specialization(info));
        let specialization = constants.transpose()?.unwrap_or_default();
        let name = abi::string(info.p_name).into_owned();
        info.module.get()?.compile(EntryPoint { stage, name, specialization })
    }
}

/// What the create infos of both kinds of pipeline have in common.
pub trait CreateInfo {
    const COMMAND: &str;

    fn flags_and_chain(&self) -> (Flags, *const c_void);

    unsafe fn build(&self) -> Result<Pipeline>;
}

impl CreateInfo for vk::ComputePipelineCreateInfo<'_> {
    const COMMAND: &'static str = "vkCreateComputePipelines";

    fn flags_and_chain(&self) -> (Flags, *const c_void) {
        (self.flags, self.p_next)
    }

    unsafe fn build(&self) -> Result<Pipeline> {
        // SAFETY: valid usage.
        unsafe { compile(&self.stage) }.map(Pipeline::Compute)
    }
}

impl CreateInfo for vk::GraphicsPipelineCreateInfo<'_> {
    const COMMAND: &'static str = "vkCreateGraphicsPipelines";

    fn flags_and_chain(&self) -> (Flags, *const c_void) {
        (self.flags, self.p_next)
    }

    unsafe fn build(&self) -> Result<Pipeline> {
        // SAFETY: valid usage.
        Ok(Pipeline::Graphics(Arc::new(unsafe { graphics_state::read(self) }?)))
    }
}

unsafe fn create_one(info: &impl CreateInfo, allocator: Allocator<'_>) -> Result<vk::Pipeline> {
    let (flags, next) = info.flags_and_chain();
    if flags.contains(Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED) {
        return Err(vk::Result::PIPELINE_COMPILE_REQUIRED.into());
    }
    let start = Instant::now();
    // SAFETY: valid usage.
    unsafe {
        let pipeline = info.build()?;
        if let Some(feedback) = chain::find::<vk::PipelineCreationFeedbackCreateInfo<'_>>(next) {
            feedback.p_pipeline_creation_feedback.write(vk::PipelineCreationFeedback {
                flags: vk::PipelineCreationFeedbackFlags::VALID,
                duration: start.elapsed().as_nanos() as u64,
            });
            let stages = feedback.p_pipeline_stage_creation_feedbacks;
            abi::slice_mut(stages, feedback.pipeline_stage_creation_feedback_count)
                .fill(vk::PipelineCreationFeedback::default());
        }
        Handle::create(pipeline, allocator)
    }
}

/// A failed pipeline gets a null handle and does not stop the others, unless it asks to. An error
/// outranks `PIPELINE_COMPILE_REQUIRED` (Multiple Pipeline Creation).
pub unsafe extern "system" fn create<Info: CreateInfo>(
    _: vk::Device,
    _: vk::PipelineCache,
    count: u32,
    infos: *const Info,
    allocator: Allocator<'_>,
    out: *mut vk::Pipeline,
) -> vk::Result {
    // SAFETY: valid usage.
    let (infos, out) = unsafe { (abi::slice(infos, count), abi::slice_mut(out, count)) };
    out.fill(vk::Pipeline::null());
    let mut overall = vk::Result::SUCCESS;
    for (info, out) in infos.iter().zip(out) {
        // SAFETY: valid usage.
        let result =
            guard(Info::COMMAND, || unsafe { create_one(info, allocator) }.map(|it| *out = it));
        if result == vk::Result::SUCCESS {
            continue;
        }
        if overall.as_raw() >= 0 {
            overall = result;
        }
        if info.flags_and_chain().0.contains(Flags::EARLY_RETURN_ON_FAILURE) {
            break;
        }
    }
    overall
}
