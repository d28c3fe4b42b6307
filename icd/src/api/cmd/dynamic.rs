//! Setting dynamic state.

use ash::vk::{self, Bool32, FALSE, StencilFaceFlags as Faces};
use flipbook_render::DepthBias;
use flipbook_render::limits::MAX_VIEWPORTS;

use super::{Target, record};
use crate::abi;
use crate::error::Result;
use crate::rendering::command::{Bind, Command, Recorder, within};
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
    vkCmdSetPrimitiveTopology => topology(topology: vk::PrimitiveTopology) {
        Setting::Topology(topology)
    }
    vkCmdSetPrimitiveRestartEnable => primitive_restart(enable: Bool32) {
        Setting::PrimitiveRestart(enable != FALSE)
    }
    vkCmdSetPatchControlPointsEXT => patch_control_points(count: u32) {
        Setting::PatchControlPoints(count)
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
    vkCmdSetLogicOpEXT => logic_op(op: vk::LogicOp) {
        Setting::LogicOp(op)
    }
    vkCmdSetBlendConstants => blend_constants(constants: &[f32; 4]) {
        Setting::BlendConstants(*constants)
    }
}

/// Records a `setting` for each of the `count` viewports or scissors from `first` on.
unsafe fn set_each<T: Copy>(
    recorder: &mut Recorder,
    first: u32,
    count: u32,
    values: *const T,
    setting: fn(usize, T) -> Setting,
) -> Result<()> {
    // SAFETY: valid usage.
    unsafe { abi::slice(values, count) }.iter().zip(first..=u32::MAX).try_for_each(
        |(&value, index)| {
            let index = within("viewport", index, MAX_VIEWPORTS)?;
            recorder.push(Command::Bind(Bind::Setting(setting(index, value))))
        },
    )
}

pub unsafe extern "system" fn viewport(
    target: Target,
    first: u32,
    count: u32,
    viewports: *const vk::Viewport,
) {
    // SAFETY: valid usage.
    record("vkCmdSetViewport", target, |recorder| unsafe {
        set_each(recorder, first, count, viewports, Setting::Viewport)
    });
}

pub unsafe extern "system" fn viewport_with_count(
    target: Target,
    count: u32,
    viewports: *const vk::Viewport,
) {
    // SAFETY: valid usage.
    record("vkCmdSetViewportWithCount", target, |recorder| unsafe {
        recorder.push(Command::Bind(Bind::Setting(Setting::ViewportCount(count))))?;
        set_each(recorder, 0, count, viewports, Setting::Viewport)
    });
}

pub unsafe extern "system" fn scissor(
    target: Target,
    first: u32,
    count: u32,
    scissors: *const vk::Rect2D,
) {
    // SAFETY: valid usage.
    record("vkCmdSetScissor", target, |recorder| unsafe {
        set_each(recorder, first, count, scissors, Setting::Scissor)
    });
}

/// The count must equal that of the viewports, so it is not kept.
pub unsafe extern "system" fn scissor_with_count(
    target: Target,
    count: u32,
    scissors: *const vk::Rect2D,
) {
    // SAFETY: valid usage.
    unsafe { scissor(target, 0, count, scissors) }
}

/// No pipeline can enable stippling, so the pattern is never used.
pub extern "system" fn line_stipple(_: Target, _factor: u32, _pattern: u16) {}

/// A group has one device, so there is only one valid mask.
pub extern "system" fn device_mask(_: Target, _mask: u32) {}
