//! Judging what a run displayed against what the program displays in another run.

mod compare;
mod control;
mod grid;
mod record;
mod size;
#[cfg(test)]
mod tests;

use std::fmt;

use flipbook_trace::{PresentId, Sample, SurfaceId};

pub use compare::Comparison;
pub use control::{Control, Factor, Sequence};
pub use record::Pictures;

use crate::cause::Kind;
use crate::finding::Finding;
use record::SurfaceKey;

/// What is wrong with a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    TooBright,
    TooDark,
    WrongColourSpace,
    ChannelsSwapped,
    Turned,
    Stretched,
    Unpainted,
    OldViewport,
    ShowsThrough,
    AboveAlpha,
    Mixed,
    Stale,
    /// It differs from a stored picture.
    Unexpected,
}

/// A displayed frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameId {
    /// The number of its instance in the run, from 0.
    pub instance: u32,
    pub surface: SurfaceId,
    pub present: PresentId,
}

/// A frame with a defect, and the frame of another run that it was compared with.
#[derive(Clone, Debug)]
pub struct Difference {
    pub defect: Defect,
    pub expected: FrameId,
    pub actual: FrameId,
    /// The grids of the expected picture and the actual one, as `0xAARRGGBB` words.
    pub samples: [Vec<u32>; 2],
    /// The width and height of the actual picture.
    pub size: [u32; 2],
    /// How many frames it takes to show.
    pub after_frames: u64,
}

impl Difference {
    /// From the surfaces and the samples of the expected frame and the actual one.
    fn new(defect: Defect, surfaces: [SurfaceKey; 2], samples: [&Sample; 2]) -> Self {
        let [expected, actual] = [0, 1].map(|side| {
            let (instance, surface) = surfaces[side];
            FrameId { instance, surface, present: samples[side].present }
        });
        let (size, after_frames) = (samples[1].viewing.surface, actual.present.0);
        Self { defect, expected, actual, samples: samples.map(grid::as_seen), size, after_frames }
    }

    pub fn finding(&self) -> Finding {
        let FrameId { surface, present, .. } = self.actual;
        let (what, advice) = self.defect.words();
        let start = match self.defect {
            Defect::Mixed => "Compared with a run whose GPU starts at once, present",
            Defect::Stale => "Compared with a run that gets its images in order, present",
            Defect::AboveAlpha => "Present",
            _ => "Compared with the plain display, present",
        };
        let explanation =
            format!("{start} {} on surface {} {what}.\n{advice}", present.0, surface.0);
        Finding::new(Kind::Picture(self.defect), explanation, self.after_frames)
    }
}

impl Defect {
    /// What the frame does, and what to do about it.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::TooBright => (
                "is too bright: the sRGB curve was applied twice",
                "An _SRGB format encodes what is written to it. Write linear values, or choose a _UNORM format.",
            ),
            Self::TooDark => (
                "is too dark: the sRGB curve was not applied",
                "Only an _SRGB format encodes what is written to it. For any other, encode in the shader.",
            ),
            Self::WrongColourSpace => (
                "has the wrong colours: the same values were stored for another colour space",
                "Compare colorSpace as well as format when choosing from the list, or convert to the colour space.",
            ),
            Self::ChannelsSwapped => (
                "has red and blue swapped",
                "A copy does not convert. Blit or draw into the image, or order the bytes for its format.",
            ),
            Self::Turned => (
                "is turned or mirrored",
                "preTransform promises that the program has drawn with that transform. Draw with it, and \
                 swap the extent for a quarter turn; or pass IDENTITY where that is supported.",
            ),
            Self::Stretched => (
                "is stretched, cropped or padded: it keeps its size from before a resize",
                "Recreate the swapchain when it is suboptimal and the surface's extent has changed.",
            ),
            Self::Unpainted => (
                "is painted only as far as an earlier size",
                "Take the render area, the viewport and the scissor from the new swapchain's extent.",
            ),
            Self::OldViewport => (
                "is drawn at its size from before a resize, though it fits any size that it starts with",
                "Take the viewport and the scissor from the new swapchain's extent, or make them dynamic state.",
            ),
            Self::ShowsThrough => (
                "lets what is behind the window show through",
                "Where compositeAlpha is not OPAQUE, write an alpha of 1.",
            ),
            Self::AboveAlpha => (
                "has colours above their alpha, which a compositor adds to what is behind the window",
                "Where compositeAlpha is PRE_MULTIPLIED, multiply each colour by its alpha.",
            ),
            Self::Mixed => (
                "has a later frame's contents: the host rewrote data that a frame in flight still read",
                "Keep a copy of uniform, vertex and staging data for each frame in flight, and wait for \
                 that frame's fence before writing to it.",
            ),
            Self::Stale => (
                "has another frame's contents: the picture depends on which image the acquire gave",
                "Images may come in any order. Track what each image last held, and index what belongs \
                 to an image by the acquired index.",
            ),
            Self::Unexpected => ("is not the expected picture", ""),
        }
    }
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooBright => "too-bright",
            Self::TooDark => "too-dark",
            Self::WrongColourSpace => "wrong-colour-space",
            Self::ChannelsSwapped => "channels-swapped",
            Self::Turned => "turned",
            Self::Stretched => "stretched",
            Self::Unpainted => "unpainted",
            Self::OldViewport => "old-viewport",
            Self::ShowsThrough => "shows-through",
            Self::AboveAlpha => "above-alpha",
            Self::Mixed => "mixed",
            Self::Stale => "stale",
            Self::Unexpected => "unexpected",
        })
    }
}
