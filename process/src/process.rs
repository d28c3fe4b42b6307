//! Processes, their descendants, and how much work they do.

use std::collections::HashMap;
use std::fs;
use std::time::Duration;

use crate::{State, Status, Thread, ids_in};

/// A process, which may have ended. Each method reads its present state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Process(u32);

impl Process {
    pub fn from_id(id: u32) -> Self {
        Self(id)
    }

    /// The calling process, or `None` where `/proc` is not mounted.
    pub fn current() -> Option<Self> {
        Thread::current().map(Thread::process)
    }

    pub fn id(self) -> u32 {
        self.0
    }

    pub fn status(self) -> Option<Status> {
        Status::read(&format!("/proc/{}/stat", self.0))
    }

    /// Whether it exists, and has not ended.
    pub fn is_alive(self) -> bool {
        self.status().is_some_and(|status| status.state != State::Ended)
    }

    /// Its threads, or `None` if they cannot be listed.
    pub fn threads(self) -> Option<Vec<Thread>> {
        let ids = ids_in(&format!("/proc/{}/task", self.0))?;
        Some(ids.map(|id| Thread::new(self, id)).collect())
    }

    /// The value of a variable in the environment that it started with.
    pub fn initial_variable(self, name: &str) -> Option<Vec<u8>> {
        let environment = fs::read(format!("/proc/{}/environ", self.0)).ok()?;
        let mut entries = environment.split(|&byte| byte == 0);
        let value = entries.find_map(|it| it.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
        value.map(<[u8]>::to_vec)
    }

    /// Its living descendants, parents first, so that a caller can end them without any seeing a
    /// child die and starting another.
    pub fn descendants(self) -> Vec<Self> {
        let mut children = HashMap::<_, Vec<_>>::new();
        for process in ids_in("/proc").into_iter().flatten().map(Self) {
            // A process whose main thread has ended lives on in its other threads.
            let has_other_threads = || process.threads().is_some_and(|all| all.len() > 1);
            if let Some(status) = process.status()
                && (status.state != State::Ended || has_other_threads())
            {
                children.entry(status.parent).or_default().push(process);
            }
        }
        let mut tree = vec![self];
        let mut next = 0;
        while let Some(member) = tree.get(next) {
            tree.extend(children.remove(member).unwrap_or_default());
            next += 1;
        }
        tree.split_off(1)
    }
}

/// How much work some processes are doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The processor time that they have had so far.
    pub cpu: Duration,
    /// Whether any of their threads is running, or waiting for a processor or a disk.
    pub runnable: bool,
}

impl Usage {
    pub fn of(processes: &[Process]) -> Self {
        let threads = processes.iter().filter_map(|process| process.threads()).flatten();
        Self {
            cpu: processes.iter().filter_map(|process| process.status()).map(|it| it.cpu).sum(),
            runnable: threads.filter_map(Thread::status).any(|it| it.state.is_runnable()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn descendants_come_parents_first() {
        let mut shell = Command::new("sh");
        shell.args(["-c", "sh -c 'echo $$; read line'; true"]).env("COLOUR", "a=b");
        let mut shell = shell.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(shell.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let (child, grandchild) = (Process(shell.id()), Process(line.trim().parse().unwrap()));

        assert_eq!(Process::current().unwrap().descendants(), [child, grandchild]);
        assert_eq!(child.initial_variable("COLOUR").unwrap(), b"a=b");
        assert_eq!(child.initial_variable("COLOU"), None);
        shell.wait().unwrap();
        assert_eq!(Usage::of(&[child, grandchild]), Usage::default());
    }

    #[test]
    fn the_process_that_asks_is_runnable() {
        assert!(Usage::of(&[Process::current().unwrap()]).runnable);
    }
}
