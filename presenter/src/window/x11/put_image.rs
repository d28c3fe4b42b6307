//! The requests that put a frame in an X11 window.

use std::sync::Arc;

use x11rb::connection::{Connection, RequestConnection};
use x11rb::protocol::shm::{self, ConnectionExt as _};
use x11rb::protocol::xproto::{
    ChangeGCAux, ConnectionExt as _, CreateGCAux, Gcontext, ImageFormat, Rectangle,
};

use super::server::Target;
use crate::window::compose::{self, Sink};
use crate::window::layout::Layout;
use crate::window::{Backing, Extent, Frame, Lost, PixelFormat, Pixels, Rect};

/// Exposure events are the application's, so what the server has discarded of the window is
/// unknown here. Painting everything once in this many frames mends it.
const FULL_PAINT_INTERVAL: u32 = 16;

/// The most pixel data in one PutImage, so that the application's requests get their turn.
const MAX_BAND_BYTES: usize = 1 << 20;

/// Room for the fields of a PutImage, in its BIG-REQUESTS form.
const PUT_IMAGE_HEADER_BYTES: usize = 28;

/// What is kept from one frame to the next, here and in the server.
#[derive(Default)]
pub struct ImageWriter {
    gc: Option<Gcontext>,
    /// The images offered to the server, each with its segment unless the server refused it.
    segments: Vec<(Arc<Pixels>, Option<shm::Seg>)>,
    /// Where frames are composed when the server cannot read them as they are.
    canvas: Option<Arc<Pixels>>,
    last_used_canvas: bool,
    /// The previous frame's layout, and the window size that it was made for.
    previous: Option<(Layout, Extent)>,
    partial_paints: u32,
}

/// Displayable pixels, and the place of their top left corner in the window.
struct PlacedPixels {
    pixels: Arc<Pixels>,
    x: i32,
    y: i32,
}

impl ImageWriter {
    /// Whether the last frame was composed on the canvas.
    pub fn last_used_canvas(&self) -> bool {
        self.last_used_canvas
    }

    /// Sends a frame, which the server may read until the next round trip ends. If the last frame
    /// used the canvas, a round trip must have ended since.
    pub fn paint(&mut self, target: &Target, frame: &Frame, window: Extent) -> Result<(), Lost> {
        let layout = Layout::of(frame, Some(window));
        let gc = self.gc(target)?;
        let same_layout = self.previous.replace((layout, window)) == Some((layout, window));
        let parts = if same_layout && self.partial_paints < FULL_PAINT_INTERVAL {
            self.partial_paints += 1;
            layout.damage(frame)
        } else {
            self.partial_paints = 0;
            fill_margins(target, gc, layout.visible(), window, compose::margin(&frame.look))?;
            vec![layout.visible()]
        };

        let source = self.source(target, frame, &layout)?;
        self.last_used_canvas = !Arc::ptr_eq(&source.pixels, &frame.pixels);
        let segment = self.segment(target, &source.pixels)?;
        parts.into_iter().try_for_each(|part| match segment {
            Some(segment) => put_shared(target, gc, &source, segment, part),
            None => put_copied(target, gc, &source, part),
        })
    }

    /// Frees what the server holds for this writer. Sends nothing if that is nothing.
    pub fn release(self, target: &Target) -> Result<(), Lost> {
        let Some(gc) = self.gc else { return Ok(()) };
        for segment in self.segments.iter().filter_map(|&(_, segment)| segment) {
            target.connection().shm_detach(segment)?.ignore_error();
        }
        target.connection().free_gc(gc)?.ignore_error();
        Ok(target.connection().flush()?)
    }

    fn gc(&mut self, target: &Target) -> Result<Gcontext, Lost> {
        if let Some(gc) = self.gc {
            return Ok(gc);
        }
        let gc = target.connection().generate_id()?;
        let no_events = CreateGCAux::new().graphics_exposures(0);
        target.connection().create_gc(gc, target.window, &no_events)?.ignore_error();
        Ok(*self.gc.insert(gc))
    }

    /// The frame's own memory if the server can show that, else the canvas with the frame on it.
    fn source(
        &mut self,
        target: &Target,
        frame: &Frame,
        layout: &Layout,
    ) -> Result<PlacedPixels, Lost> {
        let sink = if target.has_alpha() { Sink::PreMultiplied } else { Sink::Opaque };
        if frame.pixels.format() == PixelFormat::Bgra8
            && layout.is_translation()
            && compose::colours_are_ready(frame, sink)
        {
            let Rect { x, y, .. } = layout.placed;
            return Ok(PlacedPixels { pixels: Arc::clone(&frame.pixels), x, y });
        }
        let visible = layout.visible();
        let pixels = self.canvas(target, visible.extent)?;
        // SAFETY: only this thread has the canvas, and a round trip has followed its last use.
        compose::compose(frame.into(), layout, visible, sink, unsafe { pixels.words_mut() });
        Ok(PlacedPixels { pixels, x: visible.x, y: visible.y })
    }

    fn canvas(&mut self, target: &Target, extent: Extent) -> Result<Arc<Pixels>, Lost> {
        if let Some(old) = self.canvas.take_if(|canvas| canvas.extent() != extent)
            && let Some(index) = self.position(&old)
            && let (_, Some(segment)) = self.segments.swap_remove(index)
        {
            target.connection().shm_detach(segment)?.ignore_error();
        }
        if self.canvas.is_none() {
            let backing = if target.shares_memory { Backing::Shared } else { Backing::Private };
            self.canvas = Pixels::allocate(extent, PixelFormat::Bgra8, backing).ok();
        }
        self.canvas.clone().ok_or(Lost)
    }

    /// The segment through which the server reads `pixels`, if it can.
    fn segment(&mut self, target: &Target, pixels: &Arc<Pixels>) -> Result<Option<shm::Seg>, Lost> {
        if let Some(index) = self.position(pixels) {
            return Ok(self.segments[index].1);
        }
        let Some(Ok(fd)) = pixels.fd().map(|fd| fd.try_clone_to_owned()) else { return Ok(None) };
        let segment = target.connection().generate_id()?;
        // A proxy can offer the extension and yet lose the descriptor on the way.
        let attached = target.connection().shm_attach_fd(segment, fd, true)?.check().is_ok();
        let segment = attached.then_some(segment);
        self.segments.push((Arc::clone(pixels), segment));
        Ok(segment)
    }

    fn position(&self, pixels: &Arc<Pixels>) -> Option<usize> {
        self.segments.iter().position(|(known, _)| Arc::ptr_eq(known, pixels))
    }
}

/// Paints the parts of the window around `visible`.
fn fill_margins(
    target: &Target,
    gc: Gcontext,
    visible: Rect,
    window: Extent,
    colour: u32,
) -> Result<(), Lost> {
    let (left, top) = (visible.x as u32, visible.y as u32);
    let (right, bottom) = (left + visible.extent.width, top + visible.extent.height);
    let margins: Vec<Rectangle> = [
        Rect::new(0, 0, window.width, top),
        Rect::new(0, bottom as i32, window.width, window.height),
        Rect::new(0, 0, left, window.height),
        Rect::new(right as i32, 0, window.width, window.height),
    ]
    .into_iter()
    .filter_map(|margin| margin.intersection(window.into()))
    .map(rectangle)
    .collect();
    if !margins.is_empty() {
        let connection = target.connection();
        connection.change_gc(gc, &ChangeGCAux::new().foreground(colour))?.ignore_error();
        connection.poly_fill_rectangle(target.window, gc, &margins)?.ignore_error();
    }
    Ok(())
}

/// Has the server read `part` of the window's contents from shared memory.
fn put_shared(
    target: &Target,
    gc: Gcontext,
    source: &PlacedPixels,
    segment: shm::Seg,
    part: Rect,
) -> Result<(), Lost> {
    let (whole, to) = (rectangle(source.pixels.extent().into()), rectangle(part));
    let request = shm::PutImageRequest {
        drawable: target.window,
        gc,
        total_width: whole.width,
        total_height: whole.height,
        src_x: (part.x - source.x) as u16,
        src_y: (part.y - source.y) as u16,
        src_width: to.width,
        src_height: to.height,
        dst_x: to.x,
        dst_y: to.y,
        depth: target.depth,
        format: ImageFormat::Z_PIXMAP.into(),
        send_event: false,
        shmseg: segment,
        offset: 0,
    };
    target.connection().send_trait_request_without_reply(request)?.ignore_error();
    Ok(())
}

/// Sends `part` of the window's contents through the socket, in bands that fit a request.
fn put_copied(
    target: &Target,
    gc: Gcontext,
    source: &PlacedPixels,
    part: Rect,
) -> Result<(), Lost> {
    let connection = target.connection();
    let bytes = |pixels: u32| pixels as usize * size_of::<u32>();
    let (stride, line) = (bytes(source.pixels.extent().width), bytes(part.extent.width));
    let left = bytes((part.x - source.x) as u32);
    let room = connection.maximum_request_bytes().saturating_sub(PUT_IMAGE_HEADER_BYTES);
    let rows_per_band = (room.min(MAX_BAND_BYTES) / line).max(1);
    let rows = &source.pixels.bytes()[(part.y - source.y) as usize * stride..];
    let bands = rows[..part.extent.height as usize * stride].chunks(rows_per_band * stride);

    for (band, y) in bands.zip((part.y..).step_by(rows_per_band)) {
        let cropped = || band.chunks(stride).map(|row| &row[left..][..line]).collect::<Vec<_>>();
        let data = if line == stride { band } else { &cropped().concat() };
        let Rectangle { x, y, width, height } =
            rectangle(Rect::new(part.x, y, part.extent.width, (band.len() / stride) as u32));
        let (format, window, depth) = (ImageFormat::Z_PIXMAP, target.window, target.depth);
        let put = connection.put_image(format, window, gc, width, height, x, y, 0, depth, data);
        put?.ignore_error();
    }
    Ok(())
}

fn rectangle(Rect { x, y, extent }: Rect) -> Rectangle {
    Rectangle { x: x as i16, y: y as i16, width: extent.width as u16, height: extent.height as u16 }
}
