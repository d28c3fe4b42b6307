//! The black-box tests: one binary, so that linking stays cheap, with a module for each topic.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod conformance_runner;
mod showing;
