//! Running a [`Recording`].

use std::sync::Arc;
use std::sync::atomic::Ordering;

use ash::vk;
use flipbook_render::{self as render, Pass, Renderer};
use smallvec::SmallVec;

use super::state::State;
use super::{Command, QueryCommand, Recording};
use crate::error::{Error, Result};
use crate::rendering::gpu::{Gpu, SkippedWork};

/// How far an [`Execution`] got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Every command has run.
    Done,
    /// The next command waits for an event or a query. Run it again when one may have changed.
    Blocked,
}

/// One run of a [`Recording`]. It never blocks, so any thread may drive it.
pub struct Execution {
    /// The primary recording, then the secondary ones that it is in, each with its next command.
    stack: SmallVec<[(Arc<Recording>, usize); 2]>,
    /// Large, and not needed by command buffers that only transfer.
    state: Option<Box<State>>,
}

impl Execution {
    pub(super) fn new(recording: Arc<Recording>) -> Self {
        Self { stack: smallvec::smallvec![(recording, 0)], state: None }
    }

    /// Runs commands until the end, or until one has to wait. Timestamps are read from `now`.
    ///
    /// A command that breaks a rule is reported and left out. An error loses the device.
    pub fn run(&mut self, gpu: &Gpu, now: &dyn Fn() -> u64) -> Result<Progress> {
        let (renderer, skipped) = (gpu.renderer(), gpu.skipped_work);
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
                report_unless_fatal(gpu, interpreter.run(command))?;
            }
        }
        report_unless_fatal(gpu, interpreter.end_pass())?;
        self.state = None;
        Ok(Progress::Done)
    }
}

fn report_unless_fatal(gpu: &Gpu, outcome: render::Result) -> Result<()> {
    match outcome {
        Ok(()) => Ok(()),
        Err(fault @ (render::Error::Invalid(_) | render::Error::Format(_))) => {
            gpu.report_skipped_command(fault.to_string());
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
            Command::Bind(bind) => self.state().bind(bind),
            Command::BeginPass(desc) => {
                self.end_pass()?;
                self.pass = Some(self.renderer.begin_pass((**desc).clone())?);
                self.views = desc.view_mask.count_ones().max(1);
            }
            Command::EndPass => self.end_pass()?,
            // A skipped command still gets the checks that its state is complete.
            Command::Draw(_) | Command::DrawIndirect(_) if self.skipped >= SkippedWork::Draws => {
                self.state().for_draw()?;
                inside(&mut self.pass)?;
            }
            Command::Dispatch { .. } | Command::DispatchIndirect(_)
                if self.skipped >= SkippedWork::DrawsAndDispatches =>
            {
                self.state().for_dispatch()?;
            }
            Command::Draw(draw) => {
                let state = self.state.get_or_insert_default().for_draw()?;
                inside(&mut self.pass)?.draw(&state, *draw)?;
            }
            Command::DrawIndirect(draw) => {
                let state = self.state.get_or_insert_default().for_draw()?;
                inside(&mut self.pass)?.draw_indirect(&state, draw)?;
            }
            Command::ClearAttachment(what, rect) => inside(&mut self.pass)?.clear(*what, *rect)?,
            Command::Dispatch { base, groups } => {
                let (program, bindings) = self.state.get_or_insert_default().for_dispatch()?;
                self.renderer.dispatch(program, bindings, *base, *groups)?;
            }
            Command::DispatchIndirect(arguments) => {
                let (program, bindings) = self.state.get_or_insert_default().for_dispatch()?;
                self.renderer.dispatch_indirect(program, bindings, arguments)?;
            }
            Command::Transfer(transfer) => transfer.run(self.renderer)?,
            Command::Barrier | Command::WaitEvent(_) => self.flush()?,
            Command::SetEvent(event, set) => event.store(*set),
            Command::Query(query) => self.query(query)?,
            Command::Secondary(_) => unreachable!("`Execution::run` steps into secondaries"),
        }
        Ok(())
    }

    fn query(&mut self, command: &QueryCommand) -> render::Result {
        match command {
            QueryCommand::Reset(queries) => queries.reset(),
            QueryCommand::BeginOcclusion => self.state().occlusion = Some(Arc::default()),
            QueryCommand::EndOcclusion(query) => {
                let flushed = self.flush();
                let samples = self.state().occlusion.take();
                query.finish(samples.map_or(0, |count| count.load(Ordering::Acquire)), self.views);
                flushed?;
            }
            QueryCommand::Timestamp(query) => {
                let flushed = self.flush();
                query.finish((self.now)(), self.views);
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

fn inside<'a, 'r>(pass: &'a mut Option<Pass<'r>>) -> render::Result<&'a mut Pass<'r>> {
    let outside = || render::Error::Invalid("a drawing command is outside any render pass".into());
    pass.as_mut().ok_or_else(outside)
}
