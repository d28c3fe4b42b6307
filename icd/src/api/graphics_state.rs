//! Reading a `VkGraphicsPipelineCreateInfo`.
//!
//! A pointer to state that the pipeline does not use may hold anything, so each is followed only
//! under the conditions that the specification gives for it.

use std::sync::Arc;

use ash::vk::{self, DynamicState, FALSE};
use flipbook_render::limits::MAX_COLOR_ATTACHMENTS;
use flipbook_render::{
    self as render, BlendState, DepthBias, DepthStencilState, ExtendedPipeline, FixedState, Format,
    MultisampleState, RasterState, Tessellation,
};

use super::shader_stage::compile;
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
        let divisors =
            chain::find::<vk::PipelineVertexInputDivisorStateCreateInfoKHR<'_>>(input.p_next)
                .map_or(&[][..], |it| {
                    abi::slice(it.p_vertex_binding_divisors, it.vertex_binding_divisor_count)
                });
        let divisor =
            |binding| divisors.iter().find(|it| it.binding == binding).map(|it| it.divisor);
        let (shaders, mut extended) = shaders(info, attributes)?;
        extended.color_locations = color_locations(info);
        let is_extended =
            extended.programs().next().is_some() || extended.color_locations.is_some();
        Ok(GraphicsPipeline {
            vertex_bindings: bindings.iter().map(|&it| (it, divisor(it.binding))).collect(),
            dynamic: DynamicStates::new(dynamic)?,
            fixed: fixed_state(info, dynamic, extended.tessellation.is_some())?,
            shaders: Arc::new(shaders),
            extended: is_extended.then(|| Arc::new(extended)),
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
) -> Result<(render::GraphicsPipeline, ExtendedPipeline)> {
    let [mut vertex, mut control, mut evaluation, mut geometry, mut fragment] = Default::default();
    // SAFETY: valid usage.
    unsafe {
        for stage in abi::slice(info.p_stages, info.stage_count) {
            let program = Some(compile(stage)?);
            match stage.stage {
                vk::ShaderStageFlags::VERTEX => vertex = program,
                vk::ShaderStageFlags::TESSELLATION_CONTROL => control = program,
                vk::ShaderStageFlags::TESSELLATION_EVALUATION => evaluation = program,
                vk::ShaderStageFlags::GEOMETRY => geometry = program,
                vk::ShaderStageFlags::FRAGMENT => fragment = program,
                // VUID-VkGraphicsPipelineCreateInfo-pStages-06896
                other => return Err(Error::invalid(format!("{other:?} is no graphics stage"))),
            }
        }
    }
    let vertex = vertex.ok_or_else(|| Error::invalid("the pipeline has no vertex shader"))?;
    let tessellation = match (control, evaluation) {
        (Some(control), Some(evaluation)) => {
            // SAFETY: valid usage.
            Some(Tessellation { control, evaluation, origin: unsafe { domain_origin(info) } })
        }
        (None, None) => None,
        // VUID-VkGraphicsPipelineCreateInfo-pStages-00729 and -00730
        _ => return Err(Error::invalid("the pipeline has only one of the tessellation shaders")),
    };
    Ok((
        render::GraphicsPipeline { vertex, fragment, attributes: attributes.to_vec() },
        ExtendedPipeline { tessellation, geometry, ..ExtendedPipeline::default() },
    ))
}

unsafe fn domain_origin(info: &Info<'_>) -> vk::TessellationDomainOrigin {
    type Origin<'a> = vk::PipelineTessellationDomainOriginStateCreateInfo<'a>;
    // SAFETY: valid usage.
    let origin = unsafe {
        info.p_tessellation_state.as_ref().and_then(|it| chain::find::<Origin<'_>>(it.p_next))
    };
    origin.map(|it| it.domain_origin).unwrap_or_default()
}

/// The location that each colour attachment takes, if the pipeline remaps them.
unsafe fn color_locations(info: &Info<'_>) -> Option<[u32; MAX_COLOR_ATTACHMENTS]> {
    if info.render_pass != vk::RenderPass::null() {
        return None;
    }
    // SAFETY: valid usage.
    let given = unsafe {
        let it = chain::find::<vk::RenderingAttachmentLocationInfoKHR<'_>>(info.p_next)?;
        abi::slice(it.p_color_attachment_locations, it.color_attachment_count)
    };
    let location = |index| given.get(index).copied().unwrap_or(vk::ATTACHMENT_UNUSED);
    (!given.is_empty()).then(|| std::array::from_fn(location))
}

unsafe fn fixed_state(
    info: &Info<'_>,
    dynamic: &[DynamicState],
    tessellates: bool,
) -> Result<FixedState> {
    let mut fixed = FixedState::default();
    // SAFETY: valid usage.
    unsafe {
        if let Some(assembly) = info.p_input_assembly_state.as_ref() {
            fixed.topology = assembly.topology;
            fixed.primitive_restart = assembly.primitive_restart_enable != FALSE;
        }
        if tessellates && let Some(state) = info.p_tessellation_state.as_ref() {
            fixed.patch_control_points = state.patch_control_points;
        }
        if let Some(state) = info.p_rasterization_state.as_ref() {
            fixed.raster = raster(state)?;
        }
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
            let given = abi::slice(state.p_viewports, state.viewport_count);
            fixed.viewports_mut().zip(given).for_each(|(to, from)| *to = *from);
        }
        if is_static([DynamicState::SCISSOR, DynamicState::SCISSOR_WITH_COUNT]) {
            let given = abi::slice(state.p_scissors, state.scissor_count);
            fixed.scissors_mut().zip(given).for_each(|(to, from)| *to = *from);
        }
        let clip =
            chain::find::<vk::PipelineViewportDepthClipControlCreateInfoEXT<'_>>(state.p_next);
        fixed.negative_one_to_one = clip.is_some_and(|it| it.negative_one_to_one != FALSE);
        fixed.viewport_count = state.viewport_count;
    }
}

unsafe fn raster(state: &vk::PipelineRasterizationStateCreateInfo<'_>) -> Result<RasterState> {
    use vk::LineRasterizationModeKHR as LineMode;
    let next = state.p_next;
    // SAFETY: valid usage.
    let (clip, line, provoking, stream) = unsafe {
        (
            chain::find::<vk::PipelineRasterizationDepthClipStateCreateInfoEXT<'_>>(next),
            chain::find::<vk::PipelineRasterizationLineStateCreateInfoKHR<'_>>(next),
            chain::find::<vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT<'_>>(next),
            chain::find::<vk::PipelineRasterizationStateStreamCreateInfoEXT<'_>>(next),
        )
    };
    let line = line.copied().unwrap_or_default();
    if line.stippled_line_enable != FALSE
        || line.line_rasterization_mode == LineMode::RECTANGULAR_SMOOTH
    {
        return Err(Error::unsupported("a smooth or stippled line"));
    }
    Ok(RasterState {
        depth_clip: clip.map(|it| it.depth_clip_enable != FALSE),
        bresenham_lines: line.line_rasterization_mode == LineMode::BRESENHAM,
        provoking_vertex_last: provoking
            .is_some_and(|it| it.provoking_vertex_mode == vk::ProvokingVertexModeEXT::LAST_VERTEX),
        stream: stream.map_or(0, |it| it.rasterization_stream),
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
    })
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
