//! PNG files, and how far two pictures differ.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, ensure};
use flipbook_presenter::window::{Extent, Pixels, Rect};
use flipbook_trace::Sample;
use oklab::{Rgb, srgb_to_oklab};
use png::{ColorType, Transformations};

/// About the least difference in Oklab that a person notices.
pub const NOTICEABLE: f32 = 0.02;

/// Rows of 8-bit sRGB pixels with straight alpha.
pub struct Image {
    pub extent: Extent,
    pixels: Vec<[u8; 4]>,
}

fn open(path: &Path) -> anyhow::Result<(png::Reader<BufReader<File>>, Extent)> {
    ensure!(path.metadata()?.is_file(), "it is not a file");
    let mut decoder = png::Decoder::new(BufReader::new(File::open(path)?));
    decoder.set_transformations(Transformations::normalize_to_color8());
    let reader = decoder.read_info()?;
    let (extent, most) = (Extent::new(reader.info().width, reader.info().height), Pixels::MAX_SIDE);
    ensure!(
        extent.width.max(extent.height) <= most,
        "it is {extent}, and the limit is {most} a side"
    );
    Ok((reader, extent))
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read the picture {}", path.display())
}

impl Image {
    pub fn extent_of(path: &Path) -> anyhow::Result<Extent> {
        open(path).map(|(_, extent)| extent).with_context(|| cannot_read(path))
    }

    /// Reads a PNG of any colour type and depth. One with no alpha is opaque.
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let read = || -> anyhow::Result<_> {
            let (mut reader, extent) = open(path)?;
            let mut bytes = vec![0; reader.output_buffer_size().context("it is too large")?];
            let colour = reader.next_frame(&mut bytes)?.color_type;
            let pixels = bytes.chunks_exact(colour.samples()).map(|pixel| match *pixel {
                [red, green, blue, alpha] => [red, green, blue, alpha],
                [red, green, blue] => [red, green, blue, u8::MAX],
                [grey, alpha] => [grey, grey, grey, alpha],
                _ => [pixel[0], pixel[0], pixel[0], u8::MAX],
            });
            Ok(Self { extent, pixels: pixels.collect() })
        };
        read().with_context(|| cannot_read(path))
    }

    /// A sample's `grid`, stretched to `extent`.
    pub fn enlarged(grid: &[u32], extent: Extent) -> Self {
        let side = |length: u32| length.clamp(1, Pixels::MAX_SIDE);
        let (width, height) = (side(extent.width), side(extent.height));
        let pixel = |x: u32, y: u32| {
            let cell = y * Sample::SIDE / height * Sample::SIDE + x * Sample::SIDE / width;
            grid[cell as usize].rotate_left(8).to_be_bytes()
        };
        let pixels = (0..width * height).map(|it| pixel(it % width, it / width)).collect();
        Self { extent: Extent::new(width, height), pixels }
    }

    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let mut encoder = png::Encoder::new(out, self.extent.width, self.extent.height);
        encoder.set_color(ColorType::Rgba);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        Ok(writer.finish()?)
    }

    fn at(&self, x: u32, y: u32) -> Option<[u8; 4]> {
        let Extent { width, height } = self.extent;
        (x < width && y < height).then(|| self.pixels[y as usize * width as usize + x as usize])
    }
}

/// A region that is not compared.
#[derive(Clone, Copy)]
pub struct Mask(Rect);

impl FromStr for Mask {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers: Result<Vec<u16>, _> = text.split(',').map(|it| it.trim().parse()).collect();
        match numbers.as_deref() {
            Ok(&[x, y, width, height]) if width.min(height) > 0 => {
                Ok(Self(Rect::new(x.into(), y.into(), width.into(), height.into())))
            }
            _ => Err("give X,Y,WIDTH,HEIGHT in pixels from the top left, as in 0,0,120,40"),
        }
    }
}

/// Which differences count.
pub struct Measure<'a> {
    /// The greatest distance that does not, in Oklab or in alpha.
    pub tolerance: f32,
    pub masks: &'a [Mask],
}

impl Default for Measure<'_> {
    fn default() -> Self {
        Self { tolerance: NOTICEABLE, masks: &[] }
    }
}

impl Measure<'_> {
    /// A faint copy of `actual` with the pixels that differ in red, and their number.
    pub fn difference(&self, expected: &Image, actual: &Image) -> (Image, u64) {
        const RED: [u8; 4] = [255, 0, 0, 255];
        const MASKED: [u8; 4] = [160, 190, 255, 255];
        let (a, b) = (expected.extent, actual.extent);
        let extent = Extent::new(a.width.max(b.width), a.height.max(b.height));
        let mark = |x: u32, y: u32| {
            let place = Rect::new(x as i32, y as i32, 1, 1);
            match (expected.at(x, y), actual.at(x, y)) {
                _ if self.masks.iter().any(|mask| mask.0.intersection(place).is_some()) => MASKED,
                (Some(a), Some(b)) if a == b || distance(a, b) <= self.tolerance => {
                    let faint = 192 + b[1] / 4;
                    [faint, faint, faint, u8::MAX]
                }
                _ => RED,
            }
        };
        let places = (0..extent.height).flat_map(|y| (0..extent.width).map(move |x| (x, y)));
        let pixels: Vec<_> = places.map(|(x, y)| mark(x, y)).collect();
        let count = pixels.iter().filter(|&&pixel| pixel == RED).count();
        (Image { extent, pixels }, count as u64)
    }
}

/// A colour counts for as much as it can be seen, so transparent pixels are all the same.
fn distance(first: [u8; 4], second: [u8; 4]) -> f32 {
    let [x, y] = [first, second].map(|[r, g, b, _]| srgb_to_oklab(Rgb { r, g, b }));
    let colour = (x.l - y.l).hypot(x.a - y.a).hypot(x.b - y.b);
    let share = |alpha: u8| f32::from(alpha) / 255.0;
    (colour * share(first[3].min(second[3]))).max(share(first[3].abs_diff(second[3])))
}

#[cfg(test)]
mod tests {
    use png::BitDepth::{Eight, One, Sixteen};

    use super::*;

    #[test]
    fn a_picture_is_the_same_however_it_was_saved() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (colour, depth, data) in [
            (ColorType::Rgb, Eight, &[64, 64, 64, 255, 255, 255][..]),
            (ColorType::Grayscale, Sixteen, &[64, 64, 255, 255]),
            (ColorType::GrayscaleAlpha, Eight, &[64, 255, 255, 255]),
            (ColorType::Indexed, One, &[0b0100_0000]),
        ] {
            let mut encoder = png::Encoder::new(File::create(&file).unwrap(), 2, 1);
            encoder.set_color(colour);
            encoder.set_depth(depth);
            if colour == ColorType::Indexed {
                encoder.set_palette(&[64, 64, 64, 255, 255, 255][..]);
            }
            encoder.write_header().unwrap().write_image_data(data).unwrap();
            assert_eq!(Image::read(file.path()).unwrap().pixels, [[64, 64, 64, 255], [255; 4]]);
        }
    }

    #[test]
    fn only_what_can_be_seen_outside_the_masks_differs() {
        let row = |pixels: [[u8; 4]; 4]| Image { extent: Extent::new(4, 1), pixels: pixels.into() };
        let expected = row([[90, 90, 90, 255], [1, 2, 3, 0], [0, 0, 255, 255], [9, 9, 9, 255]]);
        let actual = row([[91, 90, 89, 255], [200, 9, 9, 0], [255, 0, 0, 255], [9, 9, 9, 128]]);
        let count =
            |tolerance, masks| Measure { tolerance, masks }.difference(&expected, &actual).1;
        let masks = ["2,0,1,1".parse().unwrap()];
        assert_eq!([count(NOTICEABLE, &[]), count(0.0, &[]), count(NOTICEABLE, &masks)], [2, 3, 1]);
    }
}
