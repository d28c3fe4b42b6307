//! Holds and deferred actions, on a clock that the tests move.

use flipbook_trace::{Event, Outcome, PresentId, PresentMode, Stage, SurfaceId, SwapchainId};

use super::tests::{QUEUE, Rig, ms};
use super::*;
use crate::scenario::{AcquireStyle, Calls, Scenario};

/// A rig whose first present is held.
fn holding_first(mode: PresentMode, before: Before) -> (Rig, Hold) {
    let (mut rig, hold) = (Rig::new(mode), Hold::Present(PresentId(1), before));
    rig.engine.handle_hold(hold).unwrap();
    (rig, hold)
}

/// Each present whose fence has signalled, and when.
fn fences(rig: &Rig) -> Vec<(u64, u64)> {
    let fences = rig.effects.iter().filter_map(|effect| match effect {
        Effect::Fence(time, _, present) => Some((present.0, time.0 / ms(1).0)),
        _ => None,
    });
    fences.collect()
}

fn action(keys: &str) -> Scenario {
    Scenario::of_action("the test", keys).unwrap()
}

#[test]
fn what_follows_a_held_present_waits_for_it() {
    for (before, signalled, shown) in [
        (Before::Semaphores, [(1, 35), (2, 35)], [(1, 40), (2, 50)]),
        (Before::Fence, [(1, 35), (2, 35)], [(1, 10), (2, 20)]),
        (Before::Shown, [(1, 1), (2, 1)], [(1, 40), (2, 50)]),
    ] {
        let (mut rig, hold) = holding_first(PresentMode::Fifo, before);
        rig.at(1).present().present().at(35).engine.handle_hold_end(hold);
        assert_eq!(rig.visible(), shown, "{before:?}");
        assert_eq!(fences(&rig), signalled, "{before:?}");
    }
}

#[test]
fn a_hold_does_not_delay_an_earlier_present() {
    let mut rig = Rig::new(PresentMode::Fifo);
    rig.engine.handle_hold(Hold::Present(PresentId(2), Before::Semaphores)).unwrap();
    assert_eq!(rig.present().present().visible(), [(1, 10)]);
    assert_eq!(fences(&rig), [(1, 0)]);
    assert_eq!(rig.engine.held_present(QUEUE), Some(PresentId(2)));
}

#[test]
fn a_held_mailbox_frame_is_replaced_only_once_it_is_let_go() {
    let (mut rig, hold) = holding_first(PresentMode::Mailbox, Before::Shown);
    rig.present().present().at(35);
    let is_replacement = |it: &Effect| matches!(it, Effect::Trace(_, Event::Replaced { .. }));
    assert!(!rig.effects.iter().any(is_replacement));
    assert_eq!(rig.engine.stall(rig.swapchain), Stall::Held(PresentId(1)));
    rig.engine.handle_hold_end(hold);
    assert_eq!(rig.visible(), [(2, 40)]);
}

#[test]
fn a_present_can_be_held_only_before_a_step_that_it_has_yet_to_take() {
    let (mut rig, first) = (Rig::new(PresentMode::Fifo), PresentId(1));
    rig.present().at(5);
    let mut hold = |before| rig.engine.handle_hold(Hold::Present(first, before));
    assert_eq!(hold(Before::Semaphores), Err(HoldError::TooLate(first)));
    assert_eq!(hold(Before::Fence), Err(HoldError::TooLate(first)));
    assert_eq!(hold(Before::Shown), Ok(()));
    assert_eq!(rig.visible(), []);
}

#[test]
fn a_present_can_be_taken_through_its_steps_one_at_a_time() {
    let (mut rig, semaphores) = holding_first(PresentMode::Immediate, Before::Semaphores);
    let [fence, shown] = [Before::Fence, Before::Shown].map(|it| Hold::Present(PresentId(1), it));
    rig.present();
    [fence, shown, shown].into_iter().for_each(|hold| rig.engine.handle_hold(hold).unwrap());
    for (time, hold) in (1..).zip([semaphores, shown, shown, fence]) {
        rig.at(time).engine.handle_hold_end(hold);
    }
    assert_eq!(rig.visible(), [(1, 3)]);
    assert_eq!(fences(&rig), [(1, 4)]);
    let ready = Event::Stage { present: PresentId(1), stage: Stage::QueueOperationsEnd };
    assert!(rig.effects.contains(&Effect::Trace(ms(1), ready)));
}

#[test]
fn a_held_image_is_not_acquired_even_early() {
    let mut rig =
        Rig::with(PresentMode::Fifo, Mirror::None, |it| it.habits.acquire = AcquireStyle::Early);
    let holds = [0, 2, 3].map(|image| Hold::Image(rig.swapchain, image));
    rig.present();
    holds.into_iter().for_each(|hold| rig.engine.handle_hold(hold).unwrap());
    rig.present();
    assert_eq!(rig.acquire(), Err(Outcome::NotReady));
    let (held, swapchain) = (ImageStatus::Held, rig.swapchain);
    let statuses = rig.at(20).engine.image_statuses(swapchain).unwrap();
    assert_eq!(statuses, [held, ImageStatus::OnScreen, held, held]);
    rig.engine.handle_hold_end(holds[2]);
    assert_eq!(rig.acquire().unwrap().image, 3);
}

#[test]
fn only_an_image_that_exists_can_be_held() {
    let Rig { mut engine, swapchain, .. } = Rig::new(PresentMode::Fifo);
    let other = SwapchainId(1);
    assert_eq!(
        engine.handle_hold(Hold::Image(swapchain, 4)),
        Err(HoldError::NoImage(swapchain, 4))
    );
    assert_eq!(engine.handle_hold(Hold::Image(other, 0)), Err(HoldError::NoSwapchain(other)));
    engine.handle_swapchain_gone(swapchain);
    assert_eq!(engine.handle_hold(Hold::Image(swapchain, 0)), Err(HoldError::Destroyed(swapchain)));
}

#[test]
fn a_deferred_action_waits_for_its_call_on_its_surface() {
    let mut rig = Rig::new(PresentMode::Fifo);
    let actions = action("action = 'out-of-date'\nsurface = 0");
    rig.engine.handle_deferral(Calls::PRESENT, actions).unwrap();
    rig.engine.handle_call_start(rig.surface, Calls::ACQUIRE);
    rig.engine.handle_call_start(SurfaceId(1), Calls::PRESENT);
    assert!(rig.acquire().is_ok());
    rig.engine.handle_call_start(rig.surface, Calls::PRESENT);
    assert_eq!(rig.acquire(), Err(Outcome::OutOfDate));
}

#[test]
fn an_action_that_would_happen_to_nothing_is_refused() {
    let Rig { mut engine, surface, swapchain, .. } = Rig::new(PresentMode::Fifo);
    let [any, first, second] =
        ["", "surface = 0", "surface = 1"].map(|it| action(&format!("action = 'occlude'\n{it}")));
    assert_eq!(engine.check_actions(&second), Err(SurfaceError::Unknown(SurfaceId(1))));
    engine.handle_swapchain_gone(swapchain);
    engine.handle_surface_gone(surface);
    assert_eq!(engine.check_actions(&any), Err(SurfaceError::None));
    assert_eq!(engine.handle_deferral(Calls::CREATE, any), Ok(()));
    assert_eq!(engine.handle_deferral(Calls::CREATE, first), Err(SurfaceError::Destroyed(surface)));
}

#[test]
fn the_next_vblank_is_always_still_to_come() {
    let mut rig = Rig::new(PresentMode::Fifo);
    assert_eq!(
        [0, 9, 10].map(|time| rig.at(time).engine.next_vblank()),
        [10, 10, 20].map(ms).map(Ok)
    );
}
