//! Each kind of hazard, from a few calls and with no driver.

mod creation;
mod ordering;
mod waiting;

use std::sync::Arc;

use ash::vk::{self, ImageLayout as Layout, PipelineStageFlags2 as Stage};
use flipbook_trace::{HazardKind as Kind, *};

use crate::*;

const QUEUES: [QueueId; 2] = [QueueId(0), QueueId(1)];
const SURFACE: SurfaceId = SurfaceId(0);
const SWAPCHAIN: SwapchainId = SwapchainId(0);
const FENCE: FenceUse = FenceUse { fence: FenceId(0), has_signal: false, external: false };
const SIGNALLED_FENCE: FenceUse = FenceUse { has_signal: true, ..FENCE };

fn semaphore(id: u64, state: PayloadState) -> SemaphoreUse {
    let (semaphore, stages) = (SemaphoreId(id), Stage::ALL_COMMANDS);
    SemaphoreUse { semaphore, value: 0, stages, state, external: false }
}

fn signal(id: u64) -> SemaphoreUse {
    semaphore(id, PayloadState::Unsignalled)
}

fn wait(id: u64) -> SemaphoreUse {
    semaphore(id, PayloadState::Pending)
}

fn image(index: u32) -> ImageId {
    ImageId { swapchain: SWAPCHAIN, index }
}

fn transition(from: Layout, to: Layout) -> Access {
    Access::Transition { from, to, after: Stages::COLOUR_OUTPUT, vuid: "VUID-old-layout" }
}

/// The steps that paint an image and make it presentable.
fn paint(index: u32) -> Vec<Step> {
    let accesses = [
        transition(Layout::UNDEFINED, Layout::GENERAL),
        Access::Write(Stages::COLOUR_OUTPUT),
        transition(Layout::GENERAL, Layout::PRESENT_SRC_KHR),
    ];
    accesses.map(|access| Step::Image(image(index), access)).into()
}

/// A device with a swapchain of three images, of which the application may hold two.
struct Program {
    checker: Checker,
    calls: u64,
    /// The swapchain of the next acquires and presents.
    swapchain: SwapchainId,
    /// The queue of the next calls. Its family has its number.
    queue: usize,
    /// The fence, the id and the result of the next call that takes them.
    fence: Option<FenceUse>,
    present_id: u64,
    outcome: Outcome,
}

impl Program {
    fn new() -> Self {
        Self::with(&creation::request())
    }

    fn with(request: &SwapchainRequest) -> Self {
        let mut checker = Checker::default();
        checker.handle_new_swapchain(SWAPCHAIN, request, 3, 2);
        Self {
            checker,
            calls: 0,
            swapchain: SWAPCHAIN,
            queue: 0,
            fence: None,
            present_id: 0,
            outcome: Outcome::Success,
        }
    }

    fn next(&mut self) -> u64 {
        self.calls += 1;
        self.calls
    }

    fn on(&mut self, queue: usize) -> &mut Self {
        self.queue = queue;
        self
    }

    fn fenced(&mut self, fence: FenceUse) -> &mut Self {
        self.fence = Some(fence);
        self
    }

    fn see_fence(&mut self) {
        self.checker.handle_fence_signalled(FENCE.fence);
    }

    fn acquire(&mut self, index: u32, semaphore: impl Into<Option<SemaphoreUse>>) {
        let (id, semaphore, fence) = (AcquireId(self.next()), semaphore.into(), self.fence.take());
        let (variant, outcome) = (Variant::First, self.outcome);
        self.checker.handle_acquire(&Acquire {
            id,
            variant,
            image: ImageId { swapchain: self.swapchain, index },
            semaphore,
            fence,
            outcome,
        });
    }

    fn submit(&mut self, waits: &[SemaphoreUse], steps: Vec<Step>, signals: &[SemaphoreUse]) {
        let (id, queue, family) = (SubmitId(self.next()), QUEUES[self.queue], self.queue as u32);
        let (variant, commands, fence) = (Variant::First, &[steps.into()], self.fence.take());
        let batch = Batch { id, queue, family, variant, waits, commands, signals, fence };
        self.checker.handle_submit(&batch, || Arc::new([id.0 as usize]));
    }

    fn present(&mut self, waits: &[SemaphoreUse], index: u32) {
        let presents = &[Present {
            id: PresentId(self.next()),
            image: ImageId { swapchain: self.swapchain, index },
            present_id: self.present_id,
            id_variant: Variant::First,
            google_id: Some(index),
            fence: self.fence.take(),
            outcome: Outcome::Success,
        }];
        let call =
            PresentCall { queue: QUEUES[self.queue], family: self.queue as u32, waits, presents };
        self.checker.handle_present(&call, || Arc::new([]));
    }

    /// A frame of these `steps`, whose present waits on `rendered` and gets the next fence.
    fn frame_of(&mut self, index: u32, steps: Vec<Step>, rendered: u64) {
        let (acquired, fence) = (1000 + self.next(), self.fence.take());
        self.acquire(index, signal(acquired));
        self.submit(&[wait(acquired)], steps, &[signal(rendered)]);
        self.fence = fence;
        self.present(&[wait(rendered)], index);
    }

    fn frame(&mut self, index: u32, rendered: u64) {
        self.frame_of(index, paint(index), rendered);
    }

    fn findings(&mut self) -> Vec<Finding> {
        std::iter::from_fn(|| self.checker.poll_finding()).collect()
    }

    fn kinds(&mut self) -> Vec<Kind> {
        self.findings().iter().map(|finding| finding.kind).collect()
    }
}

/// Asserts that `calls` give `kind` alone when told to be wrong, and otherwise nothing.
#[track_caller]
fn assert_finds(kind: Kind, calls: impl Fn(&mut Program, bool)) {
    let found = |wrong| {
        let mut program = Program::new();
        calls(&mut program, wrong);
        program.kinds()
    };
    assert_eq!((found(true), found(false)), (vec![kind], vec![]));
}

/// `all`, less its first if `wrong`.
fn unless<T>(wrong: bool, all: &[T]) -> &[T] {
    &all[wrong.into()..]
}
