//! The thread that moves the virtual clock while the program makes no calls. It samples the
//! process, and does what [`Idleness`] makes of that.

use std::cell::LazyCell;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use flipbook_process::NotInherited;

use super::virtual_scheduler::VirtualScheduler;
use crate::policy::{Action, Idleness, ProgramSample, SAMPLE_PERIOD, Sample, WaitSample};
use crate::preloaded::Follower;
use crate::process;
use crate::thread::spawn_thread;
use crate::time::Time;
use crate::waker::{Parker, Wake, Waker};

pub(super) struct IdleMonitor {
    parker: Arc<Parker>,
    stopping: Arc<AtomicBool>,
    thread: NotInherited<JoinHandle<()>>,
}

impl IdleMonitor {
    pub(super) fn start(scheduler: Arc<VirtualScheduler>) -> io::Result<Self> {
        let (parker, stopping) = (Arc::<Parker>::default(), Arc::<AtomicBool>::default());
        let thread = spawn_thread("flipbook-clock", {
            let (parker, stopping) = (Arc::clone(&parker), Arc::clone(&stopping));
            move || watch(&scheduler, &parker, &stopping)
        })?;
        Ok(Self { parker, stopping, thread: NotInherited::new(thread) })
    }

    pub(super) fn stop(self) {
        self.stopping.store(true, Ordering::Release);
        self.parker.wake();
        // A panic in the thread has printed its message already.
        let _ = self.thread.into_inner().map(JoinHandle::join);
    }
}

fn watch(scheduler: &VirtualScheduler, parker: &Arc<Parker>, stopping: &AtomicBool) {
    let waker = Waker::new(parker);
    let (mut idleness, mut cpu) = (Idleness::default(), Time::process_cpu());
    while !stopping.load(Ordering::Acquire) {
        let mut pause = SAMPLE_PERIOD;
        if scheduler.is_running() {
            pause = scheduler.time_to_next_event(&waker);
        } else {
            let before = std::mem::replace(&mut cpu, Time::process_cpu());
            sample(scheduler, &mut idleness, cpu - before);
        }
        parker.park(Time::real() + if scheduler.is_running() { pause } else { SAMPLE_PERIOD });
    }
}

fn sample(scheduler: &VirtualScheduler, idleness: &mut Idleness, computed: Duration) {
    scheduler.catch_up();
    let (status, clock) = (scheduler.status(), scheduler.program_clock());
    // The real time is read first, so the wait has lasted at least as long as it appears to have.
    let (real, wait) = (Time::real(), clock.and_then(|clock| clock.current_wait()));
    let program = clock.map(|clock| ProgramSample {
        was_read: clock.take_was_read(),
        in_driver: clock.presenters_in_driver().load(Ordering::Relaxed) > 0,
        wait: wait.map(|wait| WaitSample {
            timeout: wait.until - wait.from,
            elapsed: real - wait.began,
            is_sleep: wait.is_sleep,
        }),
    });
    let is_asleep = LazyCell::new(process::others_are_asleep);
    let action = idleness.handle_sample(Sample { status, computed, program }, || *is_asleep);
    match (action.filter(|action| scheduler.real_time.allows(action.reason())), clock, wait) {
        (Some(Action::NextEvent(_)), ..) => scheduler.run_next_event(status),
        (Some(Action::Run(_)), Some(clock), _) => clock.run(Time::real),
        (Some(Action::FollowWait(elapsed, _)), Some(clock), Some(wait)) => {
            clock.advance_to(wait.from + elapsed, Time::real);
            scheduler.catch_up();
        }
        _ => {}
    }
}
