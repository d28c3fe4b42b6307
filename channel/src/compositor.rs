//! What the driver and the compositor of `--wayland` say to each other about one surface.
//!
//! The driver sends an [`Order`], and waits for the [`Status`] that answers it. The compositor
//! first handles all that the program has sent, and answers once it has sent the program its
//! events. So the program meets each event at the same point of every run.

use std::fmt;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use borsh::{BorshDeserialize, BorshSerialize};
use flipbook_trace::PresentId;
use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, recv, send, socketpair};

/// The environment variable that tells a seed, which is drawn before there is any window, that it
/// can use the compositor's events.
pub const VARIABLE: &str = "FLIPBOOK_COMPOSITOR";

/// Room for any message. Wayland limits the text of an error to less than this.
const LONGEST_MESSAGE: usize = 8192;

/// The denominator of a scale, as in `wp_fractional_scale_v1`.
pub const SCALE_UNIT: u32 = 120;

/// What the engine tells the compositor about a surface's window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Order {
    /// Nothing: it only wants the status.
    Report,
    /// The display has refreshed, or has taken a frame.
    Refresh(Refresh),
    /// The user resizes it, to the nearest size that it allows if `within_limits`.
    Resize { size: [u32; 2], within_limits: bool },
    /// It is hidden, or can be seen again.
    Suspend(bool),
    /// Its scale is this many [`SCALE_UNIT`]ths.
    Scale(u32),
    /// It has changed displays `moves` times, and this one refreshes every `period` nanoseconds.
    Display { moves: u64, period: u64 },
    /// The user asks to close it.
    Close,
}

/// The state of a display. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Refresh {
    /// The time of the vblank, unless a frame was taken between two.
    pub vblank: Option<u64>,
    /// When what is taken now can be seen.
    pub next: Scanout,
    /// The last present that the display took.
    pub shown: Option<(PresentId, Scanout)>,
    /// The oldest present that it has yet to take. Any other that is older was dropped.
    pub queued: Option<PresentId>,
}

/// The arguments of `wp_presentation_feedback.presented`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Scanout {
    /// When the first pixel is visible.
    pub visible: u64,
    /// The time between vblanks, or 0 if it varies.
    pub period: u64,
    /// How many vblanks there have been.
    pub sequence: u64,
    /// Whether it began between two of them.
    pub tears: bool,
}

impl Refresh {
    /// The same, on a clock that is `offset` ahead.
    #[must_use]
    pub fn shifted(self, offset: i64) -> Self {
        let time = |time: u64| time.saturating_add_signed(offset);
        let scanout = |it: Scanout| Scanout { visible: time(it.visible), ..it };
        Self {
            vblank: self.vblank.map(time),
            next: scanout(self.next),
            shown: self.shown.map(|(present, it)| (present, scanout(it))),
            queued: self.queued,
        }
    }
}

/// What the compositor knows of a surface.
#[derive(Clone, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Status {
    /// Whether a frame callback or a presentation feedback waits for the next vblank.
    pub wants_refresh: bool,
    /// Whether its window allows only one size.
    pub has_fixed_size: bool,
    /// What the program has done wrong.
    pub mistake: Option<Mistake>,
}

/// A mistake in a program's use of Wayland.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Mistake {
    /// The compositor has ended its connection.
    Protocol(ProtocolError),
    /// It has closed the connection.
    Disconnected,
    /// It has destroyed the `wl_surface`.
    SurfaceDestroyed,
    /// It `acknowledged` a new size, and has presented `frames` of the `old` one since.
    StaleSize { acknowledged: [u32; 2], old: [u32; 2], frames: u32 },
}

impl Mistake {
    /// Whether nothing can be shown any more.
    pub fn loses_surface(&self) -> bool {
        !matches!(self, Self::StaleSize { .. })
    }
}

/// A `wl_display.error`.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ProtocolError {
    pub interface: String,
    pub code: u32,
    /// The compositor's words. libwayland prints those of another compositor, and keeps none.
    pub message: String,
}

impl ProtocolError {
    /// The protocol's name for the code, in the interfaces that a swapchain can offend.
    fn name(&self) -> Option<&'static str> {
        let (first, names) = match self.interface.as_str() {
            "wl_display" => (0, "invalid_object invalid_method no_memory implementation"),
            "wl_surface" => (0, "invalid_scale invalid_transform invalid_size invalid_offset"),
            "wp_viewport" => (0, "bad_value bad_size out_of_buffer no_surface"),
            "xdg_toplevel" => (0, "invalid_resize_edge invalid_parent invalid_size"),
            "xdg_wm_base" => (
                0,
                "role defunct_surfaces not_the_topmost_popup invalid_popup_parent \
                 invalid_surface_state",
            ),
            "xdg_surface" => (
                1,
                "not_constructed already_constructed unconfigured_buffer invalid_serial \
                 invalid_size defunct_role_object",
            ),
            _ => return None,
        };
        names.split(' ').nth(self.code.checked_sub(first)? as usize)
    }
}

impl fmt::Display for ProtocolError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} error {}", self.interface, self.code)?;
        self.name().map_or(Ok(()), |name| write!(f, " ({name})"))?;
        if self.message.is_empty() { Ok(()) } else { write!(f, ": {}", self.message) }
    }
}

/// One end of the socket that carries orders and statuses.
#[derive(Debug)]
pub struct Socket(OwnedFd);

impl Socket {
    pub fn pair() -> io::Result<(Self, Self)> {
        let (family, flags) = (AddressFamily::Unix, SockFlag::SOCK_CLOEXEC);
        let (one, other) = socketpair(family, SockType::SeqPacket, None, flags)?;
        Ok((Self(one), Self(other)))
    }

    /// Sends a message. Each is answered before the next, so there is always room.
    pub fn send(&self, message: &impl BorshSerialize) -> io::Result<()> {
        let flags = MsgFlags::MSG_NOSIGNAL | MsgFlags::MSG_DONTWAIT;
        Ok(send(self.0.as_raw_fd(), &borsh::to_vec(message)?, flags).map(drop)?)
    }

    /// Waits for a message. Fails if the other end has been closed.
    pub fn receive<T: BorshDeserialize>(&self) -> io::Result<T> {
        let mut bytes = [0; LONGEST_MESSAGE];
        loop {
            match recv(self.0.as_raw_fd(), &mut bytes, MsgFlags::empty()) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(length) => return borsh::from_slice(&bytes[..length]),
                Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl From<OwnedFd> for Socket {
    fn from(fd: OwnedFd) -> Self {
        Self(fd)
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
