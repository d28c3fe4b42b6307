//! `FLIPBOOK_CAPTURE`: a PNG of every displayed frame.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::{fs, io};

use flipbook_trace::{capture_name, capture_prefix};

use super::compose::{self, Sink};
use super::frame_queue::FrameConsumer;
use super::layout::Layout;
use super::observe::appearance;
use super::{CompositeAlpha, Extent, Frame, Window};

/// The folder that all the surfaces of an instance write to.
pub struct CaptureFolder {
    folder: PathBuf,
    /// What tells this instance's files from those of others.
    prefix: OnceLock<String>,
    complain: fn(&str),
    failed: AtomicBool,
}

impl CaptureFolder {
    /// Makes the folder. `complain` hears of the first file that cannot be written.
    ///
    /// Files are named for the `instance`'s number, which comes from its trace. With none, the
    /// first frame claims a number that is new to the folder.
    pub fn open(folder: &Path, instance: Option<u32>, complain: fn(&str)) -> io::Result<Self> {
        // The path is made absolute now, as the application may change directory later.
        let made = fs::create_dir_all(folder).and_then(|()| std::path::absolute(folder));
        let folder = made.map_err(|error| {
            let message = format!("cannot make the capture folder {}: {error}", folder.display());
            io::Error::new(error.kind(), message)
        })?;
        let prefix = instance.map_or_else(OnceLock::new, |number| capture_prefix(number).into());
        Ok(Self { folder, prefix, complain, failed: AtomicBool::new(false) })
    }

    fn path(&self, frame: &Frame) -> PathBuf {
        let prefix = self.prefix.get_or_init(|| self.claim_prefix());
        self.folder.join(format!("{prefix}{}", capture_name(frame.surface, frame.present)))
    }

    /// Takes the first instance number for which no process has left a hidden marker file.
    fn claim_prefix(&self) -> String {
        let is_taken = |number: &u32| {
            let marker = fs::File::create_new(self.folder.join(format!(".instance{number}")));
            marker.is_err_and(|error| error.kind() == io::ErrorKind::AlreadyExists)
        };
        capture_prefix((0..).take_while(is_taken).count() as u32)
    }

    /// Writes a file whole or not at all, even if the program is killed meanwhile.
    fn store(&self, path: PathBuf, png: io::Result<Vec<u8>>) {
        let partial = path.with_extension("partial");
        let stored =
            png.and_then(|png| fs::write(&partial, png)).and_then(|()| fs::rename(&partial, &path));
        let Err(error) = stored else { return };
        let _ = fs::remove_file(&partial);
        if !self.failed.swap(true, Ordering::Relaxed) {
            let path = path.display();
            (self.complain)(&format!("cannot write {path}: {error}. No more frames are captured."));
        }
    }
}

/// Captures the frames of one surface.
pub struct PngWriter {
    folder: Arc<CaptureFolder>,
    window: Option<Arc<dyn Window>>,
    canvas: Vec<u32>,
}

impl PngWriter {
    pub fn new(folder: Arc<CaptureFolder>, window: Option<Arc<dyn Window>>) -> Self {
        Self { folder, window, canvas: Vec::new() }
    }
}

impl FrameConsumer for PngWriter {
    /// A continuously refreshed image is shown again and again, but its present has one file.
    fn supersedes(next: &Frame, waiting: &Frame) -> bool {
        next.present == waiting.present
    }

    fn receive(&mut self, mut frame: Frame) {
        if self.folder.failed.load(Ordering::Relaxed) {
            return;
        }
        let window = appearance(self.window.as_deref());
        if !window.alpha_modes.contains(&CompositeAlpha::PreMultiplied) {
            frame.look.alpha = CompositeAlpha::Opaque;
        }
        let layout = Layout::of(&frame, window.size);
        compose::compose_surface(&frame, &layout, Sink::Straight, &mut self.canvas);
        let path = self.folder.path(&frame);
        drop(frame);
        self.folder.store(path, encode(&mut self.canvas, layout.surface));
    }
}

/// Encodes `0xAARRGGBB` words, which are reordered in place.
fn encode(pixels: &mut [u32], extent: Extent) -> io::Result<Vec<u8>> {
    for pixel in pixels.iter_mut() {
        *pixel = pixel.rotate_left(8).to_be();
    }
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, extent.width, extent.height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(bytemuck::cast_slice(pixels))?;
    writer.finish()?;
    Ok(png)
}
