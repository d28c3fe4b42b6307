//! The presenter's words and Vulkan's, side by side.

use ash::vk;
use flipbook_presenter::DomainKind;
use flipbook_presenter::window::{
    CompositeAlpha, Encoding, Extent, Gravity, PixelFormat, Scaling, Transform,
};
use flipbook_trace::{Outcome, PresentMode, Stage};

use crate::abi::{Dictionary, ext};

pub const FORMATS: Dictionary<vk::Format, PixelFormat> = Dictionary(&[
    (vk::Format::B8G8R8A8_UNORM, PixelFormat::Bgra8),
    (vk::Format::B8G8R8A8_SRGB, PixelFormat::Bgra8),
    (vk::Format::R8G8B8A8_UNORM, PixelFormat::Rgba8),
    (vk::Format::R8G8B8A8_SRGB, PixelFormat::Rgba8),
    (vk::Format::A2B10G10R10_UNORM_PACK32, PixelFormat::A2B10G10R10),
    (vk::Format::A2R10G10B10_UNORM_PACK32, PixelFormat::A2R10G10B10),
    (vk::Format::R16G16B16A16_SFLOAT, PixelFormat::Rgba16F),
    (vk::Format::R5G6B5_UNORM_PACK16, PixelFormat::R5G6B5),
]);

/// The colour spaces with sRGB's primaries, which are all that the modelled display has.
pub const COLOUR_SPACES: Dictionary<vk::ColorSpaceKHR, Encoding> = Dictionary(&[
    (vk::ColorSpaceKHR::SRGB_NONLINEAR, Encoding::Nonlinear),
    (vk::ColorSpaceKHR::PASS_THROUGH_EXT, Encoding::Nonlinear),
    (vk::ColorSpaceKHR::EXTENDED_SRGB_NONLINEAR_EXT, Encoding::Nonlinear),
    (vk::ColorSpaceKHR::EXTENDED_SRGB_LINEAR_EXT, Encoding::Linear),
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
