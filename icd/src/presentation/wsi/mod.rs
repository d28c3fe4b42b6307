//! Surfaces, swapchains and presents: the presenter's objects under Vulkan's rules.

pub mod convert;
mod present;
pub mod surface;
mod swapchain;
pub mod timing;

pub use present::{PresentEntry, overall_outcome, present};
pub use swapchain::{Swapchain, SwapchainInfo};
