//! Test and debug Vulkan presentation with no GPU.
