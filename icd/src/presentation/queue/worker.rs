//! A queue's task: it runs batches in order, and passes presents on to the engine.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crossbeam_channel::Receiver;
use flipbook_presenter::{PresentQueue, Ticket};
use flipbook_sync::{Signal, Task, Time, Timeline, Wait, Waker, first_pending, lock};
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
    /// A batch that could not be finished at once.
    current: Option<Batch>,
    /// When its waits were over.
    started: Option<Started>,
}

#[derive(Clone, Copy)]
struct Started {
    at: Time,
    /// The scenario's rendering time keeps it from finishing before this.
    busy_until: Time,
}

/// Why a batch cannot be finished yet.
enum Pause {
    Blocked(Blocked),
    Until(Time),
}

impl Task for Worker {
    fn run(&mut self, waker: &Waker) -> Time {
        *lock(&self.shared.blocked) = None;
        while let Some(mut batch) = self.current.take().or_else(|| self.next_batch()) {
            let pause = abi::catch(|| self.advance(&mut batch, waker)).unwrap_or_else(|error| {
                self.shared.health.lose(&format!("{} failed: {error}", batch.id));
                None
            });
            match pause.filter(|_| !self.shared.health.poll_lost(waker)) {
                None => self.finish(batch),
                Some(pause) => return self.pause(batch, pause),
            }
        }
        Time::NEVER
    }
}

impl Worker {
    pub fn new(shared: Arc<Shared>, gpu: Arc<Gpu>, jobs: Receiver<Job>) -> Self {
        Self { shared, gpu, jobs, current: None, started: None }
    }

    /// Whether it is between batches.
    pub fn is_free(&self) -> bool {
        self.current.is_none()
    }

    fn now(&self) -> Time {
        self.shared.health.presenter.runtime().now()
    }

    /// The next batch, once the presents before it have been passed on.
    fn next_batch(&self) -> Option<Batch> {
        for job in self.jobs.try_iter() {
            match job {
                Job::Batch(batch) => return Some(batch),
                Job::Present(ticket) => self.pass_on(ticket),
            }
        }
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
        let started = self.started.unwrap_or_else(|| {
            let (at, render_time) = (self.now(), health.presenter.scenario().habits.render_time);
            Started {
                at,
                busy_until: if batch.commands.is_empty() { at } else { at + render_time },
            }
        });
        self.started = Some(started);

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
        let busy = started.busy_until > started.at && started.busy_until > self.now();
        Ok(busy.then_some(Pause::Until(started.busy_until)))
    }

    fn pause(&mut self, batch: Batch, pause: Pause) -> Time {
        self.current = Some(batch);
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
        let took = self.started.as_ref().map_or(0, |started| now.nanos_since(started.at));
        tracer.record_with(|| (now, Event::Executed { submit: batch.id, took }));
        for signal in &batch.signals {
            signal.perform(Signaller::Submit(batch.id), now, tracer);
        }
        self.shared.done.point(batch.id.0).signal();
        self.started = None;
    }
}
