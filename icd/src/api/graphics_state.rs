//! Reading a `VkGraphicsPipelineCreateInfo`.
//!
//! A pointer to state that the pipeline does not use may hold anything, so each is followed only
//! under the conditions that the specification gives for it.

use std::sync::Arc;

use ash::vk::{self, DynamicState, FALSE};
use flipbook_render::limits::MAX_COLOR_ATTACHMENTS;
use flipbook_render::{
    self as render, BlendState, DepthBias, DepthStencilState, FixedState, Format, MultisampleState,
    RasterState,
};

use super::pipeline::compile;
use crate::abi::{self, Handle, chain};
use crate::error::{Error, Result};
use crate::rendering::caps::limits::MAX_VERTEX_INPUTS;
use crate::rendering::pipeline::{DynamicStates, GraphicsPipeline};

type Info<'a> = vk::GraphicsPipelineCreateInfo<'a>;

/// Builds the pipeline that `info`, which follows the rules of valid usage, describes.
pub unsafe fn read(info: &Info<'_>) -> Result<GraphicsPipeline> {
    // SAFETY: valid usage.
    unsafe {
        let dynamic = info.p_dynamic_state.as_ref();
        let dynamic =
            dynamic.map_or(&[][..], |it| abi::slice(it.p_dynamic_states, it.dynamic_state_count));
        let input = info.p_vertex_input_state.as_ref().copied().unwrap_or_default();
        let bindings =
            abi::slice(input.p_vertex_binding_descriptions, input.vertex_binding_description_count);
        let attributes = abi::slice(
            input.p_vertex_attribute_descriptions,
            input.vertex_attribute_description_count,
        );
        check_vertex_input(bindings, attributes)?;
        Ok(GraphicsPipeline {
            vertex_bindings: bindings.to_vec(),
            dynamic: DynamicStates::new(dynamic)?,
            fixed: fixed_state(info, dynamic)?,
            shaders: Arc::new(shaders(info, attributes)?),
        })
    }
}

fn check_vertex_input(
    bindings: &[vk::VertexInputBindingDescription],
    attributes: &[vk::VertexInputAttributeDescription],
) -> Result<()> {
    if let Some(past) = bindings.iter().find(|it| it.binding as usize >= MAX_VERTEX_INPUTS) {
        return Err(Error::unsupported(format_args!("vertex binding {}", past.binding)));
    }
    let fetchable = |format| Format::get(format).is_ok_and(|it| !it.buffer_features().is_empty());
    match attributes.iter().find(|attribute| !fetchable(attribute.format)) {
        Some(odd) => Err(Error::unsupported(format_args!("vertex format {:?}", odd.format))),
        None => Ok(()),
    }
}

unsafe fn shaders(
    info: &Info<'_>,
    attributes: &[vk::VertexInputAttributeDescription],
) -> Result<render::GraphicsPipeline> {
    let (mut vertex, mut fragment) = (None, None);
    // SAFETY: valid usage.
    unsafe {
        for stage in abi::slice(info.p_stages, info.stage_count) {
            let program = Some(compile(stage)?);
            match stage.stage {
                vk::ShaderStageFlags::VERTEX => vertex = program,
                vk::ShaderStageFlags::FRAGMENT => fragment = program,
                // VUID-VkGraphicsPipelineCreateInfo-pStages-06896
                other => return Err(Error::invalid(format!("{other:?} is no graphics stage"))),
            }
        }
    }
    let vertex = vertex.ok_or_else(|| Error::invalid("the pipeline has no vertex shader"))?;
    Ok(render::GraphicsPipeline { vertex, fragment, attributes: attributes.to_vec() })
}

unsafe fn fixed_state(info: &Info<'_>, dynamic: &[DynamicState]) -> Result<FixedState> {
    let mut fixed = FixedState::default();
    // SAFETY: valid usage.
    unsafe {
        if let Some(assembly) = info.p_input_assembly_state.as_ref() {
            fixed.topology = topology(assembly.topology)?;
            fixed.primitive_restart = assembly.primitive_restart_enable != FALSE;
        }
        fixed.raster = info.p_rasterization_state.as_ref().map(raster).unwrap_or_default();
        if fixed.raster.discard && !dynamic.contains(&DynamicState::RASTERIZER_DISCARD_ENABLE) {
            return Ok(fixed);
        }
        if let Some(state) = info.p_viewport_state.as_ref() {
            read_viewport(&mut fixed, state, dynamic);
        }
        if let Some(state) = info.p_multisample_state.as_ref() {
            fixed.multisample = multisample(state);
        }
        let (has_color, has_depth_stencil) = attachments(info)?;
        if has_depth_stencil && let Some(state) = info.p_depth_stencil_state.as_ref() {
            fixed.depth_stencil = depth_stencil(state);
        }
        if has_color && let Some(state) = info.p_color_blend_state.as_ref() {
            fixed.blend = blend(state)?;
        }
    }
    Ok(fixed)
}

/// `topology`, unless it needs geometry or tessellation shaders.
pub fn topology(topology: vk::PrimitiveTopology) -> Result<vk::PrimitiveTopology> {
    let plain = vk::PrimitiveTopology::POINT_LIST..=vk::PrimitiveTopology::TRIANGLE_FAN;
    let unsupported = || Error::unsupported(format_args!("topology {topology:?}"));
    plain.contains(&topology).then_some(topology).ok_or_else(unsupported)
}

/// Whether the pipeline draws to any colour attachment, and to depth or stencil.
unsafe fn attachments(info: &Info<'_>) -> Result<(bool, bool)> {
    // SAFETY: valid usage.
    if let Some(pass) = unsafe { info.render_pass.optional() } {
        let subpass = pass.subpass(info.subpass as usize)?;
        return Ok((subpass.colors.iter().any(Option::is_some), subpass.depth_stencil.is_some()));
    }
    // SAFETY: valid usage.
    let rendering = unsafe { chain::find::<vk::PipelineRenderingCreateInfo<'_>>(info.p_next) };
    Ok(rendering.map_or((false, false), |it| {
        let formats = [it.depth_attachment_format, it.stencil_attachment_format];
        (it.color_attachment_count > 0, formats != [vk::Format::UNDEFINED; 2])
    }))
}

unsafe fn read_viewport(
    fixed: &mut FixedState,
    state: &vk::PipelineViewportStateCreateInfo<'_>,
    dynamic: &[DynamicState],
) {
    let is_static = |states: [DynamicState; 2]| !states.iter().any(|it| dynamic.contains(it));
    // SAFETY: valid usage.
    unsafe {
        if is_static([DynamicState::VIEWPORT, DynamicState::VIEWPORT_WITH_COUNT]) {
            fixed.viewport = state.p_viewports.as_ref().copied().unwrap_or_default();
        }
        if is_static([DynamicState::SCISSOR, DynamicState::SCISSOR_WITH_COUNT]) {
            fixed.scissor = state.p_scissors.as_ref().copied().unwrap_or_default();
        }
    }
}

fn raster(state: &vk::PipelineRasterizationStateCreateInfo<'_>) -> RasterState {
    RasterState {
        depth_clamp: state.depth_clamp_enable != FALSE,
        discard: state.rasterizer_discard_enable != FALSE,
        polygon_mode: state.polygon_mode,
        cull_mode: state.cull_mode,
        front_face: state.front_face,
        depth_bias_enable: state.depth_bias_enable != FALSE,
        depth_bias: DepthBias {
            constant: state.depth_bias_constant_factor,
            clamp: state.depth_bias_clamp,
            slope: state.depth_bias_slope_factor,
        },
        line_width: state.line_width,
    }
}

unsafe fn multisample(state: &vk::PipelineMultisampleStateCreateInfo<'_>) -> MultisampleState {
    let sample_shading = state.sample_shading_enable != FALSE;
    MultisampleState {
        samples: state.rasterization_samples.as_raw(),
        min_sample_shading: if sample_shading { state.min_sample_shading } else { 0.0 },
        // SAFETY: valid usage.
        sample_mask: unsafe { state.p_sample_mask.as_ref() }.copied().unwrap_or(!0),
        alpha_to_coverage: state.alpha_to_coverage_enable != FALSE,
        alpha_to_one: state.alpha_to_one_enable != FALSE,
    }
}

fn depth_stencil(state: &vk::PipelineDepthStencilStateCreateInfo<'_>) -> DepthStencilState {
    DepthStencilState {
        depth_test: state.depth_test_enable != FALSE,
        depth_write: state.depth_write_enable != FALSE,
        depth_compare: state.depth_compare_op,
        depth_bounds_test: state.depth_bounds_test_enable != FALSE,
        depth_bounds: [state.min_depth_bounds, state.max_depth_bounds],
        stencil_test: state.stencil_test_enable != FALSE,
        front: state.front,
        back: state.back,
    }
}

unsafe fn blend(state: &vk::PipelineColorBlendStateCreateInfo<'_>) -> Result<BlendState> {
    // SAFETY: valid usage.
    let given = unsafe { abi::slice(state.p_attachments, state.attachment_count) };
    let mut attachments = [Default::default(); MAX_COLOR_ATTACHMENTS];
    let too_many = || Error::unsupported(format_args!("blending {} attachments", given.len()));
    attachments.get_mut(..given.len()).ok_or_else(too_many)?.copy_from_slice(given);
    Ok(BlendState {
        logic_op: (state.logic_op_enable != FALSE).then_some(state.logic_op),
        attachments,
        constants: state.blend_constants,
    })
}
