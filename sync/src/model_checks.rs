//! The concurrent core under loom, which runs each test in every interleaving of its threads. A
//! lost wake-up shows as a deadlock, and a missing happens-before edge as a data race.

use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread;

use crate::{Binary, ClockKind, Runtime, Time, Timeline, Waker};

fn check(test: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(test);
}

fn on_both_clocks(test: fn(Arc<Runtime>)) {
    for clock in [ClockKind::Real, ClockKind::Virtual] {
        check(move || test(Arc::new(Runtime::new(clock))));
    }
}

fn wait(runtime: &Runtime, mut holds: impl FnMut(&Waker) -> bool) {
    let waited = runtime.block_on(Duration::MAX, None, |waker| holds(waker).then_some(()));
    assert_eq!(waited, Some(()));
}

/// Memory that nothing but a payload orders.
struct Rendered(UnsafeCell<u32>);

// SAFETY: loom checks every access for a race.
unsafe impl Sync for Rendered {}

#[test]
fn a_waiter_sees_what_was_written_before_the_signal() {
    on_both_clocks(|runtime| {
        let fence = Binary::new(false);
        let point = fence.submit_signal();
        let rendered = Arc::new(Rendered(UnsafeCell::new(0)));
        let worker = thread::spawn({
            let rendered = Arc::clone(&rendered);
            move || {
                // SAFETY: loom checks that the access is exclusive.
                rendered.0.with_mut(|pixel| unsafe { *pixel = 7 });
                point.signal();
            }
        });
        wait(&runtime, |waker| fence.poll(waker));
        // SAFETY: as above.
        assert_eq!(rendered.0.with(|pixel| unsafe { *pixel }), 7);
        worker.join().unwrap();
    });
}

#[test]
fn a_wait_may_begin_before_the_reset_and_the_submission() {
    on_both_clocks(|runtime| {
        let fence = Arc::new(Binary::new(false));
        let submitter = thread::spawn({
            let fence = Arc::clone(&fence);
            move || {
                fence.reset();
                fence.submit_signal().signal();
            }
        });
        wait(&runtime, |waker| fence.poll(waker));
        submitter.join().unwrap();
    });
}

#[test]
fn one_signal_wakes_every_waiter() {
    on_both_clocks(|runtime| {
        let timeline = Timeline::new(0);
        let waiters = [1, 2].map(|value| {
            let (runtime, point) = (Arc::clone(&runtime), timeline.point(value));
            thread::spawn(move || wait(&runtime, |waker| point.poll(waker)))
        });
        timeline.point(2).signal();
        waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
    });
}

#[test]
fn racing_signals_never_take_a_timeline_back() {
    on_both_clocks(|runtime| {
        let timeline = Timeline::new(0);
        let signallers = [1, 2].map(|value| {
            let point = timeline.point(value);
            thread::spawn(move || point.signal())
        });
        wait(&runtime, |waker| timeline.point(2).poll(waker));
        signallers.into_iter().for_each(|signaller| signaller.join().unwrap());
        assert_eq!(timeline.value(), 2);
    });
}

#[test]
fn wait_all_needs_every_payload() {
    on_both_clocks(|runtime| {
        let fences = [Binary::new(false), Binary::new(false)];
        let signallers = fences.each_ref().map(|fence| {
            let point = fence.submit_signal();
            thread::spawn(move || point.signal())
        });
        wait(&runtime, |waker| fences.iter().all(|fence| fence.poll(waker)));
        signallers.into_iter().for_each(|signaller| signaller.join().unwrap());
    });
}

#[test]
fn a_task_passes_a_signal_on_and_stops() {
    on_both_clocks(|runtime| {
        let (semaphore, fence) = (Binary::new(false), Binary::new(false));
        let (rendered, awaited) = (semaphore.submit_signal(), semaphore.submit_wait());
        let done = fence.submit_signal();
        let queue = move |waker: &Waker| {
            if awaited.poll(waker) {
                done.signal();
            }
            Time::NEVER
        };
        let task = runtime.spawn("queue", queue).unwrap();
        task.wake();
        let signaller = thread::spawn({
            let runtime = Arc::clone(&runtime);
            move || {
                rendered.signal();
                runtime.settle();
            }
        });
        wait(&runtime, |waker| fence.poll(waker));
        signaller.join().unwrap();
        runtime.stop(&task);
    });
}

#[test]
fn a_sleeping_wait_jumps_to_a_deadline_that_another_thread_sets() {
    check(|| {
        let runtime = Arc::new(Runtime::new(ClockKind::Virtual));
        let vblank = runtime.now() + Duration::from_millis(16);
        let fence = Binary::new(false);
        let (shown, mut ran) = (fence.submit_signal(), false);
        let engine = move |_: &Waker| {
            if std::mem::replace(&mut ran, true) {
                shown.signal();
                return Time::NEVER;
            }
            vblank
        };
        let task = runtime.spawn("engine", engine).unwrap();
        let presenter = thread::spawn({
            let runtime = Arc::clone(&runtime);
            move || {
                task.wake();
                runtime.settle();
            }
        });
        wait(&runtime, |waker| fence.poll(waker));
        assert_eq!(runtime.now(), vblank);
        presenter.join().unwrap();
    });
}
