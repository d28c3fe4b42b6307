//! What an X server can do, and what it says about a window.

use std::ffi::{CString, c_void};
use std::mem::ManuallyDrop;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use nix::sys::socket::sockopt::PeerCredentials;
use nix::sys::socket::{SockaddrStorage, UnixAddr, getpeername, getsockname, getsockopt};
use x11rb::connection::{Connection, SequenceNumber};
use x11rb::cookie::Cookie;
use x11rb::protocol::randr::{ConnectionExt as _, ModeFlag, ModeInfo};
use x11rb::protocol::shm::ConnectionExt as _;
use x11rb::protocol::xproto::{ConnectionExt as _, GetGeometryReply, ImageOrder, VisualClass};
use x11rb::xcb_ffi::XCBConnection;

use crate::window::{Extent, Lost, Rect};

/// Set to anything but `0`, this makes X11 windows do without shared memory.
const FORCE_PUT_IMAGE: &str = "FLIPBOOK_X11_PUT_IMAGE";

/// A connection to a server.
pub struct Server(XCBConnection);

impl Server {
    /// # Safety
    ///
    /// libxcb must have been loaded, and `connection` must stay open while the result is in use.
    pub unsafe fn borrow(connection: *mut c_void) -> Result<Self, Lost> {
        // SAFETY: the caller vouches for the connection, and `false` leaves it theirs to close.
        let connection = unsafe { XCBConnection::from_raw_xcb_connection(connection, false) };
        connection.map(Self).map_err(|_| Lost)
    }

    /// Whether the pixels of this visual are the bytes blue, green, red and one more.
    pub fn supports(&self, visual: u32) -> bool {
        let setup = self.0.setup();
        let in_words =
            |depth| setup.pixmap_formats.iter().any(|f| (f.depth, f.bits_per_pixel) == (depth, 32));
        let depths = setup.roots.iter().flat_map(|screen| &screen.allowed_depths);
        let mut visuals = depths
            .filter(|depth| matches!(depth.depth, 24 | 32) && in_words(depth.depth))
            .flat_map(|depth| &depth.visuals);
        setup.image_byte_order == ImageOrder::LSB_FIRST
            && visuals.find(|candidate| candidate.visual_id == visual).is_some_and(|visual| {
                matches!(visual.class, VisualClass::TRUE_COLOR | VisualClass::DIRECT_COLOR)
                    && (visual.red_mask, visual.green_mask, visual.blue_mask)
                        == (0xff_0000, 0xff00, 0xff)
            })
    }

    /// Whether MIT-SHM can be tried with file descriptors, which came in its version 1.2.
    fn takes_memfds(&self) -> bool {
        // Sending a descriptor over TCP would make libxcb close the application's connection.
        let is_local = getsockname::<UnixAddr>(self.0.as_raw_fd()).is_ok();
        let version = || self.0.shm_query_version().ok()?.reply().ok();
        is_local && version().is_some_and(|v| (v.major_version, v.minor_version) >= (1, 2))
    }

    /// Opens another connection to the same server, if a name can be found for that.
    fn connect_again(&self) -> Option<Self> {
        let named_by_user = || CString::new(std::env::var_os("DISPLAY")?.into_vec()).ok();
        let name = self.display_name().or_else(named_by_user)?;
        let other = Self(XCBConnection::connect(Some(&name)).ok()?.0);
        // In a container, the name may lead to another server.
        (other.peer() == self.peer()).then_some(other)
    }

    /// The server's process, or its address if it is reached over a network.
    fn peer(&self) -> (Option<libc::pid_t>, Option<SockaddrStorage>) {
        let process = getsockopt(&self.0, PeerCredentials).ok().map(|it| it.pid());
        let address = getpeername::<SockaddrStorage>(self.0.as_raw_fd()).ok();
        (process, address.filter(|address| address.as_unix_addr().is_none()))
    }

    /// The display name of a local server. `DISPLAY` may name another one.
    fn display_name(&self) -> Option<CString> {
        let address = getpeername::<UnixAddr>(self.0.as_raw_fd()).ok()?;
        let path =
            address.as_abstract().or(address.path().map(|path| path.as_os_str().as_bytes()))?;
        CString::new([b":", path.strip_prefix(b"/tmp/.X11-unix/X")?].concat()).ok()
    }

    /// The refresh rate of the monitor that shows most of `window`.
    fn refresh_hz(&self, window: u32, geometry: &GetGeometryReply) -> Option<f64> {
        // RandR's QueryVersion is left out: it would replace the version that the application chose.
        let resources = self.0.randr_get_screen_resources_current(geometry.root).ok()?;
        let resources = resources.reply().ok()?;
        let corner =
            self.0.translate_coordinates(window, geometry.root, 0, 0).ok()?.reply().ok()?;
        let area = rect(corner.dst_x, corner.dst_y, geometry.width, geometry.height);
        let monitors = resources.crtcs.iter().filter_map(|&crtc| {
            let crtc = self.0.randr_get_crtc_info(crtc, resources.config_timestamp).ok()?;
            let crtc = crtc.reply().ok()?;
            let mode = resources.modes.iter().find(|mode| mode.id == crtc.mode)?;
            let shown = area.intersection(rect(crtc.x, crtc.y, crtc.width, crtc.height));
            Some((shown.map_or(0, |part| part.extent.area()), mode))
        });
        mode_rate(monitors.max_by_key(|&(shown, _)| shown)?.1)
    }
}

/// A window, with the facts about it that are asked for only once.
pub struct Target {
    application: Server,
    /// A connection of our own, if one can be had. A round trip on the application's would move
    /// its new events out of the socket, where its event loop may be asleep waiting for them.
    own: Option<Server>,
    visual: u32,
    pub window: u32,
    pub depth: u8,
    pub shares_memory: bool,
    pub refresh_hz: Option<f64>,
}

impl Target {
    pub fn query(server: Server, window: u32) -> Result<Self, Lost> {
        let visual = server.0.get_window_attributes(window)?.reply()?.visual;
        let geometry = server.0.get_geometry(window)?.reply()?;
        let forced = std::env::var_os(FORCE_PUT_IMAGE).is_some_and(|v| !v.is_empty() && v != "0");
        let refresh_hz = server.refresh_hz(window, &geometry);
        let own = server.connect_again();
        let shares_memory = !forced && own.as_ref().unwrap_or(&server).takes_memfds();
        Ok(Self {
            application: server,
            own,
            visual,
            window,
            depth: geometry.depth,
            shares_memory,
            refresh_hz,
        })
    }

    /// The connection that any thread may use.
    pub fn connection(&self) -> &XCBConnection {
        self.own_connection().unwrap_or(self.application())
    }

    pub fn own_connection(&self) -> Option<&XCBConnection> {
        self.own.as_ref().map(|server| &server.0)
    }

    /// The application's connection, for use inside its calls.
    pub fn application(&self) -> &XCBConnection {
        &self.application.0
    }

    pub fn is_supported(&self) -> bool {
        self.application.supports(self.visual)
    }

    pub fn has_alpha(&self) -> bool {
        self.depth == 32
    }

    /// Sends the requests so far, and then asks for the window's size.
    pub fn request_size(&self) -> Result<SizeRequest, Lost> {
        let cookie = self.connection().get_geometry(self.window)?;
        self.connection().flush()?;
        Ok(SizeRequest(ManuallyDrop::new(cookie).sequence_number()))
    }

    /// Waits for the size, and so until the server has handled every request before the request.
    pub fn size_reply(&self, request: SizeRequest) -> Result<Extent, Lost> {
        let geometry = Cookie::<_, GetGeometryReply>::new(self.connection(), request.0).reply()?;
        Ok(Extent::new(geometry.width.into(), geometry.height.into()))
    }
}

/// A request for a window's size. libxcb keeps the reply until it is taken by [`Target::size_reply`].
#[must_use]
pub struct SizeRequest(SequenceNumber);

fn rect(x: i16, y: i16, width: u16, height: u16) -> Rect {
    Rect::new(x.into(), y.into(), width.into(), height.into())
}

/// A mode's refresh rate. The modes of virtual servers have no timings, and so no rate.
fn mode_rate(mode: &ModeInfo) -> Option<f64> {
    let mut lines = f64::from(mode.vtotal);
    if mode.mode_flags.contains(ModeFlag::DOUBLE_SCAN) {
        lines *= 2.0;
    }
    if mode.mode_flags.contains(ModeFlag::INTERLACE) {
        lines /= 2.0;
    }
    Some(f64::from(mode.dot_clock) / (f64::from(mode.htotal) * lines)).filter(|hz| hz.is_normal())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refresh_rate_follows_from_the_timings_of_a_mode() {
        let progressive =
            ModeInfo { dot_clock: 148_500_000, htotal: 2200, vtotal: 1125, ..ModeInfo::default() };
        let interlaced = ModeInfo { mode_flags: ModeFlag::INTERLACE, ..progressive };
        assert_eq!(mode_rate(&progressive), Some(60.0));
        assert_eq!(mode_rate(&interlaced), Some(120.0));
        assert_eq!(mode_rate(&ModeInfo::default()), None);
    }
}
