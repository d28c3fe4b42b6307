//! Resizing, iconifying, restoring and closing a window, as its user would through a window manager.
//!
//! Where there is a window manager, it is asked, as the ICCCM describes. Where there is none, this
//! does what one would do. Each action returns once the application has been sent its events.

use std::time::{Duration, Instant};

use x11rb::CURRENT_TIME;
use x11rb::properties::WmSizeHints;
use x11rb::protocol::xproto::{
    AtomEnum, CONFIGURE_NOTIFY_EVENT, ClientMessageEvent, ConfigureNotifyEvent, ConfigureWindowAux,
    ConnectionExt as _, EventMask, InputFocus, MapState, PropMode,
};
use x11rb::wrapper::ConnectionExt as _;
use x11rb::xcb_ffi::XCBConnection;

use super::size_hints;
use crate::window::{Extent, Lost, Pixels, WindowAction};

/// How long a window manager has to act. It is free to refuse, and says nothing if it does.
const MANAGER_TIMEOUT: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Values of `WM_STATE` (ICCCM 4.1.3.1).
const NORMAL_STATE: u32 = 1;
const ICONIC_STATE: u32 = 3;

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        WM_STATE,
        WM_CHANGE_STATE,
        WM_PROTOCOLS,
        WM_DELETE_WINDOW,
        _NET_WM_STATE,
        _NET_WM_STATE_HIDDEN,
    }
}

/// What it takes to undo an iconification.
pub struct Iconified {
    had_focus: bool,
}

/// Does `action` to the top-level window that is or contains `window`.
pub fn perform(
    connection: &XCBConnection,
    window: u32,
    action: WindowAction,
    iconified: &mut Option<Iconified>,
) -> Result<(), Lost> {
    let top = TopLevel::find(connection, window)?;
    match action {
        WindowAction::Resize { size, within_hints } => top.resize(window, size, within_hints)?,
        WindowAction::Minimize if iconified.is_none() => *iconified = top.iconify()?,
        WindowAction::Minimize => {}
        WindowAction::Restore => iconified.take().map_or(Ok(()), |state| top.restore(&state))?,
        WindowAction::Close => top.ask_to_close()?,
        WindowAction::Compositor(_) => {}
    }
    // The server flushes its clients' output in no fixed order. By the second reply, it has
    // flushed the events that came before the first.
    connection.sync()?;
    Ok(connection.sync()?)
}

/// Whether the hints of the top-level window that is or contains `window` allow only one size.
pub fn has_fixed_size(connection: &XCBConnection, window: u32) -> Result<bool, Lost> {
    let hints = TopLevel::find(connection, window)?.hints()?;
    Ok(hints.min_size.is_some() && hints.min_size == hints.max_size)
}

struct TopLevel<'a> {
    connection: &'a XCBConnection,
    atoms: Atoms,
    root: u32,
    id: u32,
    /// Whether a window manager intercepts the requests that change it.
    is_managed: bool,
}

impl<'a> TopLevel<'a> {
    fn find(connection: &'a XCBConnection, window: u32) -> Result<Self, Lost> {
        let atoms = Atoms::new(connection)?.reply()?;
        let attributes = |window| Ok::<_, Lost>(connection.get_window_attributes(window)?.reply()?);
        let deadline = Instant::now() + MANAGER_TIMEOUT;
        loop {
            let mut id = window;
            // A window manager puts WM_STATE on the application's window, and its own frame
            // around it.
            let (root, has_state) = loop {
                let tree = connection.query_tree(id)?.reply()?;
                let state = connection.get_property(false, id, atoms.WM_STATE, AtomEnum::ANY, 0, 0);
                let has_state = state?.reply()?.type_ != x11rb::NONE;
                if has_state || [id, tree.parent].contains(&tree.root) {
                    break (tree.root, has_state);
                }
                id = tree.parent;
            };
            let found = attributes(id)?;
            let has_manager =
                attributes(root)?.all_event_masks.contains(EventMask::SUBSTRUCTURE_REDIRECT);
            // The manager may show a new frame before it has set WM_STATE.
            let may_be_frame =
                has_manager && !has_state && id != window && found.map_state == MapState::VIEWABLE;
            if !may_be_frame || Instant::now() >= deadline {
                let is_managed = has_manager && !found.override_redirect;
                return Ok(Self { connection, atoms, root, id, is_managed });
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    /// Gives `window` this `size`. If it is a child, the top-level window changes by as much, and
    /// the rest is up to the application.
    fn resize(&self, window: u32, size: Extent, within_hints: bool) -> Result<(), Lost> {
        let (inner, outer) = (self.size_of(window)?, self.size_of(self.id)?);
        let side = |outer: u32, inner: u32, wanted: u32| {
            (outer + wanted).saturating_sub(inner).clamp(1, Pixels::MAX_SIDE)
        };
        let mut wanted = Extent::new(
            side(outer.width, inner.width, size.width),
            side(outer.height, inner.height, size.height),
        );
        if within_hints {
            wanted = size_hints::constrain(wanted, &self.hints()?);
        }
        if wanted == outer {
            return Ok(());
        }
        let change = ConfigureWindowAux::new().width(wanted.width).height(wanted.height);
        self.connection.configure_window(self.id, &change)?.check()?;
        self.await_manager(|| Ok(self.size_of(self.id)? != outer))
    }

    /// Iconifies the window, unless the application is not showing it.
    fn iconify(&self) -> Result<Option<Iconified>, Lost> {
        if !self.is_viewable()? {
            return Ok(None);
        }
        let had_focus = self.connection.get_input_focus()?.reply()?.focus == self.id;
        if self.is_managed {
            let data = [ICONIC_STATE, 0, 0, 0, 0];
            let message = ClientMessageEvent::new(32, self.id, self.atoms.WM_CHANGE_STATE, data);
            let mask = EventMask::SUBSTRUCTURE_REDIRECT | EventMask::SUBSTRUCTURE_NOTIFY;
            self.connection.send_event(false, self.root, mask, message)?.check()?;
            self.await_manager(|| Ok(!self.is_viewable()?))?;
        } else {
            // Toolkits read the state when they get the UnmapNotify, so it is set first.
            self.set_state(ICONIC_STATE)?;
            self.connection.unmap_window(self.id)?.check()?;
        }
        Ok(Some(Iconified { had_focus }))
    }

    fn restore(&self, iconified: &Iconified) -> Result<(), Lost> {
        if !self.is_managed {
            self.set_state(NORMAL_STATE)?;
        }
        self.connection.map_window(self.id)?.check()?;
        self.await_manager(|| self.is_viewable())?;
        if iconified.had_focus && !self.is_managed {
            let focus = self.connection.set_input_focus(InputFocus::PARENT, self.id, CURRENT_TIME);
            focus?.ignore_error();
        }
        self.send_geometry()
    }

    /// Sends `WM_DELETE_WINDOW` (ICCCM 4.2.8.1), if the window takes part in that protocol. A
    /// window manager would kill any other client, which tests nothing.
    fn ask_to_close(&self) -> Result<(), Lost> {
        let Self { connection, atoms, id, .. } = *self;
        let protocols =
            connection.get_property(false, id, atoms.WM_PROTOCOLS, AtomEnum::ATOM, 0, 64);
        if protocols?
            .reply()?
            .value32()
            .into_iter()
            .flatten()
            .any(|it| it == atoms.WM_DELETE_WINDOW)
        {
            let data = [atoms.WM_DELETE_WINDOW, CURRENT_TIME, 0, 0, 0];
            let message = ClientMessageEvent::new(32, id, atoms.WM_PROTOCOLS, data);
            connection.send_event(false, id, EventMask::NO_EVENT, message)?.check()?;
        }
        Ok(())
    }

    /// Sends the synthetic ConfigureNotify of ICCCM 4.1.5. The surface's extent has just grown
    /// from 0×0, and this is the event on which programs ask for it again.
    fn send_geometry(&self) -> Result<(), Lost> {
        let geometry = self.connection.get_geometry(self.id)?.reply()?;
        let corner = self.connection.translate_coordinates(self.id, self.root, 0, 0)?.reply()?;
        let event = ConfigureNotifyEvent {
            response_type: CONFIGURE_NOTIFY_EVENT,
            event: self.id,
            window: self.id,
            x: corner.dst_x,
            y: corner.dst_y,
            width: geometry.width,
            height: geometry.height,
            border_width: geometry.border_width,
            ..ConfigureNotifyEvent::default()
        };
        Ok(self
            .connection
            .send_event(false, self.id, EventMask::STRUCTURE_NOTIFY, event)?
            .check()?)
    }

    /// Sets `WM_STATE`, and the hidden flag of `_NET_WM_STATE` to match.
    fn set_state(&self, state: u32) -> Result<(), Lost> {
        let Self { connection, atoms, id, .. } = *self;
        let set = |name, kind, values: &[u32]| {
            connection.change_property32(PropMode::REPLACE, id, name, kind, values)?.check()
        };
        let flags = connection.get_property(false, id, atoms._NET_WM_STATE, AtomEnum::ATOM, 0, 64);
        let mut flags: Vec<u32> = flags?.reply()?.value32().into_iter().flatten().collect();
        flags.retain(|&flag| flag != atoms._NET_WM_STATE_HIDDEN);
        flags.extend((state == ICONIC_STATE).then_some(atoms._NET_WM_STATE_HIDDEN));
        set(atoms.WM_STATE, atoms.WM_STATE, &[state, x11rb::NONE])?;
        Ok(set(atoms._NET_WM_STATE, AtomEnum::ATOM.into(), &flags)?)
    }

    fn await_manager(&self, has_acted: impl Fn() -> Result<bool, Lost>) -> Result<(), Lost> {
        let deadline = Instant::now() + MANAGER_TIMEOUT;
        while self.is_managed && !has_acted()? && Instant::now() < deadline {
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    /// Hints that are malformed count as none.
    fn hints(&self) -> Result<WmSizeHints, Lost> {
        let hints = WmSizeHints::get_normal_hints(self.connection, self.id)?.reply();
        Ok(hints.ok().flatten().unwrap_or_default())
    }

    fn size_of(&self, window: u32) -> Result<Extent, Lost> {
        let geometry = self.connection.get_geometry(window)?.reply()?;
        Ok(Extent::new(geometry.width.into(), geometry.height.into()))
    }

    fn is_viewable(&self) -> Result<bool, Lost> {
        Ok(self.connection.get_window_attributes(self.id)?.reply()?.map_state == MapState::VIEWABLE)
    }
}
