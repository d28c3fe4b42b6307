//! The trace of one instance, which any thread can add to.

use std::io;
use std::sync::Mutex;

use flipbook_trace::{Event, Writer};

use crate::{Time, lock};

/// Where events go, if anywhere.
pub struct Tracer(Option<Sink>);

struct Sink {
    origin: Time,
    writer: Mutex<Option<Writer>>,
    complain: fn(&io::Error),
}

impl Tracer {
    /// A tracer that drops every event.
    pub fn none() -> Self {
        Self(None)
    }

    /// A tracer whose times count from `origin`. If writing fails, it calls `complain` once.
    pub fn new(writer: Writer, origin: Time, complain: fn(&io::Error)) -> Self {
        Self(Some(Sink { origin, writer: Mutex::new(Some(writer)), complain }))
    }

    /// Whether events go anywhere.
    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// Records what `event` makes, which is not called if there is no trace.
    pub fn record_with(&self, event: impl FnOnce() -> (Time, Event)) {
        let Some(sink) = &self.0 else { return };
        let (time, event) = event();
        if let Some(writer) = &mut *lock(&sink.writer)
            && let Err(error) = writer.write(time.nanos_since(sink.origin), &event)
        {
            (sink.complain)(&error);
        }
    }

    /// Ends the trace and closes its file. Later events are dropped.
    pub fn finish(&self, now: Time) {
        self.record_with(|| (now, Event::End));
        if let Some(sink) = &self.0 {
            lock(&sink.writer).take();
        }
    }
}
