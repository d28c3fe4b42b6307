//! All that is known of one run, gathered as it goes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use flipbook_trace::{
    Event, HazardKind, Header, Object, Outcome, Platform, PresentId, StackFrame, WaitCall,
};
use nix::libc::{SIGABRT, SIGTRAP};

use crate::activity::{Activity, Call, may_end_program};
use crate::ending::{Ending, Fault, Termination};
use crate::extensions::Extensions;
use crate::finding::Finding;
use crate::gap::Gap;
use crate::picture::Pictures;
use crate::stall::Pauses;
use crate::summary::{Summary, Tally};

/// How a run was set up, as far as that bears on its verdict.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    /// Whether it has a scenario, a platform or a seed. A program may decline to use such a device.
    pub is_varied: bool,
    /// With a seed, how many of the scenario's events are the user's. The others are the seed's.
    pub events_before_seed: Option<usize>,
    /// Whether it has a seed, and no platform to settle which extensions there are.
    pub seed_may_hide_extensions: bool,
    /// `--min-frames`.
    pub min_frames: Option<u64>,
    /// `--wayland`.
    pub has_own_compositor: bool,
    /// The frame limit, if stalls are watched for. Presents that fail can take a program past it.
    pub watched_frames: Option<u64>,
    /// What `--skip-draws` leaves out, in words.
    pub skipped_work: Option<&'static str>,
    /// Whether the run goes on after a child has hung, as a test suite should.
    pub outlives_hung_children: bool,
}

/// Where an event comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Source {
    /// A number that no other instance of the run has.
    pub instance: u32,
    pub process: i32,
}

/// A process of the program, other than the one that the command started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Child {
    pub id: i32,
    /// As it would be typed in a shell.
    pub command_line: String,
}

/// An acquire, a present or a creation that failed, and that no other has followed.
#[derive(Clone)]
pub(crate) struct FailedCall {
    pub call: Call,
    pub result: Outcome,
    pub instance: u32,
    /// What it was called on.
    pub objects: Vec<Object>,
    pub present: Option<PresentId>,
    /// The hazards that came between the last such call that succeeded and this one, as indices
    /// into the summary's.
    pub hazards: Range<usize>,
    /// Whether the program has submitted work since.
    pub went_on: bool,
    /// It is known only once the process is ending.
    pub stack: Vec<StackFrame>,
}

/// A crash or a failing exit of a process that used the driver.
pub(crate) struct Death {
    pub process: i32,
    pub how: Termination,
    pub stack: Vec<StackFrame>,
    pub after: Option<FailedCall>,
    pub after_frames: u64,
}

/// All that is known of one run.
#[derive(Default)]
pub struct Evidence {
    pub setup: Setup,
    pub summary: Summary,
    pub extensions: Extensions,
    /// The errors of the validation layer, one for each id.
    pub validation: Vec<Finding>,
    /// The error with which the compositor of `--wayland` ended a connection, in words.
    pub protocol_error: Option<String>,
    pub pictures: Pictures,
    /// How its frames differ from the stored pictures.
    pub unexpected: Option<Finding>,
    /// The id of the process that the command started.
    pub program: Option<i32>,
    /// The signal that the command was sent, and passed on to the program.
    pub signal: Option<i32>,
    /// Whether the program exited, and left processes running.
    pub left_processes: bool,
    pub fault: Option<Fault>,
    /// The last lines of the program's output, if that was kept.
    pub output: Vec<String>,
    /// Real time, whatever the clock.
    pub took: Duration,
    /// They are known only if stalls were watched for.
    pub pauses: Pauses,
    ending: Ending,
    pub(crate) activity: Activity,
    pub(crate) deaths: Vec<Death>,
    /// The calls in which threads were blocked when the command ended the program.
    pub(crate) blocked: Vec<Option<WaitCall>>,
    /// The children that hung, and that the run has gone on without.
    pub(crate) hung: Vec<i32>,
    /// The children that have used the driver, by id.
    children: BTreeMap<i32, Child>,
    /// By process.
    failed_calls: BTreeMap<i32, FailedCall>,
    /// The process that made the latest acquire, present or creation.
    latest_caller: i32,
    /// How many hazards there were at the latest of those calls that succeeded.
    hazards_survived: usize,
    /// The scenario's events that have fired, by index, and whether the program has met each.
    fired: BTreeMap<u32, bool>,
    latest_fired: u32,
    tallies: BTreeMap<u32, Tally>,
    /// The instances that have or had a swapchain, and still exist.
    presenting: BTreeSet<u32>,
}

impl Evidence {
    pub fn new(setup: Setup) -> Self {
        let mut evidence = Self { setup, ..Self::default() };
        evidence.summary.skipped_work = setup.skipped_work;
        evidence
    }

    pub fn ending(&self) -> Ending {
        self.ending
    }

    /// Whether the run has ended, or the command is ending it.
    pub fn is_over(&self) -> bool {
        !matches!(self.ending, Ending::Running | Ending::Unknown)
    }

    /// Whether the program displayed all that it was going to: nothing cut the run short.
    pub fn ran_to_its_end(&self) -> bool {
        use Ending::{AtRest, FrameLimit, Hidden, Terminated};
        let is_whole = matches!(
            self.ending,
            Terminated(Termination::Exited(0)) | FrameLimit | AtRest | Hidden
        );
        is_whole && self.signal.is_none() && self.fault.is_none()
    }

    /// Notes why the run is over, unless that is known already.
    pub fn end(&mut self, ending: Ending) {
        if self.ending == Ending::Running {
            self.ending = ending;
        }
    }

    /// An instance has been created.
    pub fn add_instance(&mut self, source: Source, header: &Header) {
        self.tallies.insert(source.instance, Tally::new(&mut self.summary, header));
    }

    /// Notes the command line of a process that has created an instance.
    pub fn name_process(&mut self, id: i32, command_line: String) {
        if self.program != Some(id) {
            self.children.insert(id, Child { id, command_line });
        }
    }

    pub(crate) fn child(&self, id: i32) -> Option<&Child> {
        self.children.get(&id)
    }

    /// The children that have hung so far, which the command is to end.
    pub fn hung_children(&self) -> &[i32] {
        &self.hung
    }

    /// An instance will send no more events.
    pub fn close_instance(&mut self, source: Source) {
        self.tallies.remove(&source.instance);
        self.presenting.remove(&source.instance);
        self.activity.forget(source.instance);
    }

    /// Whether an instance that has not been closed has had a swapchain.
    pub fn is_presenting(&self, source: Source) -> bool {
        self.presenting.contains(&source.instance)
    }

    /// Whether the scenario's event with this index fired, and the program then began a frame.
    pub fn met_event(&self, index: u32) -> bool {
        self.fired.get(&index) == Some(&true)
    }

    /// A remark for a run on someone else's compositor, which the scenario cannot steer.
    pub fn untested_window_events(&self) -> Option<&'static str> {
        let is_untested = self.summary.window_systems.contains(&Platform::Wayland)
            && !self.setup.has_own_compositor;
        is_untested.then_some(
            "Window events were not tested: only Flipbook's own compositor can resize, scale, hide \
             or close a Wayland window. --wayland gives the program that.",
        )
    }

    /// Takes in an event that happened at `t`.
    pub fn observe(&mut self, source: Source, t: u64, event: &Event) {
        if let Some(tally) = self.tallies.get(&source.instance) {
            self.pictures.observe(tally.instance() - 1, t, event);
        }
        match *event {
            _ if event.is_for_pictures() => return,
            Event::Blocked { call } if self.is_over() => self.blocked.push(call),
            // How a program takes being ended is not its fault.
            Event::Crash { .. } | Event::Sanitizer { .. } if self.is_over() => return,
            _ => {}
        }
        let child = || self.children.get(&source.process).cloned();
        match self.tallies.get_mut(&source.instance) {
            Some(tally) => tally.add(&mut self.summary, t, event, child),
            None => Tally::default().add(&mut self.summary, t, event, child),
        }
        if !self.is_over() {
            self.activity.observe(source.instance, event);
            self.follow(source, event);
        }
    }

    fn follow(&mut self, source: Source, event: &Event) {
        match *event {
            Event::Swapchain { surface, old, result, .. } => {
                let objects = [Some(Object::Surface(surface)), old.map(Object::Swapchain)];
                self.swapchain_call(source, Call::CreateSwapchain, result, &objects, None);
            }
            Event::Acquire { swapchain, semaphore, fence, result, .. } => {
                let (semaphore, fence) =
                    (semaphore.map(Object::Semaphore), fence.map(Object::Fence));
                let objects = [Some(Object::Swapchain(swapchain)), semaphore, fence];
                self.swapchain_call(source, Call::Acquire, result, &objects, None);
            }
            Event::Present { present, swapchain, image, result, .. } => {
                let objects = [Object::Swapchain(swapchain), Object::Image(swapchain, image)];
                self.swapchain_call(
                    source,
                    Call::Present,
                    result,
                    &objects.map(Some),
                    Some(present),
                );
            }
            Event::Submit { .. } => {
                self.failed_calls.entry(source.process).and_modify(|it| it.went_on = true);
            }
            Event::FailedCall { ref stack } => {
                self.failed_calls.entry(source.process).and_modify(|it| it.stack.clone_from(stack));
            }
            Event::Crash { signal, ref stack } => {
                self.die(source, Termination::Killed(signal), stack)
            }
            Event::Exit { status, ref stack } => {
                self.die(source, Termination::Exited(status), stack)
            }
            Event::Fired { index, skipped: false } => {
                self.fired.entry(index).or_default();
                self.latest_fired = index;
            }
            // A program need not begin another frame to meet these.
            Event::Scenario { ref action, .. } if may_end_program(action) => {
                self.fired.entry(self.latest_fired).and_modify(|met| *met = true);
            }
            Event::Hazard { kind: HazardKind::Hang, .. } => {
                if self.setup.outlives_hung_children && self.program != Some(source.process) {
                    self.hung.push(source.process);
                } else {
                    self.end(Ending::Hung);
                }
            }
            Event::FrameLimit { .. } => self.end(Ending::FrameLimit),
            _ => {}
        }
    }

    fn swapchain_call(
        &mut self,
        Source { instance, process }: Source,
        call: Call,
        result: Outcome,
        objects: &[Option<Object>],
        present: Option<PresentId>,
    ) {
        self.presenting.insert(instance);
        self.latest_caller = process;
        // An event fires inside a present, which is too late for that present to meet it.
        if call != Call::Present {
            self.fired.values_mut().for_each(|met| *met = true);
        }
        if !result.is_error() {
            self.failed_calls.remove(&process);
            self.hazards_survived = self.summary.hazards.len();
            return;
        }
        let failed = FailedCall {
            call,
            result,
            instance: self.tallies.get(&instance).map_or(0, Tally::instance),
            objects: objects.iter().flatten().copied().collect(),
            present,
            hazards: self.hazards_survived..self.summary.hazards.len(),
            went_on: false,
            stack: Vec::new(),
        };
        self.failed_calls.insert(process, failed);
    }

    fn die(&mut self, Source { process, .. }: Source, how: Termination, stack: &[StackFrame]) {
        let (after, stack) = (self.failed_calls.get(&process).cloned(), stack.to_vec());
        let after_frames = self.summary.frames.presented;
        self.deaths.push(Death { process, how, stack, after, after_frames });
    }

    /// The run's latest acquire, present or creation, if it failed.
    pub(crate) fn last_failed_call(&self) -> Option<&FailedCall> {
        self.failed_calls.get(&self.latest_caller)
    }

    /// The gap, if a process that ended in this way may have declined a device from which a seed
    /// took extensions. A program is free to need them.
    pub(crate) fn reason_to_decline(&self, how: Termination) -> Option<Gap> {
        let is_deliberate =
            matches!(how, Termination::Exited(_) | Termination::Killed(SIGABRT | SIGTRAP));
        let may_have_declined = self.setup.seed_may_hide_extensions
            && self.summary.frames.presented == 0
            && self.last_failed_call().is_none()
            && (is_deliberate || !self.summary.created_device());
        self.extensions.reason_to_decline().filter(|_| may_have_declined)
    }

    /// What the driver and the validation layer have reported so far.
    pub fn reports(&self) -> Vec<Finding> {
        let mut findings = Finding::all_in(&self.summary);
        // Where the layer and the driver report the same rule, the driver's report has the stack.
        let vuids: Vec<_> = findings.iter().flat_map(|it| it.vuids.clone()).collect();
        let is_new = |error: &&Finding| !vuids.iter().any(|vuid| error.cause.kind.is_error(vuid));
        findings.extend(self.validation.iter().filter(is_new).cloned());
        findings
    }
}
