//! xdg-shell: the roles of a surface, and the configure sequence.

use std::collections::VecDeque;
use std::sync::Mutex;

use wayland_protocols::xdg::shell::server::xdg_popup::{self, XdgPopup};
use wayland_protocols::xdg::shell::server::xdg_positioner::{self, XdgPositioner};
use wayland_protocols::xdg::shell::server::xdg_surface::{Error, Request, XdgSurface};
use wayland_protocols::xdg::shell::server::xdg_wm_base::{self, XdgWmBase};
use wayland_server::Resource;

use crate::surface::Key;
use crate::toplevel::Toplevel;
use crate::{Size, State};

/// An `xdg_surface`.
pub struct ShellSurface {
    resource: XdgSurface,
    role: Role,
    stage: Stage,
    /// The configures that have not been acknowledged, oldest first, with their sizes.
    sent: VecDeque<(u32, Size)>,
    /// The size of the window geometry that the next commit sets.
    geometry: Option<Size>,
}

enum Role {
    NotYet,
    Toplevel(Box<Toplevel>),
    Popup(XdgPopup, Placement),
    /// Its role object has been destroyed, so it is not shown whatever is committed.
    Ended,
}

/// How far a surface is on its way to being shown.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    AwaitsFirstCommit,
    AwaitsAcknowledgement,
    Configured,
}

/// A popup's corner and size.
type Placement = [i32; 4];

impl State {
    fn shell_surface(&mut self, key: Key) -> Option<&mut ShellSurface> {
        self.surfaces.get_mut(&key)?.shell.as_mut()
    }

    pub(crate) fn toplevel(&mut self, key: Key) -> Option<&mut Toplevel> {
        match &mut self.shell_surface(key)?.role {
            Role::Toplevel(toplevel) => Some(toplevel),
            _ => None,
        }
    }

    /// Changes a surface if it is a top-level window, and sends it a configure.
    pub(crate) fn change_toplevel(&mut self, key: Key, change: impl FnOnce(&mut Toplevel)) {
        if self.toplevel(key).map(change).is_some() {
            self.configure(key);
        }
    }

    /// Sends a configure, unless the surface's first commit is still to ask for one.
    fn configure(&mut self, key: Key) {
        self.serial += 1;
        let (serial, screen) = (self.serial, self.outputs.logical_size());
        let Some(shell) = self.shell_surface(key) else { return };
        let size = match &mut shell.role {
            _ if shell.stage == Stage::AwaitsFirstCommit => return,
            Role::Toplevel(toplevel) => toplevel.configure(screen),
            Role::Popup(popup, [x, y, width, height]) => {
                popup.configure(*x, *y, *width, *height);
                [*width, *height].map(i32::unsigned_abs)
            }
            Role::NotYet | Role::Ended => return,
        };
        shell.sent.push_back((serial, size));
        shell.resource.configure(serial);
    }

    pub(crate) fn commit_shell_surface(&mut self, key: Key, had_buffer: bool, is_present: bool) {
        let Some(surface) = self.surfaces.get_mut(&key) else { return };
        let contents = surface.buffer.zip(surface.size());
        let Some(shell) = &mut surface.shell else { return };
        let fail = |code: Error, message: &str| shell.resource.post_error(code, message);
        match (&mut shell.role, shell.stage, contents) {
            (Role::Ended, ..) | (Role::NotYet, _, None) => {}
            (Role::NotYet, ..) => {
                fail(Error::NotConstructed, "a buffer is committed before the surface has a role");
            }
            (_, Stage::AwaitsFirstCommit, Some(_)) => fail(
                Error::UnconfiguredBuffer,
                "a buffer is committed before the first commit without one, and its configure",
            ),
            (_, Stage::AwaitsAcknowledgement, Some(_)) => fail(
                Error::UnconfiguredBuffer,
                "a buffer is committed before the first configure has been acknowledged",
            ),
            (_, Stage::AwaitsFirstCommit, None) => {
                shell.stage = Stage::AwaitsAcknowledgement;
                self.outputs.send_scale(surface);
                self.configure(key);
            }
            // To take the buffer away unmaps the surface, which must then start again.
            (.., None) if had_buffer => shell.stage = Stage::AwaitsFirstCommit,
            (Role::Toplevel(toplevel), _, Some((buffer, size))) => {
                toplevel.commit(buffer, shell.geometry.unwrap_or(size), is_present);
            }
            _ => {}
        }
    }

    /// The surface's role object has been destroyed.
    pub(crate) fn end_role(&mut self, key: Key) {
        self.shell_surface(key).into_iter().for_each(|shell| shell.role = Role::Ended);
    }
}

impl ShellSurface {
    fn has_role(&self) -> bool {
        matches!(self.role, Role::Toplevel(_) | Role::Popup(..))
    }

    fn take_role(&mut self, role: Role) {
        if self.has_role() {
            self.resource.post_error(Error::AlreadyConstructed, "the surface has a role already");
        }
        (self.role, self.stage) = (role, Stage::AwaitsFirstCommit);
    }

    fn acknowledge(&mut self, serial: u32) {
        let Some(index) = self.sent.iter().position(|(sent, _)| *sent == serial) else {
            let message = "the serial is not that of a configure which awaits acknowledgement";
            return self.resource.post_error(Error::InvalidSerial, message);
        };
        if let Role::Toplevel(toplevel) = &mut self.role {
            toplevel.acknowledge(self.sent[index].1);
        }
        self.sent.drain(..=index);
        if self.stage == Stage::AwaitsAcknowledgement {
            self.stage = Stage::Configured;
        }
    }
}

fn placement(positioner: &XdgPositioner) -> Placement {
    let data = positioner.data::<Mutex<Placement>>();
    data.and_then(|data| data.lock().ok().map(|placement| *placement)).unwrap_or_default()
}

plain_globals!(XdgWmBase);

requests!(XdgWmBase, (), |state, base, request, _, init| match request {
    xdg_wm_base::Request::CreatePositioner { id } => _ = init.init(id, Mutex::default()),
    xdg_wm_base::Request::GetXdgSurface { id, surface } => {
        let key = Key::of(&surface);
        let resource = init.init(id, key);
        let Some(surface) = state.surfaces.get_mut(&key) else { return };
        if surface.parent.is_some() || surface.shell.is_some() {
            base.post_error(xdg_wm_base::Error::Role, "the surface has a role already");
        } else if surface.buffer.is_some() {
            let code = xdg_wm_base::Error::InvalidSurfaceState;
            base.post_error(code, "an xdg_surface is made of a surface that has a buffer");
        }
        let (role, stage, sent) = (Role::NotYet, Stage::AwaitsFirstCommit, VecDeque::new());
        surface.shell = Some(ShellSurface { resource, role, stage, sent, geometry: None });
    }
    _ => {}
});

requests!(XdgSurface, Key, |state, resource, request, &key, init| {
    let role = match request {
        Request::GetToplevel { id } => Role::Toplevel(Box::new(Toplevel::new(init.init(id, key)))),
        Request::GetPopup { id, positioner, .. } => {
            Role::Popup(init.init(id, key), placement(&positioner))
        }
        Request::AckConfigure { serial } => {
            return state.shell_surface(key).into_iter().for_each(|it| it.acknowledge(serial));
        }
        Request::SetWindowGeometry { width: width @ 1.., height: height @ 1.., .. } => {
            let size = Some([width as u32, height as u32]);
            return state.shell_surface(key).into_iter().for_each(|shell| shell.geometry = size);
        }
        Request::SetWindowGeometry { width, height, .. } => {
            let message = format!("the window geometry is {width}x{height}");
            return resource.post_error(Error::InvalidSize, message);
        }
        Request::Destroy => {
            let shell = state.surfaces.get_mut(&key).and_then(|surface| surface.shell.take());
            if shell.is_some_and(|shell| shell.has_role()) {
                let message = "the xdg_surface is destroyed before its role object";
                resource.post_error(Error::DefunctRoleObject, message);
            }
            return;
        }
        _ => return,
    };
    if let Some(shell) = state.shell_surface(key) {
        shell.take_role(role);
    }
});

requests!(XdgPositioner, Mutex<Placement>, |_, _, request, placement, _| {
    let Ok(mut placement) = placement.lock() else { return };
    match request {
        xdg_positioner::Request::SetAnchorRect { x, y, .. } => {
            placement[..2].copy_from_slice(&[x, y]);
        }
        xdg_positioner::Request::SetSize { width, height } => {
            placement[2..].copy_from_slice(&[width, height]);
        }
        _ => {}
    }
});

requests!(XdgPopup, Key, |state, popup, request, &key, _| match request {
    xdg_popup::Request::Reposition { positioner, token } => {
        if let Some(shell) = state.shell_surface(key) {
            shell.role = Role::Popup(popup.clone(), placement(&positioner));
        }
        popup.repositioned(token);
        state.configure(key);
    }
    xdg_popup::Request::Destroy => state.end_role(key),
    _ => {}
});
