//! The link from the driver to the window of `flipbook run --watch`.
//!
//! The viewer listens on a Unix socket. Each surface connects at its first frame, and sends
//! [`Picture`]s until it is destroyed. Nothing is sent back, and a viewer that goes away or stops
//! reading is simply left.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::compose::{self, Sink, Stored};
use super::frame_queue::FrameConsumer;
use super::layout::Layout;
use super::observe::appearance;
use super::{Composition, Extent, Frame, Gravity, PixelFormat, Pixels, Scaling, Window};

/// The environment variable that holds the path of the viewer's socket.
pub const VARIABLE: &str = "FLIPBOOK_WATCH";

/// How long a viewer that has stopped reading may hold up the program, once.
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

/// A displayed frame. On the socket it is the width, the height and the pixels, as native words.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    /// The size of the surface.
    pub extent: Extent,
    /// Rows of words with red, green and blue in their low three bytes.
    pub pixels: Vec<u32>,
}

impl Picture {
    /// Reads the next picture.
    pub fn read(mut from: impl Read) -> io::Result<Self> {
        let mut sides = [0_u32; 2];
        from.read_exact(bytemuck::bytes_of_mut(&mut sides))?;
        let extent = Extent::new(sides[0], sides[1]);
        if !sides.iter().all(|side| (1..=Pixels::MAX_SIDE).contains(side)) {
            let message = format!("no surface has the size {extent}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let mut pixels = vec![0; extent.area()];
        from.read_exact(bytemuck::cast_slice_mut(&mut pixels))?;
        Ok(Self { extent, pixels })
    }

    /// Draws this picture as large as it fits in the middle of `out`, an image of size `size`.
    pub fn fit_into(&self, out: &mut [u32], size: Extent) {
        let (scaling, gravity) = (Scaling::AspectRatioStretch, [Gravity::Centered; 2]);
        let look = Composition { scaling, gravity, ..Composition::default() };
        let layout = Layout::new(self.extent, &look, Some(size));
        let image =
            Stored { bytes: bytemuck::cast_slice(&self.pixels), format: PixelFormat::Bgra8, look };
        compose::compose(image, &layout, size.into(), Sink::Opaque, out);
    }

    /// Writes this picture.
    pub fn write(&self, mut to: impl Write) -> io::Result<()> {
        to.write_all(bytemuck::bytes_of(&[self.extent.width, self.extent.height]))?;
        to.write_all(bytemuck::cast_slice(&self.pixels))
    }
}

/// Sends the frames of one surface.
pub(super) struct Sender {
    link: Link,
    window: Option<Arc<dyn Window>>,
    picture: Picture,
}

enum Link {
    Untried(PathBuf),
    Open(UnixStream),
    Closed,
}

impl Sender {
    pub fn new(viewer: &Path, window: Option<Arc<dyn Window>>) -> Self {
        Self { link: Link::Untried(viewer.into()), window, picture: Picture::default() }
    }
}

impl FrameConsumer for Sender {
    /// A viewer wants only the newest frame.
    fn supersedes(_: &Frame, _: &Frame) -> bool {
        true
    }

    fn receive(&mut self, frame: Frame) {
        if let Link::Untried(path) = &self.link {
            self.link = connect(path).map_or(Link::Closed, Link::Open);
        }
        let Link::Open(stream) = &self.link else { return };
        let layout = Layout::of(&frame, appearance(self.window.as_deref()).size);
        self.picture.extent = layout.surface;
        compose::compose_surface(&frame, &layout, Sink::Opaque, &mut self.picture.pixels);
        drop(frame);
        if self.picture.write(stream).is_err() {
            self.link = Link::Closed;
        }
    }
}

fn connect(path: &Path) -> io::Result<UnixStream> {
    let stream = UnixStream::connect(path)?;
    stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
    Ok(stream)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picture_of_an_impossible_size_is_refused_before_it_is_allocated() {
        for sides in [[0, 1], [1, u32::MAX]] {
            let error = Picture::read(bytemuck::bytes_of(&sides)).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidData);
        }
    }
}
