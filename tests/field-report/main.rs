//! A naive and a correct program for each platform behaviour that has broken real programs.
//!
//! They share one render loop. A naive program departs from it in one place, marked by
//! `falls_for`, so the difference between the two is exactly the mistake.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "every Vulkan call is unsafe, and all have the same contract: valid usage"
)]

mod choices;
mod renderer;
mod viewer;

use clap::{Parser, ValueEnum};
use flipbook_tests::{Gpu, Platform};

use crate::renderer::Renderer;

/// The frames that a program tries to draw before it exits.
const FRAMES: u32 = 40;

/// A platform behaviour, named after the built-in scenario that produces it.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Report {
    OutOfOrderAcquire,
    SlowRetire,
    PresentOutOfDate,
    AcquireSuboptimal,
    AcquireOutOfDate,
    RotatedScreen,
    SuboptimalAtAcquireOnly,
    SilentResize,
    HiddenWindow,
    MinimizedWindow,
    NineImages,
    OccludedPresentWait,
    SurfaceLost,
    InstantSignal,
    RgbaOnly,
    SrgbFirst,
    HdrUnplugged,
    NoOpaqueAlpha,
    SeparatePresentFamily,
    CreateRace,
    StaleExtent,
    FourImages,
    TwoImages,
    RecreateOnce,
    LateAcquireFence,
    HiddenPresent,
    LazyImage,
    LostPresentId,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Variant {
    Naive,
    Correct,
}

/// Draws a few dozen frames, with or without the mistake of one field report.
#[derive(Clone, Copy, Parser)]
struct Program {
    report: Report,
    variant: Variant,
    /// headless, xcb, xlib or wayland
    #[arg(default_value = "headless")]
    platform: Platform,
}

impl Program {
    /// Whether this program makes the mistake of `report`.
    fn falls_for(self, report: Report) -> bool {
        self.report == report && self.variant == Variant::Naive
    }
}

fn main() {
    let program = Program::parse();
    let gpu = Gpu::new();
    let mut renderer = Renderer::new(&gpu, program);
    for _ in 0..FRAMES {
        renderer.frame();
    }
    println!("{}", renderer.viewer);
}
