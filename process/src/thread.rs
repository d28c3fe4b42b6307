//! Threads: their states, the scheduler's counters, and the system calls that they are in.

use std::fs;
use std::time::Duration;

use crate::{Process, Status};

/// A thread, which may have ended. Each method reads its present state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Thread {
    process: Process,
    id: u32,
}

/// The scheduler's counters for a thread, since its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// The time for which it has run.
    pub running: Duration,
    /// The time for which it has waited for a processor, up to when it last got one.
    pub ready: Duration,
    /// How often it has been given a processor.
    pub turns: u64,
}

/// What a thread is blocked in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SystemCall {
    /// A sleep, which ends by itself.
    Sleep,
    /// A wait for a lock, a condition variable or the like.
    Futex { has_timeout: bool },
    /// A wait for a signal, with no timeout.
    Pause,
    /// Any other, by its number.
    Other(libc::c_long),
}

impl Thread {
    pub(crate) fn new(process: Process, id: u32) -> Self {
        Self { process, id }
    }

    /// The calling thread, or `None` where `/proc` is not mounted.
    pub fn current() -> Option<Self> {
        let link = fs::read_link("/proc/thread-self").ok()?;
        let (process, id) = link.to_str()?.split_once("/task/")?;
        Some(Self::new(Process::from_id(process.parse().ok()?), id.parse().ok()?))
    }

    pub fn process(self) -> Process {
        self.process
    }

    pub fn id(self) -> u32 {
        self.id
    }

    pub fn status(self) -> Option<Status> {
        Status::read(&self.path("stat"))
    }

    /// Its counters, if the kernel keeps them.
    pub fn schedule(self) -> Option<Schedule> {
        let line = fs::read_to_string(self.path("schedstat")).ok()?;
        let mut counters = line.split_ascii_whitespace();
        let mut next = || counters.next()?.parse().ok();
        let (running, ready) = (Duration::from_nanos(next()?), Duration::from_nanos(next()?));
        // A kernel that has them switched off gives zeros.
        Some(Schedule { running, ready, turns: next()? }).filter(|it| it.turns > 0)
    }

    /// The system call that it is blocked in, if there is one and the kernel will tell.
    pub fn system_call(self) -> Option<SystemCall> {
        SystemCall::parse(&fs::read_to_string(self.path("syscall")).ok()?)
    }

    fn path(self, file: &str) -> String {
        format!("/proc/{}/task/{}/{file}", self.process.id(), self.id)
    }
}

impl SystemCall {
    /// Reads a call's number and arguments.
    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.split_ascii_whitespace();
        Some(match fields.next()?.parse().ok()? {
            ..0 => return None,
            libc::SYS_nanosleep | libc::SYS_clock_nanosleep => Self::Sleep,
            libc::SYS_futex => Self::Futex { has_timeout: fields.nth(3)? != "0x0" },
            #[cfg(target_arch = "x86_64")]
            libc::SYS_pause => Self::Pause,
            number => Self::Other(number),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::State;

    #[test]
    fn system_calls_are_told_apart() {
        for (number, arguments, expected) in [
            (libc::SYS_futex, "0x10 0x189 0x0 0x0", Some(SystemCall::Futex { has_timeout: false })),
            (libc::SYS_futex, "0x10 0x189 0x0 0x7f", Some(SystemCall::Futex { has_timeout: true })),
            (libc::SYS_clock_nanosleep, "0x0", Some(SystemCall::Sleep)),
            (libc::SYS_read, "0x3 0x20 0x1 0x0", Some(SystemCall::Other(libc::SYS_read))),
            (-1, "0x7ffe 0x5555", None),
        ] {
            assert_eq!(SystemCall::parse(&format!("{number} {arguments}\n")), expected);
        }
        assert_eq!(SystemCall::parse("running\n"), None);
    }

    #[test]
    fn the_thread_that_asks_is_running() {
        let thread = Thread::current().unwrap();
        assert_eq!(thread.status().unwrap().state, State::Running);
        assert!(thread.process().threads().unwrap().contains(&thread));
    }
}
