//! Where an instance's events go: to its trace, to the `flipbook` command, or to both.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Once};

use flipbook_channel::{Introduction, Link, Requests};
use flipbook_sync::EventSink;
use flipbook_trace::{Event, Header, Writer};

use super::control::Test;
use super::exit;
use crate::error::Result;
use crate::log;
use crate::presentation::settings::{Settings, refusal};

/// How many forks lie between this process and the one that loaded the driver.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// A number that differs between a process and its forked child, and costs no system call.
fn forks() -> u32 {
    extern "C" fn count() {
        FORKS.fetch_add(1, Relaxed);
    }
    static COUNTING: Once = Once::new();
    // SAFETY: the handler only adds to an atomic, and the driver is never unloaded.
    COUNTING.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(count)) });
    FORKS.load(Relaxed)
}

/// What the settings ask to be done with the events.
struct Destinations {
    header: Header,
    trace: Option<PathBuf>,
    channel: Option<PathBuf>,
    capture: Option<String>,
}

/// What the `flipbook` command has given an instance.
pub struct Supervision {
    pub requests: Requests,
    /// Whether it ends a program that has stalled.
    pub watches_for_stalls: bool,
}

/// One instance's trace and link.
pub struct Recorder {
    destinations: Destinations,
    /// The [`forks`] of the process that opened them. A child must leave its parent's alone.
    opened_in: u32,
    trace: Option<Writer>,
    link: Option<Link>,
    number: u32,
    /// Whether the latest acquire, present or creation failed.
    has_failed_call: bool,
    /// The unit test that gets the instance's findings in place of the command.
    test: Option<Arc<Test>>,
}

impl Recorder {
    /// Opens what `settings` ask for. Gives no recorder if that is nothing.
    pub fn open(settings: &Settings) -> Result<(Option<Self>, Option<Supervision>)> {
        if settings.trace.is_none() && settings.channel.is_none() {
            return Ok((None, None));
        }
        let capture = settings.capture.as_deref().and_then(|it| std::path::absolute(it).ok());
        let destinations = Destinations {
            header: Header::new(settings.clock, &settings.scenario.description, settings.seed),
            trace: settings.trace.clone(),
            channel: settings.channel.clone(),
            capture: capture.and_then(|folder| folder.into_os_string().into_string().ok()),
        };
        let mut recorder = Self {
            destinations,
            opened_in: 0,
            trace: None,
            link: None,
            number: 0,
            has_failed_call: false,
            test: settings.test.clone(),
        };
        let supervision = recorder.open_destinations()?;
        Ok((Some(recorder), supervision))
    }

    /// The instance's place among those of its run, which its captured frames are named for.
    pub fn number(&self) -> u32 {
        self.number
    }

    pub fn header(&self) -> &Header {
        &self.destinations.header
    }

    fn is_for_command(&self, event: &Event) -> bool {
        let Some(test) = &self.test else { return true };
        match event {
            Event::Hazard { .. } | Event::HazardCall { .. } | Event::Origin { .. } => {
                !test.is_running()
            }
            Event::HazardCount { .. } => false,
            _ => true,
        }
    }

    fn open_destinations(&mut self) -> Result<Option<Supervision>> {
        (self.opened_in, self.trace, self.link) = (forks(), None, None);
        if let Some(path) = &self.destinations.trace {
            let trace = Writer::create(path, &self.destinations.header).map_err(|error| {
                refusal(format_args!("cannot create the trace {path:?}: {error}"))
            })?;
            self.number = self.trace.insert(trace).number();
        }
        let Some(socket) = self.destinations.channel.clone() else { return Ok(None) };
        self.connect(&socket).map(Some).map_err(|error| {
            let variable = flipbook_channel::VARIABLE;
            refusal(format_args!(
                "cannot reach the flipbook command at {socket:?} ({variable}): {error}"
            ))
        })
    }

    fn connect(&mut self, socket: &Path) -> io::Result<Supervision> {
        let (mut link, requests) = Link::connect(socket)?;
        if self.trace.is_none() {
            self.number = link.take_number();
        }
        let Destinations { header, capture, .. } = &self.destinations;
        link.introduce(introduction(header, self.number, capture.clone()))?;
        exit::note_channel(socket);
        Ok(Supervision {
            requests,
            watches_for_stalls: self.link.insert(link).watches_for_stalls(),
        })
    }
}

fn introduction(header: &Header, number: u32, capture: Option<String>) -> Introduction {
    let command_line = std::env::args_os().map(OsString::into_encoded_bytes).collect();
    Introduction { header: header.clone(), number, capture, command_line }
}

/// Sends the command, if there is one, `events` that have outlived their instance.
pub fn send_to_command(header: &Header, events: Vec<Event>) {
    let socket = exit::channel().filter(|_| !events.is_empty());
    let Some(Ok((mut link, _))) = socket.as_deref().map(Link::connect) else { return };
    let number = link.take_number();
    if link.introduce(introduction(header, number, None)).is_ok() {
        _ = events.iter().chain([&Event::End]).all(|event| link.send(0, event).is_ok());
    }
    link.close();
}

impl EventSink for Recorder {
    fn record(&mut self, t: u64, event: &Event) {
        // A child that goes on with its parent's instance, as a daemon does, counts as a new one.
        if self.opened_in != FORKS.load(Relaxed)
            && let Err(error) = self.open_destinations()
        {
            log!(Error, "{error}");
        }
        if let Some(Err(error)) = self.trace.as_mut().map(|trace| trace.write(t, event)) {
            log!(Error, "cannot write the trace, so it ends here: {error}");
        }
        if self.is_for_command(event) {
            // The command has no more use for events once the run is over.
            self.link.take_if(|link| link.send(t, event).is_err());
        }
        // The thread that makes one of these calls also records it.
        if let Event::Acquire { result, .. }
        | Event::Present { result, .. }
        | Event::Swapchain { result, .. } = *event
            && self.link.is_some()
            && (std::mem::replace(&mut self.has_failed_call, result.is_error())
                || result.is_error())
        {
            exit::note_call(result.is_error());
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if let Some(link) = self.link.as_ref().filter(|_| self.opened_in == forks()) {
            link.close();
        }
    }
}
