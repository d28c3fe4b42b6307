//! Running a [`Recording`].

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{CallStack, Finding};
use flipbook_render::{self as render, Buffer, Draw, Pass, Renderer, TransformFeedback};
use flipbook_trace::{HazardKind, SubmitId};
use smallvec::SmallVec;

use super::shader_uses::Watch;
use super::state::State;
use super::{Command, CounterBuffers, QueryCommand, Recording};
use crate::error::{Error, Result};
use crate::rendering::gpu::{Gpu, Observation, SkippedWork};

/// How far an [`Execution`] got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Every command has run.
    Done,
    /// The next command waits for an event or a query. Run it again when one may have changed.
    Blocked,
}

/// The submission that an [`Execution`] is part of.
#[derive(Clone)]
pub struct Origin {
    pub submit: SubmitId,
    /// The stack of its call, if that has been captured.
    pub stack: Option<CallStack>,
}

/// One run of a [`Recording`]. It never blocks, so any thread may drive it.
pub struct Execution {
    /// The primary recording, then the secondary ones that it is in, each with its next command.
    stack: SmallVec<[(Arc<Recording>, usize); 2]>,
    /// Large, and not needed by command buffers that only transfer.
    state: Option<Box<State>>,
    watch: Watch,
    /// `None` once a command has been reported. One fault often fails many more.
    origin: Option<Origin>,
}

impl Execution {
    pub(super) fn new(recording: Arc<Recording>, watch: Watch, origin: Origin) -> Self {
        Self {
            stack: smallvec::smallvec![(recording, 0)],
            state: None,
            watch,
            origin: Some(origin),
        }
    }

    /// Runs commands until the end, or until one has to wait. Timestamps are read from `now`.
    ///
    /// A command that breaks a rule is reported and left out. An error loses the device.
    pub fn run(&mut self, gpu: &Gpu, now: &dyn Fn() -> u64) -> Result<Progress> {
        let (renderer, skipped) = (gpu.renderer(), gpu.skipped_work);
        let _watching = (!self.watch.is_over()).then(|| gpu.watch_shaders());
        self.watch.clear();
        let mut interpreter =
            Interpreter { renderer, skipped, now, state: &mut self.state, pass: None, views: 1 };
        while let Some((recording, next)) = self.stack.last_mut() {
            let Some(command) = recording.commands.get(*next) else {
                self.stack.pop();
                continue;
            };
            if interpreter.must_wait(command) {
                return Ok(Progress::Blocked);
            }
            *next += 1;
            if let Command::Secondary(secondary) = command {
                let secondary = Arc::clone(secondary);
                self.stack.push((secondary, 0));
            } else {
                report_unless_fatal(gpu, &mut self.origin, interpreter.run(command))?;
                if let Command::EndPass | Command::Dispatch { .. } | Command::DispatchIndirect(_) =
                    command
                {
                    self.watch.end_run(gpu);
                }
            }
        }
        report_unless_fatal(gpu, &mut self.origin, interpreter.end_pass())?;
        self.state = None;
        Ok(Progress::Done)
    }
}

fn report_unless_fatal(
    gpu: &Gpu,
    origin: &mut Option<Origin>,
    outcome: render::Result,
) -> Result<()> {
    match outcome {
        Ok(()) => Ok(()),
        Err(fault @ (render::Error::Invalid(_) | render::Error::Format(_))) => {
            if let Some(Origin { submit, stack }) = origin.take() {
                let message = move |_: &_| format!("a command of {submit} is left out: {fault}.");
                let mut finding = Finding::new(HazardKind::CommandRefused, None, message);
                (finding.stack, finding.labels) =
                    (Some(stack.unwrap_or_default()), Some(Vec::new()));
                gpu.observe(Observation::Fault(Box::new(finding)));
            }
            Ok(())
        }
        Err(fatal) => Err(Error::new(vk::Result::ERROR_DEVICE_LOST, fatal)),
    }
}

/// Runs the commands from one wait to the next. No wait falls inside a pass.
struct Interpreter<'a> {
    renderer: &'a Renderer,
    skipped: SkippedWork,
    now: &'a dyn Fn() -> u64,
    state: &'a mut Option<Box<State>>,
    pass: Option<Pass<'a>>,
    /// How many queries one query command uses up.
    views: u32,
}

impl Interpreter<'_> {
    /// Nothing waits inside a pass: an event there must have been set by an earlier command
    /// (VUID-vkCmdWaitEvents-srcStageMask-07308).
    fn must_wait(&self, command: &Command) -> bool {
        let unmet = match command {
            Command::WaitEvent(event) => !event.is_set(),
            Command::Query(QueryCommand::Copy { queries, flags, .. }) => {
                flags.contains(vk::QueryResultFlags::WAIT) && !queries.are_available()
            }
            _ => false,
        };
        unmet && self.pass.is_none()
    }

    fn run(&mut self, command: &Command) -> render::Result {
        match command {
            _ if self.is_discarded(command) => {}
            Command::Bind(bind) => self.state().bind(bind),
            Command::BeginPass(desc) => {
                self.end_pass()?;
                self.pass = Some(self.renderer.begin_pass((**desc).clone())?);
                self.views = desc.view_mask.count_ones().max(1);
            }
            Command::EndPass => self.end_pass()?,
            // A skipped command still gets the checks that its state is complete.
            Command::Draw(_) | Command::DrawIndirect(_) | Command::DrawByteCount { .. }
                if self.skipped >= SkippedWork::Draws =>
            {
                self.state().for_draw()?;
                inside(&mut self.pass)?;
            }
            Command::Dispatch { .. } | Command::DispatchIndirect(_)
                if self.skipped >= SkippedWork::DrawsAndDispatches =>
            {
                self.state().for_dispatch()?;
            }
            Command::Draw(draw) => self.draw(*draw)?,
            Command::DrawIndirect(draw) => {
                let (state, extended) = self.state.get_or_insert_default().for_draw()?;
                inside(&mut self.pass)?.draw_indirect_extended(&state, &extended, draw)?;
            }
            Command::DrawByteCount { draw, counter, skipped, stride } => {
                let [bytes] = read_words(counter)?;
                let count = bytes.saturating_sub(*skipped).checked_div(*stride).unwrap_or(0);
                self.draw(Draw { count, ..*draw })?;
            }
            Command::ClearAttachment(what, rect) => inside(&mut self.pass)?.clear(*what, *rect)?,
            Command::Dispatch { base, groups } => self.dispatch(*base, *groups)?,
            Command::DispatchIndirect(arguments) => {
                self.dispatch([0; 3], read_words(arguments)?)?
            }
            Command::BeginConditional { predicate, inverted } => {
                self.state().discards_commands = (read_words(predicate)? == [0]) != *inverted;
            }
            Command::EndConditional => self.state().discards_commands = false,
            Command::BeginFeedback(counters) => self.begin_feedback(counters)?,
            Command::EndFeedback(counters) => self.end_feedback(counters)?,
            Command::Transfer(transfer) => transfer.run(self.renderer)?,
            Command::Barrier | Command::WaitEvent(_) => self.flush()?,
            Command::SetEvent(event, set) => event.store(*set),
            Command::Query(query) => self.query(query)?,
            Command::Secondary(_) => unreachable!("`Execution::run` steps into secondaries"),
        }
        Ok(())
    }

    /// Whether conditional rendering affects a command, and its condition does not hold.
    fn is_discarded(&self, command: &Command) -> bool {
        use Command::*;
        self.state.as_ref().is_some_and(|state| state.discards_commands)
            && (matches!(command, Draw(_) | DrawIndirect(_) | DrawByteCount { .. })
                || matches!(command, ClearAttachment(..) | Dispatch { .. } | DispatchIndirect(_)))
    }

    fn draw(&mut self, draw: Draw) -> render::Result {
        let (state, extended) = self.state.get_or_insert_default().for_draw()?;
        inside(&mut self.pass)?.draw_extended(&state, &extended, draw)
    }

    fn dispatch(&mut self, base: [u32; 3], groups: [u32; 3]) -> render::Result {
        let state = self.state.get_or_insert_default();
        let (program, bindings) = state.for_dispatch()?;
        self.renderer.dispatch(program, bindings, base, groups)?;
        if let Some(counters) = &state.queries.counters {
            let factors = groups.into_iter().chain(program.reflection().workgroup_size);
            let statistic = vk::QueryPipelineStatisticFlags::COMPUTE_SHADER_INVOCATIONS;
            counters.add(statistic, factors.map(u64::from).product());
        }
        Ok(())
    }

    fn begin_feedback(&mut self, counters: &CounterBuffers) -> render::Result {
        let mut offsets = [0; _];
        for (offset, counter) in offsets.iter_mut().zip(counters) {
            [*offset] = counter.as_ref().map_or(Ok([0]), read_words)?;
        }
        let state = self.state();
        let feedback = TransformFeedback::new(state.feedback_buffers.clone(), offsets);
        state.feedback = Some(Arc::new(feedback));
        Ok(())
    }

    fn end_feedback(&mut self, counters: &CounterBuffers) -> render::Result {
        let inactive =
            || render::Error::Invalid("transform feedback ends, but has not begun".into());
        let feedback = self.state().feedback.take().ok_or_else(inactive)?;
        self.flush()?;
        counters.iter().zip(feedback.offsets()).try_for_each(|(counter, offset)| {
            counter.as_ref().map_or(Ok(()), |counter| counter.write(0, &offset.to_ne_bytes()))
        })
    }

    fn query(&mut self, command: &QueryCommand) -> render::Result {
        match command {
            QueryCommand::Reset(queries) => queries.reset(),
            QueryCommand::Begin { kind, stream } => {
                let is_counting = self.state().queries.counters.is_some();
                let flushed = if is_counting { self.flush() } else { Ok(()) };
                self.state().queries.begin(*kind, *stream);
                flushed?;
            }
            QueryCommand::End { query, stream } => {
                let flushed = self.flush();
                query.finish(&self.state().queries.end(query.kind(), *stream), self.views);
                flushed?;
            }
            QueryCommand::Timestamp(query) => {
                let flushed = self.flush();
                query.finish(&[(self.now)()], self.views);
                flushed?;
            }
            QueryCommand::Copy { queries, to, stride, flags } => {
                queries.read(*stride, *flags, |offset, bytes| to.write(offset, bytes))?;
            }
        }
        Ok(())
    }

    fn state(&mut self) -> &mut State {
        self.state.get_or_insert_default()
    }

    fn flush(&mut self) -> render::Result {
        self.pass.as_mut().map_or(Ok(()), Pass::flush)
    }

    fn end_pass(&mut self) -> render::Result {
        self.views = 1;
        self.pass.take().map_or(Ok(()), Pass::end)
    }
}

/// The words at the start of a buffer.
fn read_words<const N: usize>(buffer: &Buffer) -> render::Result<[u32; N]> {
    let mut words = [0; N];
    buffer.read(0, bytemuck::cast_slice_mut(&mut words))?;
    Ok(words)
}

fn inside<'a, 'r>(pass: &'a mut Option<Pass<'r>>) -> render::Result<&'a mut Pass<'r>> {
    let outside = || render::Error::Invalid("a drawing command is outside any render pass".into());
    pass.as_mut().ok_or_else(outside)
}
