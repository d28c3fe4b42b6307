//! The process under test, and its descendants.

use std::io::{self, ErrorKind};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};

use anyhow::anyhow;
use nix::sys::prctl;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::text;

/// How a program relates to the command's terminal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attachment {
    /// It shares the command's terminal, and is sent the command's signals.
    Foreground,
    /// It has a process group of its own, and nothing in that outlives the run.
    Background,
}

/// A running program, which is ended if it is dropped.
pub struct Program {
    child: Child,
    attachment: Attachment,
}

impl Program {
    pub fn start(mut command: Command, attachment: Attachment) -> anyhow::Result<Self> {
        if attachment == Attachment::Background {
            command.process_group(0);
        }
        // SAFETY: `prctl` is a bare system call, which is safe between `fork` and `exec`.
        unsafe { command.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)) };
        let child = command.spawn().map_err(|error| {
            let name = text::command_line([command.get_program()]);
            match error.kind() {
                ErrorKind::NotFound => anyhow!("cannot run {name}: there is no such program"),
                _ => anyhow!("cannot run {name}: {error}"),
            }
        })?;
        Ok(Self { child, attachment })
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.child.try_wait()
    }

    /// Sends it a signal. It must not have given its [`status`](Self::status) yet.
    pub fn signal(&self, signal: Signal) {
        let _ = kill(self.id(), signal);
    }

    fn id(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        if let Ok(None) = self.status() {
            // The process that hung may be one that a script or a test runner started.
            for process in process_tree(self.id()) {
                let _ = kill(process, Signal::SIGKILL);
            }
        }
        if self.attachment == Attachment::Background {
            let _ = killpg(self.id(), Signal::SIGKILL);
        }
        let _ = self.child.wait();
    }
}

/// `root` and its descendants, parents first, so that none sees a child die and starts another.
fn process_tree(root: Pid) -> Vec<Pid> {
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let processes: Vec<_> =
        ids.filter_map(|id| Some((Pid::from_raw(id), parent_of(id)?))).collect();

    let mut process_tree = vec![root];
    let mut next = 0;
    while let Some(&member) = process_tree.get(next) {
        process_tree
            .extend(processes.iter().filter(|(_, parent)| *parent == member).map(|(id, _)| id));
        next += 1;
    }
    process_tree
}

fn parent_of(id: i32) -> Option<Pid> {
    let status = std::fs::read(format!("/proc/{id}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?;
    parent.trim().parse().ok().map(Pid::from_raw)
}
