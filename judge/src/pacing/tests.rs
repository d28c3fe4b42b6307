use flipbook_trace::{
    Event, Outcome, PresentId, PresentMode, QueueId, Stage, SubmitId, SurfaceId, SwapchainId,
};

use super::MissCause::{self, *};
use super::{Pacing, Tracker};

const SURFACE: SurfaceId = SurfaceId(0);

/// A program that shows a frame at every `step`th vblank.
struct Run {
    tracker: Tracker,
    pacing: Pacing,
    period: u64,
    step: u64,
    has_targets: bool,
    swapchain: SwapchainId,
    presents: u64,
    shown: u64,
}

impl Run {
    fn new(hz: u64, step: u64, has_targets: bool) -> Self {
        let (period, pacing) =
            (1_000_000_000 / hz, Pacing { keeps_frames: true, ..Pacing::default() });
        let (tracker, presents, shown) = Default::default();
        let mut run = Self {
            tracker,
            pacing,
            period,
            step,
            has_targets,
            swapchain: SwapchainId(0),
            presents,
            shown,
        };
        run.at(0, Event::Display { surface: SURFACE, period, variable: false });
        run.recreate();
        run
    }

    fn at(&mut self, t: u64, event: Event) {
        self.tracker.observe(&mut self.pacing, 0, t, &event);
    }

    fn act(&mut self, t: u64, action: &str) {
        self.at(t, Event::Scenario { surface: SURFACE, action: action.into() });
    }

    fn recreate(&mut self) {
        self.swapchain.0 += 1;
        let (swapchain, mode, result) = (Some(self.swapchain), PresentMode::Fifo, Outcome::Success);
        let (old, width, height, images) = (None, 1, 1, 3);
        self.at(
            self.shown,
            Event::Swapchain {
                swapchain,
                surface: SURFACE,
                old,
                width,
                height,
                images,
                mode,
                result,
            },
        );
    }

    /// Shows a frame, which is one vblank late if a cause is planted.
    fn frame(&mut self, cause: Option<MissCause>) {
        let due = self.shown + self.step * self.period;
        let (early, late) = (due - self.period / 2, due + self.period / 4);
        let (presented, began, ready) = match cause {
            Some(PresentedLate | Recreation) => (late, late, late + 1),
            Some(RenderedLate) => (early, early, late),
            Some(Semaphore) => (early, late, late + 1),
            _ => (early, early, early + 1),
        };
        match cause {
            Some(Recreation) => self.recreate(),
            Some(DisplaySkipped) => self.act(early, "miss-vblanks"),
            _ => {}
        }
        self.presents += 1;
        self.shown = due + u64::from(cause.is_some()) * self.period;
        let (present, swapchain, shown) = (PresentId(self.presents), self.swapchain, self.shown);
        let (queue, mode, result) = (QueueId(0), PresentMode::Fifo, Outcome::Success);
        let (image, waits, fence, id) = Default::default();
        self.at(
            presented,
            Event::Present { present, queue, swapchain, image, mode, waits, fence, id, result },
        );
        self.at(ready, Event::Executed { submit: SubmitId(0), took: ready - began });
        self.at(ready, Event::Stage { present, stage: Stage::QueueOperationsEnd });
        if self.has_targets {
            let after_vblank = cause == Some(TargetAfterVblank);
            self.at(shown, Event::Target { present, late: shown - due, after_vblank });
        }
        self.at(shown, Event::Stage { present, stage: Stage::FirstPixelOut });
        self.at(shown, Event::Stage { present, stage: Stage::FirstPixelVisible });
    }

    fn steady(&mut self, frames: u64) {
        (0..frames).for_each(|_| self.frame(None));
    }

    fn misses(&self) -> Vec<(u64, MissCause)> {
        let frames = self.pacing.surfaces[0].frames.iter();
        frames.filter_map(|frame| Some((frame.present.0, frame.cause?))).collect()
    }
}

#[test]
fn a_cause_that_is_planted_in_a_steady_run_is_found_on_that_frame_alone() {
    let causes = [
        PresentedLate,
        RenderedLate,
        Semaphore,
        EarlierFrame,
        TargetAfterVblank,
        DisplaySkipped,
        Recreation,
    ];
    for seed in 0..500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (cause, before) = (rng.choice(causes).unwrap(), rng.u64(6..40));
        let mut run =
            Run::new(rng.u64(24..=360), rng.u64(1..=4), rng.bool() || cause == TargetAfterVblank);
        run.steady(before);
        run.frame(Some(cause));
        run.steady(20);
        assert_eq!(run.misses(), [(before + 1, cause)], "seed {seed}");
        assert_eq!(run.pacing.missed(), u64::from(cause != DisplaySkipped), "seed {seed}");
    }
}

#[test]
fn a_hidden_or_resting_window_misses_nothing() {
    let mut run = Run::new(60, 1, false);
    run.steady(10);
    run.act(run.shown, "minimize");
    run.shown += 10 * run.period;
    run.act(run.shown, "restore");
    run.steady(10);
    run.shown += 120 * run.period;
    run.steady(10);
    assert_eq!(run.misses(), []);
}
