//! Telling the user about hazards: on standard error, in the trace and through messengers.

mod record;
pub mod stack;

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::sync::{Arc, Mutex, MutexGuard};

use ash::vk;
use ash::vk::DebugUtilsMessageSeverityFlagsEXT as Severity;
use flipbook_hazard::{CallStack, Finding, Names};
use flipbook_presenter::Presenter;
use flipbook_sync::lock;
use flipbook_trace::{Event, HazardKind, Object, StackFrame, call_site};

pub use record::Report;

use crate::log::{self, Level};
use crate::presentation::debug::{Message, Messenger, Messengers, ObjectInfo};
use crate::presentation::instance::control::Test;

/// How many different stacks are remembered, so that a finding which repeats is only counted.
const MOST_STACKS: usize = 4096;

/// How many occurrences of each hazard are traced. The rest are only counted.
const MOST_OCCURRENCES: u64 = 10_000;

/// Reports to `$to` that the valid-usage statement `$vuid` is broken, unless `$holds`.
macro_rules! require {
    ($to:expr, $holds:expr, $kind:ident, $vuid:expr, $($message:tt)+) => {
        if !$holds {
            let (kind, message) = (flipbook_trace::HazardKind::$kind, format!($($message)+));
            $to.report(flipbook_hazard::Finding::new(kind, None, move |_| message.clone()).breaking($vuid));
        }
    };
}
pub(crate) use require;

/// One instance's hazards, and the names of its objects.
pub struct Reporter {
    pub messengers: Messengers,
    presenter: Arc<Presenter>,
    /// The unit test that is given each finding.
    test: Option<Arc<Test>>,
    handles: Mutex<BTreeMap<Object, (vk::ObjectType, u64)>>,
    names: Mutex<Names>,
    reports: Mutex<Reports>,
    /// The findings that wait for the first swapchain, or `None` once there has been one.
    held: Mutex<Option<Vec<Finding>>>,
}

type Frames = Arc<[StackFrame]>;

/// A kind of hazard, and the valid-usage statement that it breaks.
type Rule = (HazardKind, Option<&'static str>);

#[derive(Default)]
struct Reports {
    /// In the order in which they were made.
    all: Vec<Tally>,
    by_stack: HashMap<(Rule, CallStack), (usize, Frames)>,
}

/// The findings of one rule at one call site.
struct Tally {
    rule: Rule,
    site: Option<StackFrame>,
    /// The object of the first, and that in words, since it may be gone by the end.
    object: Option<(Object, String)>,
    times: u64,
}

impl Reporter {
    pub fn new(presenter: Arc<Presenter>, messengers: Messengers, test: Option<Arc<Test>>) -> Self {
        let (handles, names, reports) = Default::default();
        Self {
            messengers,
            presenter,
            test,
            handles,
            names,
            reports,
            held: Mutex::new(Some(Vec::new())),
        }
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

    /// An object in words.
    pub fn describe(&self, object: Object) -> String {
        self.names().describe(object)
    }

    fn object_info(&self, object: Object) -> Option<ObjectInfo> {
        let (kind, handle) = *lock(&self.handles).get(&object)?;
        Some(ObjectInfo { kind, handle, name: self.names().get(object).map(str::to_owned) })
    }

    /// Counts a finding about the calling thread's call, and reports it if it is the first of its
    /// rule at that call site.
    pub fn report(&self, finding: Finding) {
        self.report_with(finding, &[]);
    }

    /// As [`report`](Self::report), but not before the instance has had a swapchain.
    pub fn report_once_presenting(&self, mut finding: Finding) {
        if let Some(held) = &mut *lock(&self.held) {
            if held.iter().all(|other| other.vuid != finding.vuid) {
                finding.stack = Some(stack::capture());
                held.push(finding);
            }
            return;
        }
        self.report(finding);
    }

    /// A swapchain has been created.
    pub fn start_presenting(&self) {
        let held = lock(&self.held).take();
        held.into_iter().flatten().for_each(|finding| self.report(finding));
    }

    /// As [`report`](Self::report), for a hang in which `other_threads` wait too.
    pub fn report_with(&self, mut finding: Finding, other_threads: &[CallStack]) {
        let stack = finding.stack.take().unwrap_or_else(stack::capture);
        // The lock also keeps each hazard's events together in the trace.
        let mut reports = lock(&self.reports);
        let (stack, index) = self.count(&mut reports, &finding, stack);
        let times = reports.all[index].times;
        let is_first = times == 1;
        let test = self.test.as_ref().filter(|test| test.is_running());
        let operations = std::mem::take(&mut finding.operations);
        let trace_occurrence = || {
            // A running test keeps its findings from the command.
            if times <= MOST_OCCURRENCES && test.is_none() {
                self.presenter
                    .trace(|| Event::HazardOccurrence { hazard: index as u32, operations });
            }
        };
        if !is_first && test.is_none() {
            return trace_occurrence();
        }
        let mut others: Vec<_> = other_threads.iter().map(|it| stack::resolve(it)).collect();
        others.sort();
        let Finding { kind, object, present, vuid, call, .. } = finding;
        let (advice, message) = (finding.advice(), finding.message(&self.names()));
        let labels = finding.labels.unwrap_or_default();
        let report =
            Report { kind, vuid, message, stack, advice, object, present, call, labels, others };
        test.inspect(|test| test.add_finding(report.clone()));
        if !is_first {
            return;
        }

        let (level, severity, prefix) = match kind.is_warning() {
            true => (Level::Warn, Severity::WARNING, "warning: "),
            false => (Level::Error, Severity::ERROR, ""),
        };
        let text = report.to_string();
        // A test may expect it, and says so itself if it does not.
        log::write(test.map_or(level, |_| Level::Info), format_args!("{prefix}{text}"));
        report.events().for_each(|event| self.presenter.trace(|| event));
        trace_occurrence();
        drop(reports);

        let info = object.and_then(|object| self.object_info(object));
        let message = Message { severity, id: kind.name(), text: &text, object: info.as_ref() };
        self.messengers.for_each(|messenger| messenger.send(&message));
    }

    /// Counts a finding. Gives the frames of its `stack`, and the index of its tally.
    fn count(&self, reports: &mut Reports, finding: &Finding, stack: CallStack) -> (Frames, usize) {
        let key @ (rule, _) = &((finding.kind, finding.vuid), stack);
        if let Some((index, frames)) = reports.by_stack.get(key) {
            reports.all[*index].times += 1;
            return (Arc::clone(frames), *index);
        }
        let frames = Frames::from(stack::resolve(&key.1));
        let site = call_site(&frames).cloned();
        let known = reports.all.iter().position(|it| it.rule == *rule && it.site == site);
        let index = known.unwrap_or_else(|| {
            let object = finding.object.map(|object| (object, self.describe(object)));
            reports.all.push(Tally { rule: *rule, site, object, times: 0 });
            reports.all.len() - 1
        });
        reports.all[index].times += 1;
        if reports.by_stack.len() >= MOST_STACKS {
            reports.by_stack.clear();
        }
        reports.by_stack.insert(key.clone(), (index, Arc::clone(&frames)));
        (frames, index)
    }

    fn summary(&self) -> Option<String> {
        let reports = lock(&self.reports);
        let hazards = reports.all.iter().filter(|report| !report.rule.0.is_warning());
        let lines = hazards.map(|Tally { rule: (kind, _), site, object, times }| {
            let subject = object.as_ref().map_or(String::new(), |it| format!(" on {}", it.1));
            let site = site.as_ref().map_or(String::new(), |site| format!(", at {site}"));
            format!(
                "\n  {kind}{subject}: {times} {}{site}",
                if *times == 1 { "time" } else { "times" }
            )
        });
        let lines: String = lines.collect();
        (!lines.is_empty()).then(|| format!("hazards in all:{lines}"))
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
        if let Some(text) = self.summary() {
            let level = if self.test.is_some() { Level::Info } else { Level::Error };
            log::write(level, format_args!("{text}"));
            self.messengers.for_each(|messenger| self.send_counts(messenger));
        }
        for Tally { rule: (kind, _), object, times, .. } in
            std::mem::take(&mut *lock(&self.reports)).all
        {
            let object = object.map(|it| it.0);
            self.presenter.trace(|| Event::HazardCount { kind, object, count: times });
        }
    }
}

/// Adds the lines that say where a report comes from.
pub fn write_origin(
    text: &mut String,
    vuid: Option<&str>,
    labels: &[String],
    frames: &[StackFrame],
) {
    // Writing to a string cannot fail.
    if let Some(vuid) = vuid {
        let _ = write!(text, "\n  {vuid}");
    }
    for (index, label) in labels.iter().enumerate() {
        let _ = write!(text, "{}{label:?}", if index == 0 { "\n  in " } else { " > " });
    }
    for frame in frames {
        let _ = write!(text, "\n  at {frame}");
    }
}
