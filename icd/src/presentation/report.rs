//! Telling the user about hazards: on standard error, in the trace and through messengers.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use ash::vk;
use ash::vk::DebugUtilsMessageSeverityFlagsEXT as Severity;
use flipbook_hazard::{Finding, Names, advice};
use flipbook_presenter::Presenter;
use flipbook_sync::lock;
use flipbook_trace::{Event, HazardKind, Object};

use crate::log;
use crate::presentation::debug::{Message, Messenger, Messengers, ObjectInfo};

/// One instance's hazards, and the names of its objects.
pub struct Reporter {
    pub messengers: Messengers,
    presenter: Arc<Presenter>,
    handles: Mutex<BTreeMap<Object, (vk::ObjectType, u64)>>,
    names: Mutex<Names>,
    counts: Mutex<BTreeMap<(HazardKind, Option<Object>), Count>>,
}

struct Count {
    times: u64,
    /// The object in words, kept since it may be gone by the end.
    subject: Option<String>,
}

impl Reporter {
    pub fn new(presenter: Arc<Presenter>, messengers: Messengers) -> Self {
        let (handles, names, counts) = Default::default();
        Self { messengers, presenter, handles, names, counts }
    }

    /// Notes an object's handle, for messengers.
    pub fn register<H: vk::Handle>(&self, object: Object, handle: H) {
        lock(&self.handles).insert(object, (H::TYPE, handle.as_raw()));
    }

    /// The object has been destroyed.
    pub fn forget(&self, object: Object) {
        lock(&self.handles).remove(&object);
        self.names().set(object, "");
    }

    /// `vkSetDebugUtilsObjectNameEXT`. An empty name takes the old one away.
    pub fn set_name(&self, object: Object, name: &str) {
        self.names().set(object, name);
        self.presenter.trace(|| Event::Name { object, name: name.to_owned() });
    }

    /// The names that the application has given to objects.
    pub fn names(&self) -> MutexGuard<'_, Names> {
        lock(&self.names)
    }

    fn object_info(&self, object: Object) -> Option<ObjectInfo> {
        let (kind, handle) = *lock(&self.handles).get(&object)?;
        Some(ObjectInfo { kind, handle, name: self.names().get(object).map(str::to_owned) })
    }

    /// Counts a finding, and reports it if it is the first of its kind on its object.
    pub fn report(&self, finding: &Finding) {
        let &Finding { kind, object, present, .. } = finding;
        let mut counts = lock(&self.counts);
        let count = counts.entry((kind, object)).or_insert_with(|| Count {
            times: 0,
            subject: object.map(|object| self.names().describe(object)),
        });
        count.times += 1;
        if count.times > 1 {
            return;
        }
        drop(counts);

        let (message, advice) = (finding.message(&self.names()), advice(kind));
        let text = format!("{kind}: {}\n  {advice}", message.replace('\n', "\n  "));
        log!(Error, "{text}");
        let advice = advice.to_owned();
        self.presenter.trace(|| Event::Hazard { kind, object, message, advice, present });
        let info = object.and_then(|object| self.object_info(object));
        let message = Message {
            severity: Severity::ERROR,
            id: kind.name(),
            text: &text,
            object: info.as_ref(),
        };
        self.messengers.for_each(|messenger| messenger.send(&message));
    }

    fn summary(&self) -> Option<String> {
        let counts = lock(&self.counts);
        let lines = counts.iter().map(|((kind, _), Count { times, subject })| {
            let subject = subject.as_ref().map_or(String::new(), |it| format!(" on {it}"));
            format!("\n  {kind}{subject}: {times} {}", if *times == 1 { "time" } else { "times" })
        });
        (!counts.is_empty()).then(|| format!("hazards in all:{}", lines.collect::<String>()))
    }

    /// Sends a messenger the counts so far. One that is being destroyed would miss them otherwise.
    pub fn send_counts(&self, messenger: &Messenger) {
        if let Some(text) = self.summary() {
            let (severity, id) = (Severity::INFO, "hazard-count");
            messenger.send(&Message { severity, id, text: &text, object: None });
        }
    }

    /// Reports how often each hazard has happened, once.
    pub fn report_counts(&self) {
        let Some(text) = self.summary() else { return };
        log!(Error, "{text}");
        self.messengers.for_each(|messenger| self.send_counts(messenger));
        for ((kind, object), count) in std::mem::take(&mut *lock(&self.counts)) {
            self.presenter.trace(|| Event::HazardCount { kind, object, count: count.times });
        }
    }
}
