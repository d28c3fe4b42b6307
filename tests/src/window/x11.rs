//! A private Xvfb, and windows on it.

use std::ffi::{CString, c_char, c_int};
use std::process::Command;
use std::sync::{Mutex, OnceLock};

use ash::prelude::VkResult;
use libloading::Library;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{
    ConfigureWindowAux, ConnectionExt, CreateWindowAux, ImageFormat, MapState, WindowClass,
};
use x11rb::xcb_ffi::XCBConnection;

use crate::{Instance, Picture, Running, eventually, extent, vk};

/// The space between windows, which are placed in a row so that none covers another.
const GAP: u32 = 64;

/// An Xvfb with one 1280×1024 screen, and a connection to it.
pub struct XServer {
    /// The value of `DISPLAY` that reaches it.
    pub display: String,
    /// The connection that windows and xcb surfaces are made on.
    pub connection: XCBConnection,
    /// Xlib, and the address of a `Display`.
    xlib: OnceLock<(Library, usize)>,
    next_x: Mutex<u32>,
    process: Mutex<Option<Running>>,
}

impl XServer {
    /// Starts a server, with further arguments such as `-extension MIT-SHM`.
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new("Xvfb");
        command.args("-displayfd 1 -noreset -nolisten tcp -screen 0 1280x1024x24".split(' '));
        // Loading GLX is most of the server's start-up time.
        let process = Running::spawn(command.args(["-extension", "GLX"]).args(arguments));
        let display = eventually(|| match process.stdout().strip_suffix('\n') {
            Some(number) => Ok(format!(":{number}")),
            None => Err(format!("Xvfb did not start: {}", process.stderr())),
        });
        let (connection, _) = XCBConnection::connect(Some(&CString::new(&*display).unwrap()))
            .expect("a connection to Xvfb");
        let (xlib, next_x) = Default::default();
        Self { display, connection, xlib, next_x, process: Mutex::new(Some(process)) }
    }

    /// Ends the server, and returns once it is gone.
    pub fn stop(&self) {
        self.process.lock().unwrap().take();
    }

    /// The root window.
    pub fn root(&self) -> u32 {
        self.connection.setup().roots[0].root
    }

    /// Creates and maps a black window.
    pub fn create_window(&self, size: vk::Extent2D) -> u32 {
        let id = self.connection.generate_id().unwrap();
        let mut next_x = self.next_x.lock().unwrap();
        let (x, width, height) = (*next_x as i16, size.width as u16, size.height as u16);
        *next_x += size.width + GAP;
        let (class, black) =
            (WindowClass::INPUT_OUTPUT, CreateWindowAux::new().background_pixel(0));
        let connection = &self.connection;
        connection
            .create_window(0, id, self.root(), x, 0, width, height, 0, class, 0, &black)
            .unwrap();
        connection.map_window(id).unwrap().check().unwrap();
        id
    }

    /// Resizes a window, and returns once the server has done so.
    pub fn resize_window(&self, id: u32, size: vk::Extent2D) {
        let change = ConfigureWindowAux::new().width(size.width).height(size.height);
        self.connection.configure_window(id, &change).unwrap().check().unwrap();
    }

    /// A window's size, as the server has it.
    pub fn size_of(&self, id: u32) -> vk::Extent2D {
        let geometry = self.connection.get_geometry(id).unwrap().reply().unwrap();
        extent(geometry.width.into(), geometry.height.into())
    }

    /// Destroys a window, and returns once the server has done so.
    pub fn destroy_window(&self, id: u32) {
        self.connection.destroy_window(id).unwrap().check().unwrap();
    }

    /// The visible top-level windows, and their sizes.
    pub fn visible_windows(&self) -> Vec<(u32, vk::Extent2D)> {
        let connection = &self.connection;
        // A window may be destroyed between two of these requests.
        let visible = |id| {
            let state = connection.get_window_attributes(id).unwrap().reply().ok()?.map_state;
            let geometry = connection.get_geometry(id).unwrap().reply().ok()?;
            let size = extent(geometry.width.into(), geometry.height.into());
            (state == MapState::VIEWABLE).then_some((id, size))
        };
        let tree = connection.query_tree(self.root()).unwrap().reply().unwrap();
        tree.children.into_iter().filter_map(visible).collect()
    }

    /// The top left `extent` of a window, made opaque.
    pub fn read(&self, id: u32, extent: vk::Extent2D) -> Picture {
        let (width, height) = (extent.width as u16, extent.height as u16);
        let request = self.connection.get_image(ImageFormat::Z_PIXMAP, id, 0, 0, width, height, !0);
        let bytes = request.unwrap().reply().unwrap().data;
        let pixels = bytes.chunks(4).map(|bgrx| [bgrx[2], bgrx[1], bgrx[0], 255]).collect();
        Picture { extent, pixels }
    }

    /// Creates an xcb surface for a window.
    pub fn xcb_surface(&self, instance: &Instance, id: u32) -> VkResult<vk::SurfaceKHR> {
        let info = vk::XcbSurfaceCreateInfoKHR::default()
            .connection(self.connection.get_raw_xcb_connection())
            .window(id);
        let api = ash::khr::xcb_surface::Instance::new(&instance.entry, instance);
        unsafe { api.create_xcb_surface(&info, None) }
    }

    /// Creates an Xlib surface for a window.
    pub fn xlib_surface(&self, instance: &Instance, id: u32) -> VkResult<vk::SurfaceKHR> {
        let info =
            vk::XlibSurfaceCreateInfoKHR::default().dpy(self.xlib_display()).window(id.into());
        let api = ash::khr::xlib_surface::Instance::new(&instance.entry, instance);
        unsafe { api.create_xlib_surface(&info, None) }
    }

    /// An Xlib connection. It is never closed, as Xlib exits if the server has gone by then.
    pub fn xlib_display(&self) -> *mut vk::Display {
        let (_, display) = self.xlib.get_or_init(|| unsafe {
            let xlib = Library::new("libX11.so.6").unwrap();
            xlib.get::<unsafe extern "C" fn() -> c_int>(b"XInitThreads").unwrap()();
            let open = xlib.get::<unsafe extern "C" fn(*const c_char) -> usize>(b"XOpenDisplay");
            let display = open.unwrap()(CString::new(&*self.display).unwrap().as_ptr());
            assert_ne!(display, 0, "XOpenDisplay");
            (xlib, display)
        });
        *display as *mut vk::Display
    }
}
