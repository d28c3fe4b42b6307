//! Pixels read back from images, windows and PNG files.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use crate::vk;

/// Red, green, blue and alpha.
pub type Colour = [u8; 4];

/// Opaque red.
pub const RED: Colour = [255, 0, 0, 255];
/// Opaque green.
pub const GREEN: Colour = [0, 255, 0, 255];
/// Opaque blue.
pub const BLUE: Colour = [0, 0, 255, 255];
/// Opaque black.
pub const BLACK: Colour = [0, 0, 0, 255];
/// Opaque white.
pub const WHITE: Colour = [255; 4];

/// An 8-bit RGBA picture.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    /// Its size.
    pub extent: vk::Extent2D,
    /// Its rows, from the top.
    pub pixels: Vec<Colour>,
}

impl Picture {
    /// A picture whose pixel at `(x, y)` is `colour(x, y)`.
    pub fn from_fn(extent: vk::Extent2D, colour: impl Fn(u32, u32) -> Colour) -> Self {
        let width = extent.width;
        let pixels = (0..width * extent.height).map(|i| colour(i % width, i / width)).collect();
        Self { extent, pixels }
    }

    /// Reads an RGB or RGBA PNG file.
    pub fn load(path: &Path) -> Self {
        let file = File::open(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let mut decoder = png::Decoder::new(BufReader::new(file));
        decoder.set_transformations(png::Transformations::ALPHA | png::Transformations::STRIP_16);
        let mut reader = decoder.read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        assert_eq!(frame.color_type, png::ColorType::Rgba);
        let pixels = bytemuck::cast_slice(&bytes).to_vec();
        Self { extent: crate::extent(frame.width, frame.height), pixels }
    }

    /// Writes a PNG file.
    pub fn save(&self, path: &Path) {
        let file = File::create(path).unwrap();
        let mut encoder = png::Encoder::new(file, self.extent.width, self.extent.height);
        encoder.set_color(png::ColorType::Rgba);
        encoder.write_header().unwrap().write_image_data(self.pixels.as_flattened()).unwrap();
    }

    /// The pixel at `(x, y)`.
    pub fn at(&self, x: u32, y: u32) -> Colour {
        assert!(x < self.extent.width && y < self.extent.height, "({x}, {y}) is outside");
        self.pixels[(y * self.extent.width + x) as usize]
    }

    /// The same picture with red and blue exchanged, which converts to and from BGRA.
    pub fn swap_red_and_blue(mut self) -> Self {
        self.pixels.iter_mut().for_each(|pixel| pixel.swap(0, 2));
        self
    }

    /// How many pixels are exactly `colour`.
    pub fn count(&self, colour: Colour) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == colour).count()
    }

    /// The places where some channel differs from `other` by more than `tolerance`.
    pub fn differences(&self, other: &Self, tolerance: u8) -> Vec<(u32, u32)> {
        assert_eq!(self.extent, other.extent);
        let differ = |a: &Colour, b: &Colour| (0..4).any(|c| a[c].abs_diff(b[c]) > tolerance);
        (0..)
            .zip(self.pixels.iter().zip(&other.pixels))
            .filter(|(_, (a, b))| differ(a, b))
            .map(|(i, _)| (i % self.extent.width, i / self.extent.width))
            .collect()
    }

    /// Describes how this differs from `expected(x, y)` by more than `tolerance`, if it does.
    pub fn check(
        &self,
        tolerance: u8,
        expected: impl Fn(u32, u32) -> Colour,
    ) -> Result<(), String> {
        let wrong = self.differences(&Self::from_fn(self.extent, &expected), tolerance);
        let Some(&(x, y)) = wrong.first() else { return Ok(()) };
        let (count, found, wanted) = (wrong.len(), self.at(x, y), expected(x, y));
        Err(format!("{count} pixels are wrong; ({x}, {y}) is {found:?}, not {wanted:?}"))
    }
}
