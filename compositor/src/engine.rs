//! The links to the driver's presentation engines, and carrying out their orders.

use std::fs::File;
use std::io::Write;
use std::sync::{Arc, OnceLock};

use flipbook_channel::compositor::{Mistake, Order, ProtocolError, Socket, Status};
use flipbook_trace::PresentId;
use wayland_server::Resource;

pub use self::protocol::flipbook_engine::FlipbookEngine;
use self::protocol::flipbook_engine::Request;
use crate::State;
use crate::server::Connection;
use crate::surface::Key;

#[allow(clippy::all, clippy::undocumented_unsafe_blocks, non_upper_case_globals, unused)]
mod protocol {
    use wayland_server;
    use wayland_server::protocol::*;

    use self::__interfaces::*;

    pub mod __interfaces {
        use wayland_server::backend as wayland_backend;
        use wayland_server::protocol::__interfaces::*;
        wayland_scanner::generate_interfaces!("../channel/flipbook-engine.xml");
    }

    wayland_scanner::generate_server_code!("../channel/flipbook-engine.xml");
}

/// The engine of one Vulkan surface.
pub struct Link {
    pub socket: Socket,
    notice: File,
    surface: Key,
    connection_ended: Arc<OnceLock<Option<ProtocolError>>>,
    /// Whether the program has destroyed the surface, which did not just go with its connection.
    surface_destroyed: bool,
    is_suspended: bool,
}

impl Link {
    fn notify(&self) {
        let _ = (&self.notice).write(&1_u64.to_ne_bytes());
    }
}

/// The status for the link with this index, or `None` if the driver has closed it.
pub struct Answer(usize, Option<Status>);

plain_globals!(FlipbookEngine);

requests!(FlipbookEngine, (), |state, engine, request, _, _| match request {
    Request::Link { surface, socket, notice } => {
        let client = engine.client();
        if let Some(connection) = client.as_ref().and_then(|it| it.get_data::<Connection>()) {
            state.links.push(Link {
                socket: socket.into(),
                notice: notice.into(),
                surface: Key::of(&surface),
                connection_ended: Arc::clone(&connection.ended),
                surface_destroyed: false,
                is_suspended: false,
            });
        }
    }
    Request::Tag { surface, present_hi, present_lo } => {
        if let Some(surface) = state.surfaces.get_mut(&Key::of(&surface)) {
            surface.tag = Some(PresentId(u64::from(present_hi) << 32 | u64::from(present_lo)));
        }
    }
});

impl State {
    /// The index of the link whose display shows a surface: its own, or else its window's first.
    pub(crate) fn link_of(&self, key: Key) -> Option<usize> {
        let own = self.links.iter().position(|link| link.surface == key);
        own.or_else(|| self.links.iter().position(|it| self.root(it.surface) == self.root(key)))
    }

    /// Has the engine of a surface ask for its status. Says whether there is one.
    pub(crate) fn notify_engine(&self, key: Key) -> bool {
        self.link_of(key).inspect(|&index| self.links[index].notify()).is_some()
    }

    pub(crate) fn note_surface_destroyed(&mut self, key: Key) {
        self.links.iter_mut().for_each(|link| link.surface_destroyed |= link.surface == key);
    }

    /// Carries out one order from each link that is `ready`.
    pub(crate) fn take_orders(&mut self, ready: &[bool]) -> Vec<Answer> {
        let answer = |index: usize| {
            let order = self.links[index].socket.receive().ok();
            // The program may make another surface for the window, and nothing would restore it.
            self.carry_out(index, order.unwrap_or(Order::Suspend(false)));
            Answer(index, order.map(|_| self.status(index)))
        };
        (0..ready.len()).filter(|&index| ready[index]).map(answer).collect()
    }

    pub(crate) fn send_answers(&mut self, answers: Vec<Answer>) {
        for Answer(index, status) in answers.into_iter().rev() {
            if status.is_none_or(|status| self.links[index].socket.send(&status).is_err()) {
                let orphans = self.surfaces_of(index);
                self.links.remove(index);
                orphans.into_iter().for_each(|key| self.ask_for_refresh(key));
            }
        }
    }

    fn surfaces_of(&self, link: usize) -> Vec<Key> {
        self.surfaces.keys().copied().filter(|&key| self.link_of(key) == Some(link)).collect()
    }

    fn carry_out(&mut self, index: usize, order: Order) {
        let window = self.root(self.links[index].surface);
        match order {
            Order::Report => {}
            Order::Refresh(_) if self.links[index].is_suspended => {}
            Order::Refresh(refresh) => {
                self.surfaces_of(index).into_iter().for_each(|key| self.refresh(key, &refresh));
            }
            Order::Resize { size, within_limits } => {
                self.change_toplevel(window, |toplevel| toplevel.resize(size, within_limits));
            }
            Order::Suspend(is_suspended) => {
                if std::mem::replace(&mut self.links[index].is_suspended, is_suspended)
                    != is_suspended
                {
                    self.change_toplevel(window, |toplevel| toplevel.is_suspended = is_suspended);
                }
            }
            Order::Scale(scale) => self.set_scale(scale),
            Order::Display { moves, period } => self.set_display(window, moves, period),
            Order::Close => self.toplevel(window).into_iter().for_each(|it| it.resource.close()),
        }
    }

    fn status(&mut self, index: usize) -> Status {
        let is_waiting = |key| !self.surfaces[key].frames.committed.is_empty();
        let link = &self.links[index];
        let wants_refresh = !link.is_suspended && self.surfaces_of(index).iter().any(is_waiting);
        let fatal = match link.connection_ended.get() {
            // A present to a surface that has been destroyed then ends the connection too.
            _ if link.surface_destroyed => Some(Mistake::SurfaceDestroyed),
            Some(Some(error)) => Some(Mistake::Protocol(error.clone())),
            Some(None) | None => None,
        };
        let (own, window) = (link.surface, self.root(link.surface));
        Status {
            wants_refresh,
            has_fixed_size: self.toplevel(window).is_some_and(|it| it.has_fixed_size()),
            mistake: fatal.or_else(|| self.toplevel(own)?.take_stale_size()),
        }
    }
}
