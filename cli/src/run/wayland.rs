//! `--wayland`: a compositor that only the program under test uses.

use std::path::Path;
use std::process::Command;

use anyhow::Context;
use flipbook_compositor::Compositor;
use flipbook_judge::{Evidence, Fault};

/// Starts a compositor in a run's temporary `folder`, and makes `command` open its windows there.
pub fn start(command: &mut Command, folder: &Path) -> anyhow::Result<Compositor> {
    let folder = std::path::absolute(folder)?;
    let socket = folder.join("wayland");
    let compositor = Compositor::start(&socket).with_context(|| {
        format!("--wayland cannot listen at {}; check TMPDIR", socket.display())
    })?;
    command.env("WAYLAND_DISPLAY", socket).env("XDG_SESSION_TYPE", "wayland");
    // Some toolkits prefer X11 where they find it.
    command.env_remove("DISPLAY").env_remove("WAYLAND_SOCKET");
    // Clients keep their buffers there, and some do not start without it.
    if std::env::var_os("XDG_RUNTIME_DIR").is_none_or(|it| !Path::new(&it).is_dir()) {
        command.env("XDG_RUNTIME_DIR", folder);
    }
    Ok(compositor)
}

/// Adds what the compositor knows of a run that is over.
pub fn add_evidence(compositor: &Compositor, evidence: &mut Evidence) {
    evidence.protocol_error = compositor.protocol_error().map(ToString::to_string);
    if let Some(reason) = compositor.failure() {
        evidence.fault = Some(Fault::Compositor(reason.to_owned()));
    }
}
