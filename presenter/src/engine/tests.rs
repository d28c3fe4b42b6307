//! The engine's rules, one at a time, on a clock that the tests move.

use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{
    Event, Outcome, Platform, PresentId, PresentMode, QueueId, Stage, SurfaceId, SwapchainId,
};

use super::*;
use crate::scenario::{AcquireStyle, Action, Calls, Scenario};
use crate::window::{Extent, Transform};

/// The display runs at 100 Hz, so vblanks fall at every 10 ms.
pub(super) const fn ms(count: u64) -> Time {
    Time(count * 1_000_000)
}

pub(super) const HEADLESS: SurfaceSpec = SurfaceSpec {
    platform: Platform::Headless,
    mirror: Mirror::None,
    size: None,
    refresh_hz: None,
};

pub(super) fn spec(mode: PresentMode, images: u32) -> SwapchainSpec {
    let (extent, pre_transform) = (Extent::new(64, 64), Transform::Identity);
    SwapchainSpec { images, extent, mode, pre_transform, scaled: false }
}

pub(super) const QUEUE: QueueId = QueueId(0);

pub(super) struct Rig {
    pub engine: Engine,
    pub surface: SurfaceId,
    pub swapchain: SwapchainId,
    pub effects: Vec<Effect>,
}

impl Rig {
    pub fn new(mode: PresentMode) -> Self {
        Self::with(mode, Mirror::None, |_| {})
    }

    pub fn with(mode: PresentMode, mirror: Mirror, change: impl FnOnce(&mut Scenario)) -> Self {
        let mut scenario = Scenario::default();
        scenario.display.refresh_hz = Some(100.0);
        change(&mut scenario);
        let mut engine = Engine::new(scenario, ms(0));
        let surface = engine.handle_new_surface(SurfaceSpec { mirror, ..HEADLESS });
        let swapchain = engine.handle_new_swapchain(surface, spec(mode, 4)).unwrap();
        Self { engine, surface, swapchain, effects: Vec::new() }
    }

    pub fn at(&mut self, time: u64) -> &mut Self {
        self.engine.advance(ms(time));
        self.effects.extend(std::iter::from_fn(|| self.engine.poll_effect()));
        self
    }

    pub fn acquire(&mut self) -> Result<Acquired, Outcome> {
        self.engine.handle_acquire(self.swapchain, Time(0))
    }

    /// Presents a frame whose semaphores have signalled already.
    pub fn present_with(&mut self, change: impl FnOnce(&mut Request)) -> Outcome {
        let mut request = Request::plain(self.swapchain, self.acquire().unwrap().image);
        change(&mut request);
        let outcome = self.engine.handle_present(QUEUE, &[request]).unwrap()[0].outcome;
        self.engine.handle_semaphores(QUEUE, Semaphores::Signalled);
        self.at(0);
        outcome
    }

    pub fn present(&mut self) -> &mut Self {
        self.present_with(|_| {});
        self
    }

    /// Each present that has become visible within a second, and when.
    pub fn visible(&mut self) -> Vec<(u64, u64)> {
        let visible = self.at(1000).effects.iter().filter_map(|effect| match effect {
            Effect::Trace(time, Event::Stage { present, stage: Stage::FirstPixelVisible }) => {
                Some((present.0, time.0 / ms(1).0))
            }
            _ => None,
        });
        visible.collect()
    }
}

#[test]
fn each_mode_shows_a_burst_of_three_in_its_own_way() {
    let cases: [(_, &[_]); 5] = [
        (PresentMode::Fifo, &[(1, 10), (2, 20), (3, 30)]),
        (PresentMode::FifoRelaxed, &[(1, 10), (2, 20), (3, 30)]),
        (PresentMode::FifoLatestReady, &[(3, 10)]),
        (PresentMode::Mailbox, &[(3, 10)]),
        (PresentMode::Immediate, &[(1, 2), (2, 2), (3, 2)]),
    ];
    for (mode, expected) in cases {
        assert_eq!(
            Rig::new(mode).at(2).present().present().present().visible(),
            expected,
            "{mode}"
        );
    }
}

#[test]
fn only_a_relaxed_frame_that_missed_its_vblank_tears() {
    let late = |mode| Rig::new(mode).present().at(23).present().visible();
    assert_eq!(late(PresentMode::Fifo), [(1, 10), (2, 30)]);
    assert_eq!(late(PresentMode::FifoRelaxed), [(1, 10), (2, 23)]);
}

#[test]
fn a_frame_that_is_ready_at_the_instant_of_a_vblank_gets_the_next() {
    assert_eq!(Rig::new(PresentMode::Fifo).at(10).present().visible(), [(1, 20)]);
}

#[test]
fn an_immediate_frame_waits_behind_fifo_frames_and_replaces_a_mailbox_frame() {
    let after = |mode| {
        let mut rig = Rig::new(mode);
        rig.at(1).present().present_with(|it| it.mode = Some(PresentMode::Immediate));
        rig.visible()
    };
    assert_eq!(after(PresentMode::Fifo), [(1, 10), (2, 10)]);
    assert_eq!(after(PresentMode::Mailbox), [(2, 1)]);
}

#[test]
fn a_target_holds_a_frame_back_unless_the_nearest_cycle_is_sooner() {
    for (time, nearest, expected) in
        [(30, false, 30), (34, false, 40), (34, true, 30), (36, true, 40)]
    {
        let mut rig = Rig::new(PresentMode::Fifo);
        rig.present_with(|it| it.target = Some(Target::At { time: ms(time), nearest }));
        assert_eq!(rig.visible(), [(1, expected)]);
    }
}

#[test]
fn a_desired_time_holds_an_immediate_frame_back_but_not_to_a_vblank() {
    let mut rig = Rig::new(PresentMode::Immediate);
    let target = Some(Target::At { time: ms(34), nearest: false });
    let google = Some(GoogleTime { id: 1, desired: ms(34).0 });
    rig.at(2).present_with(|it| (it.target, it.google) = (target, google));
    assert_eq!(rig.present().visible(), [(1, 34), (2, 34)]);
    let (history, _) = rig.engine.handle_read_history(rig.swapchain, 1);
    assert_eq!((history[0].earliest, history[0].actual), (ms(2), ms(34)));
}

#[test]
fn a_relative_target_counts_from_the_previous_frame_and_the_first_ignores_it() {
    let mut rig = Rig::new(PresentMode::FifoLatestReady);
    let target = Some(Target::After { delay: Duration::from_millis(30), nearest: false });
    (0..3).for_each(|_| _ = rig.present_with(|it| it.target = target));
    assert_eq!(rig.visible(), [(1, 10), (2, 40), (3, 70)]);
}

#[test]
fn a_target_allows_for_the_display_latency() {
    let latency = |it: &mut Scenario| it.display.latency = Duration::from_millis(5);
    let mut rig = Rig::with(PresentMode::Fifo, Mirror::None, latency);
    rig.present_with(|it| it.target = Some(Target::At { time: ms(35), nearest: false }));
    assert_eq!(rig.visible(), [(1, 35)]);
}

#[test]
fn a_variable_display_waits_for_frames_but_keeps_its_shortest_period() {
    let mut rig =
        Rig::with(PresentMode::Fifo, Mirror::None, |it| it.display.variable_refresh = true);
    assert_eq!(
        rig.at(3).present().present().at(47).present().visible(),
        [(1, 3), (2, 13), (3, 47)]
    );
}

#[test]
fn missed_vblanks_delay_the_next_frame_by_that_many() {
    let mut rig = Rig::new(PresentMode::Fifo);
    rig.engine.handle_action(rig.surface, Action::MissVblanks(2));
    assert_eq!(rig.present().visible(), [(1, 30)]);
}

#[test]
fn an_idle_engine_has_no_deadline() {
    assert_eq!(Rig::new(PresentMode::Fifo).present().at(10).engine.deadline(), Time::NEVER);
}

#[test]
fn only_a_latch_that_feeds_a_window_is_a_deadline_for_others() {
    for (mirror, expected) in
        [(Mirror::None, Time::NEVER), (Mirror::InCall, Time::NEVER), (Mirror::AtLatch, ms(10))]
    {
        let mut rig = Rig::with(PresentMode::Fifo, mirror, |_| {});
        assert_eq!(rig.present().engine.deadline(), ms(10));
        assert_eq!(rig.engine.deadline_for_others(), expected, "{mirror:?}");
    }
}

#[test]
fn an_occluded_surface_signals_fences_but_frees_no_image_until_it_is_restored() {
    let mut rig = Rig::new(PresentMode::Mailbox);
    rig.engine.handle_action(rig.surface, Action::Occlude(Some(Duration::from_millis(95))));
    rig.present().present().present().present().at(90);
    assert_eq!(rig.effects.iter().filter(|it| matches!(it, Effect::Fence(..))).count(), 4);
    assert_eq!(rig.acquire(), Err(Outcome::NotReady));
    assert_eq!(rig.visible(), [(4, 100)]);
}

#[test]
fn a_fault_shows_first_in_the_call_that_the_scenario_names() {
    let mut rig = Rig::new(PresentMode::Fifo);
    rig.engine.handle_action(rig.surface, Action::OutOfDate(Calls::PRESENT));
    assert_eq!(rig.present_with(|_| {}), Outcome::OutOfDate);
    assert_eq!(rig.acquire(), Err(Outcome::OutOfDate));
    assert!(rig.effects.contains(&Effect::Fence(ms(0), QUEUE, PresentId(1))));
    assert_eq!(rig.visible(), []);
}

#[test]
fn an_image_is_not_reused_while_the_window_reads_it() {
    let mut rig = Rig::with(PresentMode::Immediate, Mirror::AtLatch, |_| {});
    rig.present().present().present().present();
    assert_eq!(rig.acquire(), Err(Outcome::NotReady));
    rig.engine.handle_lease_end(PresentId(2));
    assert_eq!(rig.acquire().map(|it| it.image), Ok(1));
}

#[test]
fn an_early_acquire_names_the_present_that_still_holds_its_image() {
    let early = |it: &mut Scenario| it.habits.acquire = AcquireStyle::Early;
    let mut rig = Rig::with(PresentMode::Fifo, Mirror::None, early);
    rig.present().present().present().present();
    let afters = [(); 4].map(|()| rig.acquire().map(|it| it.after.unwrap().0));
    // The newest frame stays on screen, so its image cannot be promised.
    assert_eq!(afters, [Ok(1), Ok(2), Ok(3), Err(Outcome::NotReady)]);
}

#[test]
fn a_replaced_present_does_not_end_the_wait_for_an_earlier_id() {
    let mut rig = Rig::new(PresentMode::Fifo);
    for (id, mode) in [(1, PresentMode::Fifo), (2, PresentMode::Mailbox), (0, PresentMode::Mailbox)]
    {
        rig.present_with(|it| (it.id, it.mode) = (id, Some(mode)));
    }
    assert_eq!(rig.engine.presented(rig.swapchain, 1), None);
    assert_eq!(rig.at(10).engine.presented(SwapchainId(0), 2), Some(Outcome::Success));
}

#[test]
fn results_come_in_order_unless_the_reader_allows_otherwise() {
    let mut rig = Rig::new(PresentMode::Fifo);
    assert!(rig.engine.handle_queue_size(rig.swapchain, 2));
    let query = |stages| Some(Query { stages, domain: 1, target: 0 });
    rig.present_with(|it| it.query = query(Stages::ALL));
    rig.present_with(|it| it.query = query(Stages(1)));
    assert_eq!(rig.present_with(|it| it.query = query(Stages(1))), Outcome::TimingQueueFull);
    assert_eq!(rig.engine.acquired_images(rig.swapchain), 1);
    assert!(!rig.engine.handle_queue_size(rig.swapchain, 1));

    let mut read = |partial, out_of_order| -> Vec<_> {
        let options = ReadOptions { partial, out_of_order };
        let (reports, _) = rig.engine.handle_read_reports(rig.swapchain, options, 9);
        reports.iter().map(|it| (it.present.0, it.is_complete())).collect()
    };
    assert_eq!(read(false, false), []);
    assert_eq!(read(false, true), [(2, true)]);
    assert_eq!(read(true, false), [(1, false)]);
    assert_eq!(read(true, true), [(1, false)]);
}

#[test]
fn partial_results_are_given_for_every_present_that_has_passed_a_stage() {
    let mut rig = Rig::new(PresentMode::Fifo);
    assert!(rig.engine.handle_queue_size(rig.swapchain, 3));
    for _ in 0..3 {
        rig.present_with(|it| it.query = Some(Query { stages: Stages::ALL, domain: 1, target: 0 }));
    }
    let options = ReadOptions { partial: true, out_of_order: false };
    let (reports, _) = rig.engine.handle_read_reports(rig.swapchain, options, 9);
    assert_eq!(reports.iter().map(|it| it.present.0).collect::<Vec<_>>(), [1, 2, 3]);
}
