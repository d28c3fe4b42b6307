//! A harness for black-box tests, which reach Flipbook through the system loader.
//!
//! A test runs its body in a [`Sandbox`]: a process of its own, with its own environment and a
//! timeout. There it opens a [`Gpu`], which owns every object made through it.
//!
//! ```no_run
//! isolated(|| {
//!     let gpu = Gpu::new();
//!     let window = gpu.window(Platform::Xcb);
//!     window.swapchain().create().frame(RED).send();
//!     window.await_colour(RED);
//! });
//! ```
//!
//! Helpers panic when a call fails. Those named `try_*` return the result instead.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod bindings;
mod canvas;
pub mod ext;
mod glsl;
mod gpu;
mod instance;
mod objects;
mod picture;
mod present;
mod process;
mod resources;
mod sandbox;
mod storage_images;
mod submit;
mod swapchain;
mod sync;
mod timing;
mod trace;
pub mod usage;
mod window;

pub use ash::vk;

pub use bindings::{Bindings, Resource, shader_stage};
pub use canvas::{Canvas, DrawState, FULL_SCREEN};
pub use glsl::compile_glsl;
pub use gpu::Gpu;
pub use instance::Instance;
pub use picture::{BLACK, BLUE, Colour, GREEN, Picture, RED, WHITE};
pub use present::Present;
pub use process::{Outcome, Running, driver_messages, eventually, new_messages, wait_until};
pub use resources::{Buffer, COLOUR_LAYERS, COLOUR_RANGE, clear_colour};
pub use sandbox::{
    Sandbox, find_lavapipe, flipbook_command, isolated, lavapipe_manifest, manifest, repository,
};
pub use storage_images::{ImageAction, StorageImages};
pub use submit::Submit;
pub use swapchain::{Swapchain, SwapchainBuilder};
pub use sync::{Gate, becomes_readable, owned_fd};
pub use timing::{TimeDomain, Timing};
pub use trace::Trace;
pub use window::{Compositor, Damage, Platform, Window, XServer, wayland_surface};

/// The timeout that never expires.
pub const FOREVER: u64 = u64::MAX;

/// One millisecond, in the nanoseconds that Vulkan counts.
pub const MS: u64 = 1_000_000;

/// Shorthand for a [`vk::Extent2D`].
pub const fn extent(width: u32, height: u32) -> vk::Extent2D {
    vk::Extent2D { width, height }
}

/// A scenario of one event: its action and further keys, after the surface's `at`th present.
pub fn event(at: u32, action: &str, keys: &str) -> String {
    format!("[[event]]\nat_present = {at}\naction = '{action}'\n{keys}\n")
}

/// Makes the tests `name::headless`, `name::xcb` and so on from each `fn name(Platform)`, and runs
/// each in the given [`Sandbox`].
///
/// ```no_run
/// on_platforms!([headless, xcb], Sandbox::new().virtual_clock(), [fifo_is_paced]);
/// ```
#[macro_export]
macro_rules! on_platforms {
    ($platforms:tt, $sandbox:expr, [$($name:ident),+ $(,)?]) => {
        $($crate::on_platforms!(@module $name, $platforms, $sandbox);)+
    };
    (@module $name:ident, [$($platform:ident),+], $sandbox:expr) => {
        mod $name {
            use super::*;
            $(
                #[test]
                fn $platform() {
                    $sandbox.run(|| $name(stringify!($platform).parse().unwrap()));
                }
            )+
        }
    };
}

/// Makes a test from each `fn name()`, and runs each in the given [`Sandbox`].
#[macro_export]
macro_rules! sandboxed {
    ($sandbox:expr, [$($name:ident),+ $(,)?]) => {
        $(
            mod $name {
                use super::*;

                #[test]
                fn sandboxed() {
                    $sandbox.run($name);
                }
            }
        )+
    };
}
