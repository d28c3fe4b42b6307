//! Child processes that cannot hang a test or outlive it.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use nix::sys::prctl;
use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::Trace;

/// How long anything may take before it counts as a hang. Far above what load can explain.
const PATIENCE: Duration = Duration::from_secs(120);

/// Polls `attempt` until it gives a value, and panics with its last complaint if it never does.
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(why) => assert!(start.elapsed() < PATIENCE / 3, "gave up waiting: {why}"),
        }
        let pause = start.elapsed() / 8;
        thread::sleep(pause.clamp(Duration::from_millis(1), Duration::from_millis(100)));
    }
}

/// Polls until `holds`, and panics if that never happens. `what` says what it stands for.
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(|| if holds() { Ok(()) } else { Err(format!("it is still untrue that {what}")) });
}

/// The first line of each of the driver's messages, without the `flipbook: ` prefix.
pub fn driver_messages(stderr: &str) -> Vec<&str> {
    stderr.lines().filter_map(|line| line.strip_prefix("flipbook: ")).collect()
}

/// What this process adds to its standard error, which is a file, while `body` runs.
pub fn new_messages(body: impl FnOnce()) -> String {
    let mut stderr = File::open("/proc/self/fd/2").unwrap();
    stderr.seek(SeekFrom::End(0)).unwrap();
    body();
    io::read_to_string(stderr).unwrap()
}

/// A child in a process group of its own, ended when this is dropped or its thread exits.
pub struct Running {
    child: Child,
    title: String,
    logs: TempDir,
    scratch: Option<Arc<TempDir>>,
    timeout: Duration,
}

impl Running {
    /// Starts `command` with its output captured.
    pub fn spawn(command: &mut Command) -> Self {
        let logs = TempDir::new().unwrap();
        let log = |name| File::create(logs.path().join(name)).unwrap();
        command.stdin(Stdio::null()).stdout(log("stdout")).stderr(log("stderr")).process_group(0);
        unsafe { command.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGTERM)?)) };
        let program = command.get_program().to_owned();
        let child = command.spawn().unwrap_or_else(|error| {
            panic!("cannot start {program:?}: {error} (scripts/test sets up what the tests need)")
        });
        let title = format!("{program:?} {:?}", command.get_args().collect::<Vec<_>>());
        Self { child, title, logs, scratch: None, timeout: PATIENCE }
    }

    pub(crate) fn within(mut self, scratch: Arc<TempDir>, timeout: Option<Duration>) -> Self {
        self.scratch = Some(scratch);
        self.timeout = timeout.unwrap_or(PATIENCE);
        self
    }

    /// The child's process id.
    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    /// Sends `signal` to the child and everything that it started.
    pub fn signal(&self, signal: Signal) {
        // The group may be empty by now, which is as good.
        let _ = killpg(self.pid(), signal);
    }

    /// What the child has written to standard output so far.
    pub fn stdout(&self) -> String {
        self.log("stdout")
    }

    /// What the child has written to standard error so far.
    pub fn stderr(&self) -> String {
        self.log("stderr")
    }

    fn log(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.logs.path().join(name)).unwrap()).into_owned()
    }

    fn exit_within(&mut self, patience: Duration) -> Option<ExitStatus> {
        if let Some(status) = self.child.try_wait().unwrap() {
            return Some(status);
        }
        let (child, (exited, exit)) = (Id::Pid(self.pid()), mpsc::channel());
        thread::spawn(move || {
            exited.send(waitid(child, WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT))
        });
        exit.recv_timeout(patience).ok()?.unwrap();
        self.child.try_wait().unwrap()
    }

    /// Waits for the child to exit, and panics if it hangs.
    pub fn finish(mut self) -> Outcome {
        let Some(status) = self.exit_within(self.timeout) else {
            panic!("{} hung\n{}{}", self.title, self.stdout(), self.stderr());
        };
        let (stdout, stderr) = (self.stdout(), self.stderr());
        Outcome { status, stdout, stderr, title: self.title.clone(), scratch: self.scratch.take() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_some() {
            return;
        }
        // Asking first lets a display server remove its socket.
        self.signal(Signal::SIGTERM);
        self.signal(Signal::SIGCONT);
        if self.exit_within(Duration::from_secs(2)).is_none() {
            self.signal(Signal::SIGKILL);
            self.child.wait().unwrap();
        }
    }
}

/// What a finished child left behind. It displays as a report for failure messages.
pub struct Outcome {
    /// How it ended.
    pub status: ExitStatus,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
    title: String,
    scratch: Option<Arc<TempDir>>,
}

impl Outcome {
    /// Asserts that the child exited with status 0.
    #[track_caller]
    pub fn succeeded(self) -> Self {
        self.exited_with(0)
    }

    /// Asserts that the child exited with status `code`.
    #[track_caller]
    pub fn exited_with(self, code: i32) -> Self {
        assert!(self.status.code() == Some(code), "expected exit status {code}: {self}");
        self
    }

    /// Asserts that the driver reported no hazard and no error.
    #[track_caller]
    pub fn silent(self) -> Self {
        assert!(self.messages().is_empty(), "the driver complained: {self}");
        self
    }

    /// Asserts that standard error contains `text`.
    #[track_caller]
    pub fn said(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "expected {text:?} on standard error: {self}");
        self
    }

    /// The first line of each of the driver's messages; see [`driver_messages`].
    pub fn messages(&self) -> Vec<&str> {
        driver_messages(&self.stderr)
    }

    /// The path of `name` in the sandbox's folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.as_ref().expect("the child ran in a sandbox").path().join(name)
    }

    /// The trace of a [`traced`](crate::Sandbox::traced) run.
    pub fn trace(&self) -> Trace {
        Trace::read(&self.path(Trace::FILE))
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ended with {}\n{}{}", self.title, self.status, self.stdout, self.stderr)
    }
}
