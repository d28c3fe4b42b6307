//! A copy of a displayed frame, for a test to look at.

use super::compose::{self, Sink, Stored};
use super::layout::Layout;
use super::{Composition, Extent, PixelFormat, Pixels};

/// An image as it was when it was latched. Most are never looked at, so composing is left till then.
pub struct Still {
    bytes: Vec<u8>,
    format: PixelFormat,
    look: Composition,
    layout: Layout,
}

impl Still {
    /// Copies an image that the engine holds, for a surface whose size is `None` if it follows.
    pub(crate) fn new(pixels: &Pixels, look: Composition, surface: Option<Extent>) -> Self {
        let layout = Layout::new(pixels.extent(), &look, surface);
        Self { bytes: pixels.bytes().to_vec(), format: pixels.format(), look, layout }
    }

    /// The size of the surface.
    pub fn extent(&self) -> Extent {
        self.layout.surface
    }

    /// The red, green, blue and alpha of each of the surface's pixels, as a capture has them.
    pub fn rgba(&self) -> Vec<u8> {
        let image = Stored { bytes: &self.bytes, format: self.format, look: self.look };
        let mut pixels = vec![0; self.extent().area()];
        compose::compose(image, &self.layout, self.extent().into(), Sink::Straight, &mut pixels);
        pixels.into_iter().flat_map(|argb| argb.rotate_left(8).to_be_bytes()).collect()
    }
}
