//! The driver's end of the channel.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use flipbook_trace::Event;

use crate::memory::{LinkMemory, RunMemory, Shared};
use crate::ring::{self, Decoder};
use crate::{Introduction, Message, Request, socket};

/// How often a driver that waits for room makes sure that the command is still there.
const CHECK_PERIOD: Duration = Duration::from_secs(1);

/// One instance's link to the command.
///
/// A forked child must not use its parent's. It may drop that, and connect again.
pub struct Link {
    socket: PathBuf,
    run: Shared<RunMemory>,
    memory: Arc<Shared<LinkMemory>>,
    /// The message that is being sent, kept for its capacity.
    bytes: Vec<u8>,
}

impl Link {
    /// Connects to the command's socket, and gives the link with its source of requests.
    pub fn connect(socket: &Path) -> io::Result<(Self, Requests)> {
        let [run, link] = socket::receive_memory(&socket::connect(socket)?)?;
        let (run, memory) = (Shared::map(&run)?, Arc::new(Shared::map(&link)?));
        let requests = Requests { memory: Arc::clone(&memory) };
        Ok((Self { socket: socket.to_owned(), run, memory, bytes: Vec::new() }, requests))
    }

    /// Takes the next number among the run's instances.
    pub fn take_number(&self) -> u32 {
        self.run.instances.fetch_add(1, Relaxed)
    }

    /// Whether the command ends a program that has stalled.
    pub fn watches_for_stalls(&self) -> bool {
        self.run.watches_for_stalls.load(Relaxed) != 0
    }

    /// Says which instance the events are from. A link for a process's own events has none.
    pub fn introduce(&mut self, introduction: Introduction) -> io::Result<()> {
        self.write(&Message::Introduction(introduction))
    }

    /// Says that the driver has listed its extensions, all but the `hidden` ones.
    pub fn send_listing(&mut self, hidden: Vec<String>) -> io::Result<()> {
        self.write(&Message::Listing { hidden })
    }

    /// Sends an event that happened at `t`. The link closes after [`Event::End`].
    ///
    /// # Errors
    ///
    /// If the command has gone, or has stopped listening.
    pub fn send(&mut self, t: u64, event: &Event) -> io::Result<()> {
        self.write(&Message::Event(t, event))?;
        // The command acts on these at once. The others can wait until there are many.
        match event {
            Event::Origin { .. } | Event::FrameLimit { .. } => self.run.signal.notify(),
            Event::End => self.close(),
            _ => {}
        }
        Ok(())
    }

    /// Tells the command that there will be no more events, and ends the wait for requests.
    pub fn close(&self) {
        self.memory.close();
        self.run.signal.notify();
    }

    fn write(&mut self, message: &Message<&Event>) -> io::Result<()> {
        ring::encode(message, &mut self.bytes)?;
        let (memory, mut rest) = (&self.memory, &self.bytes[..]);
        let was_half_full = memory.events.is_half_full();
        loop {
            let seen = memory.room.count();
            if memory.is_closed() {
                return Err(ErrorKind::BrokenPipe.into());
            }
            // SAFETY: only this link writes the ring, and it is borrowed mutably.
            rest = &rest[unsafe { memory.events.write(rest) }..];
            if rest.is_empty() {
                break;
            }
            self.run.signal.notify();
            if !memory.room.wait(seen, Some(CHECK_PERIOD)) && self.command_has_gone() {
                memory.close();
            }
        }
        if !was_half_full && memory.events.is_half_full() {
            self.run.signal.notify();
        }
        Ok(())
    }

    /// A command that is killed closes no link, but its socket refuses connections from then on.
    fn command_has_gone(&self) -> bool {
        let is_gone = |kind| matches!(kind, ErrorKind::ConnectionRefused | ErrorKind::NotFound);
        socket::connect(&self.socket).is_err_and(|error| is_gone(error.kind()))
    }
}

/// What the command asks of one instance.
pub struct Requests {
    memory: Arc<Shared<LinkMemory>>,
}

impl Requests {
    /// Passes each request to `handle` as it comes, until the link is closed.
    pub fn serve(self, mut handle: impl FnMut(Request)) -> io::Result<()> {
        let mut decoder = Decoder::default();
        loop {
            let seen = self.memory.requested.count();
            if self.memory.is_closed() {
                return Ok(());
            }
            // SAFETY: a link has one `Requests`, which this call consumes.
            unsafe { decoder.read(&self.memory.requests, &mut handle)? };
            self.memory.requested.wait(seen, None);
        }
    }
}
