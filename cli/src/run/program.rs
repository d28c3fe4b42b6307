//! The process under test, and its descendants.

use std::io::{self, ErrorKind};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use nix::sys::prctl;
use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid, waitpid};
use nix::unistd::{Pid, getpgrp};

use super::processes::{self, Usage};
use crate::text;

/// How long a program has to clean up after `SIGTERM`.
const GRACE: Duration = Duration::from_secs(1);

/// How a program relates to the command's terminal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attachment {
    /// It shares the command's terminal, and is sent the command's signals. Only one program can
    /// run in this way at a time.
    Foreground,
    /// It has a process group of its own, and nothing in that outlives the run.
    Background,
}

/// A running program, which is killed if it is dropped.
pub struct Program {
    child: Child,
    attachment: Attachment,
    /// The command's descendants that are not the program's, such as an X server.
    unrelated: Vec<Pid>,
}

/// Has the kernel send `signal` to `command`'s process when the thread that started it ends.
pub fn end_with_this_thread(command: &mut Command, signal: Signal) {
    // SAFETY: `prctl` is a bare system call, which is safe between `fork` and `exec`.
    unsafe { command.pre_exec(move || Ok(prctl::set_pdeathsig(signal)?)) };
}

impl Program {
    pub fn start(mut command: Command, attachment: Attachment) -> anyhow::Result<Self> {
        let mut unrelated = Vec::new();
        match attachment {
            Attachment::Background => _ = command.process_group(0),
            Attachment::Foreground => {
                // It has no group to be found by, so its orphans become the command's children.
                let _ = prctl::set_child_subreaper(true);
                unrelated = processes::descendants(Pid::this());
            }
        }
        end_with_this_thread(&mut command, Signal::SIGKILL);
        let child = command.spawn().map_err(|error| {
            let name = text::command_line([command.get_program()]);
            match error.kind() {
                ErrorKind::NotFound => anyhow!("cannot run {name}: there is no such program"),
                _ => anyhow!("cannot run {name}: {error}"),
            }
        })?;
        Ok(Self { child, attachment, unrelated })
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        if self.attachment == Attachment::Foreground {
            self.reap_orphans();
        }
        self.child.try_wait()
    }

    fn reap_orphans(&self) {
        let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        let dead = || waitid(Id::PGid(getpgrp()), peek).ok()?.pid();
        while let Some(orphan) = dead().filter(|&process| process != self.id()) {
            let _ = waitpid(orphan, None);
        }
    }

    /// Sends it a signal. It must not have given its [`status`](Self::status) yet.
    pub fn signal(&self, signal: Signal) {
        let _ = kill(self.id(), signal);
    }

    pub fn usage(&mut self) -> Usage {
        Usage::of(&self.processes())
    }

    /// Ends all of its processes, and gives them a moment to clean up first.
    pub fn terminate(&mut self) {
        let asked = Instant::now();
        if self.signal_all(Signal::SIGTERM) {
            while asked.elapsed() < GRACE && !self.processes().is_empty() {
                thread::sleep(Duration::from_millis(10));
            }
            self.signal_all(Signal::SIGKILL);
        }
    }

    /// Returns whether it had any process left.
    fn signal_all(&mut self, signal: Signal) -> bool {
        let processes = self.processes();
        for &process in &processes {
            let _ = kill(process, signal);
        }
        !processes.is_empty()
    }

    /// Its living processes, parents first.
    fn processes(&mut self) -> Vec<Pid> {
        match self.attachment {
            Attachment::Foreground => {
                let all = processes::descendants(Pid::this()).into_iter();
                all.filter(|process| !self.unrelated.contains(process)).collect()
            }
            Attachment::Background => match self.status() {
                Ok(None) => [vec![self.id()], processes::descendants(self.id())].concat(),
                _ => Vec::new(),
            },
        }
    }

    fn id(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        if let Ok(None) = self.status() {
            // The process that hung may be one that a script or a test runner started.
            self.signal_all(Signal::SIGKILL);
            let _ = self.child.kill();
        }
        if self.attachment == Attachment::Background {
            let _ = killpg(self.id(), Signal::SIGKILL);
        }
        let _ = self.child.wait();
    }
}
