//! The `wl_buffer` of each swapchain image, and the lease that it holds until its release.

use std::sync::Arc;

use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{self, Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle, WEnum, delegate_dispatch, delegate_noop,
};

use super::link::FlipbookEngine;
use super::socket::{self, ROUND_TRIP_LIMIT, SyncDone};
use crate::window::compose::{self, Sink};
use crate::window::layout::Layout;
use crate::window::{Backing, CompositeAlpha, Frame, Lease, Lost, PixelFormat, Pixels};

/// The state behind a surface's event queue.
#[derive(Default)]
pub struct Buffers {
    shm: Option<WlShm>,
    /// The global that only Flipbook's own compositor has.
    pub engine: Option<FlipbookEngine>,
    formats: Vec<Format>,
    buffers: Vec<Buffer>,
    /// Leases to be ended by whoever unlocks this state.
    ended: Vec<Lease>,
}

struct Buffer {
    image: Arc<Pixels>,
    /// Where the image is composed, if the compositor cannot read it as it is.
    canvas: Option<Arc<Pixels>>,
    handle: WlBuffer,
    /// Held from commit to release even with a canvas, so that one canvas per image is enough.
    lease: Option<Lease>,
}

impl Buffers {
    /// Finds `wl_shm` and its formats. Where that fails, the result is not bound.
    pub fn bind(connection: &Connection) -> (EventQueue<Self>, Self) {
        let (mut queue, mut buffers) = (connection.new_event_queue(), Self::default());
        connection.display().get_registry(&queue.handle(), ());
        // The first round trip lists the globals, and the second the formats.
        let mut round_trip =
            |_| socket::round_trip(connection, &mut queue, &mut buffers, ROUND_TRIP_LIMIT);
        if (0..2).try_for_each(&mut round_trip).is_err() {
            (buffers.shm, buffers.engine) = (None, None);
        }
        (queue, buffers)
    }

    pub fn is_bound(&self) -> bool {
        self.shm.is_some()
    }

    pub fn any_leased(&self) -> bool {
        self.buffers.iter().any(|buffer| buffer.lease.is_some())
    }

    pub fn take_ended_leases(&mut self) -> Vec<Lease> {
        std::mem::take(&mut self.ended)
    }

    /// Gives a buffer that shows `frame`, and keeps the frame's lease until that is released.
    pub fn lend(
        &mut self,
        frame: &Frame,
        layout: &Layout,
        queue: &QueueHandle<Self>,
    ) -> Result<WlBuffer, Lost> {
        let canvas_extent = (!self.shows_directly(frame, layout)).then_some(layout.surface);
        let fits = |buffer: &Buffer| {
            Arc::ptr_eq(&buffer.image, &frame.pixels)
                && buffer.canvas.as_ref().map(|canvas| canvas.extent()) == canvas_extent
        };
        let index = match self.buffers.iter().position(fits) {
            Some(index) => index,
            None => {
                self.remove(|image| Arc::ptr_eq(image, &frame.pixels));
                let allocate = |size| Pixels::allocate(size, PixelFormat::Bgra8, Backing::Shared);
                let canvas = canvas_extent.map(allocate).transpose().map_err(|_| Lost)?;
                let handle = self.share(canvas.as_ref().unwrap_or(&frame.pixels), frame, queue)?;
                self.buffers.push(Buffer {
                    image: frame.pixels.clone(),
                    canvas,
                    handle,
                    lease: None,
                });
                self.buffers.len() - 1
            }
        };

        let buffer = &mut self.buffers[index];
        if let Some(canvas) = &buffer.canvas {
            // SAFETY: in this process only `buffer`, which is borrowed mutably, has the canvas.
            let words = unsafe { canvas.words_mut() };
            compose::compose(frame.into(), layout, layout.surface.into(), sink(frame), words);
        }
        self.ended.extend(buffer.lease.replace(frame.lease.clone()));
        Ok(buffer.handle.clone())
    }

    /// Destroys the buffers of the images that `gone` picks, and ends their leases.
    pub fn remove(&mut self, gone: impl Fn(&Arc<Pixels>) -> bool) {
        for buffer in self.buffers.extract_if(.., |buffer| gone(&buffer.image)) {
            buffer.handle.destroy();
            self.ended.extend(buffer.lease);
        }
    }

    /// Ends every lease without a request, since the connection has gone.
    pub fn abandon(&mut self) {
        self.ended.extend(self.buffers.drain(..).filter_map(|buffer| buffer.lease));
    }

    fn shows_directly(&self, frame: &Frame, layout: &Layout) -> bool {
        layout.is_translation()
            && layout.placed == layout.surface.into()
            && compose::colours_are_ready(frame, sink(frame))
            && shm_format(frame.pixels.format(), sink(frame))
                .is_some_and(|format| self.formats.contains(&format))
            && frame.pixels.fd().is_some()
    }

    fn share(
        &self,
        pixels: &Pixels,
        frame: &Frame,
        queue: &QueueHandle<Self>,
    ) -> Result<WlBuffer, Lost> {
        let (shm, fd) = self.shm.as_ref().zip(pixels.fd()).ok_or(Lost)?;
        let (width, height) = (pixels.extent().width as i32, pixels.extent().height as i32);
        let stride = width * pixels.format().bytes_per_pixel() as i32;
        let format = shm_format(pixels.format(), sink(frame)).ok_or(Lost)?;
        let pool = shm.create_pool(fd, pixels.len() as i32, queue, ());
        let buffer = pool.create_buffer(0, width, height, stride, format, queue, ());
        pool.destroy();
        Ok(buffer)
    }
}

fn sink(frame: &Frame) -> Sink {
    if frame.look.alpha == CompositeAlpha::Opaque { Sink::Opaque } else { Sink::PreMultiplied }
}

/// Only 8-bit formats are shared as they are. Weston 10's software renderer lists XBGR2101010, and
/// then shows such a buffer as black.
fn shm_format(format: PixelFormat, sink: Sink) -> Option<Format> {
    match (format, sink) {
        (PixelFormat::Bgra8, Sink::Opaque) => Some(Format::Xrgb8888),
        (PixelFormat::Bgra8, _) => Some(Format::Argb8888),
        (PixelFormat::Rgba8, Sink::Opaque) => Some(Format::Xbgr8888),
        (PixelFormat::Rgba8, _) => Some(Format::Abgr8888),
        _ => None,
    }
}

delegate_dispatch!(Buffers: [WlCallback: SyncDone] => SyncDone);
delegate_noop!(Buffers: WlShmPool);
delegate_noop!(Buffers: FlipbookEngine);

impl Dispatch<WlRegistry, ()> for Buffers {
    fn event(
        buffers: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        (): &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        let wl_registry::Event::Global { name, interface, .. } = event else { return };
        if interface == WlShm::interface().name {
            buffers.shm = Some(registry.bind(name, 1, queue, ()));
        } else if interface == FlipbookEngine::interface().name {
            buffers.engine = Some(registry.bind(name, 1, queue, ()));
        }
    }
}

impl Dispatch<WlShm, ()> for Buffers {
    fn event(
        buffers: &mut Self,
        _: &WlShm,
        event: wl_shm::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_shm::Event::Format { format: WEnum::Value(format) } = event {
            buffers.formats.push(format);
        }
    }
}

impl Dispatch<WlBuffer, ()> for Buffers {
    fn event(
        Self { buffers, ended, .. }: &mut Self,
        released: &WlBuffer,
        _: <WlBuffer as Proxy>::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let buffer = buffers.iter_mut().find(|buffer| buffer.handle == *released);
        ended.extend(buffer.and_then(|buffer| buffer.lease.take()));
    }
}
