//! What the habits and the events of a scenario do to the engine.

use flipbook_trace::{Event, Outcome, Platform, PresentId, PresentMode};

use super::tests::{HEADLESS, Rig, ms, spec};
use super::*;
use crate::scenario::{Action, Calls, DeviceCalls, DeviceFailure, PresentBlock, Template};
use crate::window::Extent;

fn scenario(text: &str) -> Scenario {
    let text = format!("display.refresh_hz = 100\n{text}");
    Template::parse("test", text.as_bytes(), &[]).unwrap().scenario
}

fn rig(text: &str) -> Rig {
    Rig::with(PresentMode::Fifo, Mirror::None, |it| *it = scenario(text))
}

fn event(at: u32, keys: &str) -> String {
    format!("event = [{{ at_present = {at}, {keys} }}]")
}

impl Rig {
    fn recreate(&mut self) -> Result<(), Outcome> {
        self.engine.handle_retire(self.swapchain);
        let new = self.engine.handle_new_swapchain(self.surface, spec(PresentMode::Fifo, 4))?;
        self.engine.handle_swapchain_gone(std::mem::replace(&mut self.swapchain, new));
        Ok(())
    }
}

fn traced(engine: &mut Engine) -> Vec<Event> {
    let events = std::iter::from_fn(|| engine.poll_effect()).filter_map(|effect| match effect {
        Effect::Trace(_, Event::Surface { .. } | Event::Display { .. }) => None,
        Effect::Trace(_, event) => Some(event),
        _ => None,
    });
    events.collect()
}

#[test]
fn latched_fences_are_late_for_a_hidden_window_and_keep_their_order() {
    let occlude = event(0, "action = 'occlude', for_ms = 45");
    let mut rig = rig(&format!("habits.present_fence = 'when-latched'\n{occlude}"));
    for has_fence in [false, true, false] {
        let request = Request::plain(rig.swapchain, rig.acquire().unwrap().image);
        let present = rig.engine.handle_present(tests::QUEUE, &[request]).unwrap()[0].present;
        if has_fence {
            rig.engine.handle_present_fence(present);
        }
        rig.engine.handle_semaphores(tests::QUEUE, Semaphores::Signalled);
    }
    assert_eq!(
        rig.at(20).engine.fence_awaits_latch(tests::QUEUE),
        Some((PresentId(2), SwapchainId(0)))
    );
    let fences = rig.at(100).effects.iter().filter_map(|effect| match effect {
        Effect::Fence(time, _, present) => Some((present.0, *time)),
        _ => None,
    });
    assert_eq!(fences.collect::<Vec<_>>(), [(1, ms(0)), (2, ms(60)), (3, ms(60))]);
}

#[test]
fn frames_left_queued_delay_those_of_the_next_swapchain() {
    let shown = |destroy| {
        let mut rig = rig(&format!("habits.destroy = '{destroy}'"));
        rig.present().present().recreate().unwrap();
        rig.present().visible()
    };
    assert_eq!(shown("discards"), [(3, 10)]);
    assert_eq!(shown("leaves-queued"), [(1, 10), (2, 20), (3, 30)]);
}

#[test]
fn a_late_first_image_wakes_its_waiter() {
    let mut rig = rig("habits.first_image_ms = 7");
    assert_eq!(rig.at(6).acquire(), Err(Outcome::NotReady));
    assert_eq!(rig.engine.deadline(), ms(7));
    assert_eq!(rig.at(7).effects.last(), Some(&Effect::Changed(SwapchainId(0))));
    assert!(rig.acquire().is_ok());
}

#[test]
fn only_a_fifo_present_blocks_while_hidden() {
    for (mode, expected) in [(PresentMode::Fifo, true), (PresentMode::Mailbox, false)] {
        let mut rig = rig(&event(0, "action = 'occlude', for_ms = 45"));
        rig.present_with(|it| it.mode = Some(mode));
        assert_eq!(rig.engine.blocks_present(PresentId(1), PresentBlock::Hidden), expected);
        assert!(!rig.at(45).engine.blocks_present(PresentId(1), PresentBlock::Hidden));
    }
}

#[test]
fn creation_that_races_with_a_resize_fails_once() {
    let mut rig = rig(&event(1, "action = 'resize-during-create', size = [9, 9]"));
    assert_eq!(rig.present().acquire(), Err(Outcome::OutOfDate));
    assert_eq!(rig.engine.surface_state(rig.surface).size, None);
    assert_eq!(rig.recreate(), Err(Outcome::InitializationFailed));
    assert_eq!(rig.engine.surface_state(rig.surface).size, Some(Extent::new(9, 9)));
    assert_eq!(rig.recreate(), Ok(()));
}

#[test]
fn a_wrong_extent_has_the_result_that_the_scenario_names() {
    for (keys, expected) in [
        ("", Ok(Outcome::Suboptimal)),
        ("habits.wrong_extent = 'out-of-date'", Ok(Outcome::OutOfDate)),
        ("habits.wrong_extent = 'fails'", Err(Outcome::InitializationFailed)),
        ("habits.wrong_extent = 'fails'\nsurface.sizing = 'scaled'", Ok(Outcome::Success)),
    ] {
        let mut rig = rig(&format!("{keys}\n{}", event(1, "action = 'resize', size = [9, 9]")));
        let status = rig.present().recreate();
        let status = status.map(|()| rig.engine.handle_status(rig.swapchain, Calls::ACQUIRE));
        assert_eq!(status, expected, "{keys}");
    }
}

#[test]
fn minimizing_does_what_the_platform_does() {
    for (effect, size, shown_at) in [
        ("zero-extent", Some(Extent::default()), 10),
        ("occluded", None, 50),
        ("visible", None, 10),
    ] {
        let minimize = event(1, "action = 'minimize', for_ms = 45");
        let mut rig = rig(&format!("habits.minimized = '{effect}'\n{minimize}"));
        assert_eq!(rig.present().engine.surface_state(SurfaceId(0)).size, size);
        assert_eq!(rig.visible(), [(1, shown_at)], "{effect}");
    }
}

#[test]
fn a_rotation_that_yields_makes_no_wayland_swapchain_suboptimal() {
    for (keys, platform, expected) in [
        ("where_allowed = true", Platform::X11, Outcome::Suboptimal),
        ("where_allowed = true", Platform::Wayland, Outcome::Success),
        ("", Platform::Wayland, Outcome::Suboptimal),
        ("habits.rotation = 'silent'", Platform::X11, Outcome::Success),
    ] {
        for rotation in ["surface.transform = 'rotate-90'".into(), event(0, "action = 'rotate'")] {
            let mut engine = Engine::new(scenario(&format!("{keys}\n{rotation}")), ms(0));
            let surface = engine.handle_new_surface(SurfaceSpec { platform, ..HEADLESS });
            let id = engine.handle_new_swapchain(surface, spec(PresentMode::Fifo, 2)).unwrap();
            assert_eq!(engine.handle_status(id, Calls::PRESENT), expected, "{keys} {rotation}");
        }
    }
}

#[test]
fn lost_present_ids_never_complete_though_their_frames_are_shown() {
    let mut rig = rig(&event(1, "action = 'lose-present-ids'"));
    (1..=2).for_each(|id| _ = rig.present_with(|it| it.id = id));
    assert_eq!(rig.visible().len(), 2);
    let state =
        |id| (rig.engine.presented(rig.swapchain, id), rig.engine.has_lost_id(rig.swapchain, id));
    assert_eq!(state(1).0, Some(Outcome::Success));
    assert_eq!([state(2), state(3)], [(None, true), (None, false)]);
}

#[test]
fn each_device_failure_waits_for_its_own_call() {
    let Rig { mut engine, surface, .. } = rig("");
    let (out_of_memory, lost) = (DeviceFailure::OutOfMemory, DeviceFailure::DeviceLost);
    engine.handle_action(surface, Action::FailDeviceCall(DeviceCalls::SUBMIT, out_of_memory));
    engine.handle_action(surface, Action::FailDeviceCall(DeviceCalls::WAIT, lost));
    let calls =
        [DeviceCalls::ALLOCATE, DeviceCalls::WAIT, DeviceCalls::SUBMIT, DeviceCalls::SUBMIT];
    let failures = calls.map(|call| engine.handle_device_call(call));
    assert_eq!(failures, [None, Some(lost), Some(out_of_memory), None]);
}

#[test]
fn trace_tells_which_events_fired_were_skipped_or_break_a_rule() {
    let events = "event = [{ at_present = 0, action = 'resize', size = [9, 9] }, \
                  { at_ms = 2.5, action = 'restore' }]";
    let on_wayland = |text: &str| {
        let mut engine = Engine::new(scenario(text), ms(0));
        let scheduled = traced(&mut engine);
        engine.handle_new_surface(SurfaceSpec { platform: Platform::Wayland, ..HEADLESS });
        (scheduled, traced(&mut engine))
    };
    let (scheduled, rest) = on_wayland(&format!("where_allowed = true\n{events}"));
    let (action, when) = ("restore".into(), "at 2.5 ms".into());
    assert_eq!(scheduled[1..], [Event::Scheduled { index: 1, action, when }]);
    assert_eq!(rest, [Event::Fired { index: 0, skipped: true }]);
    assert!(matches!(
        on_wayland(events).1[..],
        [Event::BreaksSpecification { .. }, Event::Fired { index: 0, skipped: false }, _]
    ));
}
