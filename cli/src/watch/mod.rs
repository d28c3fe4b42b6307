//! `--watch`: a live window for each surface of the program.
//!
//! The windows belong to this process, because winit replaces Xlib's error handler and can start
//! only once, which a driver must not do to its host. The driver sends pictures over a socket.

mod feed;
mod view;

use std::collections::HashMap;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::process::Command;
use std::{panic, thread};

use anyhow::Context;
use flipbook_presenter::window::watch;
use tempfile::TempDir;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop, EventLoopProxy};
use winit::window::WindowId;

use self::feed::{Feed, FeedId};
use self::view::View;
use crate::output::{scratch_folder, tell};

/// A connection to the display, and the socket that the driver will send frames to.
pub struct Viewer {
    event_loop: EventLoop<Message>,
    listener: UnixListener,
    folder: TempDir,
    title: String,
}

/// What other threads tell the event loop.
enum Message {
    /// The feed has a picture that has not been taken.
    Picture(Feed),
    /// The feed's surface was destroyed.
    Ended(FeedId),
    /// The program is over.
    Finished,
}

impl Viewer {
    /// Connects to the display. Call it on the main thread, at most once.
    pub fn new(title: &str) -> anyhow::Result<Self> {
        let event_loop = EventLoop::with_user_event().build().ok().context(
            "--watch cannot open a window; check that DISPLAY or WAYLAND_DISPLAY names a display",
        )?;
        let folder = scratch_folder()?;
        let listener = UnixListener::bind(socket_in(&folder))
            .context("--watch cannot make its socket in the temporary folder; check TMPDIR")?;
        Ok(Self { event_loop, listener, folder, title: title.into() })
    }

    /// Shows the frames of `command` while `execute` runs it on another thread.
    pub fn watch<T: Send>(
        self,
        mut command: Command,
        execute: impl FnOnce(Command) -> T + Send,
    ) -> T {
        let Self { event_loop, listener, folder, title } = self;
        command.env(watch::VARIABLE, socket_in(&folder));
        feed::accept_all(listener, event_loop.create_proxy());
        let finish = FinishOnDrop(event_loop.create_proxy());
        thread::scope(|scope| {
            let worker = scope.spawn(|| {
                let _finish = finish;
                execute(command)
            });
            if let Err(error) = event_loop.run_app(&mut Windows { title, views: HashMap::new() }) {
                tell(format!(
                    "flipbook: --watch lost its display, and the program goes on: {error}"
                ));
            }
            worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        })
    }
}

fn socket_in(folder: &TempDir) -> PathBuf {
    folder.path().join("socket")
}

/// Ends the event loop however the run ends.
struct FinishOnDrop(EventLoopProxy<Message>);

impl Drop for FinishOnDrop {
    fn drop(&mut self) {
        let _ = self.0.send_event(Message::Finished);
    }
}

struct Windows {
    title: String,
    views: HashMap<FeedId, View>,
}

impl Windows {
    fn show_latest(&mut self, event_loop: &ActiveEventLoop, feed: Feed) {
        let Some(picture) = feed.take() else { return };
        if let Some(view) = self.views.get_mut(&feed.id()) {
            return view.show(picture);
        }
        match View::open(event_loop, &self.title, feed.clone(), picture) {
            Ok(view) => drop(self.views.insert(feed.id(), view)),
            Err(error) => {
                tell(format!("flipbook: --watch cannot open a window: {error}"));
                feed.close();
            }
        }
    }
}

impl ApplicationHandler<Message> for Windows {
    /// Windows open when their first picture comes, which gives their size.
    fn resumed(&mut self, _: &ActiveEventLoop) {}

    fn user_event(&mut self, event_loop: &ActiveEventLoop, message: Message) {
        match message {
            Message::Picture(feed) => self.show_latest(event_loop, feed),
            Message::Ended(id) => drop(self.views.remove(&id)),
            Message::Finished => event_loop.exit(),
        }
    }

    fn window_event(&mut self, _: &ActiveEventLoop, window: WindowId, event: WindowEvent) {
        self.views.retain(|_, view| view.id() != window || view.handle(&event));
    }
}
