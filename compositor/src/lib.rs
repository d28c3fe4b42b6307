//! A Wayland compositor that only the program under test uses.
//!
//! It draws nothing and has no display of its own. The driver links each Vulkan surface to it, and
//! the presentation engine then says when the display refreshes, and what the user does to the
//! window. This crate turns those orders into the protocol's events, and checks the requests.

/// Implements `GlobalDispatch` for interfaces that send nothing when they are bound.
macro_rules! plain_globals {
    ($($interface:ty),*) => {$(
        impl wayland_server::GlobalDispatch<$interface, ()> for $crate::State {
            fn bind(
                _: &mut Self,
                _: &wayland_server::DisplayHandle,
                _: &wayland_server::Client,
                resource: wayland_server::New<$interface>,
                (): &(),
                init: &mut wayland_server::DataInit<'_, Self>,
            ) {
                init.init(resource, ());
            }
        }
    )*};
}

/// Implements `Dispatch` with a closure's syntax, less the arguments that no handler here needs.
/// The second closure runs when the object has gone, by a request or with its client.
macro_rules! requests {
    (
        $interface:ty, $data:ty,
        |$state:pat_param, $resource:pat_param, $request:pat_param, $own:pat_param, $init:pat_param|
        $handle:expr
        $(, |$state_after:pat_param, $own_after:pat_param| $destroyed:expr)?
    ) => {
        impl wayland_server::Dispatch<$interface, $data> for $crate::State {
            fn request(
                $state: &mut Self,
                _: &wayland_server::Client,
                $resource: &$interface,
                $request: <$interface as wayland_server::Resource>::Request,
                $own: &$data,
                _: &wayland_server::DisplayHandle,
                $init: &mut wayland_server::DataInit<'_, Self>,
            ) {
                $handle
            }
            $(
                fn destroyed(
                    $state_after: &mut Self,
                    _: wayland_server::backend::ClientId,
                    _: &$interface,
                    $own_after: &$data,
                ) {
                    $destroyed
                }
            )?
        }
    };
}

/// Implements `Dispatch` for interfaces whose requests change nothing here and create no object.
macro_rules! ignored_requests {
    ($($interface:ty),*) => {$( requests!($interface, (), |_, _, _, _, _| ()); )*};
}

mod engine;
mod frames;
mod output;
mod seat;
mod server;
mod shell;
mod shm;
mod surface;
mod toplevel;
mod viewport;

use std::collections::BTreeMap;

pub use server::Compositor;

/// A width and a height.
type Size = [u32; 2];

/// All that the compositor knows.
#[derive(Default)]
struct State {
    surfaces: BTreeMap<surface::Key, surface::Surface>,
    surfaces_made: u64,
    outputs: output::Outputs,
    links: Vec<engine::Link>,
    unlinked: frames::UnlinkedFrames,
    serial: u32,
}
