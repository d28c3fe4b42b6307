//! The program's window and its event loop.

use std::os::fd::AsFd;

use flipbook_tests::{extent, vk};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use wayland_client::globals::{GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_callback::{self, WlCallback};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_output::{self, WlOutput};
use wayland_client::protocol::wl_registry::WlRegistry;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop};
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_v1::{
    self, WpFractionalScaleV1,
};
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    self, WpPresentationFeedback,
};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

pub struct Client {
    pub state: State,
    pub surface: WlSurface,
    pub shell_surface: XdgSurface,
    toplevel: XdgToplevel,
    presentation: WpPresentation,
    queue: EventQueue<State>,
    pub connection: Connection,
}

#[derive(Default)]
pub struct State {
    pub awaits_callback: bool,
    pub is_closed: bool,
    /// The size of the latest configure that had one.
    pub size: Option<vk::Extent2D>,
    is_configured: bool,
}

impl Client {
    /// Opens a window on the compositor that the environment names.
    pub fn open(awaits_configure: bool) -> Self {
        let connection = Connection::connect_to_env().unwrap();
        let (globals, queue) = registry_queue_init::<State>(&connection).unwrap();
        let handle = &queue.handle();
        let outputs = globals.contents().clone_list().into_iter();
        for (number, output) in outputs.filter(|it| it.interface == "wl_output").enumerate() {
            globals.registry().bind::<WlOutput, _, _>(output.name, 2, handle, number);
        }
        let compositor: WlCompositor = globals.bind(handle, 4..=6, ()).unwrap();
        let shell: XdgWmBase = globals.bind(handle, 1..=6, ()).unwrap();
        let surface = compositor.create_surface(handle, ());
        if let Ok(scales) = globals.bind::<WpFractionalScaleManagerV1, _, _>(handle, 1..=1, ()) {
            scales.get_fractional_scale(&surface, handle, ());
        }
        let shell_surface = shell.get_xdg_surface(&surface, handle, ());
        let toplevel = shell_surface.get_toplevel(handle, ());
        let (presentation, state) = (globals.bind(handle, 1..=1, ()).unwrap(), State::default());
        let mut client =
            Self { state, surface, shell_surface, toplevel, presentation, queue, connection };
        if awaits_configure {
            client.surface.commit();
            client.wait_until(|state| state.is_configured);
        }
        client
    }

    pub fn ask_for_callback(&mut self) {
        if !std::mem::replace(&mut self.state.awaits_callback, true) {
            self.surface.frame(&self.queue.handle(), ());
        }
    }

    pub fn ask_for_feedback(&self) {
        self.presentation.feedback(&self.surface, &self.queue.handle(), ());
    }

    /// `poll` and `wl_display_dispatch`, until `is_done`. Exits if the connection fails.
    pub fn wait_until(&mut self, is_done: impl Fn(&State) -> bool) {
        while !is_done(&self.state) {
            let _ = self.connection.flush();
            let mut socket = [PollFd::new(self.connection.as_fd(), PollFlags::POLLIN)];
            poll(&mut socket, PollTimeout::NONE).unwrap();
            if self.queue.blocking_dispatch(&mut self.state).is_err() {
                std::process::exit(1);
            }
        }
    }

    pub fn destroy_window(&self) {
        self.toplevel.destroy();
        self.shell_surface.destroy();
        self.surface.destroy();
    }
}

/// Implements `Dispatch` for each interface, with its data, by the arms of a `match`.
macro_rules! events {
    ($($interface:ty, $data:ty, |$state:pat_param, $proxy:pat_param, $own:pat_param| {
        $($event:pat => $handle:expr,)*
    })*) => {$(
        impl Dispatch<$interface, $data> for State {
            fn event(
                $state: &mut Self,
                $proxy: &$interface,
                event: <$interface as Proxy>::Event,
                $own: &$data,
                _: &Connection,
                _: &QueueHandle<Self>,
            ) {
                match event {
                    $($event => $handle,)*
                    _ => {}
                }
            }
        }
    )*};
}

fn number(output: &WlOutput) -> usize {
    *output.data().unwrap()
}

events! {
    WlRegistry, GlobalListContents, |_, _, _| {}
    WlCallback, (), |state, _, _| {
        wl_callback::Event::Done { callback_data } => {
            state.awaits_callback = false;
            println!("callback {callback_data}");
        },
    }
    WlOutput, usize, |_, _, number| {
        wl_output::Event::Mode { refresh, .. } => println!("output {number} at {refresh}"),
    }
    WlSurface, (), |_, _, _| {
        wl_surface::Event::Enter { output } => println!("enter {}", number(&output)),
        wl_surface::Event::Leave { output } => println!("leave {}", number(&output)),
        wl_surface::Event::PreferredBufferScale { factor } => println!("scale {factor}"),
    }
    WpFractionalScaleV1, (), |_, _, _| {
        wp_fractional_scale_v1::Event::PreferredScale { scale } => println!("scale {scale}/120"),
    }
    WpPresentationFeedback, (), |_, _, _| {
        wp_presentation_feedback::Event::Presented { tv_sec_hi, tv_sec_lo, tv_nsec, .. } => {
            let seconds = u64::from(tv_sec_hi) << 32 | u64::from(tv_sec_lo);
            println!("presented {}", seconds * 1_000_000_000 + u64::from(tv_nsec));
        },
    }
    XdgWmBase, (), |_, shell, _| {
        xdg_wm_base::Event::Ping { serial } => shell.pong(serial),
    }
    XdgSurface, (), |state, surface, _| {
        xdg_surface::Event::Configure { serial } => {
            surface.ack_configure(serial);
            state.is_configured = true;
        },
    }
    XdgToplevel, (), |state, _, _| {
        xdg_toplevel::Event::Configure { width, height, states } => {
            let suspended = u32::from(xdg_toplevel::State::Suspended).to_ne_bytes();
            let is_suspended = states.chunks(4).any(|state| state == suspended);
            println!("configure {width}x{height}{}", if is_suspended { " suspended" } else { "" });
            state.size = (width > 0).then(|| extent(width as u32, height as u32)).or(state.size);
        },
        xdg_toplevel::Event::Close => {
            state.is_closed = true;
            println!("close");
        },
    }
}

delegate_noop!(State: WlCompositor);
delegate_noop!(State: WpFractionalScaleManagerV1);
delegate_noop!(State: ignore WpPresentation);
