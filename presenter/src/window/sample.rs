//! Samples of displayed frames, for the command to compare.

use std::sync::Arc;

use flipbook_trace::{Sample, Viewing};

use super::compose::{self, Sink, Stored};
use super::frame_queue::FrameConsumer;
use super::layout::Layout;
use super::observe::appearance;
use super::{CompositeAlpha, Composition, Encoding, Extent, Frame, PixelFormat, Window};

/// After a change, this many frames are all sampled. From then on, one in as many is.
const BURST: u64 = 32;

/// Chooses the frames to sample, so that a long run costs little.
#[derive(Default)]
pub(super) struct Schedule {
    latest: Option<(Extent, PixelFormat, Composition, Option<Extent>)>,
    since_change: u64,
}

impl Schedule {
    pub fn is_due(&mut self, frame: &Frame) -> bool {
        let now = (frame.pixels.extent(), frame.pixels.format(), frame.look, frame.output);
        let is_same = self.latest.replace(now) == Some(now);
        self.since_change = if is_same { self.since_change + 1 } else { 0 };
        // An odd period does not fall in step with a program that alternates between two pictures.
        self.since_change < BURST || self.since_change.is_multiple_of(BURST - 1)
    }
}

/// Samples the frames of one surface.
pub(super) struct Sampler<F> {
    pub window: Option<Arc<dyn Window>>,
    pub send: F,
}

impl<F: Fn(Sample) + Send + 'static> FrameConsumer for Sampler<F> {
    fn supersedes(next: &Frame, waiting: &Frame) -> bool {
        next.present == waiting.present
    }

    fn receive(&mut self, frame: Frame) {
        use CompositeAlpha::{PostMultiplied, PreMultiplied};
        let window = appearance(self.window.as_deref());
        let (layout, look) = (Layout::of(&frame, window.size), frame.look);
        let sides = |extent: Extent| [extent.width, extent.height];
        // What `INHERIT` does is set outside Vulkan, so it is not known.
        let blends = matches!(look.alpha, PreMultiplied | PostMultiplied)
            && window.alpha_modes.contains(&look.alpha);
        let (bits, alpha_bits) = colour_and_alpha_bits(frame.pixels.format());
        let viewing = Viewing {
            image: sides(layout.turned()),
            surface: sides(layout.surface),
            transforms: [look.pre_transform, look.current_transform].map(|it| it as u8),
            blends,
            is_premultiplied: blends && look.alpha == PreMultiplied,
            bits,
            alpha_bits,
        };
        let stored = match look.encoding {
            Encoding::Nonlinear => Vec::new(),
            _ => grid(&frame, &layout, Encoding::Nonlinear),
        };
        let shown = grid(&frame, &layout, look.encoding);
        (self.send)(Sample {
            surface: frame.surface,
            present: frame.present,
            viewing,
            shown,
            stored,
        });
    }
}

fn grid(frame: &Frame, layout: &Layout, encoding: Encoding) -> Vec<u32> {
    let surface = Extent::new(Sample::SIDE, Sample::SIDE);
    let layout = Layout { placed: surface.into(), surface, clip: None, ..*layout };
    // With this mode and this sink, alpha is copied and changes no colour.
    let look = Composition { alpha: CompositeAlpha::PostMultiplied, encoding, ..frame.look };
    let (image, mut grid) = (Stored { look, ..frame.into() }, vec![0; surface.area()]);
    compose::compose(image, &layout, surface.into(), Sink::Straight, &mut grid);
    grid
}

fn colour_and_alpha_bits(format: PixelFormat) -> (u8, u8) {
    use PixelFormat::*;
    match format {
        R4G4B4A4 | B4G4R4A4 => (4, 4),
        R5G6B5 | B5G6R5 => (5, 8),
        A1R5G5B5 | R5G5B5A1 | B5G5R5A1 => (5, 1),
        B10G11R11F => (6, 8),
        A2B10G10R10 | A2R10G10B10 => (8, 2),
        Bgra8 | Rgba8 | Rgba16 | Rgba16F => (8, 8),
    }
}
