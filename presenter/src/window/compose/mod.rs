//! Turns a frame into displayed pixels, where a window system cannot read it as it is.
//!
//! The result is always `0xAARRGGBB` words. Scaling takes the nearest pixel, so that a displayed
//! colour is always one that the application drew.

mod colour;
#[cfg(test)]
mod tests;
mod wide_gamut;

use colour::AlphaStep;
pub use colour::{Sink, decode_srgb, encode_srgb};

use super::layout::Layout;
use super::{CompositeAlpha, Composition, Encoding, Frame, PixelFormat, Rect, Transform};

/// An image as it is in memory, and what its values mean.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub bytes: &'a [u8],
    pub format: PixelFormat,
    pub look: Composition,
}

impl<'a> From<&'a Frame> for Stored<'a> {
    fn from(frame: &'a Frame) -> Self {
        Self { bytes: frame.pixels.bytes(), format: frame.pixels.format(), look: frame.look }
    }
}

/// Whether `sink` shows the colours of `frame` correctly if it gets the stored values.
pub fn colours_are_ready(frame: &Frame, sink: Sink) -> bool {
    frame.look.encoding == Encoding::Nonlinear && sink.step(frame.look.alpha) == AlphaStep::Keep
}

/// The colour of the surface where the image does not cover it.
pub fn margin(look: &Composition) -> u32 {
    if look.alpha == CompositeAlpha::Opaque { colour::OPAQUE } else { 0 }
}

/// Fills `out` with the rows of `region`, a part of the surface.
pub fn compose(image: Stored, layout: &Layout, region: Rect, sink: Sink, out: &mut [u32]) {
    let covered = layout.visible().intersection(region);
    if covered != Some(region) {
        out.fill(margin(&image.look));
    }
    let Some(covered) = covered else { return };

    let (columns, rows) = source_offsets(layout, covered);
    let contiguous =
        layout.transform == Transform::Identity && layout.placed.extent.width == layout.image.width;
    let skip = (covered.x - region.x) as usize;
    let lines = out.chunks_exact_mut(region.extent.width as usize);
    for (line, row) in lines.skip((covered.y - region.y) as usize).zip(rows) {
        let line = &mut line[skip..][..columns.len()];
        let source = Row { bytes: image.bytes, start: row, columns: &columns, contiguous };
        source.decode(image.format, image.look.encoding, line);
        if colour::needs_alpha_divided_out(&image.look, line) {
            let convert = colour::premultiplied_converter(image.format, image.look.encoding);
            source.convert(image.format, convert, line);
        }
        sink.step(image.look.alpha).apply(line);
        if let Some(plane) = image.look.plane.filter(|plane| plane.opacity < u8::MAX) {
            fade(line, plane.opacity, sink);
        }
    }
}

/// Applies a plane's global alpha to pixels that are ready for `sink`.
fn fade(line: &mut [u32], opacity: u8, sink: Sink) {
    let channels = if sink == Sink::Straight { 1 } else { 4 };
    for pixel in line {
        let mut bytes = pixel.to_be_bytes();
        for byte in &mut bytes[..channels] {
            *byte = ((u16::from(*byte) * u16::from(opacity) + 127) / 255) as u8;
        }
        *pixel = u32::from_be_bytes(bytes);
    }
}

/// The whole surface as it is displayed, in a buffer that is reused from frame to frame.
pub fn compose_surface(frame: &Frame, layout: &Layout, sink: Sink, out: &mut Vec<u32>) {
    out.resize(layout.surface.area(), 0);
    compose(frame.into(), layout, layout.surface.into(), sink, out);
}

/// Two tables such that pixel (x, y) of `covered` shows the image's pixel `columns[x] + rows[y]`.
///
/// Under every transform a surface column is one image column or row, and likewise a surface row,
/// so the two terms are independent.
fn source_offsets(layout: &Layout, covered: Rect) -> (Vec<usize>, Vec<usize>) {
    let (turned, placed) = (layout.turned(), layout.placed);
    let stored = |x: u32, y: u32| {
        let pixel = Rect::new(x as i32, y as i32, 1, 1);
        let Rect { x, y, .. } = layout.transform.inverse().apply_to_rect(pixel, turned);
        (x as usize, y as usize * layout.image.width as usize)
    };
    let nearest = |first: i32, count: u32, from: u32, to: u32| {
        (first as u32..first as u32 + count)
            .map(move |i| ((2 * u64::from(i) + 1) * u64::from(from) / (2 * u64::from(to))) as u32)
    };
    let xs = nearest(covered.x - placed.x, covered.extent.width, turned.width, placed.extent.width);
    let ys =
        nearest(covered.y - placed.y, covered.extent.height, turned.height, placed.extent.height);
    if layout.transform.swaps_axes() {
        (xs.map(|x| stored(x, 0).1).collect(), ys.map(|y| stored(0, y).0).collect())
    } else {
        (xs.map(|x| stored(x, 0).0).collect(), ys.map(|y| stored(0, y).1).collect())
    }
}

/// The pixels of an image that one line of the surface shows.
struct Row<'a> {
    bytes: &'a [u8],
    start: usize,
    columns: &'a [usize],
    /// Whether `columns` counts up in ones, which lets the compiler vectorise.
    contiguous: bool,
}

impl Row<'_> {
    fn decode(&self, format: PixelFormat, encoding: Encoding, out: &mut [u32]) {
        match (format, encoding) {
            (PixelFormat::Bgra8, Encoding::Nonlinear) => self.map(out, u32::from_le_bytes),
            (PixelFormat::Rgba8, Encoding::Nonlinear) => self.map(out, colour::from_rgba8),
            (PixelFormat::A2R10G10B10, Encoding::Nonlinear) => self.map(out, colour::from_rgb10),
            (PixelFormat::A2B10G10R10, Encoding::Nonlinear) => {
                self.map(out, |pixel| colour::from_rgba8(colour::from_rgb10(pixel).to_le_bytes()));
            }
            (PixelFormat::Rgba16F, Encoding::Nonlinear | Encoding::Linear) => {
                self.map(out, colour::from_halves(encoding));
            }
            _ => self.convert(format, colour::converter(format, encoding), out),
        }
    }

    fn convert(&self, format: PixelFormat, convert: impl Fn(&[u8]) -> u32, out: &mut [u32]) {
        match format.bytes_per_pixel() {
            2 => self.map::<2>(out, |pixel| convert(&pixel)),
            4 => self.map::<4>(out, |pixel| convert(&pixel)),
            _ => self.map::<8>(out, |pixel| convert(&pixel)),
        }
    }

    fn map<const N: usize>(&self, out: &mut [u32], decode: impl Fn([u8; N]) -> u32) {
        let pixels = &self.bytes.as_chunks::<N>().0[self.start..];
        if self.contiguous {
            for (out, &pixel) in out.iter_mut().zip(&pixels[self.columns[0]..]) {
                *out = decode(pixel);
            }
        } else {
            for (out, &column) in out.iter_mut().zip(self.columns) {
                *out = decode(pixels[column]);
            }
        }
    }
}
