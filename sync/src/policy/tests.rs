use flipbook_trace::RealTimeReason as Reason;

use super::*;
use crate::time::{ClockKind, Time, VirtualClock};

const ZERO: Duration = Duration::ZERO;
const NEVER: Time = Time::NEVER;

fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn at(millis: u64) -> Time {
    Time(0) + ms(millis)
}

#[test]
fn work_takes_a_little_time_unless_it_is_real_or_the_scenario_says_none() {
    use ClockKind::{Real, Virtual};
    // The clock and the rendering time; then, in microseconds, the times of a batch and of
    // an empty one, and the time between presents.
    for (clock, render_time, expected) in [
        (Virtual, WORK_TIME, [50, 50, 1]),
        (Virtual, ZERO, [0, 0, 0]),
        (Virtual, us(10), [10, 10, 1]),
        (Virtual, ms(3), [3000, 50, 1]),
        (Real, WORK_TIME, [0, 0, 0]),
        (Real, ms(3), [3000, 0, 0]),
    ] {
        let times = WorkTimes::new(clock, render_time);
        let found = [times.batch(true), times.batch(false), times.between_presents()];
        assert_eq!(found, expected.map(us), "{clock:?}, {render_time:?}");
    }
}

#[test]
fn empty_polls_double_their_step_but_never_pass_an_event() {
    for (polls_before, next, expected) in
        [(0, NEVER, us(1)), (5, NEVER, us(32)), (40, NEVER, ms(100)), (40, at(16), ms(16))]
    {
        let mut calls = Calls::default();
        (0..polls_before).for_each(|_| _ = calls.handle_empty_poll(at(0), next));
        assert_eq!(calls.handle_empty_poll(at(0), next) - at(0), expected);
        calls.handle_progress();
        assert_eq!(calls.handle_empty_poll(at(0), next) - at(0), us(1));
    }
}

#[test]
fn run_of_reads_becomes_a_polling_loop_until_something_else_moves_the_clock() {
    let mut calls = Calls::default();
    let after_67 = (0..67).fold(at(1), |now, _| calls.handle_read(now, NEVER));
    assert_eq!(after_67 - at(1), us(1 + 2 + 4));
    assert_eq!(calls.handle_read(at(2), NEVER), at(2));
}

#[test]
fn only_a_loop_that_nothing_paces_pays_for_its_calls() {
    type Turn = fn(&mut Calls) -> Option<Duration>;
    // One turn of a loop, and the cost of 100 turns in milliseconds.
    let loops: [(Turn, u64); 7] = [
        (|it| it.handle_submit(), 36),
        (|it| it.handle_submit().or(it.handle_present(true)), 0),
        (|it| it.handle_submit().or(it.handle_present(false)), 36),
        (|it| (it.handle_sleep(), it.handle_present(false)).1, 0),
        (|it| (it.handle_wait(ms(1)), it.handle_present(false)).1, 0),
        (|it| (it.handle_wait(WORK_TIME), it.handle_present(false)).1, 36),
        (|it| (it.handle_wait(WORK_TIME), it.handle_submit()).1, 36),
    ];
    for (row, (turn, expected)) in loops.into_iter().enumerate() {
        let mut calls = Calls::default();
        let cost: Duration = (0..100).filter_map(|_| turn(&mut calls)).sum();
        assert_eq!(cost, ms(expected), "row {row}");
    }
}

#[test]
fn running_clock_is_stopped_again_only_once() {
    let mut calls = Calls::default();
    assert_eq!([(); 3].map(|()| calls.handle_paced_while_running()), [true, false, false]);
}

#[test]
fn blocked_wait_jumps_sleeps_or_times_out() {
    use WaitStep::*;
    let plain = BlockedWait {
        now: at(10),
        next: at(20),
        deadline: NEVER,
        jumps: 0,
        is_for_display: false,
        is_worker: false,
        has_own_timeout: false,
    };
    let (short, due) =
        (BlockedWait { deadline: at(15), ..plain }, BlockedWait { deadline: at(10), ..plain });
    let distant = BlockedWait { next: at(900), ..plain };
    // The wait, whether something else may yet signal it, and the step.
    for (wait, may_be_signalled, expected) in [
        (plain, true, JumpTo(at(20))),
        (BlockedWait { next: NEVER, ..plain }, false, Sleep),
        (BlockedWait { jumps: 1000, ..plain }, false, FollowRealTime),
        (short, false, JumpTo(at(15))),
        (short, true, Sleep),
        (BlockedWait { next: NEVER, ..short }, false, Sleep),
        (BlockedWait { next: NEVER, has_own_timeout: true, ..short }, false, JumpTo(at(15))),
        (BlockedWait { next: NEVER, has_own_timeout: true, ..short }, true, Sleep),
        (BlockedWait { is_for_display: true, ..short }, true, JumpTo(at(15))),
        (due, false, TimeOut),
        (due, true, Sleep),
        (distant, true, JumpTo(at(900))),
        (BlockedWait { is_worker: true, ..plain }, true, JumpTo(at(20))),
        (BlockedWait { is_worker: true, ..distant }, true, FollowRealTime),
        (BlockedWait { is_worker: true, is_for_display: true, ..distant }, true, JumpTo(at(900))),
        (BlockedWait { deadline: at(5), ..plain }, true, JumpTo(at(20))),
        (BlockedWait { deadline: at(5), ..distant }, true, FollowRealTime),
    ] {
        assert_eq!(wait.step(|| may_be_signalled), expected, "{wait:?}, {may_be_signalled}");
    }
}

#[test]
fn target_time_is_from_the_clock_that_it_is_nearer_to() {
    let start = VirtualClock::START;
    for (time, expected) in [
        (Time(1), false),
        (at(5500), true),
        (at(9000), true),
        (start - ms(9), false),
        (start, false),
    ] {
        assert_eq!(is_from_real_clock(time, at(5000), at(6000)), expected, "{time:?}");
    }
}

#[test]
fn thread_that_created_a_swapchain_presents_once_it_reads_the_clock_until_another_does() {
    let created = Role::Other.after_creating_swapchain();
    // The role, and whether it counts before and after some thread has presented.
    for (role, expected) in [
        (Role::Other.after_reading_clock(), [false, false]),
        (created, [false, false]),
        (created.after_reading_clock(), [true, false]),
        (Role::Presents.after_creating_swapchain(), [true, true]),
    ] {
        assert_eq!([false, true].map(|any| role.is_presenter(any)), expected, "{role:?}");
    }
}

#[test]
fn busy_wait_moves_the_clock_only_on_a_presenting_thread() {
    for (count, is_presenter, expected) in [(1001, true, 0), (1011, true, 10), (5000, false, 0)] {
        let mut reads = Reads::NONE;
        let end = (0..count).fold(at(1), |now, _| reads.handle_read(now, is_presenter));
        assert_eq!(end - at(1), us(expected));
    }
}

/// What a process does in every sample.
#[derive(Clone, Copy, Debug, Default)]
struct Behaviour {
    is_asleep: bool,
    computed: Duration,
    /// How far it moves the clock, and whether it calls the driver.
    progress: Duration,
    calls: bool,
    next: Option<Time>,
    is_minimized: bool,
    is_preloaded: bool,
    in_driver: bool,
    /// It reads its clock in every nth sample.
    reads_every: Option<u32>,
    /// The timeout of its waits, the real time that each takes, and whether they are sleeps.
    waits: Option<(Duration, Duration, bool)>,
}

impl Behaviour {
    fn sample(self, n: u32) -> Sample {
        let wait = self.waits.map(|(timeout, takes, is_sleep)| WaitSample {
            timeout,
            elapsed: Duration::from_nanos_u128((SAMPLE_PERIOD * n).as_nanos() % takes.as_nanos()),
            is_sleep,
        });
        let was_read = self.reads_every.is_some_and(|every| n.is_multiple_of(every));
        let program = ProgramSample { was_read, in_driver: self.in_driver, wait };
        let status = Status {
            now: at(0) + self.progress * n,
            next: self.next.unwrap_or(NEVER),
            calls: if self.calls { n.into() } else { 0 },
            is_minimized: self.is_minimized,
        };
        Sample { status, computed: self.computed, program: self.is_preloaded.then_some(program) }
    }

    /// The first action within 20 seconds, and after how many milliseconds it comes.
    fn first_action(self) -> Option<(u32, Action)> {
        let mut idleness = Idleness::default();
        (1..2000).find_map(|n| {
            Some((n * 10, idleness.handle_sample(self.sample(n), || self.is_asleep)?))
        })
    }
}

#[test]
fn clock_follows_real_time_only_for_a_program_that_needs_it() {
    use Action::*;
    let starved = Behaviour::default();
    let away = Behaviour { is_asleep: true, next: Some(at(16)), ..starved };
    let minimized = Behaviour { is_minimized: true, ..away };
    let asleep = Behaviour { is_asleep: true, is_preloaded: true, ..starved };
    let busy = Behaviour { is_preloaded: true, computed: ms(10), ..starved };
    let waiting = |timeout, takes, is_sleep| Behaviour {
        waits: Some((ms(timeout), ms(takes), is_sleep)),
        ..asleep
    };
    let (absent, restored) = (NextEvent(Reason::Away), NextEvent(Reason::Minimized));
    for (behaviour, expected) in [
        (away, Some((3000, absent))),
        (Behaviour { next: None, ..away }, None),
        (Behaviour { next: Some(at(8000)), ..away }, Some((8000, absent))),
        (Behaviour { calls: true, ..away }, None),
        (Behaviour { is_asleep: false, ..away }, None),
        (Behaviour { is_asleep: false, computed: ms(5), ..away }, Some((6000, absent))),
        (Behaviour { is_asleep: false, computed: ms(40), ..away }, Some((3000, absent))),
        (minimized, Some((500, restored))),
        (Behaviour { is_preloaded: true, next: Some(at(900)), ..minimized }, Some((900, restored))),
        (asleep, Some((500, Run(Reason::Asleep)))),
        (Behaviour { progress: ms(5), ..asleep }, Some((1000, Run(Reason::Asleep)))),
        (Behaviour { progress: ms(10), reads_every: Some(1), ..asleep }, None),
        (Behaviour { in_driver: true, ..asleep }, None),
        (
            Behaviour { in_driver: true, reads_every: Some(1), ..asleep },
            Some((500, Run(Reason::Asleep))),
        ),
        (busy, None),
        (Behaviour { reads_every: Some(1), ..busy }, Some((3000, Run(Reason::Watching)))),
        (Behaviour { reads_every: Some(40), ..busy }, Some((3390, Run(Reason::Watching)))),
        (Behaviour { reads_every: Some(500), ..busy }, None),
        (Behaviour { reads_every: Some(1), progress: ms(1), ..busy }, None),
        (Behaviour { progress: ms(2), ..waiting(1, 5, true) }, None),
        (waiting(700, 700, true), Some((500, FollowWait(ms(500), None)))),
        (waiting(400, 900, true), Some((500, FollowWait(ms(400), None)))),
        (waiting(9000, 900, false), Some((500, FollowWait(ms(500), Some(Reason::LongWait))))),
        (waiting(9000, 300, false), Some((600, Run(Reason::Asleep)))),
    ] {
        assert_eq!(behaviour.first_action(), expected, "{behaviour:?}");
    }
}

#[test]
fn absent_program_gets_later_events_as_real_time_reaches_them() {
    let (mut idleness, mut given) = (Idleness::default(), Vec::new());
    let mut status = Status { next: at(400), is_minimized: true, ..Status::default() };
    for n in 1..=120 {
        if idleness.handle_sample(Sample { status, ..Sample::default() }, || true).is_some() {
            (status.now, status.next) = (status.next, status.next + ms(400));
            given.push(n * 10);
        }
    }
    assert_eq!(given, [500, 800, 1200]);
}
