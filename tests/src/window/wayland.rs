//! A private headless Weston, and windows on it.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

use ash::prelude::VkResult;
use tempfile::TempDir;
use wayland_client::globals::{GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, delegate_noop};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::XdgToplevel;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use crate::{Instance, Picture, Running, eventually, vk};

/// A plain desktop. The lighter kiosk shell shows no window unless there is a seat.
const CONFIG: &str = "\
[shell]
background-color=0xff000000
panel-position=none
startup-animation=none
[input-method]
path=
";

/// A Weston with one 640×640 output, which shows the newest window at its centre.
pub struct Compositor {
    /// The value of `WAYLAND_DISPLAY` that reaches it.
    pub socket: PathBuf,
    /// The connection that windows are made on.
    pub connection: Connection,
    process: Mutex<Option<Running>>,
    /// Its `XDG_RUNTIME_DIR`.
    pub folder: TempDir,
}

impl Compositor {
    /// Starts a compositor.
    pub fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let socket = folder.path().join("wayland");
        let config = folder.path().join("weston.ini");
        fs::write(&config, CONFIG).unwrap();
        let mut command = Command::new("weston");
        command.args(["--backend=headless-backend.so", "--use-pixman", "--config"]).arg(config);
        command.args(["--idle-time=0", "--width=640", "--height=640"]);
        // Screenshots need --debug.
        command.args(["--debug", "--socket=wayland"]).env("XDG_RUNTIME_DIR", folder.path());
        let process = Running::spawn(&mut command);
        let stream = eventually(|| {
            UnixStream::connect(&socket).map_err(|_| format!("no Weston: {}", process.stderr()))
        });
        let connection = Connection::from_socket(stream).unwrap();
        Self { socket, connection, process: Mutex::new(Some(process)), folder }
    }

    /// Ends the compositor, and returns once it is gone.
    pub fn stop(&self) {
        self.process.lock().unwrap().take();
    }

    /// Creates a configured top-level window, and a surface for it.
    pub fn create_surface(&self, instance: &Instance) -> VkResult<vk::SurfaceKHR> {
        let (globals, mut queue) = registry_queue_init::<Client>(&self.connection).unwrap();
        let handle = queue.handle();
        let compositor: WlCompositor = globals.bind(&handle, 1..=4, ()).unwrap();
        let shell: XdgWmBase = globals.bind(&handle, 1..=1, ()).unwrap();
        let surface = compositor.create_surface(&handle, ());
        // The shell puts other windows in random places.
        shell.get_xdg_surface(&surface, &handle, ()).get_toplevel(&handle, ()).set_fullscreen(None);
        surface.commit();
        let mut client = Client { configured: false };
        while !client.configured {
            queue.blocking_dispatch(&mut client).unwrap();
        }
        wayland_surface(instance, &self.connection, &surface)
    }

    /// Creates a surface with no role. It is never drawn, and so never gets a frame callback.
    pub fn create_hidden_surface(&self, instance: &Instance) -> VkResult<vk::SurfaceKHR> {
        let (globals, queue) = registry_queue_init::<Client>(&self.connection).unwrap();
        let compositor: WlCompositor = globals.bind(&queue.handle(), 1..=1, ()).unwrap();
        wayland_surface(instance, &self.connection, &compositor.create_surface(&queue.handle(), ()))
    }

    /// The middle `extent` of the output, made opaque.
    pub fn read_centre(&self, extent: vk::Extent2D) -> Picture {
        let folder = TempDir::new().unwrap();
        let mut command = Command::new("weston-screenshooter");
        command.env("WAYLAND_DISPLAY", &self.socket).env("XDG_RUNTIME_DIR", self.folder.path());
        command.env("XDG_PICTURES_DIR", folder.path()).current_dir(&folder);
        Running::spawn(&mut command).finish().succeeded();
        let file = fs::read_dir(&folder).unwrap().next().expect("a screenshot").unwrap();
        let screen = Picture::load(&file.path());
        let left = (screen.extent.width - extent.width) / 2;
        let top = (screen.extent.height - extent.height) / 2;
        Picture::from_fn(extent, |x, y| {
            let [red, green, blue, _] = screen.at(left + x, top + y);
            [red, green, blue, 255]
        })
    }
}

/// `vkCreateWaylandSurfaceKHR`.
pub fn wayland_surface(
    instance: &Instance,
    connection: &Connection,
    surface: &WlSurface,
) -> VkResult<vk::SurfaceKHR> {
    let info = vk::WaylandSurfaceCreateInfoKHR::default()
        .display(connection.backend().display_ptr().cast())
        .surface(surface.id().as_ptr().cast());
    let api = ash::khr::wayland_surface::Instance::new(&instance.entry, instance);
    unsafe { api.create_wayland_surface(&info, None) }
}

struct Client {
    configured: bool,
}

impl Dispatch<XdgSurface, ()> for Client {
    fn event(
        client: &mut Self,
        surface: &XdgSurface,
        event: xdg_surface::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_surface::Event::Configure { serial } = event {
            surface.ack_configure(serial);
            client.configured = true;
        }
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Client {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

delegate_noop!(Client: WlCompositor);
delegate_noop!(Client: ignore WlSurface);
delegate_noop!(Client: ignore XdgWmBase);
delegate_noop!(Client: ignore XdgToplevel);
