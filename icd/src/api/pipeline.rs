//! Shader modules, pipeline caches and pipelines.

use std::ffi::c_void;
use std::sync::Arc;
use std::time::Instant;

use ash::vk::{self, PipelineCreateFlags as Flags};

use super::graphics_state;
use super::shader_stage::{compile, read_module};
use crate::abi::{self, Allocator, Handle, Live, Out, chain};
use crate::error::Result;
use crate::rendering::pipeline::{Pipeline, PipelineCache};

pub unsafe extern "system" fn create_module(
    device: Live<vk::Device>,
    info: &vk::ShaderModuleCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::ShaderModule>,
) -> vk::Result {
    // SAFETY: valid usage.
    device.create("vkCreateShaderModule", allocator, out, || unsafe { read_module(info) })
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

/// What the create infos of both kinds of pipeline have in common.
pub trait CreateInfo {
    const COMMAND: &str;

    fn flags_and_chain(&self) -> (Flags, *const c_void);

    unsafe fn build(&self) -> Result<Pipeline>;

    /// The flags in the chain take the place of the create info's own. The low 32 are the same.
    unsafe fn flags(&self) -> Flags {
        let (own, next) = self.flags_and_chain();
        // SAFETY: valid usage.
        let chained = unsafe { chain::find::<vk::PipelineCreateFlags2CreateInfoKHR<'_>>(next) };
        chained.map_or(own, |it| Flags::from_raw(it.flags.as_raw() as u32))
    }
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
    let (_, next) = info.flags_and_chain();
    // SAFETY: valid usage.
    if unsafe { info.flags() }.contains(Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED) {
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
    device: Live<vk::Device>,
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
        let result = device
            .guard(Info::COMMAND, || unsafe { create_one(info, allocator) }.map(|it| *out = it));
        if result == vk::Result::SUCCESS {
            continue;
        }
        if overall.as_raw() >= 0 {
            overall = result;
        }
        // SAFETY: valid usage.
        if unsafe { info.flags() }.contains(Flags::EARLY_RETURN_ON_FAILURE) {
            break;
        }
    }
    overall
}
