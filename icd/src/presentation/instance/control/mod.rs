//! A unit test, and the instances that it owns.
//!
//! A library such as wgpu creates its instance itself, so a test cannot pass anything along. It
//! owns the instances that are created on its threads instead. Tests are known by numbers that are
//! never used twice, so a stale one is an error.

mod display;
mod history;
mod search;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use flipbook_presenter::Presenter;
use flipbook_presenter::engine::Hold;
use flipbook_presenter::scenario::Scenario;
use flipbook_process::{PerProcess, Thread};
use flipbook_sync::{ClockKind, EventSink, Runtime, Time, Tracer, lock};
use flipbook_trace::{Event, HazardKind, Header, Signaller};

pub use history::{FrameRecord, SwapchainRecord};
pub use search::{next_trial, start_search};

use super::recorder::{self, Recorder};
use crate::log;
use crate::presentation::report::Report;
use history::History;

/// Why a test's call failed.
#[derive(Debug, PartialEq)]
pub enum ControlError {
    BadArgument(String),
    BadState(String),
    /// The test has failed. A search gives the scenario that replays it.
    Failed {
        report: String,
        scenario: Option<String>,
    },
}

pub type Result<T = (), E = ControlError> = std::result::Result<T, E>;

pub fn bad_argument(cause: impl ToString) -> ControlError {
    ControlError::BadArgument(cause.to_string())
}

fn bad_state(cause: impl ToString) -> ControlError {
    ControlError::BadState(cause.to_string())
}

/// What a test chooses for its instances, in place of the environment.
#[derive(Clone)]
pub struct Setup {
    pub scenario: Scenario,
    pub seed: Option<u64>,
    pub clock: ClockKind,
    pub hang_timeout: Option<Duration>,
    pub claim_conformance: bool,
}

static RUNNING: PerProcess<Mutex<BTreeMap<u64, Arc<Test>>>> = PerProcess::new();

thread_local! {
    /// The tests that this thread has started or been attached to, oldest first.
    static ATTACHED: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
    static THIS_THREAD: Option<Thread> = Thread::current();
}

/// A number for a test, a hold or a search.
fn new_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// One test.
pub struct Test {
    pub number: u64,
    pub setup: Setup,
    /// It is taken after every other lock, so nothing calls a presenter under it.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    has_ended: bool,
    instances: Vec<OwnedInstance>,
    /// How its instances have introduced themselves to the `flipbook` command, if they have.
    header: Option<Header>,
    findings: Vec<Report>,
    holds: BTreeMap<u64, (Weak<Presenter>, Hold)>,
    /// The threads that have made its calls or its instances'.
    threads: BTreeSet<Thread>,
    /// How many calls those have made.
    calls: u64,
    /// Whether a call has failed because there was no instance.
    knows_of_no_instance: bool,
}

/// What a test keeps of an instance, which may have been destroyed.
struct OwnedInstance {
    presenter: Weak<Presenter>,
    created: Time,
    history: History,
}

impl State {
    fn note_call(&mut self) {
        self.calls += 1;
        self.threads.extend(THIS_THREAD.with(|thread| *thread));
    }

    /// The instance that the test's calls are about. A library may create others only to probe.
    fn instance(&mut self) -> Result<&OwnedInstance> {
        self.knows_of_no_instance |= self.instances.is_empty();
        let rank = |it: &&OwnedInstance| (it.history.has_had_surface, !it.history.has_ended);
        self.instances.iter().max_by_key(rank).ok_or_else(|| bad_state(NO_INSTANCE))
    }
}

const NO_INSTANCE: &str = "the test has no instance: create one after the test starts, on the \
                           thread that started it or on one that is attached to it";

impl Test {
    /// Starts a test on the calling thread.
    pub fn start(setup: Setup) -> Arc<Self> {
        let test = Arc::new(Self { number: new_number(), setup, state: Mutex::default() });
        lock(RUNNING.get()).insert(test.number, Arc::clone(&test));
        test.attach();
        test
    }

    /// The running test with this number, for one of its own calls.
    pub fn find(number: u64) -> Result<Arc<Self>> {
        let test = lock(RUNNING.get()).get(&number).cloned();
        let test = test.ok_or_else(|| bad_state("the test has ended, or was never started"))?;
        lock(&test.state).note_call();
        Ok(test)
    }

    /// The test that owns an instance which the calling thread creates.
    pub fn of_this_thread() -> Option<Arc<Self>> {
        let running = lock(RUNNING.existing()?);
        let newest = |attached: &RefCell<Vec<u64>>| {
            attached.borrow().iter().rev().find_map(|number| running.get(number)).cloned()
        };
        ATTACHED.try_with(newest).ok()?
    }

    /// Makes it own the instances that the calling thread creates.
    pub fn attach(&self) {
        let running = lock(RUNNING.get());
        ATTACHED.with_borrow_mut(|attached| {
            attached.retain(|number| *number != self.number && running.contains_key(number));
            attached.push(self.number);
        });
    }

    pub fn is_running(&self) -> bool {
        !lock(&self.state).has_ended
    }

    /// Adds an instance, and makes its presenter. Its events go to `recorder` too.
    pub(super) fn add_instance(
        self: &Arc<Self>,
        runtime: Runtime,
        mut recorder: Option<Recorder>,
    ) -> Arc<Presenter> {
        let created = runtime.now();
        lock(&self.state).header = recorder.as_ref().map(|it| it.header().clone());
        let index = {
            let instances = &mut lock(&self.state).instances;
            let (presenter, history) = Default::default();
            instances.push(OwnedInstance { presenter, created, history });
            instances.len() - 1
        };
        let test = Arc::clone(self);
        let sink = move |t, event: &Event| {
            test.record(index, t, event);
            recorder.iter_mut().for_each(|recorder| recorder.record(t, event));
        };
        let tracer = Tracer::with_sink(sink, created);
        let presenter = Presenter::new(runtime, tracer, self.setup.scenario.clone());
        presenter.keep_stills();
        lock(&self.state).instances[index].presenter = Arc::downgrade(&presenter);
        presenter
    }

    fn record(&self, instance: usize, t: u64, event: &Event) {
        use Event::{Acquire, Device, Present, Release, Signal, Submit, Swapchain};

        let mut state = lock(&self.state);
        // The thread that makes one of these calls also records it.
        if let Device
        | Swapchain { .. }
        | Acquire { .. }
        | Release { .. }
        | Submit { .. }
        | Signal { by: Signaller::Host, .. }
        | Present { .. } = event
        {
            state.note_call();
        }
        if !state.has_ended {
            state.instances[instance].history.record(t, event);
        }
    }

    /// A number that changes with each of its calls, and with no other test's.
    pub fn activity(&self) -> u64 {
        lock(&self.state).calls
    }

    /// The threads that are known to work for it.
    pub fn threads(&self) -> Vec<Thread> {
        lock(&self.state).threads.iter().copied().collect()
    }

    pub fn add_finding(&self, report: Report) {
        lock(&self.state).findings.push(report);
    }

    /// The findings since this was last called. Having had no instance is no proof of having none.
    pub fn take_findings(&self) -> Result<Vec<Report>> {
        let mut state = lock(&self.state);
        state.instance()?;
        Ok(std::mem::take(&mut state.findings))
    }

    /// Ends it, and lets its instances run freely. Gives the findings that fail it.
    fn finish(&self) -> Vec<Report> {
        lock(RUNNING.get()).remove(&self.number);
        let (holds, presenters, mut findings) = {
            let mut state = lock(&self.state);
            state.has_ended = true;
            let presenters: Vec<_> =
                state.instances.iter().map(|it| it.presenter.clone()).collect();
            (std::mem::take(&mut state.holds), presenters, std::mem::take(&mut state.findings))
        };
        for (presenter, hold) in holds.into_values() {
            presenter.upgrade().inspect(|presenter| presenter.end_hold(hold));
        }
        presenters.iter().filter_map(Weak::upgrade).for_each(|it| it.runtime().set_stopped(false));
        findings.retain(|report| !report.kind.is_warning());
        findings
    }

    /// Ends it. Findings that were not taken fail it, and the `flipbook` command's run too.
    pub fn end(&self) -> Result {
        let findings = self.finish();
        let state = lock(&self.state);
        if state.instances.is_empty() && !state.knows_of_no_instance {
            log!(Error, "a test has ended that checked nothing, since {NO_INSTANCE}");
        }
        drop(state);
        if findings.is_empty() {
            return Ok(());
        }
        let distinct = distinct(&findings);
        // The command would end the process for a hang, and every other test with it.
        let sent = distinct.iter().filter(|(report, _)| report.kind != HazardKind::Hang);
        let events = sent.flat_map(|&(it, times)| it.events().chain([it.count_event(times)]));
        let header = lock(&self.state).header.clone();
        header.inspect(|header| recorder::send_to_command(header, events.collect()));
        let report = format!("the test has findings that it did not take:\n\n{}", list(&findings));
        Err(ControlError::Failed { report, scenario: None })
    }
}

/// Ends the tests that the process exits in the middle of.
pub(super) fn end_all() {
    let running = RUNNING.existing().map(|running| lock(running).clone());
    for test in running.into_iter().flat_map(BTreeMap::into_values) {
        if let Err(ControlError::Failed { report, .. }) = test.end() {
            log!(Error, "{report}");
        }
    }
}

/// The first of `findings` for each rule and call site, and how many there are of it.
fn distinct(findings: &[Report]) -> Vec<(&Report, u64)> {
    let mut distinct: Vec<(&Report, u64)> = Vec::new();
    for report in findings {
        match distinct.iter_mut().find(|(first, _)| first.has_cause_of(report)) {
            Some((_, times)) => *times += 1,
            None => distinct.push((report, 1)),
        }
    }
    distinct
}

/// The reports of `findings`, each once.
fn list(findings: &[Report]) -> String {
    let paragraphs = distinct(findings).into_iter().map(|(report, times)| match times {
        1 => report.to_string(),
        _ => format!("{report}\n  ({times} times)"),
    });
    paragraphs.collect::<Vec<_>>().join("\n\n")
}
