//! Joining a trace's events into operations.

use std::collections::HashMap;

use flipbook_trace::{AcquireId, Event, Header, List, OperationRef, Signaller, Stage};

use super::marks::Marks;
use super::*;

/// Builds a [`Timeline`]. Events about operations that it has not seen are passed over.
#[derive(Default)]
pub struct Builder {
    timeline: Timeline,
    /// The index of each operation.
    acquires: HashMap<AcquireId, usize>,
    submits: HashMap<SubmitId, usize>,
    frames: HashMap<PresentId, usize>,
    swapchains: HashMap<SwapchainId, usize>,
    /// The images that the program holds, by swapchain and index.
    held: HashMap<(SwapchainId, u32), Held>,
    /// The latest operation that was to signal each semaphore.
    signallers: HashMap<SemaphoreId, Operation>,
    screens: HashMap<SurfaceId, Screen>,
    marks: Marks,
    /// The index of the hazard that each number in the trace stands for.
    hazards: HashMap<u32, usize>,
    /// The occurrences of each hazard. They may be traced before their operations are.
    occurrences: Vec<Vec<(u64, List<OperationRef>)>>,
    /// Whether the latest hazard has yet to be given its number.
    awaits_number: bool,
}

/// The indices of an image's acquire, and of the first submit after that.
struct Held {
    acquire: usize,
    first_submit: usize,
}

#[derive(Default)]
struct Screen {
    /// The frame that it shows.
    frame: Option<usize>,
    /// The vblanks with no new frame, before one whose frame has not come out yet.
    idle_vblanks: u64,
}

impl Builder {
    pub fn new(header: &Header) -> Self {
        Self { marks: Marks::new(header), ..Self::default() }
    }

    pub fn add(&mut self, t: u64, event: Event) {
        self.timeline.end = self.timeline.end.max(t);
        self.marks.add(t, &event);
        match event {
            Event::Acquire { acquire, swapchain, image, semaphore, result, .. } => {
                let (signalled, released, frame) = (None, None, None);
                let call = Acquire { t, swapchain, image, result, signalled, released, frame };
                self.acquire(acquire, call, semaphore);
            }
            Event::Release { swapchain, image } => {
                if let Some(held) = self.held.remove(&(swapchain, image)) {
                    self.timeline.acquires[held.acquire].released = Some(t);
                }
            }
            Event::Submit { submit: id, queue, waits, signals, fence } => {
                let submit = Submit { id, t, queue, fence, executed: None, frame: None };
                self.submit(submit, &waits, &signals);
            }
            Event::Executed { submit, took } => {
                if let Some(&index) = self.submits.get(&submit) {
                    let submit = &mut self.timeline.submits[index];
                    submit.executed = Some(t.saturating_sub(took).max(submit.t)..t.max(submit.t));
                }
            }
            Event::Present { present, queue, swapchain, image, mode, waits, fence, id, result } => {
                let frame = Frame {
                    id: present,
                    t,
                    queue,
                    swapchain,
                    image,
                    mode,
                    result,
                    fence,
                    present_id: id,
                    acquire: None,
                    stages: Stages::default(),
                    pacing: None,
                };
                self.present(frame, &waits);
            }
            Event::Wait { call, took, result } => {
                let start = t.saturating_sub(took);
                self.timeline.waits.push(Wait { start, end: t, call, result });
            }
            Event::Name { object, name } => _ = self.timeline.names.insert(object, name),
            Event::Hazard { kind, present, .. } => {
                self.timeline.hazards.push(Hazard { kind, occurrences: Vec::new() });
                let operations = present.map(OperationRef::Present).into_iter().collect();
                self.occurrences.push(vec![(t, operations)]);
                self.awaits_number = true;
            }
            Event::HazardOccurrence { hazard, operations } => self.occur(t, hazard, operations),
            event => {
                self.follow_frame(t, &event);
                self.follow_surface(t, &event);
            }
        }
    }

    fn occur(&mut self, t: u64, number: u32, operations: List<OperationRef>) {
        if let Some(&index) = self.hazards.get(&number) {
            self.occurrences[index].push((t, operations));
        } else if std::mem::take(&mut self.awaits_number) {
            let index = self.occurrences.len() - 1;
            self.hazards.insert(number, index);
            self.occurrences[index][0].1 = operations;
        }
    }

    fn find(&self, operation: &OperationRef) -> Option<Operation> {
        Some(match operation {
            OperationRef::Acquire(id) => Operation::Acquire(*self.acquires.get(id)?),
            OperationRef::Submit(id) => Operation::Submit(*self.submits.get(id)?),
            OperationRef::Present(id) => Operation::Frame(*self.frames.get(id)?),
        })
    }

    fn acquire(&mut self, id: Option<AcquireId>, call: Acquire, semaphore: Option<SemaphoreId>) {
        let index = self.timeline.acquires.len();
        if let Some(image) = call.image {
            let held = Held { acquire: index, first_submit: self.timeline.submits.len() };
            self.held.insert((call.swapchain, image), held);
            self.acquires.extend(id.map(|id| (id, index)));
            self.signallers.extend(semaphore.map(|it| (it, Operation::Acquire(index))));
        } else if let Some(last) = self.timeline.acquires.last()
            && (last.swapchain, last.result) == (call.swapchain, call.result)
        {
            return;
        }
        self.timeline.acquires.push(call);
    }

    fn submit(&mut self, submit: Submit, waits: &[SemaphoreId], signals: &[SemaphoreId]) {
        let index = self.timeline.submits.len();
        self.submits.insert(submit.id, index);
        self.timeline.submits.push(submit);
        self.link(waits, Operation::Submit(index));
        self.signallers.extend(signals.iter().map(|&it| (it, Operation::Submit(index))));
    }

    fn present(&mut self, mut frame: Frame, waits: &[SemaphoreId]) {
        let index = self.timeline.frames.len();
        if let Some(Held { acquire, first_submit }) =
            self.held.remove(&(frame.swapchain, frame.image))
        {
            frame.acquire = Some(acquire);
            self.timeline.acquires[acquire].frame = Some(index);
            // With no semaphore to go by, the batches since the acquire are taken for the frame's.
            if waits.is_empty() {
                let since = self.timeline.submits[first_submit..].iter_mut().rev();
                for submit in since.take_while(|submit| submit.frame.is_none()) {
                    submit.frame = Some(index);
                }
            }
        }
        self.frames.insert(frame.id, index);
        self.timeline.frames.push(frame);
        self.link(waits, Operation::Frame(index));
    }

    fn link(&mut self, waits: &[SemaphoreId], to: Operation) {
        for &semaphore in waits {
            if let Some(&from) = self.signallers.get(&semaphore) {
                self.timeline.links.push(Link { from, to, semaphore });
            }
        }
    }

    /// Notes how far an acquire or a present has come. Returns `None` if it is unknown.
    fn follow_frame(&mut self, t: u64, event: &Event) -> Option<()> {
        match *event {
            Event::Signal { by: Signaller::Acquire(id), .. } => {
                self.timeline.acquires[*self.acquires.get(&id)?].signalled = Some(t);
            }
            Event::Signal { by: Signaller::Present(id), .. } => {
                self.stages(id)?.fence_signalled = Some(t)
            }
            Event::Stage { present, stage } => match stage {
                Stage::QueueOperationsEnd => self.stages(present)?.ready = Some(t),
                Stage::RequestDequeued => self.stages(present)?.dequeued = Some(t),
                Stage::FirstPixelOut => self.show(t, *self.frames.get(&present)?)?,
                Stage::FirstPixelVisible => self.stages(present)?.visible = Some(t),
            },
            Event::Replaced { present, by } => {
                let stages = self.stages(present)?;
                (stages.replaced, stages.replaced_by) = (Some(t), by);
            }
            Event::Returned { present } => self.stages(present)?.returned = Some(t),
            _ => {}
        }
        Some(())
    }

    fn stages(&mut self, present: PresentId) -> Option<&mut Stages> {
        Some(&mut self.timeline.frames[*self.frames.get(&present)?].stages)
    }

    fn show(&mut self, t: u64, index: usize) -> Option<()> {
        let frames = &mut self.timeline.frames;
        frames[index].stages.out = Some(t);
        let surface =
            self.timeline.swapchains[*self.swapchains.get(&frames[index].swapchain)?].surface;
        let screen = self.screens.entry(surface).or_default();
        frames[index].stages.idle_vblanks = std::mem::take(&mut screen.idle_vblanks);
        frames[screen.frame.replace(index)?].stages.superseded = Some(t);
        Some(())
    }

    /// Notes what happens to surfaces, their swapchains and their displays.
    fn follow_surface(&mut self, t: u64, event: &Event) {
        let timeline = &mut self.timeline;
        match *event {
            Event::Swapchain {
                swapchain: Some(id), surface, width, height, images, mode, ..
            } => {
                self.swapchains.insert(id, timeline.swapchains.len());
                timeline.swapchains.push(Swapchain {
                    id,
                    surface,
                    created: t,
                    destroyed: None,
                    width,
                    height,
                    images,
                    mode,
                });
            }
            Event::Destroy { object: Object::Swapchain(id) } => {
                if let Some(&index) = self.swapchains.get(&id) {
                    timeline.swapchains[index].destroyed = Some(t);
                }
            }
            Event::Display { surface, period, variable } => {
                timeline.displays.push(Display { t, surface, period, variable });
            }
            Event::Repeated { surface, count, .. } => {
                if let Some(index) = self.screens.get(&surface).and_then(|screen| screen.frame) {
                    timeline.frames[index].stages.repeats = Some(count);
                }
            }
            Event::Vblank { surface, missed } => {
                timeline.vblanks.push(Vblank { t, surface });
                self.screens.entry(surface).or_default().idle_vblanks = missed;
            }
            _ => {}
        }
    }

    pub fn finish(mut self) -> Timeline {
        let mut timeline = std::mem::take(&mut self.timeline);
        for (hazard, traced) in timeline.hazards.iter_mut().zip(&self.occurrences) {
            hazard.occurrences.extend(traced.iter().map(|(t, operations)| {
                let operations = operations.iter().filter_map(|it| self.find(it)).collect();
                Occurrence { t: *t, operations }
            }));
        }
        timeline.marks = self.marks.finish();
        let Timeline { links, acquires, submits, .. } = &mut timeline;
        // A batch belongs to the frame that waits for it, or else to the one whose acquire it
        // waits for. Links are in the order of their waits, so one pass each way follows chains.
        let backward = links.iter().rev().map(|link| (link.to, link.from));
        for (known, other) in backward.chain(links.iter().map(|link| (link.from, link.to))) {
            let frame = match known {
                Operation::Acquire(index) => acquires[index].frame,
                Operation::Submit(index) => submits[index].frame,
                Operation::Frame(index) => Some(index),
            };
            if let Operation::Submit(index) = other {
                let submit = &mut submits[index];
                let own = matches!(known, Operation::Frame(_));
                submit.frame = if own { frame } else { submit.frame.or(frame) };
            }
        }
        timeline
    }
}
