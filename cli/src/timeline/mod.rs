//! A whole trace as operations that last for a time and depend on each other. Both the page and
//! the Perfetto export are drawn from this.

mod build;
mod marks;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use flipbook_judge::pacing::{self, Pacing};
use flipbook_trace::{
    FenceId, HazardKind, Object, Outcome, PresentId, PresentMode, QueueId, SemaphoreId, SubmitId,
    SurfaceId, SwapchainId, WaitCall,
};
use serde::Serialize;

pub use build::Builder;
pub use marks::Mark;

/// Everything in one trace. Each list is in the order of the trace, and times are in nanoseconds.
#[derive(Default)]
pub struct Timeline {
    pub end: u64,
    pub acquires: Vec<Acquire>,
    pub submits: Vec<Submit>,
    pub frames: Vec<Frame>,
    pub links: Vec<Link>,
    pub waits: Vec<Wait>,
    pub swapchains: Vec<Swapchain>,
    pub displays: Vec<Display>,
    pub vblanks: Vec<Vblank>,
    pub marks: Vec<Mark>,
    pub hazards: Vec<Hazard>,
    /// The last name that the program gave to each object.
    pub names: BTreeMap<Object, String>,
}

/// A call to `vkAcquireNextImageKHR`. A run of identical failures is kept as its first.
pub struct Acquire {
    pub t: u64,
    pub swapchain: SwapchainId,
    pub image: Option<u32>,
    pub result: Outcome,
    /// When its semaphore or fence signalled.
    pub signalled: Option<u64>,
    /// When the program gave the image back without presenting it.
    pub released: Option<u64>,
    /// The index of the frame that presented its image.
    pub frame: Option<usize>,
}

/// One batch of a queue submission.
pub struct Submit {
    pub id: SubmitId,
    pub t: u64,
    pub queue: QueueId,
    pub fence: Option<FenceId>,
    /// When it started to execute, and when it finished.
    pub executed: Option<Range<u64>>,
    /// The index of the frame that it draws.
    pub frame: Option<usize>,
}

/// One present, and what happened to it.
pub struct Frame {
    pub id: PresentId,
    pub t: u64,
    pub queue: QueueId,
    pub swapchain: SwapchainId,
    pub image: u32,
    pub mode: PresentMode,
    pub result: Outcome,
    pub fence: Option<FenceId>,
    /// The program's `VK_KHR_present_id`.
    pub present_id: Option<u64>,
    /// The index of the acquire that gave its image.
    pub acquire: Option<usize>,
    pub stages: Stages,
    /// How it was judged, if it became visible.
    pub pacing: Option<pacing::Frame>,
}

/// When a frame passed each stage that it reached.
#[derive(Default)]
pub struct Stages {
    pub ready: Option<u64>,
    pub dequeued: Option<u64>,
    pub out: Option<u64>,
    pub visible: Option<u64>,
    /// When the next frame left for the same surface.
    pub superseded: Option<u64>,
    pub replaced: Option<u64>,
    pub replaced_by: Option<PresentId>,
    pub returned: Option<u64>,
    pub fence_signalled: Option<u64>,
    /// How many vblanks passed with no new frame just before it. Whether it missed is for
    /// [`Frame::pacing`] to say.
    pub idle_vblanks: u64,
    /// How often a variable display showed it again, to keep its lowest rate.
    pub repeats: Option<u64>,
}

/// An acquire, a submit or a frame, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Acquire(usize),
    Submit(usize),
    Frame(usize),
}

/// One operation's wait on a semaphore that another signals.
pub struct Link {
    pub from: Operation,
    pub to: Operation,
    pub semaphore: SemaphoreId,
}

/// A call in which the program blocked.
pub struct Wait {
    pub start: u64,
    pub end: u64,
    pub call: WaitCall,
    pub result: Outcome,
}

#[derive(Serialize)]
pub struct Swapchain {
    pub id: SwapchainId,
    pub surface: SurfaceId,
    pub created: u64,
    pub destroyed: Option<u64>,
    pub width: u32,
    pub height: u32,
    pub images: u32,
    pub mode: PresentMode,
}

/// A surface's display, from `t` until its next.
#[derive(Serialize)]
pub struct Display {
    pub t: u64,
    pub surface: SurfaceId,
    pub period: u64,
    pub variable: bool,
}

/// A vblank that latched a frame.
pub struct Vblank {
    pub t: u64,
    pub surface: SurfaceId,
}

/// A hazard or a warning, of which the summary has the words.
pub struct Hazard {
    pub kind: HazardKind,
    /// There is at least one. A trace from before version 3 has only the first.
    pub occurrences: Vec<Occurrence>,
}

pub struct Occurrence {
    pub t: u64,
    /// What it is between. Any present that it is about comes first.
    pub operations: Vec<Operation>,
}

impl Timeline {
    /// Gives each frame what the judge made of it. `instance` counts from 0.
    pub fn add_pacing(&mut self, pacing: &Pacing, instance: u32) {
        let surfaces = pacing.surfaces.iter().filter(|surface| surface.instance == instance);
        let judged: HashMap<_, _> =
            surfaces.flat_map(|it| &it.frames).map(|frame| (frame.present, frame)).collect();
        for frame in &mut self.frames {
            frame.pacing = judged.get(&frame.id).map(|&&judged| judged);
        }
    }

    /// An object and any name that it has: `semaphore 3`, or `semaphore 3 "render done"`.
    pub fn describe(&self, object: Object) -> String {
        match self.names.get(&object) {
            Some(name) => format!("{object} \"{name}\""),
            None => object.to_string(),
        }
    }

    /// The surface of each swapchain.
    pub fn surfaces(&self) -> BTreeMap<SwapchainId, SurfaceId> {
        self.swapchains.iter().map(|swapchain| (swapchain.id, swapchain.surface)).collect()
    }
}
