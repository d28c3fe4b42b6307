//! Random programs on random platforms. A model that sees only the engine's inputs and effects
//! checks what must hold for all of them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use fastrand::Rng;
use flipbook_sync::Time;
use flipbook_trace::{
    Event, Outcome, PresentId, PresentMode, QueueId, Stage, SurfaceId, SwapchainId,
};

use super::tests::{HEADLESS, spec};
use super::*;
use crate::scenario::{
    AcquireOrder, AcquireStyle, Action, Calls, Destruction, ImageRelease, Mismatch, PresentFence,
    Scenario, Word,
};
use crate::window::Extent;

const QUEUES: u64 = 3;
const SURFACES: usize = 3;
const MODES: &[PresentMode] = PresentMode::ALL.split_at(5).0;

struct Model {
    engine: Engine,
    rng: Rng,
    surfaces: Vec<SurfaceId>,
    swapchains: BTreeMap<SwapchainId, Chain>,
    presents: BTreeMap<PresentId, Seen>,
    /// Each queue's calls whose semaphores have not signalled.
    waiting: BTreeMap<QueueId, VecDeque<Vec<PresentId>>>,
    /// Each queue's presents whose fences have not signalled.
    unfenced: BTreeMap<QueueId, VecDeque<PresentId>>,
    /// The presents that a window is reading.
    leased: BTreeSet<PresentId>,
    last_shown: BTreeMap<SurfaceId, PresentId>,
    /// When a waiter on each swapchain would wake by itself, having polled at its last change.
    alarms: BTreeMap<SwapchainId, Time>,
    holds: Vec<Hold>,
}

struct Chain {
    surface: SurfaceId,
    images: u32,
    acquired: BTreeSet<u32>,
}

struct Seen {
    surface: SurfaceId,
    image: (SwapchainId, u32),
    outcome: Outcome,
    signalled: bool,
    not_before: Time,
    /// Whether it has been shown or dropped.
    settled: bool,
    returned: bool,
}

fn millis(rng: &mut Rng, most: u64) -> Duration {
    Duration::from_millis(if rng.bool() { 0 } else { rng.u64(..=most) })
}

fn platform(rng: &mut Rng) -> Scenario {
    let mut scenario = Scenario::default();
    scenario.display.variable_refresh = rng.u8(..4) == 0;
    scenario.display.latency = millis(rng, 20);
    let habits = &mut scenario.habits;
    let orders = [AcquireOrder::Oldest, AcquireOrder::Newest, AcquireOrder::Random];
    habits.acquire_order = orders[rng.usize(..3)];
    habits.acquire = if rng.bool() { AcquireStyle::Early } else { AcquireStyle::Blocking };
    habits.release = if rng.bool() { ImageRelease::WhenShown } else { ImageRelease::WhenReplaced };
    (habits.semaphore_delay, habits.fence_delay) = (millis(rng, 30), millis(rng, 30));
    habits.present_fence = rng.choice(PresentFence::VALUES).copied().unwrap();
    habits.destroy = rng.choice(Destruction::VALUES).copied().unwrap();
    habits.first_image_delay = millis(rng, 20);
    habits.seed = rng.u64(..);
    scenario
}

impl Model {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut engine = Engine::new(platform(&mut rng), Time(1));
        let surface = |_| {
            let mirror = if rng.bool() { Mirror::AtLatch } else { Mirror::None };
            engine.handle_new_surface(SurfaceSpec { mirror, ..HEADLESS })
        };
        Self {
            surfaces: (0..SURFACES).map(surface).collect(),
            engine,
            rng,
            swapchains: BTreeMap::new(),
            presents: BTreeMap::new(),
            waiting: BTreeMap::new(),
            unfenced: BTreeMap::new(),
            leased: BTreeSet::new(),
            last_shown: BTreeMap::new(),
            alarms: BTreeMap::new(),
            holds: Vec::new(),
        }
    }

    fn step(&mut self) {
        let swapchain = self.rng.choice(self.swapchains.keys().copied());
        let queue = QueueId(self.rng.u64(..QUEUES));
        match (self.rng.u8(..100), swapchain) {
            (0..3, _) | (_, None) => self.recreate(),
            (3..5, Some(id)) => {
                self.engine.handle_swapchain_gone(id);
                self.swapchains.remove(&id);
            }
            (5..8, _) => self.random_action(),
            (8..12, Some(id)) => self.release(id),
            (12..42, Some(id)) => _ = self.acquire(id),
            (42..62, _) => self.present(queue),
            (62..80, _) => self.signal(queue),
            (80..88, _) => {
                if let Some(present) = self.rng.choice(self.leased.iter().copied()) {
                    self.end_lease(present);
                }
            }
            (88..91, Some(id)) => self.hold_or_let_go(id),
            _ => self.engine.advance(self.engine.now() + millis(&mut self.rng, 40)),
        }
        self.observe();
    }

    fn recreate(&mut self) {
        let surface = self.surfaces[self.rng.usize(..SURFACES)];
        for old in self.engine.swapchains_of(surface).to_vec() {
            self.engine.handle_retire(old);
        }
        let (mode, images) = (MODES[self.rng.usize(..MODES.len())], self.rng.u32(2..6));
        if let Ok(id) = self.engine.handle_new_swapchain(surface, spec(mode, images)) {
            self.swapchains.insert(id, Chain { surface, images, acquired: BTreeSet::new() });
        }
    }

    fn hold_or_let_go(&mut self, swapchain: SwapchainId) {
        if self.rng.usize(..4) < self.holds.len() {
            let hold = self.holds.swap_remove(self.rng.usize(..self.holds.len()));
            return self.engine.handle_hold_end(hold);
        }
        let present = PresentId(self.engine.next_present().0.saturating_sub(self.rng.u64(..3)));
        let hold = match self.rng.choice([Before::Semaphores, Before::Fence, Before::Shown]) {
            Some(before) if self.rng.u8(..4) > 0 => Hold::Present(present, before),
            _ => Hold::Image(swapchain, self.rng.u32(..6)),
        };
        self.holds.extend(self.engine.handle_hold(hold).map(|()| hold));
    }

    #[track_caller]
    fn assert_not_held(&self, present: PresentId, before: Before) {
        assert!(!self.holds.contains(&Hold::Present(present, before)), "held before {before:?}");
    }

    fn random_action(&mut self) {
        let calls = Calls::from_bits_truncate(self.rng.u8(1..8));
        let action = match self.rng.u8(..40) {
            0 => Action::SurfaceLost(calls),
            1..6 => Action::OutOfDate(calls),
            6..10 => Action::Suboptimal(calls),
            10..14 => Action::Resize(Extent::new(64, self.rng.u32(63..65)), Mismatch::OutOfDate),
            14..17 => Action::Minimize(Some(Duration::from_millis(50))),
            17..24 => Action::Occlude(self.rng.bool().then(|| Duration::from_millis(80))),
            24..31 => Action::Restore,
            31..34 => Action::OutOfMemory(calls),
            34..37 => Action::MissVblanks(self.rng.u32(1..4)),
            _ => Action::RefreshRate(self.rng.u32(30..240).into()),
        };
        self.engine.handle_action(self.surfaces[self.rng.usize(..SURFACES)], action);
    }

    fn acquire(&mut self, id: SwapchainId) -> Result<(), Outcome> {
        let deadline = self.engine.now() + millis(&mut self.rng, 40);
        let Acquired { image, after, .. } = self.engine.handle_acquire(id, deadline)?;
        assert!(self.swapchains.get_mut(&id).unwrap().acquired.insert(image), "handed out twice");
        assert!(!self.holds.contains(&Hold::Image(id, image)), "a held image is handed out");
        let holds = |seen: &Seen| seen.image == (id, image) && !seen.returned;
        let holder = self.presents.iter().rfind(|(_, seen)| holds(seen)).map(|(id, _)| *id);
        assert_eq!(after, holder, "an acquire signals once its image's last present has let go");
        Ok(())
    }

    fn release(&mut self, id: SwapchainId) {
        let acquired = &mut self.swapchains.get_mut(&id).unwrap().acquired;
        if let Some(image) = self.rng.choice(acquired.iter().copied()) {
            acquired.remove(&image);
            self.engine.handle_release(id, image);
        }
    }

    /// One call, with an image of some of the swapchains that have one acquired.
    fn present(&mut self, queue: QueueId) {
        let (rng, now) = (&mut self.rng, self.engine.now());
        let requests = self.swapchains.iter().filter_map(|(&id, chain)| {
            let image = rng.choice(chain.acquired.iter().copied()).filter(|_| rng.bool())?;
            // An image that was acquired early cannot have been rendered before it is returned.
            let held = self.presents.values().any(|it| it.image == (id, image) && !it.returned);
            let mode = rng.bool().then(|| MODES[rng.usize(..MODES.len())]);
            let target = Target::At { time: now + millis(rng, 60), nearest: false };
            let target = rng.bool().then_some(target);
            (!held).then_some(Request { mode, target, ..Request::plain(id, image) })
        });
        let requests: Vec<_> = requests.collect();
        let Ok(results) = self.engine.handle_present(queue, &requests) else { return };
        for (request, &Admission { present: id, outcome, .. }) in requests.iter().zip(&results) {
            let chain = self.swapchains.get_mut(&request.swapchain).unwrap();
            chain.acquired.remove(&request.image);
            let seen = Seen {
                surface: chain.surface,
                image: (request.swapchain, request.image),
                outcome,
                signalled: false,
                not_before: match request.target {
                    Some(Target::At { time, .. }) => time,
                    _ => now,
                },
                settled: !outcome.is_success(),
                returned: false,
            };
            self.presents.insert(id, seen);
            if self.rng.bool() {
                self.engine.handle_present_fence(id);
            }
            self.unfenced.entry(queue).or_default().push_back(id);
        }
        let call = results.iter().map(|admission| admission.present).collect();
        self.waiting.entry(queue).or_default().push_back(call);
    }

    fn signal(&mut self, queue: QueueId) {
        if let Some(call) = self.waiting.entry(queue).or_default().pop_front() {
            call.iter().for_each(|id| self.presents.get_mut(id).unwrap().signalled = true);
            self.engine.handle_semaphores(queue, Semaphores::Signalled);
        }
    }

    fn end_lease(&mut self, present: PresentId) {
        self.leased.remove(&present);
        self.engine.handle_lease_end(present);
    }

    fn observe(&mut self) {
        while let Some(effect) = self.engine.poll_effect() {
            match effect {
                Effect::Fence(_, queue, id) => {
                    let oldest = self.unfenced.get_mut(&queue).unwrap().pop_front();
                    assert_eq!(oldest, Some(id), "fences signal once each, in their queue's order");
                    assert!(self.presents[&id].signalled, "a fence before its semaphores");
                    self.assert_not_held(id, Before::Fence);
                }
                Effect::Show(id) => assert!(self.leased.insert(id) && self.presents[&id].signalled),
                Effect::Returned(_, id) => {
                    let seen = self.presents.get_mut(&id).unwrap();
                    assert!(seen.settled && seen.signalled && !self.leased.contains(&id));
                    assert!(!std::mem::replace(&mut seen.returned, true), "returned twice");
                }
                Effect::Trace(time, event) => self.observe_event(time, &event),
                Effect::Changed(id) => _ = self.alarms.remove(&id),
                Effect::LoseDevice(_) | Effect::Window(..) | Effect::Display(..) => {}
            }
        }
        self.alarms.retain(|_, alarm| *alarm > self.engine.now());
        for (&id, swapchain) in &self.engine.swapchains {
            let queue = &self.engine.surfaces[&swapchain.surface].queue;
            if swapchain.retired && queue.count_of(id) == 0 {
                // No latch can end a wait on this one.
                self.alarms.remove(&id);
                continue;
            }
            let latch = self.engine.next_latch(id).unwrap_or(Time::NEVER);
            assert!(*self.alarms.entry(id).or_insert(latch) <= latch, "a waiter oversleeps");
        }
    }

    fn observe_event(&mut self, time: Time, event: &Event) {
        match *event {
            Event::Stage { present, stage: Stage::QueueOperationsEnd } => {
                self.assert_not_held(present, Before::Semaphores);
            }
            Event::Stage { present, stage: Stage::RequestDequeued } => {
                self.assert_not_held(present, Before::Shown);
                let seen = self.presents.get_mut(&present).unwrap();
                assert!(seen.signalled, "shown before its semaphores");
                assert!(!std::mem::replace(&mut seen.settled, true), "{:?} shown", seen.outcome);
                assert!(self.last_shown.insert(seen.surface, present) < Some(present));
            }
            Event::Stage { present, stage: Stage::FirstPixelVisible } => {
                assert!(time >= self.presents[&present].not_before, "shown before its target");
            }
            Event::Replaced { present, .. } => {
                let seen = self.presents.get_mut(&present).unwrap();
                assert!(!std::mem::replace(&mut seen.settled, true), "shown and dropped");
            }
            _ => {}
        }
    }

    fn run_until_idle(&mut self) {
        self.observe();
        while self.engine.deadline() != Time::NEVER {
            self.engine.advance(self.engine.deadline());
            self.observe();
        }
    }

    /// Lets everything finish, and checks that nothing is left over or missing.
    fn wind_down(mut self) -> usize {
        self.holds.drain(..).for_each(|hold| self.engine.handle_hold_end(hold));
        for queue in (0..QUEUES).map(QueueId) {
            (0..self.waiting.get(&queue).map_or(0, VecDeque::len)).for_each(|_| self.signal(queue));
        }
        self.run_until_idle();
        // Surfaces may still be occluded, and windows may still hold frames.
        let has_fences_left = |model: &Self| model.unfenced.values().any(|it| !it.is_empty());
        let waits_for_latch =
            self.engine.scenario.habits.present_fence == PresentFence::WhenLatched;
        assert!(waits_for_latch || !has_fences_left(&self), "a fence waits for the display");

        self.surfaces.iter().for_each(|&it| self.engine.handle_action(it, Action::Restore));
        self.run_until_idle();
        assert!(!has_fences_left(&self), "a fence never signals");
        self.leased.clone().into_iter().for_each(|present| self.end_lease(present));
        self.observe();
        for (id, chain) in &self.swapchains {
            let held = self.presents.iter().filter(|(_, it)| it.image.0 == *id && !it.returned);
            let mut accounted = chain.acquired.clone();
            for (present, seen) in held {
                assert_eq!(self.last_shown[&seen.surface], *present, "only the screen holds one");
                accounted.insert(seen.image.1);
            }
            let free = &self.engine.swapchains[id].free;
            assert!(free.iter().all(|&image| accounted.insert(image)), "free and in use");
            assert_eq!(accounted.len() as u32, chain.images, "an image is lost");
        }

        self.swapchains.keys().for_each(|&id| self.engine.handle_swapchain_gone(id));
        self.surfaces.iter().for_each(|&id| self.engine.handle_surface_gone(id));
        self.observe();
        assert!(
            self.presents.values().all(|seen| seen.returned) && self.engine.presents.is_empty()
        );
        self.presents.len()
    }
}

#[test]
fn random_programs_keep_fence_order_and_every_image() {
    let run = |seed| {
        let run = std::panic::catch_unwind(|| {
            let mut model = Model::new(seed);
            (0..600).for_each(|_| model.step());
            model.wind_down()
        });
        run.unwrap_or_else(|_| panic!("seed {seed} fails"))
    };
    let presents: usize = (0..500).map(run).sum();
    assert!(presents > 10_000, "{presents} presents are too few to prove much");
}
