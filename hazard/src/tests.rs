//! Each kind of hazard, from a few calls and with no driver.

use ash::vk;
use flipbook_trace::HazardKind::{
    ImageNotAcquired, InvalidHandle, PresentBeforeRender, PresentFenceInUse, PresentIdOrder,
    PresentSemaphoreDestroyed, PresentSemaphoreReuse, SemaphoreNeverSignalled,
    SemaphoreSignalledTwice, SurfaceDestroyedEarly, SwapchainDestroyedEarly, TooManyAcquired,
    WriteAfterPresent, WriteBeforeAcquire, WrongLayout, ZeroExtent,
};
use flipbook_trace::*;

use crate::*;

const QUEUE: QueueId = QueueId(0);
const SURFACE: SurfaceId = SurfaceId(0);
const SWAPCHAIN: SwapchainId = SwapchainId(0);
const FENCE: FenceUse = FenceUse { fence: FenceId(0), external: false };
const PRESENTABLE: Access = Access::Transition(vk::ImageLayout::PRESENT_SRC_KHR);

fn semaphore(id: u64, state: PayloadState) -> SemaphoreUse {
    SemaphoreUse { semaphore: SemaphoreId(id), value: 0, state, external: false }
}

fn signal(id: u64) -> SemaphoreUse {
    semaphore(id, PayloadState::Unsignalled)
}

fn wait(id: u64) -> SemaphoreUse {
    semaphore(id, PayloadState::Signalled)
}

/// A device with a swapchain of three images, of which the application may hold two.
struct Program {
    checker: Checker,
    calls: u64,
}

impl Program {
    fn new() -> Self {
        let mut checker = Checker::default();
        checker.handle_new_swapchain(SWAPCHAIN, SURFACE, 3, Some(2));
        Self { checker, calls: 0 }
    }

    fn next(&mut self) -> u64 {
        self.calls += 1;
        self.calls
    }

    fn acquire(&mut self, image: u32, semaphore: SemaphoreUse) {
        let (id, semaphore) = (AcquireId(self.next()), Some(semaphore));
        let acquire = Acquire { id, swapchain: SWAPCHAIN, image, semaphore, fence: None };
        self.checker.handle_acquire(&acquire);
    }

    fn submit(&mut self, waits: &[SemaphoreUse], image: u32, access: Access, done: SemaphoreUse) {
        let (id, signals) = (SubmitId(self.next()), &[done]);
        let commands: &[&[_]] = &[&[ImageUse { swapchain: SWAPCHAIN, image, access }]];
        let batch = Batch { id, queue: QUEUE, waits, commands, signals, fence: None };
        self.checker.handle_submit(&batch);
    }

    fn present(&mut self, waits: &[SemaphoreUse], image: u32) {
        let (id, outcome) = (PresentId(self.next()), Outcome::Success);
        let fence = (image == 0).then_some(FENCE);
        let present_id = (image == 2).into();
        let present = Present { id, swapchain: SWAPCHAIN, image, present_id, fence, outcome };
        self.checker.handle_present(QUEUE, waits, &[present]);
    }

    /// A correct frame. That of image 0 has a present fence, and that of image 2 the id 1.
    fn frame(&mut self, image: u32, rendered: u64) {
        let acquired = 100 + self.next();
        self.acquire(image, signal(acquired));
        self.submit(&[wait(acquired)], image, PRESENTABLE, signal(rendered));
        self.present(&[wait(rendered)], image);
    }
}

fn found(calls: impl FnOnce(&mut Program)) -> Vec<HazardKind> {
    let mut program = Program::new();
    calls(&mut program);
    std::iter::from_fn(|| program.checker.poll_finding()).map(|it| it.kind).collect()
}

/// Asserts that `calls` give `kind` alone when told to be wrong, and otherwise nothing.
#[track_caller]
fn assert_finds(kind: HazardKind, calls: impl Fn(&mut Program, bool)) {
    assert_eq!(found(|program| calls(program, true)), [kind]);
    assert_eq!(found(|program| calls(program, false)), []);
}

/// Asserts that `call` gives `kind` after a frame, unless that frame's present fence was seen.
#[track_caller]
fn assert_needs_present_fence(kind: HazardKind, call: impl Fn(&mut Program)) {
    assert_finds(kind, |program, wrong| {
        program.frame(0, 1);
        if !wrong {
            program.checker.handle_fence_signalled(FENCE.fence);
        }
        call(program);
    });
}

#[test]
fn what_a_present_uses_is_in_use_until_its_fence_is_seen() {
    assert_needs_present_fence(PresentSemaphoreReuse, |it| it.frame(1, 1));
    assert_needs_present_fence(PresentSemaphoreDestroyed, |it| {
        it.checker.handle_semaphore_destroyed(SemaphoreId(1));
    });
    assert_needs_present_fence(SwapchainDestroyedEarly, |it| {
        it.checker.handle_swapchain_destroyed(SWAPCHAIN);
    });
    assert_needs_present_fence(PresentFenceInUse, |it| {
        it.checker.handle_fence_discarded(FENCE.fence, FenceFate::Reset);
    });
}

#[test]
fn binary_signals_and_waits_come_in_pairs() {
    assert_finds(SemaphoreSignalledTwice, |it, wrong| {
        it.acquire(0, if wrong { wait(1) } else { signal(1) });
    });
    assert_finds(SemaphoreNeverSignalled, |it, wrong| {
        it.submit(&[if wrong { signal(1) } else { wait(1) }], 0, Access::Read, signal(2));
    });
}

#[test]
fn image_is_written_only_between_its_acquire_and_its_present() {
    assert_finds(WriteBeforeAcquire, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(&[wait(1)][wrong.into()..], 0, Access::Write, signal(2));
    });
    assert_finds(WriteAfterPresent, |it, wrong| {
        it.frame(0, 1);
        it.submit(&[], 0, if wrong { Access::Write } else { Access::Read }, signal(2));
    });
}

#[test]
fn present_needs_an_acquired_image_that_is_rendered_and_presentable() {
    assert_finds(PresentBeforeRender, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(&[wait(1)], 0, PRESENTABLE, signal(2));
        it.present(&[wait(2)][wrong.into()..], 0);
    });
    assert_finds(WrongLayout, |it, wrong| {
        it.acquire(0, signal(1));
        it.submit(&[wait(1)], 0, if wrong { Access::Write } else { PRESENTABLE }, signal(2));
        it.present(&[wait(2)], 0);
    });
    assert_finds(ImageNotAcquired, |it, wrong| {
        it.acquire(0, signal(1));
        it.checker.handle_release(SWAPCHAIN, wrong.into());
    });
    assert_finds(PresentIdOrder, |it, wrong| {
        it.frame(2, 1);
        it.frame(if wrong { 2 } else { 1 }, 2);
    });
}

#[test]
fn endless_acquire_needs_an_image_that_is_sure_to_come() {
    assert_finds(TooManyAcquired, |it, wrong| {
        (0..=wrong.into()).for_each(|image| it.acquire(image, signal(image.into())));
        it.checker.handle_endless_acquire(SWAPCHAIN);
    });
}

#[test]
fn findings_use_the_applications_names() {
    let mut names = Names::default();
    names.set(Object::Surface(SURFACE), "main\nwindow");
    let finding = Finding::surface_destroyed_early(SURFACE, SWAPCHAIN);
    assert_eq!(finding.kind, SurfaceDestroyedEarly);
    let message = r#"surface "main\nwindow" is destroyed before its swapchain 0."#;
    assert_eq!(finding.message(&names), message);
    assert_eq!(zero_extent(SURFACE, 1, 0).map(|it| it.kind), Some(ZeroExtent));
    assert!(zero_extent(SURFACE, 1, 1).is_none());
    assert_eq!(Finding::invalid_handle("0x1 is gone".into()).kind, InvalidHandle);
}

impl PendingWork for DisplayState {
    fn blocked_batch(&self, _: QueueId) -> Option<BlockedBatch> {
        None
    }

    fn blocked_present(&self, _: QueueId) -> Option<(PresentId, Option<PendingWait>)> {
        None
    }

    fn has_finished(&self, _: SubmitId, _: QueueId) -> bool {
        true
    }

    fn display(&self, _: SwapchainId) -> DisplayState {
        *self
    }

    fn has_accepted(&self, _: SwapchainId, _: u64) -> bool {
        true
    }
}

#[test]
fn acquire_hangs_only_if_the_display_cannot_go_on() {
    let (checker, names) = (Program::new().checker, Names::default());
    let hang =
        |display: DisplayState| checker.find_hang(&HostWait::Image(SWAPCHAIN), &display, &names);
    assert!(hang(DisplayState::Progressing).is_none());
    let finding = Finding::from(hang(DisplayState::Occluded(SURFACE)).unwrap());
    assert!(finding.kind == HazardKind::Hang && finding.message(&names).contains("occluded"));
}
