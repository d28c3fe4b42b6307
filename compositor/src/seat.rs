//! A seat with no input devices, and its empty clipboard. Toolkits do not start without them.

use wayland_server::protocol::wl_data_device::WlDataDevice;
use wayland_server::protocol::wl_data_device_manager::{self, WlDataDeviceManager};
use wayland_server::protocol::wl_data_source::WlDataSource;
use wayland_server::protocol::wl_keyboard::WlKeyboard;
use wayland_server::protocol::wl_pointer::WlPointer;
use wayland_server::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_server::protocol::wl_touch::WlTouch;
use wayland_server::{Client, DataInit, DisplayHandle, GlobalDispatch, New, Resource};

use crate::State;

impl GlobalDispatch<WlSeat, ()> for State {
    fn bind(
        _: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WlSeat>,
        (): &(),
        init: &mut DataInit<'_, Self>,
    ) {
        let seat = init.init(resource, ());
        if seat.version() >= wl_seat::EVT_NAME_SINCE {
            seat.name("seat0".into());
        }
        seat.capabilities(Capability::empty());
    }
}

// A program that takes a keyboard for granted has one on any desktop, so it gets a silent one.
requests!(WlSeat, (), |_, _, request, _, init| match request {
    wl_seat::Request::GetPointer { id } => _ = init.init(id, ()),
    wl_seat::Request::GetKeyboard { id } => _ = init.init(id, ()),
    wl_seat::Request::GetTouch { id } => _ = init.init(id, ()),
    _ => {}
});

plain_globals!(WlDataDeviceManager);

requests!(WlDataDeviceManager, (), |_, _, request, _, init| match request {
    wl_data_device_manager::Request::CreateDataSource { id } => _ = init.init(id, ()),
    wl_data_device_manager::Request::GetDataDevice { id, .. } => _ = init.init(id, ()),
    _ => {}
});

ignored_requests!(WlPointer, WlKeyboard, WlTouch, WlDataSource, WlDataDevice);
