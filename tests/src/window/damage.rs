//! Counts what an X server draws in a window, whichever driver asks for it.

use std::iter;

use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::damage::{self, ConnectionExt, ReportLevel};
use x11rb::rust_connection::RustConnection;

use super::Window;

/// A DAMAGE object, on a connection of its own so that the driver never reads its events.
pub struct Damage {
    connection: RustConnection,
    id: damage::Damage,
}

impl Damage {
    /// Starts to watch an X11 window.
    pub fn watch(window: &Window) -> Self {
        let (connection, _) = x11rb::connect(Some(&window.gpu.x_server().display)).unwrap();
        connection.damage_query_version(1, 1).unwrap().reply().unwrap();
        let (id, level) = (connection.generate_id().unwrap(), ReportLevel::RAW_RECTANGLES);
        connection.damage_create(id, window.x11_id(), level).unwrap().check().unwrap();
        Self { connection, id }
    }

    /// Stops watching, and adds up the areas of all drawing since the start.
    pub fn pixels_drawn(self) -> f64 {
        self.connection.damage_destroy(self.id).unwrap().check().unwrap();
        let events = iter::from_fn(|| self.connection.poll_for_event().unwrap());
        let areas = events.filter_map(|event| match event {
            Event::DamageNotify(notice) => Some(notice.area),
            _ => None,
        });
        // The server begins by reporting the whole window, which no one has drawn.
        areas.skip(1).map(|area| f64::from(area.width) * f64::from(area.height)).sum()
    }
}
