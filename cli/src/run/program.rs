//! The process under test, and its descendants.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::thread;

use anyhow::{Context, anyhow};
use flipbook_judge::{Termination, text};
use flipbook_process::{Process, Usage};
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, getpgid, getpgrp};

use super::{reaper, signals};

/// What has become of the process that the command started.
#[derive(Clone, Copy)]
pub enum State {
    Running,
    Ended {
        how: Termination,
        left_processes: bool,
    },
    /// Its reaper was killed, and it with that.
    Lost,
}

/// A running program, which is killed if it is dropped.
pub struct Program {
    id: Pid,
    reaper: Process,
    /// Whether it has a process group of its own, and not the command's terminal and signals.
    is_unattended: bool,
    ended: Arc<OnceLock<State>>,
}

impl Program {
    /// Starts `command`, and calls `wake` when it has ended. With a `log` for its output, it runs
    /// unattended. Only one program at a time can run without. `folder` is the run's temporary one.
    pub fn start(
        command: &Command,
        log: Option<File>,
        folder: &Path,
        wake: impl FnOnce() + Send + 'static,
    ) -> anyhow::Result<Self> {
        let is_unattended = log.is_some();
        let spawn = || -> io::Result<_> {
            let (mut reaper, reports) =
                reaper::wrap(command, (!is_unattended).then(getpgrp), folder)?;
            if let Some(log) = log {
                reaper.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
            }
            Ok((reaper.spawn()?, reports))
        };
        let (mut child, mut reports) = spawn().context("cannot start a process")?;
        let id = reports.started().map_err(|error| {
            let (name, _) = (text::command_line([command.get_program()]), child.wait());
            match error.kind() {
                ErrorKind::NotFound => anyhow!("cannot run {name}: there is no such program"),
                _ => anyhow!("cannot run {name}: {error}"),
            }
        })?;

        let ended = Arc::new(OnceLock::new());
        let program = Self { id, reaper: Process::from_id(child.id()), is_unattended, ended };
        if !is_unattended {
            signals::pass_on_to(Some(id));
        }
        let ended = Arc::clone(&program.ended);
        let wait = move || {
            let state =
                reports.ended().map(|(how, left_processes)| State::Ended { how, left_processes });
            if !is_unattended {
                signals::pass_on_to(None);
            }
            ended.get_or_init(|| state.unwrap_or(State::Lost));
            wake();
            child.wait()
        };
        thread::Builder::new().spawn(wait).context("cannot start a thread")?;
        Ok(program)
    }

    pub fn id(&self) -> i32 {
        self.id.as_raw()
    }

    pub fn state(&self) -> State {
        self.ended.get().copied().unwrap_or(State::Running)
    }

    /// Its living processes, parents first.
    fn processes(&self) -> Vec<Process> {
        match self.state() {
            State::Ended { left_processes: false, .. } | State::Lost => Vec::new(),
            State::Running | State::Ended { .. } => self.reaper.descendants(),
        }
    }

    pub fn has_processes(&self) -> bool {
        !self.processes().is_empty()
    }

    pub fn usage(&self) -> Usage {
        Usage::of(&self.processes())
    }

    /// Sends `signal` to its processes, and gives them.
    ///
    /// Unattended runs go side by side, and may share a server that one of them started, as Wine's
    /// programs do. So a process that has left both the program's tree and its group is spared,
    /// unless it is among those that are `presenting`.
    pub fn signal(&self, signal: Signal, presenting: &[Process]) -> Vec<Process> {
        let pid = |process: Process| Pid::from_raw(process.id() as i32);
        let mut chosen: Vec<Process> = Vec::new();
        for process in self.processes() {
            if !self.is_unattended
                || pid(process) == self.id
                || presenting.contains(&process)
                || getpgid(Some(pid(process))) == Ok(self.id)
                || process.status().is_some_and(|status| chosen.contains(&status.parent))
            {
                chosen.push(process);
            }
        }
        chosen.iter().for_each(|&process| _ = kill(pid(process), signal));
        chosen
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        if let State::Running = self.state() {
            self.signal(Signal::SIGKILL, &[]);
            let _ = kill(self.id, Signal::SIGKILL);
        }
        if self.is_unattended {
            let _ = killpg(self.id, Signal::SIGKILL);
        }
        self.ended.wait();
    }
}
