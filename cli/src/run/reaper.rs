//! The process that stands between the command and each program that it starts.
//!
//! It adopts the program's orphans, so every process of a run stays its descendant. It also outlives
//! a command that is killed, and then kills them all: no signal handler could.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, RawFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{self, Command, ExitStatus};
use std::sync::OnceLock;
use std::{env, thread};

use flipbook_judge::Termination;
use flipbook_process::Process;
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, dup2_stderr, dup2_stdin, dup2_stdout, getppid};

use super::signals;

/// The first argument of a command that is to be a reaper.
const ARGUMENT: &str = "--be-reaper";

/// A pipe that each reaper watches. The command writes to it as it exits, so if it closes with
/// nothing in it, the command has been killed.
static LIFELINE: OnceLock<(PipeReader, PipeWriter)> = OnceLock::new();

/// The command that runs `program` under a reaper, and where that will report.
///
/// The program joins the process `group`, or with none has its own. `folder` is removed if the
/// command is killed.
pub fn wrap(
    program: &Command,
    group: Option<Pid>,
    folder: &Path,
) -> io::Result<(Command, Reports)> {
    let lifeline = match LIFELINE.get() {
        Some(pipe) => pipe,
        None => io::pipe().map(|pipe| LIFELINE.get_or_init(|| pipe))?,
    };
    let (reports, reporting) = io::pipe()?;
    let fds = [lifeline.0.as_raw_fd(), reporting.as_raw_fd()];
    let mut command = Command::new("/proc/self/exe");
    let numbers = [fds[0], fds[1], group.map_or(0, Pid::as_raw)].map(|it| it.to_string());
    command.arg0("reaper").arg(ARGUMENT).args(numbers).arg(folder);
    command.arg(program.get_program()).args(program.get_args());
    for (name, value) in program.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    // A signal to the command's whole group must not reach it.
    command.process_group(0);
    let inherit = move || {
        let mut fds = [lifeline.0.as_fd(), reporting.as_fd()].into_iter();
        Ok(fds.try_for_each(|fd| fcntl(fd, FcntlArg::F_SETFD(FdFlag::empty())).map(drop))?)
    };
    // SAFETY: `fcntl` is a bare system call, which is safe between `fork` and `exec`.
    unsafe { command.pre_exec(inherit) };
    Ok((command, Reports(reports)))
}

/// Lets go of whatever the programs have left running, such as Wine's server. Call it last.
pub fn release() {
    let _ = LIFELINE.get().map(|(_, writer)| (&*writer).write_all(&[0]));
}

/// What a reaper tells the command. Each read fails if the reaper has been killed.
pub struct Reports(PipeReader);

impl Reports {
    fn read(&mut self) -> io::Result<i32> {
        let mut bytes = [0; 4];
        self.0.read_exact(&mut bytes).map(|()| i32::from_ne_bytes(bytes))
    }

    /// The program's process, or why it could not be started.
    pub fn started(&mut self) -> io::Result<Pid> {
        match self.read()? {
            id @ 1.. => Ok(Pid::from_raw(id)),
            error => Err(io::Error::from_raw_os_error(-error)),
        }
    }

    /// Waits for the program to end. Says how, and whether it left processes running.
    pub fn ended(mut self) -> io::Result<(Termination, bool)> {
        let status = ExitStatus::from_raw(self.read()?);
        let how = match status.signal() {
            Some(signal) => Termination::Killed(signal),
            None => Termination::Exited(status.code().unwrap_or_default()),
        };
        Ok((how, self.read()? != 0))
    }
}

/// Has the kernel send `signal` to `command`'s process when the thread that started it ends.
pub fn end_with_this_thread(command: &mut Command, signal: Signal) {
    // SAFETY: `prctl` is a bare system call, which is safe between `fork` and `exec`.
    unsafe { command.pre_exec(move || Ok(prctl::set_pdeathsig(signal)?)) };
}

/// Acts as a reaper and exits, if that is what this process was started for.
pub fn serve_if_asked() {
    let arguments: Vec<OsString> = env::args_os().skip(1).collect();
    let [first, lifeline, reports, group, folder, name, words @ ..] = &arguments[..] else {
        return;
    };
    let numbers = [lifeline, reports, group].map(|word| word.to_str()?.parse().ok());
    let (true, [Some(lifeline), Some(reports), Some(group)]) = (first == ARGUMENT, numbers) else {
        return;
    };
    let mut program = Command::new(name);
    program.args(words).process_group(group);
    let (lifeline, reports) = (inherited(lifeline), inherited(reports));

    let _ = (prctl::set_child_subreaper(true), prctl::set_name(c"reaper"));
    // What is sent to the program's parent is meant for the command.
    signals::catch();
    signals::pass_on_to(Some(getppid()));
    thread::scope(|scope| {
        reap(program, reports, || {
            scope.spawn(|| {
                if command_was_killed(lifeline.as_fd(), PollTimeout::NONE) {
                    kill_descendants();
                    let _ = fs::remove_dir_all(folder);
                }
                process::exit(0);
            });
        });
        if command_was_killed(lifeline.as_fd(), PollTimeout::ZERO) {
            let _ = fs::remove_dir_all(folder);
        }
        process::exit(0);
    })
}

/// Takes a descriptor from the command, and keeps it from the program.
fn inherited(fd: RawFd) -> File {
    // SAFETY: the command opened it for this process, in which nothing else uses it.
    let file = unsafe { File::from_raw_fd(fd) };
    let _ = fcntl(&file, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC));
    file
}

/// Starts the program, calls `started`, and returns when no process of the run is left.
fn reap(mut program: Command, mut reports: File, started: impl FnOnce()) {
    let mut report = move |number: i32| _ = reports.write_all(&number.to_ne_bytes());
    end_with_this_thread(&mut program, Signal::SIGKILL);
    let id = match program.spawn() {
        Ok(child) => child.id() as i32,
        Err(error) => return report(-error.raw_os_error().unwrap_or(libc::EINVAL)),
    };
    report(id);
    // Whoever reads the program's output must see its end without waiting for this process.
    if let Ok(null) = File::options().read(true).write(true).open("/dev/null") {
        let _ = (dup2_stdin(&null), dup2_stdout(&null), dup2_stderr(&null));
    }
    started();
    while let Some((child, status)) = wait_for_child(0) {
        if child == id {
            while let Some((1.., _)) = wait_for_child(libc::WNOHANG) {}
            report(status);
            report(wait_for_child(libc::WNOHANG).is_some().into());
        }
    }
}

/// A child that has ended, with its raw status, or 0 if `options` say not to wait. `None` if there
/// are no children.
fn wait_for_child(options: i32) -> Option<(i32, i32)> {
    let mut status = 0;
    loop {
        // SAFETY: the call writes only `status`. nix's own cannot report a real-time signal.
        match unsafe { libc::waitpid(-1, &mut status, options) } {
            -1 if Errno::last() == Errno::EINTR => {}
            -1 => return None,
            child => return Some((child, status)),
        }
    }
}

fn command_was_killed(lifeline: BorrowedFd, timeout: PollTimeout) -> bool {
    let mut fds = [PollFd::new(lifeline, PollFlags::POLLIN)];
    while poll(&mut fds, timeout) == Err(Errno::EINTR) {}
    fds[0].revents() == Some(PollFlags::POLLHUP)
}

/// Goes on until it finds none that it has not killed, since one may have been starting another.
fn kill_descendants() {
    let mut killed = Vec::new();
    loop {
        let mut living = Process::current().map(Process::descendants).unwrap_or_default();
        living.retain(|process| !killed.contains(process));
        if living.is_empty() {
            return;
        }
        living.iter().for_each(|it| _ = kill(Pid::from_raw(it.id() as i32), Signal::SIGKILL));
        killed.extend(living);
    }
}
