//! Telling the user about hazards: on standard error, in the trace and through messengers.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use ash::vk;
use ash::vk::DebugUtilsMessageSeverityFlagsEXT as Severity;
use flipbook_presenter::Presenter;
use flipbook_sync::lock;
use flipbook_trace::{Event, HazardKind, Object, PresentId};

use crate::log;
use crate::presentation::debug::{Label, Message, Messenger, Messengers};

/// One occurrence of a hazard.
pub struct Hazard {
    pub kind: HazardKind,
    /// The object that it is counted against.
    pub object: Option<Object>,
    /// The present that it has to do with.
    pub present: Option<PresentId>,
}

impl Hazard {
    pub fn new(kind: HazardKind, object: Object) -> Self {
        Self { kind, object: Some(object), present: None }
    }

    pub fn of_present(self, present: PresentId) -> Self {
        Self { present: Some(present), ..self }
    }
}

const fn advice(kind: HazardKind) -> &'static str {
    use HazardKind::*;
    match kind {
        PresentSemaphoreReuse => {
            "Keep one semaphore per swapchain image, or wait for that present's fence first."
        }
        PresentSemaphoreDestroyed => {
            "Wait for that present's fence, or for its queue to be idle, before destroying it."
        }
        SemaphoreSignalledTwice => {
            "Wait on it between signals. An acquire that returns SUBOPTIMAL has signalled it too."
        }
        SemaphoreNeverSignalled => {
            "Submit the signal first. A failed acquire signals nothing, and a rejected present \
             still consumes its semaphores."
        }
        SwapchainDestroyedEarly => {
            "Wait for its presents' fences, or for the queues to be idle, before destroying it."
        }
        SurfaceDestroyedEarly => "Destroy every swapchain of a surface before the surface.",
        PresentFenceInUse => "Wait for the fence first. A rejected present signals its fence too.",
        WriteBeforeAcquire => {
            "Make the submission wait on the acquire's semaphore, or wait for its fence first."
        }
        WriteAfterPresent => "Use an image only between acquiring and presenting it.",
        PresentBeforeRender => {
            "Signal a semaphore in that submission, and make the present wait on it."
        }
        ImageNotAcquired => "Pass each acquired index to one present or one release.",
        WrongLayout => "Transition the image to PRESENT_SRC_KHR before presenting it.",
        TooManyAcquired => "Create more images, present one first, or give the acquire a timeout.",
        PresentIdOrder => "Give each present of a swapchain a higher id than the last, or 0.",
        ZeroExtent => "While the surface's extent is 0x0, keep the old swapchain and do not draw.",
        InvalidHandle => "Look for a use after the object was destroyed, or on another device.",
        Hang => "Give the wait a timeout, or wait only for what has been submitted and can finish.",
    }
}

/// One instance's hazards, and the names of its objects.
pub struct Reporter {
    pub messengers: Messengers,
    presenter: Arc<Presenter>,
    labels: Mutex<BTreeMap<Object, Label>>,
    counts: Mutex<BTreeMap<(HazardKind, Option<Object>), Count>>,
}

struct Count {
    times: u64,
    /// The object in words, kept since it may be gone by the end.
    subject: Option<String>,
}

impl Reporter {
    pub fn new(presenter: Arc<Presenter>, messengers: Messengers) -> Self {
        Self { messengers, presenter, labels: Mutex::default(), counts: Mutex::default() }
    }

    /// Notes an object's handle, for messengers.
    pub fn introduce<H: vk::Handle>(&self, object: Object, handle: H) {
        let label = Label { kind: H::TYPE, handle: handle.as_raw(), name: None };
        lock(&self.labels).entry(object).or_insert(label);
    }

    /// The object has been destroyed.
    pub fn forget(&self, object: Object) {
        lock(&self.labels).remove(&object);
    }

    /// `vkSetDebugUtilsObjectNameEXT`. An empty name takes the old one away.
    pub fn set_name(&self, object: Object, name: &str) {
        if let Some(label) = lock(&self.labels).get_mut(&object) {
            label.name = (!name.is_empty()).then(|| name.to_owned());
        }
        self.presenter.trace(|| Event::Name { object, name: name.to_owned() });
    }

    /// An object in words. Its name is quoted and escaped, so it cannot pass for our own text.
    pub fn describe(&self, object: Object) -> String {
        let name = lock(&self.labels).get(&object).and_then(|label| label.name.clone());
        match (object, name) {
            (Object::Image(swapchain, index), name) => {
                let name = name.map_or_else(|| index.to_string(), |name| format!("{name:?}"));
                format!("image {name} of {}", self.describe(Object::Swapchain(swapchain)))
            }
            (_, None) => object.to_string(),
            (_, Some(name)) => {
                let numbered = object.to_string();
                format!("{} {name:?}", numbered.trim_end_matches(|c: char| !c.is_alphabetic()))
            }
        }
    }

    /// Counts a hazard, and reports it if it is the first of its kind on its object.
    pub fn report(&self, hazard: Hazard, message: impl FnOnce() -> String) {
        let Hazard { kind, object, present } = hazard;
        let mut counts = lock(&self.counts);
        let count = counts.entry((kind, object)).or_insert_with(|| Count {
            times: 0,
            subject: object.map(|object| self.describe(object)),
        });
        count.times += 1;
        if count.times > 1 {
            return;
        }
        drop(counts);

        let (message, advice) = (message(), advice(kind));
        let text = format!("{kind}: {}\n  {advice}", message.replace('\n', "\n  "));
        log!(Error, "{text}");
        let advice = advice.to_owned();
        self.presenter.trace(|| Event::Hazard { kind, object, message, advice, present });
        let label = object.and_then(|object| lock(&self.labels).get(&object).cloned());
        let message = Message {
            severity: Severity::ERROR,
            id: kind.name(),
            text: &text,
            object: label.as_ref(),
        };
        self.messengers.for_each(|messenger| messenger.tell(&message));
    }

    fn summary(&self) -> Option<String> {
        let counts = lock(&self.counts);
        let lines = counts.iter().map(|((kind, _), Count { times, subject })| {
            let subject = subject.as_ref().map_or(String::new(), |it| format!(" on {it}"));
            format!("\n  {kind}{subject}: {times} {}", if *times == 1 { "time" } else { "times" })
        });
        (!counts.is_empty()).then(|| format!("hazards in all:{}", lines.collect::<String>()))
    }

    /// Gives a messenger that is going the counts so far, since it will miss any later ones.
    pub fn take_leave_of(&self, messenger: &Messenger) {
        if let Some(text) = self.summary() {
            let (severity, id) = (Severity::INFO, "hazard-count");
            messenger.tell(&Message { severity, id, text: &text, object: None });
        }
    }

    /// Reports how often each hazard has happened, once.
    pub fn report_counts(&self) {
        let Some(text) = self.summary() else { return };
        log!(Error, "{text}");
        self.messengers.for_each(|messenger| self.take_leave_of(messenger));
        for ((kind, object), count) in std::mem::take(&mut *lock(&self.counts)) {
            self.presenter.trace(|| Event::HazardCount { kind, object, count: count.times });
        }
    }
}
