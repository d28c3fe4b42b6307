//! The presenter's words and Vulkan's, side by side.

use ash::vk;
use flipbook_presenter::DomainKind;
use flipbook_presenter::scenario::{ColorSpace, Format, Usage};
use flipbook_presenter::window::{CompositeAlpha, Extent, Gravity, Scaling, Transform};
use flipbook_trace::{Outcome, PresentMode, Stage};

use crate::abi::{Dictionary, ext};

pub const FORMATS: Dictionary<vk::Format, Format> = Dictionary(&[
    (vk::Format::B8G8R8A8_UNORM, Format::Bgra8Unorm),
    (vk::Format::B8G8R8A8_SRGB, Format::Bgra8Srgb),
    (vk::Format::R8G8B8A8_UNORM, Format::Rgba8Unorm),
    (vk::Format::R8G8B8A8_SRGB, Format::Rgba8Srgb),
    (vk::Format::A2B10G10R10_UNORM_PACK32, Format::A2B10G10R10),
    (vk::Format::A2R10G10B10_UNORM_PACK32, Format::A2R10G10B10),
    (vk::Format::R16G16B16A16_SFLOAT, Format::Rgba16Sfloat),
    (vk::Format::R5G6B5_UNORM_PACK16, Format::R5G6B5),
    (vk::Format::A8B8G8R8_UNORM_PACK32, Format::Abgr8UnormPacked),
    (vk::Format::A8B8G8R8_SRGB_PACK32, Format::Abgr8SrgbPacked),
    (vk::Format::R16G16B16A16_UNORM, Format::Rgba16Unorm),
    (vk::Format::B10G11R11_UFLOAT_PACK32, Format::B10G11R11),
    (vk::Format::B5G6R5_UNORM_PACK16, Format::B5G6R5),
    (vk::Format::A1R5G5B5_UNORM_PACK16, Format::A1R5G5B5),
    (vk::Format::R5G5B5A1_UNORM_PACK16, Format::R5G5B5A1),
    (vk::Format::B5G5R5A1_UNORM_PACK16, Format::B5G5R5A1),
    (vk::Format::R4G4B4A4_UNORM_PACK16, Format::R4G4B4A4),
    (vk::Format::B4G4R4A4_UNORM_PACK16, Format::B4G4R4A4),
]);

pub const COLOUR_SPACES: Dictionary<vk::ColorSpaceKHR, ColorSpace> = Dictionary(&[
    (vk::ColorSpaceKHR::SRGB_NONLINEAR, ColorSpace::SrgbNonlinear),
    (vk::ColorSpaceKHR::PASS_THROUGH_EXT, ColorSpace::PassThrough),
    (vk::ColorSpaceKHR::EXTENDED_SRGB_NONLINEAR_EXT, ColorSpace::ExtendedSrgbNonlinear),
    (vk::ColorSpaceKHR::EXTENDED_SRGB_LINEAR_EXT, ColorSpace::ExtendedSrgbLinear),
    (vk::ColorSpaceKHR::HDR10_ST2084_EXT, ColorSpace::Hdr10St2084),
    (vk::ColorSpaceKHR::HDR10_HLG_EXT, ColorSpace::Hdr10Hlg),
    (vk::ColorSpaceKHR::BT2020_LINEAR_EXT, ColorSpace::Bt2020Linear),
    (vk::ColorSpaceKHR::BT709_NONLINEAR_EXT, ColorSpace::Bt709Nonlinear),
    (vk::ColorSpaceKHR::BT709_LINEAR_EXT, ColorSpace::Bt709Linear),
    (vk::ColorSpaceKHR::DISPLAY_P3_NONLINEAR_EXT, ColorSpace::DisplayP3Nonlinear),
    (vk::ColorSpaceKHR::DISPLAY_P3_LINEAR_EXT, ColorSpace::DisplayP3Linear),
    (vk::ColorSpaceKHR::DCI_P3_NONLINEAR_EXT, ColorSpace::DciP3Nonlinear),
    (vk::ColorSpaceKHR::ADOBERGB_NONLINEAR_EXT, ColorSpace::AdobeRgbNonlinear),
    (vk::ColorSpaceKHR::ADOBERGB_LINEAR_EXT, ColorSpace::AdobeRgbLinear),
]);

pub const USAGES: Dictionary<vk::ImageUsageFlags, Usage> = Dictionary(&[
    (vk::ImageUsageFlags::COLOR_ATTACHMENT, Usage::ColorAttachment),
    (vk::ImageUsageFlags::INPUT_ATTACHMENT, Usage::InputAttachment),
    (vk::ImageUsageFlags::TRANSFER_SRC, Usage::TransferSrc),
    (vk::ImageUsageFlags::TRANSFER_DST, Usage::TransferDst),
    (vk::ImageUsageFlags::SAMPLED, Usage::Sampled),
    (vk::ImageUsageFlags::STORAGE, Usage::Storage),
]);

pub const MODES: Dictionary<vk::PresentModeKHR, PresentMode> = Dictionary(&[
    (vk::PresentModeKHR::IMMEDIATE, PresentMode::Immediate),
    (vk::PresentModeKHR::MAILBOX, PresentMode::Mailbox),
    (vk::PresentModeKHR::FIFO, PresentMode::Fifo),
    (vk::PresentModeKHR::FIFO_RELAXED, PresentMode::FifoRelaxed),
    (ext::PRESENT_MODE_FIFO_LATEST_READY, PresentMode::FifoLatestReady),
    (vk::PresentModeKHR::SHARED_DEMAND_REFRESH, PresentMode::SharedDemandRefresh),
    (vk::PresentModeKHR::SHARED_CONTINUOUS_REFRESH, PresentMode::SharedContinuousRefresh),
]);

pub const TRANSFORMS: Dictionary<vk::SurfaceTransformFlagsKHR, Transform> = {
    use vk::SurfaceTransformFlagsKHR as Flags;
    Dictionary(&[
        (Flags::IDENTITY, Transform::Identity),
        (Flags::ROTATE_90, Transform::Rotate90),
        (Flags::ROTATE_180, Transform::Rotate180),
        (Flags::ROTATE_270, Transform::Rotate270),
        (Flags::HORIZONTAL_MIRROR, Transform::Mirror),
        (Flags::HORIZONTAL_MIRROR_ROTATE_90, Transform::MirrorRotate90),
        (Flags::HORIZONTAL_MIRROR_ROTATE_180, Transform::MirrorRotate180),
        (Flags::HORIZONTAL_MIRROR_ROTATE_270, Transform::MirrorRotate270),
    ])
};

pub const ALPHA_MODES: Dictionary<vk::CompositeAlphaFlagsKHR, CompositeAlpha> = Dictionary(&[
    (vk::CompositeAlphaFlagsKHR::OPAQUE, CompositeAlpha::Opaque),
    (vk::CompositeAlphaFlagsKHR::PRE_MULTIPLIED, CompositeAlpha::PreMultiplied),
    (vk::CompositeAlphaFlagsKHR::POST_MULTIPLIED, CompositeAlpha::PostMultiplied),
    (vk::CompositeAlphaFlagsKHR::INHERIT, CompositeAlpha::Inherit),
]);

pub const SCALINGS: Dictionary<vk::PresentScalingFlagsEXT, Scaling> = Dictionary(&[
    (vk::PresentScalingFlagsEXT::ONE_TO_ONE, Scaling::OneToOne),
    (vk::PresentScalingFlagsEXT::ASPECT_RATIO_STRETCH, Scaling::AspectRatioStretch),
    (vk::PresentScalingFlagsEXT::STRETCH, Scaling::Stretch),
]);

pub const GRAVITIES: Dictionary<vk::PresentGravityFlagsEXT, Gravity> = Dictionary(&[
    (vk::PresentGravityFlagsEXT::MIN, Gravity::Min),
    (vk::PresentGravityFlagsEXT::MAX, Gravity::Max),
    (vk::PresentGravityFlagsEXT::CENTERED, Gravity::Centered),
]);

pub const STAGES: Dictionary<ext::PresentStageFlagsEXT, Stage> = Dictionary(&[
    (ext::PRESENT_STAGE_QUEUE_OPERATIONS_END, Stage::QueueOperationsEnd),
    (ext::PRESENT_STAGE_REQUEST_DEQUEUED, Stage::RequestDequeued),
    (ext::PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT, Stage::FirstPixelOut),
    (ext::PRESENT_STAGE_IMAGE_FIRST_PIXEL_VISIBLE, Stage::FirstPixelVisible),
]);

pub const DOMAINS: Dictionary<vk::TimeDomainKHR, DomainKind> = Dictionary(&[
    (vk::TimeDomainKHR::DEVICE, DomainKind::Device),
    (vk::TimeDomainKHR::CLOCK_MONOTONIC, DomainKind::Monotonic),
    (vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW, DomainKind::MonotonicRaw),
    (ext::TIME_DOMAIN_PRESENT_STAGE_LOCAL, DomainKind::StageLocal),
    (ext::TIME_DOMAIN_SWAPCHAIN_LOCAL, DomainKind::SwapchainLocal),
]);

/// In the order in which a present's results take precedence (vkQueuePresentKHR).
pub const OUTCOMES: Dictionary<vk::Result, Outcome> = Dictionary(&[
    (vk::Result::ERROR_DEVICE_LOST, Outcome::DeviceLost),
    (vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, Outcome::OutOfMemory),
    (vk::Result::ERROR_SURFACE_LOST_KHR, Outcome::SurfaceLost),
    (vk::Result::ERROR_OUT_OF_DATE_KHR, Outcome::OutOfDate),
    (ext::ERROR_PRESENT_TIMING_QUEUE_FULL, Outcome::TimingQueueFull),
    (vk::Result::SUBOPTIMAL_KHR, Outcome::Suboptimal),
    (vk::Result::SUCCESS, Outcome::Success),
    (vk::Result::NOT_READY, Outcome::NotReady),
    (vk::Result::TIMEOUT, Outcome::Timeout),
    (vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR, Outcome::WindowInUse),
    (vk::Result::ERROR_INITIALIZATION_FAILED, Outcome::InitializationFailed),
]);

pub const fn extent(extent: Extent) -> vk::Extent2D {
    vk::Extent2D { width: extent.width, height: extent.height }
}
