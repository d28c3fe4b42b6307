//! Setting dynamic state.

use ash::vk::{self, Bool32, FALSE, StencilFaceFlags as Faces};
use flipbook_render::DepthBias;

use super::{Target, record};
use crate::api::graphics_state;
use crate::error::{Error, Result};
use crate::rendering::command::{Bind, Command};
use crate::rendering::pipeline::{Setting, StencilSetting};

/// Each row is a command, its function and parameters, and the setting that they make.
macro_rules! setters {
    ($($command:ident => $name:ident($($parameter:ident: $type:ty),+) $setting:block)+) => {$(
        pub extern "system" fn $name(target: Target, $($parameter: $type),+) {
            record(stringify!($command), target, |recorder| {
                recorder.push(Command::Bind(Bind::Setting($setting)))
            });
        }
    )+};
}

setters! {
    vkCmdSetViewport => viewport(first: u32, count: u32, viewport: &vk::Viewport) {
        Setting::Viewport(only(first, count, viewport)?)
    }
    vkCmdSetViewportWithCount => viewport_with_count(count: u32, viewport: &vk::Viewport) {
        Setting::Viewport(only(0, count, viewport)?)
    }
    vkCmdSetScissor => scissor(first: u32, count: u32, scissor: &vk::Rect2D) {
        Setting::Scissor(only(first, count, scissor)?)
    }
    vkCmdSetScissorWithCount => scissor_with_count(count: u32, scissor: &vk::Rect2D) {
        Setting::Scissor(only(0, count, scissor)?)
    }
    vkCmdSetPrimitiveTopology => topology(topology: vk::PrimitiveTopology) {
        Setting::Topology(graphics_state::topology(topology)?)
    }
    vkCmdSetPrimitiveRestartEnable => primitive_restart(enable: Bool32) {
        Setting::PrimitiveRestart(enable != FALSE)
    }
    vkCmdSetRasterizerDiscardEnable => rasterizer_discard(enable: Bool32) {
        Setting::RasterizerDiscard(enable != FALSE)
    }
    vkCmdSetCullMode => cull_mode(mode: vk::CullModeFlags) {
        Setting::CullMode(mode)
    }
    vkCmdSetFrontFace => front_face(face: vk::FrontFace) {
        Setting::FrontFace(face)
    }
    vkCmdSetLineWidth => line_width(width: f32) {
        Setting::LineWidth(width)
    }
    vkCmdSetDepthBiasEnable => depth_bias_enable(enable: Bool32) {
        Setting::DepthBiasEnable(enable != FALSE)
    }
    vkCmdSetDepthBias => depth_bias(constant: f32, clamp: f32, slope: f32) {
        Setting::DepthBias(DepthBias { constant, clamp, slope })
    }
    vkCmdSetDepthTestEnable => depth_test(enable: Bool32) {
        Setting::DepthTest(enable != FALSE)
    }
    vkCmdSetDepthWriteEnable => depth_write(enable: Bool32) {
        Setting::DepthWrite(enable != FALSE)
    }
    vkCmdSetDepthCompareOp => depth_compare(compare: vk::CompareOp) {
        Setting::DepthCompare(compare)
    }
    vkCmdSetDepthBoundsTestEnable => depth_bounds_test(enable: Bool32) {
        Setting::DepthBoundsTest(enable != FALSE)
    }
    vkCmdSetDepthBounds => depth_bounds(min: f32, max: f32) {
        Setting::DepthBounds([min, max])
    }
    vkCmdSetStencilTestEnable => stencil_test(enable: Bool32) {
        Setting::StencilTest(enable != FALSE)
    }
    vkCmdSetStencilCompareMask => stencil_compare_mask(faces: Faces, mask: u32) {
        Setting::Stencil(faces, StencilSetting::CompareMask(mask))
    }
    vkCmdSetStencilWriteMask => stencil_write_mask(faces: Faces, mask: u32) {
        Setting::Stencil(faces, StencilSetting::WriteMask(mask))
    }
    vkCmdSetStencilReference => stencil_reference(faces: Faces, reference: u32) {
        Setting::Stencil(faces, StencilSetting::Reference(reference))
    }
    vkCmdSetStencilOp => stencil_op(
        faces: Faces,
        fail: vk::StencilOp,
        pass: vk::StencilOp,
        depth_fail: vk::StencilOp,
        compare: vk::CompareOp
    ) {
        Setting::Stencil(faces, StencilSetting::Ops(fail, pass, depth_fail, compare))
    }
    vkCmdSetBlendConstants => blend_constants(constants: &[f32; 4]) {
        Setting::BlendConstants(*constants)
    }
}

/// The one viewport or scissor that there is.
fn only<T: Copy>(first: u32, count: u32, value: &T) -> Result<T> {
    if (first, count) == (0, 1) { Ok(*value) } else { Err(Error::unsupported("multiViewport")) }
}

pub extern "system" fn logic_op(target: Target, _: vk::LogicOp) {
    record("vkCmdSetLogicOpEXT", target, |_| Err(Error::unsupported("a dynamic logic op")));
}

pub extern "system" fn patch_control_points(target: Target, _count: u32) {
    record("vkCmdSetPatchControlPointsEXT", target, |_| Err(Error::unsupported("tessellation")));
}

/// A group has one device, so there is only one valid mask.
pub extern "system" fn device_mask(_: Target, _mask: u32) {}
