//! The pictures of one surface, read as fast as they come so that the program never waits.

use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use flipbook_presenter::window::watch::Picture;
use winit::event_loop::EventLoopProxy;

use super::Message;

/// Feeds are numbered as they connect.
pub type FeedId = usize;

/// One surface's connection, and its newest picture.
#[derive(Clone)]
pub struct Feed(Arc<Shared>);

struct Shared {
    id: FeedId,
    stream: UnixStream,
    latest: Mutex<Latest>,
}

enum Latest {
    Taken,
    Waiting(Picture),
    Closed,
}

/// Starts a thread that accepts surfaces for as long as the process lives, and one for each.
pub fn accept_all(listener: UnixListener, event_loop: EventLoopProxy<Message>) {
    thread::spawn(move || {
        for (id, stream) in listener.incoming().map_while(Result::ok).enumerate() {
            let feed = Feed(Arc::new(Shared { id, stream, latest: Mutex::new(Latest::Taken) }));
            let event_loop = event_loop.clone();
            thread::spawn(move || feed.read_all(&event_loop));
        }
    });
}

impl Feed {
    pub fn id(&self) -> FeedId {
        self.0.id
    }

    /// The newest picture, unless it has been taken or the feed is closed.
    pub fn take(&self) -> Option<Picture> {
        let mut latest = self.latest();
        match std::mem::replace(&mut *latest, Latest::Taken) {
            Latest::Waiting(picture) => return Some(picture),
            other => *latest = other,
        }
        None
    }

    /// Hangs up, after which the driver spends nothing more on this feed.
    pub fn close(&self) {
        *self.latest() = Latest::Closed;
        let _ = self.0.stream.shutdown(Shutdown::Both);
    }

    fn read_all(&self, event_loop: &EventLoopProxy<Message>) {
        while let Ok(picture) = Picture::read(&self.0.stream) {
            let mut latest = self.latest();
            match *latest {
                Latest::Closed => break,
                Latest::Taken => drop(event_loop.send_event(Message::Picture(self.clone()))),
                Latest::Waiting(_) => {}
            }
            *latest = Latest::Waiting(picture);
        }
        let _ = event_loop.send_event(Message::Ended(self.id()));
    }

    fn latest(&self) -> MutexGuard<'_, Latest> {
        self.0.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
