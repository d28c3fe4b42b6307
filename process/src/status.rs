//! The `stat` file of a process or a thread.

use std::fs;
use std::time::Duration;

use crate::Process;

/// The unit of the times in `/proc`, which Linux fixes for every architecture that we run on.
const MILLISECONDS_PER_TICK: u64 = 10;

/// What the scheduler is doing with a thread. A process has the state of its main thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It runs, or waits for a processor.
    Running,
    /// It waits for a disk, or for something else that a signal cannot interrupt.
    Uninterruptible,
    /// It waits for an event.
    Sleeping,
    /// A signal or a debugger has stopped it.
    Stopped,
    /// It has ended, and is yet to be removed.
    Ended,
}

impl State {
    /// Whether it will go on with no help from another thread, a timer or input.
    pub fn is_runnable(self) -> bool {
        matches!(self, Self::Running | Self::Uninterruptible)
    }
}

/// A process or a thread at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    pub state: State,
    pub parent: Process,
    /// The time from boot to its start. With the id, it tells it from any that has the id later.
    pub started: Duration,
    /// Its processor time, with that of the children that its process has waited for.
    pub cpu: Duration,
}

impl Status {
    pub(crate) fn read(path: &str) -> Option<Self> {
        Self::parse(&fs::read(path).ok()?)
    }

    fn parse(line: &[u8]) -> Option<Self> {
        // The second field is a name in brackets, which may hold any byte.
        let after_name = line.rsplit(|&byte| byte == b')').next()?;
        let fields: Vec<_> = str::from_utf8(after_name).ok()?.split_ascii_whitespace().collect();
        // The numbers are those of proc_pid_stat(5).
        let field = |number: usize| fields.get(number - 3).copied();
        let time = |number| {
            let ticks: u64 = field(number)?.parse().ok()?;
            Some(Duration::from_millis(ticks.saturating_mul(MILLISECONDS_PER_TICK)))
        };
        let state = match field(3)? {
            "R" => State::Running,
            "D" => State::Uninterruptible,
            "T" | "t" => State::Stopped,
            "Z" | "X" => State::Ended,
            _ => State::Sleeping,
        };
        let parent = Process::from_id(field(4)?.parse().ok()?);
        Some(Self { state, parent, started: time(22)?, cpu: (14..=17).filter_map(time).sum() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_may_hold_anything() {
        let expected = Status {
            state: State::Uninterruptible,
            parent: Process::from_id(7),
            started: Duration::from_secs(5),
            cpu: Duration::from_millis(100),
        };
        for name in [&b"plain"[..], b"", b") R 1 (", b"\xff\n"] {
            let rest = b") D 7 9 9 0 -1 0 0 0 0 0 1 2 3 4 20 0 1 0 500 0 0\n";
            assert_eq!(Status::parse(&[b"9 (", name, rest].concat()), Some(expected));
        }
        assert_eq!(Status::parse(b"9 (cut short) R 7"), None);
    }
}
