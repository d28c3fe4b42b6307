//! Reading shader modules and the stages of pipelines.

use std::sync::Arc;

use ash::vk;
use flipbook_shader::{Program, SpecConstant, Stage};

use crate::abi::{self, Handle, chain};
use crate::error::{Error, Result};
use crate::rendering::pipeline::{EntryPoint, ShaderModule};

pub unsafe fn read_module(info: &vk::ShaderModuleCreateInfo<'_>) -> Result<ShaderModule> {
    let size = u32::try_from(info.code_size).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
    // SAFETY: valid usage. Programs embed SPIR-V as bytes, so it may not be aligned.
    let (words, _) = unsafe { abi::slice(info.p_code.cast::<u8>(), size) }.as_chunks();
    Ok(ShaderModule::new(words.iter().copied().map(u32::from_ne_bytes).collect()))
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
        vk::ShaderStageFlags::TESSELLATION_CONTROL => Stage::TessellationControl,
        vk::ShaderStageFlags::TESSELLATION_EVALUATION => Stage::TessellationEvaluation,
        vk::ShaderStageFlags::GEOMETRY => Stage::Geometry,
        vk::ShaderStageFlags::FRAGMENT => Stage::Fragment,
        vk::ShaderStageFlags::COMPUTE => Stage::Compute,
        other => return Err(Error::unsupported(format_args!("a {other:?} shader"))),
    };
    // SAFETY: valid usage.
    unsafe {
        let constants = info.p_specialization_info.as_ref().map(|info| specialization(info));
        let specialization = constants.transpose()?.unwrap_or_default();
        let name = abi::string(info.p_name).into_owned();
        let entry = EntryPoint { stage, name, specialization };
        match chain::find::<vk::ShaderModuleCreateInfo<'_>>(info.p_next) {
            Some(inline) if info.module == vk::ShaderModule::null() => {
                read_module(inline)?.compile(entry)
            }
            _ => info.module.get()?.compile(entry),
        }
    }
}
