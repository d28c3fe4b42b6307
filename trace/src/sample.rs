//! Samples of displayed frames, by which the command compares the pictures of two runs. They go
//! over the channel, and are not written to traces.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::ids::{PresentId, SurfaceId};

/// The environment variable with which the command asks for samples.
pub const SAMPLE_VARIABLE: &str = "FLIPBOOK_SAMPLE_FRAMES";

/// A grid of single pixels from a frame's upright image. They are not averages, which a transfer
/// function would change in another way than it changes pixels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
pub struct Sample {
    pub surface: SurfaceId,
    pub present: PresentId,
    pub viewing: Viewing,
    /// Rows of `0xAARRGGBB` words, with the colour as it is displayed and the alpha as it is stored.
    pub shown: Vec<u32>,
    /// The same with the colour as it is stored. It is empty if the colour space is sRGB.
    pub stored: Vec<u32>,
}

impl Sample {
    /// How many pixels the grid has across, and down.
    pub const SIDE: u32 = 32;
}

/// How a frame's image is displayed.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, BorshSerialize, BorshDeserialize,
)]
pub struct Viewing {
    /// The width and height of the upright image.
    pub image: [u32; 2],
    /// Those of the surface.
    pub surface: [u32; 2],
    /// `preTransform` and `currentTransform`, each as the number of its bit.
    pub transforms: [u8; 2],
    /// Whether the alpha channel lets what is behind the window show.
    pub blends: bool,
    /// Whether it does, and the colours are taken to have been multiplied by it.
    pub is_premultiplied: bool,
    /// The bits of the format's coarsest colour channel, up to 8.
    pub bits: u8,
    /// Those of its alpha channel. With none, it is 8.
    pub alpha_bits: u8,
}
