//! What the application's other threads are doing, as `/proc` tells it.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use flipbook_sync::Time;

/// What a thread does, by how likely it is to end another's wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Activity {
    /// It waits with no timeout for another thread of the process.
    Parked,
    /// It waits for a timer or for input. So do idle threads, and so do loaders between steps.
    Waiting,
    /// It has been in one sleep for this long, and will go on when that is over.
    Sleeping(Duration),
    /// It computes, or reads from a disk.
    Working,
}

#[derive(Clone, Copy)]
struct Sample {
    /// The nanoseconds for which it has run or been ready to, and how often it has been scheduled.
    busy: u64,
    turns: u64,
    /// The time of this sample, and of the first since which it has not been scheduled.
    at: Time,
    still_since: Time,
}

/// Follows the threads of the process from one call to the next.
#[derive(Default)]
pub struct ThreadWatch(BTreeMap<i32, Sample>);

impl ThreadWatch {
    /// The most that any of the application's threads does, apart from those that are `blocked`.
    pub fn busiest(&mut self, blocked: &[i32]) -> Activity {
        let Ok(tasks) = fs::read_dir("/proc/self/task") else { return Activity::Waiting };
        let ids = tasks.filter_map(|task| task.ok()?.file_name().to_str()?.parse().ok());
        let earlier = std::mem::take(&mut self.0);
        let others = ids.filter(|id| !blocked.contains(id));
        others.map(|id| self.observe(id, earlier.get(&id))).max().unwrap_or(Activity::Parked)
    }

    fn observe(&mut self, id: i32, earlier: Option<&Sample>) -> Activity {
        let read =
            |name| fs::read_to_string(format!("/proc/self/task/{id}/{name}")).unwrap_or_default();
        // The main thread has the program's name, which may start like that of a driver thread.
        if read("comm").starts_with("flipbook-") && id.cast_unsigned() != std::process::id() {
            return Activity::Parked;
        }
        let counters: Vec<u64> =
            read("schedstat").split_whitespace().filter_map(|it| it.parse().ok()).collect();
        let state = read("stat").rsplit_once(") ").and_then(|(_, rest)| rest.chars().next());
        let now = Time::real();
        let mut sample = Sample { busy: 0, turns: 0, at: now, still_since: now };
        let mut is_busy = state == Some('D');
        match (&counters[..], earlier) {
            (&[running, ready, turns], earlier) => {
                (sample.busy, sample.turns) = (running + ready, turns);
                if let Some(earlier) = earlier {
                    is_busy |=
                        sample.busy.saturating_sub(earlier.busy) > now.nanos_since(earlier.at) / 2;
                    sample.still_since =
                        if earlier.turns == turns { earlier.still_since } else { now };
                }
            }
            // Without the scheduler's counters, only this moment can be seen.
            _ => is_busy |= state == Some('R'),
        }
        self.0.insert(id, sample);
        match state {
            _ if is_busy => Activity::Working,
            None | Some('Z' | 'X') => Activity::Parked,
            _ => in_system_call(&read("syscall"), now - sample.still_since),
        }
    }
}

/// The activity of a thread whose system call and arguments are `line`, and that has not run for
/// the time `still`.
fn in_system_call(line: &str, still: Duration) -> Activity {
    let mut fields = line.split_whitespace();
    match fields.next().and_then(|number| number.parse().ok()) {
        Some(libc::SYS_nanosleep | libc::SYS_clock_nanosleep) => Activity::Sleeping(still),
        // A futex's fourth argument is its timeout.
        Some(libc::SYS_futex) if fields.nth(3) == Some("0x0") => Activity::Parked,
        #[cfg(target_arch = "x86_64")]
        Some(libc::SYS_pause) => Activity::Parked,
        _ => Activity::Waiting,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_futex_with_no_timeout_is_parked() {
        let of = |number, rest: &str| in_system_call(&format!("{number} {rest}"), Duration::MAX);
        assert_eq!(of(libc::SYS_futex, "0x10 0x189 0x0 0x0 0x0"), Activity::Parked);
        assert_eq!(of(libc::SYS_futex, "0x10 0x189 0x0 0x7ffe 0x0"), Activity::Waiting);
        assert_eq!(of(libc::SYS_read, "0x3 0x20 0x1 0x0 0x0"), Activity::Waiting);
        assert_eq!(of(libc::SYS_clock_nanosleep, "0x0"), Activity::Sleeping(Duration::MAX));
        assert_eq!(in_system_call("running", Duration::MAX), Activity::Waiting);
    }
}
