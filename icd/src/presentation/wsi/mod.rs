//! Surfaces, swapchains and presents: the presenter's objects under Vulkan's rules.

pub mod convert;
pub mod display;
mod pace;
mod present;
mod present_usage;
pub mod query_usage;
mod request;
mod stage_arrays;
pub mod surface;
mod swapchain;
pub mod timing;
mod window_usage;

pub use present::{PresentEntry, overall_outcome, present};
pub use present_usage::{Chained, PresentArrays};
pub use request::read_request;
pub use swapchain::{AcquireInfo, Swapchain, SwapchainInfo};
