//! Telling the `flipbook` command of a program that may never get as far as an instance.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use flipbook_channel::Link;

use crate::presentation::settings::Settings;

/// Says, the first time in a process, that the driver has been asked for its extensions.
///
/// The loader refuses an instance for one that is not listed, and does not call the driver again.
pub fn announce_listing(settings: &Settings) {
    static ANNOUNCED: AtomicBool = AtomicBool::new(false);
    // A command that cannot be reached is reported by the creation of the instance.
    if let Some(socket) = &settings.channel
        && !ANNOUNCED.swap(true, Relaxed)
        && let Ok((mut link, _)) = Link::connect(socket)
    {
        let _ = link.send_listing(settings.scenario.habits.hidden_extensions.clone());
        link.close();
    }
}
