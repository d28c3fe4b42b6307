//! The events of one instance, which any thread can add to.

use std::io;
use std::sync::Mutex;

use flipbook_trace::{Event, Writer};

use crate::{Time, lock};

/// Something that takes an instance's events, one at a time. It is dropped after the last.
pub trait EventSink: Send {
    /// Takes an event that happened `t` nanoseconds after the instance was created.
    fn record(&mut self, t: u64, event: &Event);
}

impl<F: FnMut(u64, &Event) + Send> EventSink for F {
    fn record(&mut self, t: u64, event: &Event) {
        self(t, event);
    }
}

/// Where events go, if anywhere.
pub struct Tracer(Option<Output>);

struct Output {
    origin: Time,
    sink: Mutex<Option<Box<dyn EventSink>>>,
}

impl Tracer {
    /// A tracer that drops every event.
    pub fn none() -> Self {
        Self(None)
    }

    /// A tracer whose times count from `origin`. If writing fails, it calls `complain` once.
    pub fn new(mut writer: Writer, origin: Time, complain: fn(&io::Error)) -> Self {
        let write = move |t, event: &Event| _ = writer.write(t, event).inspect_err(complain);
        Self::with_sink(write, origin)
    }

    /// A tracer that gives its events to `sink`, with times that count from `origin`.
    pub fn with_sink(sink: impl EventSink + 'static, origin: Time) -> Self {
        Self(Some(Output { origin, sink: Mutex::new(Some(Box::new(sink))) }))
    }

    /// Whether events go anywhere.
    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// Whether events went somewhere, but the trace has been finished.
    pub fn has_finished(&self) -> bool {
        self.0.as_ref().is_some_and(|output| lock(&output.sink).is_none())
    }

    /// Records what `event` makes, which is not called if there is no trace.
    pub fn record_with(&self, event: impl FnOnce() -> (Time, Event)) {
        let Some(output) = &self.0 else { return };
        let (time, event) = event();
        if let Some(sink) = &mut *lock(&output.sink) {
            sink.record(time.nanos_since(output.origin), &event);
        }
    }

    /// Ends the trace and closes its file. Later events are dropped.
    pub fn finish(&self, now: Time) {
        let Some(output) = &self.0 else { return };
        if let Some(mut sink) = lock(&output.sink).take() {
            sink.record(now.nanos_since(output.origin), &Event::End);
        }
    }
}
