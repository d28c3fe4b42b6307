//! Surfaces, swapchains and presents.
