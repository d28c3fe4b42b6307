//! A queue's task: it runs batches in order, and passes presents on to the engine.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_channel::Receiver;
use flipbook_presenter::scenario::RenderRuns;
use flipbook_presenter::{PresentQueue, Ticket};
use flipbook_sync::{
    ClockKind, Signal, Task, Time, Timeline, Wait, Waker, WorkTimes, first_pending, lock,
};
use flipbook_trace::{Event, List, Signaller, SubmitId};

use crate::abi;
use crate::error::Result;
use crate::presentation::health::Health;
use crate::rendering::command::{Execution, Progress};
use crate::rendering::gpu::Gpu;

/// What the application hands to a queue.
pub enum Job {
    Batch(Batch),
    Present(Ticket),
}

/// One `VkSubmitInfo`.
pub struct Batch {
    pub id: SubmitId,
    pub waits: List<Wait>,
    /// The command buffers that have yet to finish.
    pub commands: VecDeque<Execution>,
    /// Its semaphores, and then its fence.
    pub signals: List<Signal>,
    /// What the scenario's load says that it takes, as the first batch of some frames.
    pub cost: Duration,
}

/// What has stopped a queue.
#[derive(Clone)]
pub enum Blocked {
    Semaphore(SubmitId, Wait),
    Event(SubmitId),
}

/// What a queue and its task both see.
pub(super) struct Shared {
    pub health: Arc<Health>,
    pub presents: PresentQueue,
    /// The number of the last batch that has finished.
    pub done: Timeline,
    pub blocked: Mutex<Option<Blocked>>,
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    gpu: Arc<Gpu>,
    jobs: Receiver<Job>,
    /// A job that could not be finished at once.
    current: Option<Job>,
    /// When the current batch's waits were over, and whether it had commands.
    started: Option<(Time, bool)>,
    /// The earliest time for the next present.
    next_present: Time,
}

/// Why a batch cannot be finished yet.
enum Pause {
    Blocked(Blocked),
    Until(Time),
}

impl Task for Worker {
    fn run(&mut self, waker: &Waker) -> Time {
        *lock(&self.shared.blocked) = None;
        while let Some(job) = self.current.take().or_else(|| self.jobs.try_recv().ok()) {
            let paused_until = match job {
                Job::Batch(batch) => self.run_batch(batch, waker),
                Job::Present(ticket) => self.run_present(ticket),
            };
            if let Some(time) = paused_until {
                return time;
            }
        }
        Time::NEVER
    }
}

impl Worker {
    pub fn new(shared: Arc<Shared>, gpu: Arc<Gpu>, jobs: Receiver<Job>) -> Self {
        Self { shared, gpu, jobs, current: None, started: None, next_present: Time(0) }
    }

    /// Work must finish on a stopped clock too, so there it takes only the time that a scenario
    /// gives it, as on the real one.
    fn times(&self) -> WorkTimes {
        let presenter = &self.shared.health.presenter;
        let runtime = presenter.runtime();
        let clock = if runtime.is_stopped() { ClockKind::Real } else { runtime.clock() };
        WorkTimes::new(clock, presenter.scenario().habits.render_time)
    }

    /// Whether it is between jobs.
    pub fn is_free(&self) -> bool {
        self.current.is_none()
    }

    fn now(&self) -> Time {
        self.shared.health.presenter.runtime().now()
    }

    /// Finishes a batch, or keeps it and gives the time to try again.
    fn run_batch(&mut self, mut batch: Batch, waker: &Waker) -> Option<Time> {
        let pause = abi::catch(|| self.advance(&mut batch, waker)).unwrap_or_else(|error| {
            self.shared.health.lose(&format!("{} failed: {error}", batch.id));
            None
        });
        if let Some(pause) = pause.filter(|_| !self.shared.health.poll_lost(waker)) {
            return Some(self.pause(batch, pause));
        }
        self.finish(batch);
        None
    }

    /// Passes a present on, or keeps it and gives the time to try again.
    fn run_present(&mut self, ticket: Ticket) -> Option<Time> {
        let gap = self.times().between_presents();
        if !gap.is_zero() {
            if self.now() < self.next_present {
                self.current = Some(Job::Present(ticket));
                return Some(self.next_present);
            }
            self.next_present = self.now() + gap;
        }
        self.pass_on(ticket);
        None
    }

    fn pass_on(&self, ticket: Ticket) {
        let passed = abi::catch(|| {
            self.shared.presents.arrive(ticket);
            Ok(())
        });
        if let Err(error) = passed {
            self.shared.health.lose(&error.to_string());
        }
    }

    /// Takes a batch as far as it will go.
    fn advance(&mut self, batch: &mut Batch, waker: &Waker) -> Result<Option<Pause>> {
        let health = &self.shared.health;
        if health.lost.is_reached() {
            return Ok(None);
        }
        if let Some(wait) = first_pending(&batch.waits, waker) {
            return Ok(Some(Pause::Blocked(Blocked::Semaphore(batch.id, wait.clone()))));
        }
        let (started, has_commands) =
            self.started.unwrap_or_else(|| (self.now(), !batch.commands.is_empty()));
        self.started = Some((started, has_commands));
        let takes = self.times().batch(has_commands).max(batch.cost);
        let end = started + takes;
        let pause = || (!takes.is_zero() && self.now() < end).then_some(Pause::Until(end));
        // A slow GPU reads its data late, and so sees what the host has rewritten in the meantime.
        let runs_late = health.presenter.scenario().habits.render_runs == RenderRuns::Late;
        if let Some(pause) = pause().filter(|_| runs_late) {
            return Ok(Some(pause));
        }

        let timestamp = || self.now().0;
        while let Some(execution) = batch.commands.front_mut() {
            if execution.run(&self.gpu, &timestamp)? == Progress::Blocked {
                // An event that is set before the registration is seen by the second try.
                health.watch_events(waker);
                if execution.run(&self.gpu, &timestamp)? == Progress::Blocked {
                    health.work_was_done();
                    return Ok(Some(Pause::Blocked(Blocked::Event(batch.id))));
                }
            }
            batch.commands.pop_front();
            health.work_was_done();
            health.events_changed();
        }
        Ok(pause())
    }

    fn pause(&mut self, batch: Batch, pause: Pause) -> Time {
        self.current = Some(Job::Batch(batch));
        match pause {
            Pause::Until(time) => time,
            Pause::Blocked(blocked) => {
                *lock(&self.shared.blocked) = Some(blocked);
                Time::NEVER
            }
        }
    }

    fn finish(&mut self, batch: Batch) {
        let (now, tracer) = (self.now(), self.shared.health.presenter.tracer());
        let took = self.started.map_or(0, |(started, _)| now.nanos_since(started));
        tracer.record_with(|| (now, Event::Executed { submit: batch.id, took }));
        for signal in &batch.signals {
            signal.perform(Signaller::Submit(batch.id), now, tracer);
        }
        self.shared.done.point(batch.id.0).signal();
        self.started = None;
    }
}
