//! Flipbook's Vulkan entry points.
