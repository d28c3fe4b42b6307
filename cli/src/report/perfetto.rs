//! Export in the JSON trace-event format, which Perfetto opens.
//!
//! The program, each queue and each surface is a "process", and each of its lanes a "thread".

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::io::{self, Write};
use std::ops::Range;

use flipbook_judge::pacing;
use flipbook_trace::{Object, QueueId, SurfaceId, SwapchainId};
use serde_json::{Value, json};

use super::Report;
use crate::timeline::{Acquire, Frame, Operation, Submit, Timeline};

/// Slices that overlap go on further rows of their lane. Past so many, they are drawn later instead.
const MOST_ROWS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Group {
    Program,
    Queue(QueueId),
    Surface(SurfaceId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Lane {
    Named(Group, &'static str),
    Image(SurfaceId, u32),
}

/// Where a slice starts. A flow binds to the slice that is open at a time, on a thread.
#[derive(Clone, Copy)]
struct Anchor {
    process: usize,
    thread: usize,
    t: u64,
}

/// Nanoseconds as the format's microseconds.
struct Micros(u64);

impl fmt::Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let timeline = &report.timeline;
    write!(out, r#"{{"displayTimeUnit":"ms","traceEvents":["#)?;
    let mut export = Export {
        timeline,
        surfaces: timeline.surfaces(),
        tracks: Tracks {
            out,
            timeline,
            processes: HashMap::new(),
            rows: HashMap::new(),
            events: 0,
        },
    };
    export.moments(report)?;
    export.operations()?;
    writeln!(out, "\n]}}")
}

struct Export<'a> {
    timeline: &'a Timeline,
    surfaces: BTreeMap<SwapchainId, SurfaceId>,
    tracks: Tracks<'a>,
}

impl Export<'_> {
    /// Everything that no flow touches.
    fn moments(&mut self, report: &Report) -> io::Result<()> {
        let program = |name| Lane::Named(Group::Program, name);
        let mut hazards = Vec::new();
        for (hazard, occurrences) in report.hazards() {
            let args = json!({
                "message": hazard.message, "advice": hazard.advice, "count": hazard.count,
                "vuid": hazard.origin.vuid,
                "stack": Vec::from_iter(hazard.origin.stack.iter().map(ToString::to_string)),
            });
            // The words are those of the first occurrence.
            let args = [args].into_iter().chain((2..).map(|nth| json!({ "occurrence": nth })));
            hazards
                .extend(occurrences.iter().zip(args).map(|(it, args)| (it.t, hazard.kind, args)));
        }
        hazards.sort_by_key(|&(t, ..)| t);
        for (t, kind, args) in hazards {
            self.tracks.slice(program("hazards"), [t; 2], kind.name(), &args)?;
        }
        for mark in &self.timeline.marks {
            let args = json!({
                "detail": mark.detail, "origin": mark.origin, "followed_by": mark.followed_by,
            });
            self.tracks.slice(program("events"), [mark.t; 2], &mark.label, &args)?;
        }
        for wait in &self.timeline.waits {
            let name = format!("wait for {}", wait.call);
            let args = json!({ "result": wait.result });
            self.tracks.slice(program("blocked"), [wait.start, wait.end], &name, &args)?;
        }
        for vblank in &self.timeline.vblanks {
            let lane = Lane::Named(Group::Surface(vblank.surface), "vblanks");
            self.tracks.slice(lane, [vblank.t; 2], "vblank", &json!({}))?;
        }
        Ok(())
    }

    /// Acquires, submits and frames, and the semaphores between them.
    fn operations(&mut self) -> io::Result<()> {
        let timeline = self.timeline;
        let acquires = self.each(&timeline.acquires, Self::acquire)?;
        let submits = self.each(&timeline.submits, Self::submit)?;
        let frames = self.each(&timeline.frames, Self::frame)?;
        let anchor = |operation| match operation {
            Operation::Acquire(index) => acquires[index],
            Operation::Submit(index) => submits[index],
            Operation::Frame(index) => frames[index],
        };
        for link in &timeline.links {
            let name = timeline.describe(Object::Semaphore(link.semaphore));
            self.tracks.flow(anchor(link.from), anchor(link.to), &name)?;
        }
        Ok(())
    }

    fn each<T>(
        &mut self,
        operations: &[T],
        write: fn(&mut Self, &T) -> io::Result<Anchor>,
    ) -> io::Result<Vec<Anchor>> {
        operations.iter().map(|operation| write(self, operation)).collect()
    }

    fn acquire(&mut self, acquire: &Acquire) -> io::Result<Anchor> {
        let name = match acquire.image {
            Some(image) => format!("acquire image {image}"),
            None => acquire.result.to_string(),
        };
        let args = json!({ "swapchain": acquire.swapchain, "result": acquire.result });
        let span = [acquire.t, acquire.signalled.unwrap_or(acquire.t)];
        self.tracks.slice(Lane::Named(Group::Program, "acquires"), span, &name, &args)
    }

    fn submit(&mut self, submit: &Submit) -> io::Result<Anchor> {
        let timeline = self.timeline;
        let Range { start, end } = submit.executed.clone().unwrap_or(timeline.end..timeline.end);
        let fence = submit.fence.map(|fence| timeline.describe(Object::Fence(fence)));
        let args =
            json!({ "waited_ns": start - submit.t, "executed_ns": end - start, "fence": fence });
        let lane = Lane::Named(Group::Queue(submit.queue), "submits");
        self.tracks.slice(lane, [submit.t, end], &submit.id.to_string(), &args)
    }

    /// A frame's slices. The anchor is that of its wait for its semaphores.
    fn frame(&mut self, frame: &Frame) -> io::Result<Anchor> {
        let Frame { stages, t, .. } = frame;
        let (end, name, none) = (self.timeline.end, frame.id.to_string(), json!({}));
        let queue = |name| Lane::Named(Group::Queue(frame.queue), name);
        let args = json!({
            "swapchain": frame.swapchain, "image": frame.image, "mode": frame.mode,
            "result": frame.result, "present_id": frame.present_id,
        });
        let unfinished = if frame.result.is_success() { end } else { *t };
        let ready = stages.ready.or(stages.replaced).unwrap_or(unfinished);
        let present = self.tracks.slice(queue("presents"), [*t, ready], &name, &args)?;
        if let (Some(fence), Some(at)) = (frame.fence, stages.fence_signalled) {
            let name = self.timeline.describe(Object::Fence(fence));
            let signal = self.tracks.slice(queue("present fences"), [at; 2], &name, &none)?;
            self.tracks.flow(present, signal, "present fence")?;
        }

        let Some(&surface) = self.surfaces.get(&frame.swapchain) else { return Ok(present) };
        let image = Lane::Image(surface, frame.image);
        if let Some(acquire) = frame.acquire.map(|index| self.timeline.acquires[index].t)
            && acquire < *t
        {
            self.tracks.slice(image, [acquire, *t], "acquired", &none)?;
        }
        let left = stages.out.or(stages.replaced).or(stages.returned).unwrap_or(unfinished);
        self.tracks.slice(image, [*t, left], "queued", &json!({ "present": frame.id }))?;
        if let Some(out) = stages.out {
            let has_missed = frame.pacing.is_some_and(|it| it.cause.is_some());
            let missed_vblanks = if has_missed { stages.idle_vblanks } else { 0 };
            let args = json!({ "present": frame.id, "missed_vblanks": missed_vblanks,
 "repeats": stages.repeats.unwrap_or(0) });
            self.tracks.slice(image, [out, stages.returned.unwrap_or(end)], "on screen", &args)?;
            let display = Lane::Named(Group::Surface(surface), "display");
            let shown = self.tracks.slice(
                display,
                [out, stages.superseded.unwrap_or(end)],
                &name,
                &args,
            )?;
            self.tracks.flow(present, shown, "shown")?;
        }
        if let Some(judged) = &frame.pacing {
            self.pacing(surface, judged)?;
        }
        Ok(present)
    }

    /// A frame's way from its input or its present call to the screen, and how it missed if it did.
    fn pacing(&mut self, surface: SurfaceId, frame: &pacing::Frame) -> io::Result<()> {
        let &pacing::Frame { present, input, presented, ready, expected, shown, visible, cause } =
            frame;
        let lane = |name| Lane::Named(Group::Surface(surface), name);
        let ms = |from: u64, to: u64| to.saturating_sub(from) as f64 / 1e6;
        let args = json!({
            "present": present, "expected_ms": ms(0, expected), "shown_ms": ms(0, shown),
            "late_ms": ms(expected, shown), "cause": cause,
            "latency_ms": ms(presented, visible), "rendering_ms": ms(presented, ready),
            "queueing_ms": ms(ready, shown), "display_ms": ms(shown, visible),
            "input_latency_ms": input.map(|input| ms(input, visible)),
        });
        let span = [input.unwrap_or(presented), visible];
        self.tracks.slice(lane("latency"), span, &present.to_string(), &args)?;
        if let Some(cause) = cause {
            self.tracks.slice(lane("missed"), [expected, shown], &cause.to_string(), &args)?;
        }
        Ok(())
    }
}

/// Writes events, naming each process and thread when it is first used.
struct Tracks<'a> {
    out: &'a mut dyn Write,
    timeline: &'a Timeline,
    processes: HashMap<Group, usize>,
    /// The rows of each lane, with when each comes free.
    rows: HashMap<Lane, Vec<Anchor>>,
    /// How many events have been written, which gives threads and flows unique ids.
    events: usize,
}

impl Tracks<'_> {
    fn event(&mut self, fields: fmt::Arguments<'_>) -> io::Result<()> {
        self.events += 1;
        write!(self.out, "{}\n{{{fields}}}", if self.events > 1 { "," } else { "" })
    }

    fn slice(
        &mut self,
        lane: Lane,
        [start, end]: [u64; 2],
        name: &str,
        args: &Value,
    ) -> io::Result<Anchor> {
        let rows = self.rows.entry(lane).or_default();
        if rows.len() < MOST_ROWS && rows.iter().all(|row| row.t > start) {
            let row = self.new_row(lane)?;
            self.rows.entry(lane).or_default().push(row);
        }
        let rows = self.rows.entry(lane).or_default();
        let row = rows.iter_mut().min_by_key(|row| row.t.max(start)).expect("a lane has a row");
        let anchor @ Anchor { process, thread, t } = Anchor { t: row.t.max(start), ..*row };
        // No flow can bind to a slice with no length.
        row.t = end.max(t.saturating_add(1));
        let (ts, dur, name) = (Micros(t), Micros(row.t - t), Value::from(name));
        self.event(format_args!(
            r#""ph":"X","pid":{process},"tid":{thread},"ts":{ts},"dur":{dur},"name":{name},"args":{args}"#
        ))?;
        Ok(anchor)
    }

    fn flow(&mut self, from: Anchor, to: Anchor, name: &str) -> io::Result<()> {
        // Only a slice that was moved later can start after one that waits for it.
        if from.t > to.t {
            return Ok(());
        }
        let (id, name) = (self.events, Value::from(name));
        for (phase, Anchor { process, thread, t }) in [(r#""s""#, from), (r#""f","bp":"e""#, to)] {
            let ts = Micros(t);
            self.event(format_args!(
                r#""ph":{phase},"pid":{process},"tid":{thread},"ts":{ts},"id":{id},"cat":"flow","name":{name}"#
            ))?;
        }
        Ok(())
    }

    fn new_row(&mut self, lane: Lane) -> io::Result<Anchor> {
        let (group, name) = match lane {
            Lane::Named(group, name) => (group, name.to_owned()),
            Lane::Image(surface, index) => (Group::Surface(surface), format!("image {index}")),
        };
        let process = match self.processes.get(&group) {
            Some(&process) => process,
            None => self.new_process(group)?,
        };
        let thread = self.events + 1;
        self.name("thread_name", process, thread, &name)?;
        Ok(Anchor { process, thread, t: 0 })
    }

    fn new_process(&mut self, group: Group) -> io::Result<usize> {
        let name = match group {
            Group::Program => "program".to_owned(),
            Group::Queue(queue) => self.timeline.describe(Object::Queue(queue)),
            Group::Surface(surface) => self.timeline.describe(Object::Surface(surface)),
        };
        let process = self.events + 1;
        self.processes.insert(group, process);
        self.name("process_name", process, process, &name)?;
        Ok(process)
    }

    fn name(&mut self, what: &str, process: usize, thread: usize, name: &str) -> io::Result<()> {
        let args = json!({ "name": name });
        self.event(format_args!(
            r#""ph":"M","pid":{process},"tid":{thread},"name":"{what}","args":{args}"#
        ))
    }
}
