//! Payloads and the virtual clock, on real threads and real fds.

use std::os::fd::{AsFd, AsRawFd, IntoRawFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use flipbook_sync::{
    Binary, ClockKind, ExternalError, Permanence, Runtime, Time, Timeline, Waker, Watchdog,
};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::EventFd;

const FRAME: Duration = Duration::from_millis(16);

fn signalled(binary: &Binary) -> bool {
    binary.poll(&Waker::none())
}

fn readable(fd: &OwnedFd) -> bool {
    poll(&mut [PollFd::new(fd.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO).unwrap() == 1
}

fn wait(runtime: &Runtime, timeout: Duration, holds: impl Fn(&Waker) -> bool) -> bool {
    runtime.block_on(timeout, None, |waker| holds(waker).then_some(())).is_some()
}

/// A virtual runtime, and a fence that signals one frame from its start.
fn fence_due_in_a_frame() -> (Arc<Runtime>, Binary) {
    let runtime = Arc::new(Runtime::new(ClockKind::Virtual));
    let fence = Binary::new(false);
    let (point, due, clock) = (fence.submit_signal(), runtime.now() + FRAME, runtime.clone());
    let task = move |_: &Waker| {
        if clock.now() < due {
            return due;
        }
        point.signal();
        Time::NEVER
    };
    runtime.spawn("engine", task).unwrap().wake();
    (runtime, fence)
}

#[test]
fn each_wait_pairs_with_the_signal_submitted_before_it() {
    let semaphore = Binary::new(false);
    let (first, first_wait) = (semaphore.submit_signal(), semaphore.submit_wait());
    let (second, second_wait) = (semaphore.submit_signal(), semaphore.submit_wait());
    second.signal();
    assert_eq!((first_wait.is_reached(), second_wait.is_reached()), (false, true));
    first.signal();
    assert!(first_wait.is_reached() && !semaphore.has_signal());
}

#[test]
fn a_wait_submitted_too_soon_gets_the_next_signal() {
    let runtime = Runtime::new(ClockKind::Real);
    for semaphore in [Binary::new(false), Binary::shareable(false, &runtime).unwrap()] {
        let wait = semaphore.submit_wait();
        assert!(!wait.is_reached());
        semaphore.submit_signal().signal();
        assert!(wait.is_reached() && !semaphore.has_signal());
    }
}

#[test]
fn a_reset_clears_the_permanent_payload_but_a_wait_only_restores_it() {
    let runtime = Runtime::new(ClockKind::Real);
    let binary = Binary::new(true);
    // SAFETY: -1 is no one's.
    let import = || unsafe { binary.import_sync_fd(-1, &runtime) }.unwrap();
    import();
    assert!(binary.submit_wait().is_reached() && signalled(&binary));
    import();
    binary.reset();
    assert!(!signalled(&binary));
}

#[test]
fn an_imported_fd_wakes_a_waiter() {
    let runtime = Runtime::new(ClockKind::Real);
    let (fence, event) = (Binary::new(false), EventFd::new().unwrap());
    let fd = event.as_fd().try_clone_to_owned().unwrap().into_raw_fd();
    // SAFETY: the duplicate is ours.
    unsafe { fence.import_sync_fd(fd, &runtime) }.unwrap();
    let signal_once_registered = |waker: &Waker| {
        let signalled = fence.poll(waker);
        event.write(1).unwrap();
        signalled
    };
    assert!(!signalled(&fence));
    assert!(wait(&runtime, Duration::MAX, signal_once_registered));
}

#[test]
fn an_alarm_outlasts_the_calls_of_a_watchdog() {
    let runtime = Runtime::new(ClockKind::Real);
    let due = runtime.now() + FRAME;
    let watchdog = Watchdog { interval: FRAME / 16, look: &mut || {} };
    let mut polls = 0;
    let woken = runtime.block_on(Duration::MAX, Some(watchdog), |waker| {
        polls += 1;
        waker.wake_at(due);
        (runtime.now() >= due).then_some(())
    });
    assert!(woken.is_some() && polls <= 3, "{polls} polls");
}

#[test]
fn a_wrong_fd_is_refused_and_left_open() {
    let runtime = Runtime::new(ClockKind::Real);
    let fence = Binary::new(true);
    let timeline = Timeline::shareable(0, &runtime).unwrap().export_opaque_fd().unwrap();
    let file = OwnedFd::from(std::fs::File::open("/dev/null").unwrap());
    let (_reader, writer) = nix::unistd::pipe().unwrap();
    for fd in [timeline, file, writer] {
        // SAFETY: the fds are ours, and the imports fail.
        let results = unsafe {
            [
                fence.import_sync_fd(fd.as_raw_fd(), &runtime),
                fence.import_opaque_fd(fd.as_raw_fd(), Permanence::Permanent, &runtime),
            ]
        };
        assert!(results.iter().all(|result| matches!(result, Err(ExternalError::Invalid(_)))));
        assert!(fd.try_clone().is_ok() && signalled(&fence));
    }
}

#[test]
fn an_exported_sync_fd_follows_its_own_signal_only() {
    let runtime = Runtime::new(ClockKind::Real);
    let fence = Binary::new(false);
    let first = fence.submit_signal();
    let fd = fence.copy_to_sync_fd(&runtime).unwrap().unwrap();
    fence.reset();
    fence.submit_signal().signal();
    assert!(!readable(&fd));
    first.signal();
    assert!(readable(&fd));
    assert!(fence.copy_to_sync_fd(&runtime).unwrap().is_none());
}

#[test]
fn duplicates_of_an_opaque_fd_share_one_payload() {
    let runtime = Runtime::new(ClockKind::Real);
    let source = Binary::shareable(false, &runtime).unwrap();
    let fd = source.export_opaque_fd().unwrap();
    let [a, b] = [fd.try_clone().unwrap(), fd].map(|fd| {
        let fence = Binary::new(false);
        // SAFETY: the fd is ours.
        unsafe { fence.import_opaque_fd(fd.into_raw_fd(), Permanence::Permanent, &runtime) }
            .unwrap();
        fence
    });
    for _ in 0..100 {
        let point = source.submit_signal();
        std::thread::scope(|scope| {
            scope.spawn(|| point.signal());
            assert!(wait(&runtime, Duration::MAX, |waker| a.poll(waker)));
        });
        b.reset();
        assert!(!signalled(&source) && !signalled(&a));
    }
}

#[test]
fn a_virtual_wait_jumps_to_the_event_or_to_its_timeout() {
    let (runtime, fence) = fence_due_in_a_frame();
    let start = runtime.now();
    assert!(!wait(&runtime, FRAME / 4, |waker| fence.poll(waker)));
    assert_eq!(runtime.now() - start, FRAME / 4);
    assert!(wait(&runtime, Duration::MAX, |waker| fence.poll(waker)));
    assert_eq!(runtime.now() - start, FRAME);
    runtime.shut_down();
}

#[test]
fn a_virtual_polling_loop_ends_at_the_event() {
    let (runtime, fence) = fence_due_in_a_frame();
    let start = runtime.now();
    let polls = (1..100).find(|_| wait(&runtime, Duration::ZERO, |waker| fence.poll(waker)));
    assert!(polls > Some(2));
    assert_eq!(runtime.now() - start, FRAME);
    runtime.shut_down();
}

#[test]
fn an_exported_fd_signals_on_the_virtual_clock_with_no_further_call() {
    let (runtime, fence) = fence_due_in_a_frame();
    let fd = fence.copy_to_sync_fd(&runtime).unwrap().unwrap();
    assert!(readable(&fd));
    runtime.shut_down();
}
