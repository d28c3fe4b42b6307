//! Turning faults and sanitizers' output into events, one for each thing that went wrong.

use std::ffi::{CStr, c_int};
use std::path::Path;

use flipbook_trace::{Event, Sanitizer, SanitizerOutput, StackFrame, call_site};

use crate::presentation::report::stack::{self, MOST_ADDRESSES};

/// What went wrong, with its return addresses, innermost first and padded with zeros.
pub struct Fault {
    pub kind: FaultKind,
    pub addresses: [usize; MOST_ADDRESSES],
}

pub enum FaultKind {
    Signal(c_int),
    /// UndefinedBehaviorSanitizer's name for the check that failed.
    UndefinedBehavior(&'static CStr),
}

/// What has been recorded so far, so that one fault makes one event.
#[derive(Default)]
pub struct History {
    output: SanitizerOutput,
    /// The latest report's sanitizer and call site.
    latest: Option<(Sanitizer, Option<StackFrame>)>,
}

impl History {
    pub fn events(&mut self, text: &[u8], faults: &[Fault]) -> Vec<Event> {
        let mut events = self.output.read(text);
        // That sanitizer's hook tells more than its text.
        events.retain(|event| {
            !matches!(event, Event::Sanitizer { error, .. } if error == Sanitizer::UNNAMED_CHECK)
        });
        events.extend(faults.iter().map(|fault| {
            let stack = stack::resolve(&fault.addresses);
            match fault.kind {
                FaultKind::Signal(signal) => Event::Crash { signal, stack },
                FaultKind::UndefinedBehavior(check) => {
                    let error = check.to_string_lossy().into_owned();
                    Event::Sanitizer { sanitizer: Sanitizer::Undefined, error, stack }
                }
            }
        }));
        events.retain(|event| self.is_new(event));
        events
    }

    /// Whether `event` is more than the consequence of the latest report.
    fn is_new(&mut self, event: &Event) -> bool {
        let latest = self.latest.as_ref();
        let has_latest_site = |stack: &[StackFrame]| {
            let site = latest.and_then(|(_, site)| site.as_ref());
            site.is_some_and(|site| stack.iter().any(|frame| is_same_place(frame, site)))
        };
        let follows = |sanitizer| latest.is_some_and(|latest| latest.0 == sanitizer);
        match event {
            // A sanitizer may be told to abort, and the leak check does so far from the leak.
            Event::Crash { signal: libc::SIGABRT, stack } => {
                !follows(Sanitizer::Leak) && !has_latest_site(stack)
            }
            Event::Crash { stack, .. } => !has_latest_site(stack.get(..1).unwrap_or_default()),
            // Undefined behaviour is reported first, and then goes on to fault.
            Event::Sanitizer { sanitizer, error, stack } => {
                let site = call_site(stack).cloned();
                let is_repeat = follows(Sanitizer::Undefined)
                    && (*sanitizer == Sanitizer::Address || error == "segv")
                    && has_latest_site(site.as_slice());
                self.latest = Some((*sanitizer, site));
                !is_repeat
            }
            _ => true,
        }
    }
}

/// Compares a frame of ours with a sanitizer's, which may give another path to the same file.
fn is_same_place(a: &StackFrame, b: &StackFrame) -> bool {
    match (&a.file, &b.file) {
        (Some(first), Some(second)) => {
            a.line == b.line && Path::new(first).file_name() == Path::new(second).file_name()
        }
        _ => a.module == b.module && a.function == b.function,
    }
}
