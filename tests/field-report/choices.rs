//! What a program asks of a new swapchain. The harness takes what the surface offers, and a naive
//! program takes one thing for granted.

use flipbook_tests::{SwapchainBuilder, Window, vk};

use crate::{Program, Report, Variant};

const HDR10: vk::SurfaceFormatKHR = vk::SurfaceFormatKHR {
    format: vk::Format::A2B10G10R10_UNORM_PACK32,
    color_space: vk::ColorSpaceKHR::HDR10_ST2084_EXT,
};

/// Describes a swapchain for `window`, whose formats were `first_formats` when the program started.
pub fn describe<'a>(
    program: Program,
    window: &Window<'a>,
    first_formats: &[vk::SurfaceFormatKHR],
) -> SwapchainBuilder<'a> {
    let builder = window.swapchain();
    let with_format = |it: vk::SurfaceFormatKHR| {
        builder.clone().with(|info| info.image_format(it.format).image_color_space(it.color_space))
    };
    let has_mailbox = || window.present_modes().contains(&vk::PresentModeKHR::MAILBOX);
    match (program.report, program.variant) {
        (Report::HdrUnplugged, Variant::Correct) if window.formats().contains(&HDR10) => {
            with_format(HDR10)
        }
        (Report::HiddenPresent, Variant::Correct) if has_mailbox() => {
            builder.mode(vk::PresentModeKHR::MAILBOX)
        }
        (_, Variant::Correct) => builder,
        (Report::HdrUnplugged, _) if first_formats.contains(&HDR10) => with_format(HDR10),
        (Report::SrgbFirst, _) => with_format(first_formats[0]),
        (Report::RgbaOnly, _) => builder.with(|info| info.image_format(vk::Format::B8G8R8A8_UNORM)),
        (Report::NoOpaqueAlpha, _) => {
            builder.with(|info| info.composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE))
        }
        (Report::RotatedScreen, _) => {
            builder.with(|info| info.pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY))
        }
        (Report::StaleExtent, _) => builder.with(|info| info.image_extent(window.size())),
        (Report::FourImages | Report::TwoImages, _) => builder.images(3),
        _ => builder,
    }
}
