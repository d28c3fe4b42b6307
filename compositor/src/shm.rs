//! Shared-memory buffers. Nothing here reads their pixels, so only their sizes are kept.

use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::protocol::wl_shm::{self, Format, WlShm};
use wayland_server::protocol::wl_shm_pool::{self, WlShmPool};
use wayland_server::{Client, DataInit, DisplayHandle, GlobalDispatch, New, Resource};

use crate::{Size, State};

const FORMATS: [Format; 4] =
    [Format::Argb8888, Format::Xrgb8888, Format::Abgr8888, Format::Xbgr8888];

impl GlobalDispatch<WlShm, ()> for State {
    fn bind(
        _: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WlShm>,
        (): &(),
        init: &mut DataInit<'_, Self>,
    ) {
        let shm = init.init(resource, ());
        FORMATS.into_iter().for_each(|format| shm.format(format));
    }
}

requests!(WlShm, (), |_, _, request, _, init| {
    if let wl_shm::Request::CreatePool { id, .. } = request {
        init.init(id, ());
    }
});

requests!(WlShmPool, (), |_, pool, request, _, init| {
    if let wl_shm_pool::Request::CreateBuffer { id, width, height, .. } = request {
        init.init(id, [width, height].map(i32::unsigned_abs));
        if width <= 0 || height <= 0 {
            pool.post_error(wl_shm::Error::InvalidStride, format!("a buffer is {width}x{height}"));
        }
    }
});

requests!(WlBuffer, Size, |_, _, _, _, _| ());
