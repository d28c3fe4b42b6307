//! One finding, in words and as events.

use std::fmt;
use std::sync::Arc;

use flipbook_trace::{Event, HazardKind, Object, PresentId, StackFrame, WaitCall, call_site};

use super::write_origin;

/// A finding whose objects and frames have been named. It prints as the user is to read it.
#[derive(Clone)]
pub struct Report {
    pub kind: HazardKind,
    pub vuid: Option<&'static str>,
    pub message: String,
    pub stack: Arc<[StackFrame]>,
    pub(super) advice: &'static str,
    pub(super) object: Option<Object>,
    pub(super) present: Option<PresentId>,
    pub(super) call: Option<WaitCall>,
    pub(super) labels: Vec<String>,
    /// The stacks of the other threads that wait in a hang.
    pub(super) others: Vec<Vec<StackFrame>>,
}

impl Report {
    /// Whether the two break the same rule at the same call site.
    pub fn has_cause_of(&self, other: &Self) -> bool {
        (self.kind, self.vuid, call_site(&self.stack))
            == (other.kind, other.vuid, call_site(&other.stack))
    }

    /// What a trace has for it.
    pub fn events(&self) -> impl Iterator<Item = Event> {
        let Self { kind, object, present, .. } = *self;
        let (message, advice) = (self.message.clone(), self.advice.to_owned());
        let (vuid, labels) = (self.vuid.map(Into::into), self.labels.clone());
        let others = self.others.iter().cloned();
        [Event::Hazard { kind, object, message, advice, present }]
            .into_iter()
            .chain(self.call.map(|call| Event::HazardCall { call }))
            .chain([Event::Origin { vuid, labels, stack: self.stack.to_vec() }])
            .chain(others.map(|stack| Event::Origin { vuid: None, labels: Vec::new(), stack }))
    }

    /// The event which says that it has happened `count` times.
    pub fn count_event(&self, count: u64) -> Event {
        Event::HazardCount { kind: self.kind, object: self.object, count }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = self.message.replace('\n', "\n  ");
        let mut text = format!("{}: {message}\n  {}", self.kind, self.advice);
        write_origin(&mut text, self.vuid, &self.labels, &self.stack);
        for frames in &self.others {
            text += "\n  Another thread waits too:";
            write_origin(&mut text, None, &[], frames);
        }
        f.write_str(&text)
    }
}
