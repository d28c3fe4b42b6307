//! Telling this run's traces from an earlier run's.
//!
//! A run is the process that was first given the trace's path in its environment, with all its
//! descendants. So the programs that a script starts belong together if the variable was set for
//! the script, and a program started twice from a shell makes two runs.

use std::fs::File;
use std::time::{Duration, SystemTime};

use flipbook_process::Process;
use rustix::fs::{XattrFlags, fgetxattr, fsetxattr};
use rustix::time::{ClockId, clock_gettime};

/// The environment variable that names the trace file.
pub const PATH_VARIABLE: &str = "FLIPBOOK_TRACE";

/// The environment variable by which `flipbook run` says that it has cleared away older traces,
/// so that all those now there are to be kept.
pub const KEEP_VARIABLE: &str = "FLIPBOOK_KEEP_TRACES";

/// The extended attribute that names a trace's run. The contents must not, since they are the same
/// on every run.
const ATTRIBUTE: &str = "user.flipbook.run";

/// The run that this process belongs to.
pub struct Run {
    /// The id of its first process, and the time from boot to that one's start.
    root: u32,
    started: Duration,
}

impl Run {
    pub fn current() -> Self {
        let mut root = Process::current().unwrap_or(Process::from_id(std::process::id()));
        if let Some(path) = root.initial_variable(PATH_VARIABLE) {
            while let Some(status) = root.status()
                && status.parent.initial_variable(PATH_VARIABLE).as_ref() == Some(&path)
            {
                root = status.parent;
            }
        }
        Self { root: root.id(), started: root.status().map(|it| it.started).unwrap_or_default() }
    }

    /// Marks a file as this run's.
    pub fn mark(&self, file: &File) {
        // Where there are no extended attributes, `made` goes by the file's age.
        let _ = fsetxattr(file, ATTRIBUTE, self.name().as_bytes(), XattrFlags::empty());
    }

    /// Whether this run wrote a file.
    pub fn made(&self, file: &File) -> bool {
        if std::env::var_os(KEEP_VARIABLE).is_some_and(|value| !value.is_empty()) {
            return true;
        }
        let mut name = [0; 64];
        match fgetxattr(file, ATTRIBUTE, &mut name) {
            Ok(length) => name[..length] == *self.name().as_bytes(),
            Err(_) => file.metadata().is_ok_and(|metadata| {
                metadata.len() > 0 && metadata.modified().is_ok_and(|at| at >= self.started())
            }),
        }
    }

    fn name(&self) -> String {
        format!("{} {}", self.root, self.started.as_millis())
    }

    fn started(&self) -> SystemTime {
        let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default();
        SystemTime::now() - uptime.saturating_sub(self.started)
    }
}
