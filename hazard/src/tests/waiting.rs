//! Hangs, and the warnings about pace.

use std::time::Duration;

use super::*;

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
        false
    }
}

#[test]
fn hang_says_whether_another_thread_could_end_it() {
    let (checker, names) = (Program::new().checker, Names::default());
    let hang = |wait, display: DisplayState| checker.find_hang(&wait, &display, &names);
    assert!(hang(HostWait::Image(SWAPCHAIN), DisplayState::Progressing).is_none());
    let hidden = hang(HostWait::Image(SWAPCHAIN), DisplayState::Occluded(SURFACE)).unwrap();
    let early = hang(HostWait::PresentId(SWAPCHAIN, 1), DisplayState::Progressing).unwrap();
    assert_eq!((hidden.remedy, early.remedy), (Remedy::None, Remedy::QueueCall));
    let finding = Finding::from(hidden);
    assert!(finding.kind == Kind::Hang && finding.message(&names).contains("occluded"));
}

#[test]
fn endless_acquire_needs_an_image_that_is_sure_to_come() {
    assert_finds(Kind::TooManyAcquired, |it, wrong| {
        (0..2).for_each(|index| it.acquire(index, signal(index.into())));
        it.checker.handle_acquire_start(SWAPCHAIN, Variant::First, wrong);
    });
}

#[test]
fn recreating_is_needless_only_if_nothing_changes() {
    assert_finds(Kind::RecreatesEveryFrame, |it, wrong| {
        for id in 1..30 {
            let mut request = creation::request();
            request.extent.width += if wrong { 0 } else { id };
            it.checker.handle_new_swapchain(SwapchainId(id.into()), &request, 3, 2);
        }
    });
}

#[test]
fn suboptimal_swapchain_may_last_a_few_frames() {
    assert_finds(Kind::StaysSuboptimal, |it, wrong| {
        it.outcome = Outcome::Suboptimal;
        (0..if wrong { 90 } else { 9 }).for_each(|frame| it.frame(0, frame));
    });
}

#[test]
fn frames_of_one_old_swapchain_are_no_pile_up() {
    assert_finds(Kind::PresentsPileUp, |it, wrong| {
        for queued in [4, 4, 3 + usize::from(wrong), 4] {
            it.checker.handle_backlog(SWAPCHAIN, queued);
        }
    });
}

#[test]
fn timer_judders_only_if_it_is_steady_and_off_the_displays_rate() {
    let pace = |it: &mut Program, hz: &dyn Fn(u32) -> u32, refresh: u32, slept| {
        for frame in 0..60 {
            let [interval, refresh] = [hz(frame), refresh].map(|hz| Duration::from_secs(1) / hz);
            it.checker.handle_pace(SWAPCHAIN, Pace { interval, slept, refresh: Some(refresh) });
        }
    };
    assert_finds(Kind::Judder, |it, wrong| pace(it, &|_| 60, if wrong { 144 } else { 120 }, true));
    assert_finds(Kind::Judder, |it, wrong| pace(it, &|_| 60, 50, wrong));
    assert_finds(Kind::Judder, |it, wrong| {
        pace(it, &|n| if wrong { 60 } else { 40 + n % 3 * 20 }, 75, true)
    });
}

#[test]
fn wait_that_a_hidden_window_holds_up_for_long_is_a_warning() {
    assert_finds(Kind::WaitsWhileHidden, |it, wrong| {
        let took = Duration::from_millis(if wrong { 2000 } else { 200 });
        it.checker.handle_hidden_wait(SWAPCHAIN, "vkAcquireNextImageKHR", took);
    });
}
