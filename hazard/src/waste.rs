//! Warnings of a processor, refreshes or fds that a program uses up for nothing. Each is given once
//! for an instance.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flipbook_trace::{HazardKind, Object, SurfaceId};

use crate::finding::Finding;

/// A thread that is off its processor for less than this between two tries has not paused.
const PAUSE: Duration = Duration::from_micros(500);

/// Tries with no pause are a spin once there have been this many, over this long.
const SPIN: (u32, Duration) = (10, Duration::from_millis(50));

/// So many rounds of a thread's windows in a row, each of more than one refresh, are no accident.
const DIVIDED_ROUNDS: u32 = 5;

/// No ring of frames in flight keeps this many sync_fds that have signalled.
pub const OPEN_SYNC_FDS: usize = 32;

/// A call that found a minimised window unusable.
#[derive(Clone, Copy, Debug)]
pub struct Try {
    /// The display time since the thread's last try.
    pub interval: Duration,
    /// For how long the thread has slept or been blocked since then. It is `None` for a first try.
    pub paused: Option<Duration>,
}

/// A thread's presents that waited for their vblanks, until one is to the same surface again.
#[derive(Default)]
struct Round {
    surfaces: Vec<SurfaceId>,
    blocked: Duration,
    /// How many rounds in a row before it took more than one refresh.
    divided: u32,
}

/// What the threads of one instance have wasted so far.
#[derive(Default)]
pub struct Waste {
    /// For each thread, how many tries it has made with no pause, and over how long.
    spins: BTreeMap<usize, (u32, Duration)>,
    rounds: BTreeMap<usize, Round>,
    warned: BTreeSet<HazardKind>,
}

impl Waste {
    fn once(&mut self, finding: Finding) -> Option<Finding> {
        self.warned.insert(finding.kind).then_some(finding)
    }

    /// `thread` has tried `surface`, which is minimised.
    pub fn handle_try(&mut self, thread: usize, surface: SurfaceId, it: Try) -> Option<Finding> {
        let (tries, time) = self.spins.entry(thread).or_default();
        let goes_on = it.paused.is_some_and(|paused| paused < PAUSE);
        (*tries, *time) = if goes_on {
            (tries.saturating_add(1), *time + it.interval)
        } else {
            (1, Duration::ZERO)
        };
        if *tries < SPIN.0 || *time < SPIN.1 {
            return None;
        }
        self.once(Finding::about(
            HazardKind::SpinsWhileMinimized,
            Object::Surface(surface),
            "a thread tries ",
            " again and again with no pause while it is minimised, which keeps a processor busy.",
        ))
    }

    /// A present by `thread` was `blocked` until its vblank, on a `surface` with this `refresh`
    /// cycle. The surface also offers a mode that would not have waited.
    pub fn handle_blocked_present(
        &mut self,
        thread: usize,
        surface: SurfaceId,
        blocked: Duration,
        refresh: Duration,
    ) -> Option<Finding> {
        let round = self.rounds.entry(thread).or_default();
        if !round.surfaces.contains(&surface) {
            round.surfaces.push(surface);
            round.blocked += blocked;
            return None;
        }
        let (windows, refreshes) =
            (round.surfaces.len(), round.blocked.div_duration_f64(refresh).round());
        let divided =
            if windows > 1 && refreshes > 1.0 { round.divided.saturating_add(1) } else { 0 };
        *round = Round { surfaces: vec![surface], blocked, divided };
        if divided != DIVIDED_ROUNDS {
            return None;
        }
        self.once(Finding::about(
            HazardKind::WindowsDivideRefresh,
            Object::Surface(surface),
            format!("one thread presents to {windows} windows in turn, and each call waits for a vblank, so "),
            format!(" gets one frame in {refreshes} refreshes."),
        ))
    }

    /// The program has so many exported sync_fds `open` that have signalled.
    pub fn handle_open_sync_fds(&mut self, open: usize) -> Option<Finding> {
        if open < OPEN_SYNC_FDS {
            return None;
        }
        self.once(Finding::new(HazardKind::SyncFdsPileUp, None, move |_| {
            format!("{open} exported sync_fds have signalled and are still open, so the process may run out of fds.")
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REFRESH: Duration = Duration::from_millis(16);

    #[test]
    fn only_many_tries_over_some_time_and_with_no_pause_are_a_spin() {
        let (us, ms) = (Duration::from_micros, Duration::from_millis);
        for (tries, interval, paused, warnings) in [
            (100, ms(1), us(20), 1),
            (100, ms(1), ms(1), 0),
            (100, us(10), us(0), 0),
            (5, ms(100), us(0), 0),
        ] {
            let (mut waste, it) = (Waste::default(), Try { interval, paused: Some(paused) });
            let found = (0..tries).filter_map(|_| waste.handle_try(0, SurfaceId(0), it));
            assert_eq!(found.count(), warnings, "{tries} of {it:?}");
        }
    }

    #[test]
    fn windows_divide_the_rate_only_if_one_thread_waits_a_refresh_for_each() {
        // How many threads and windows take turns, and for how long each present is blocked.
        for (threads, windows, blocked, warnings) in
            [(1, 3, REFRESH, 1), (3, 3, REFRESH, 0), (1, 1, 2 * REFRESH, 0), (1, 3, REFRESH / 3, 0)]
        {
            let mut waste = Waste::default();
            let found = (0..60).filter_map(|present| {
                let surface = SurfaceId(present % windows);
                waste.handle_blocked_present(present as usize % threads, surface, blocked, REFRESH)
            });
            assert_eq!(found.count(), warnings, "{threads} threads, {windows} windows");
        }
    }
}
