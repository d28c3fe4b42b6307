//! Telling this run's traces from an earlier run's.
//!
//! A run is the process that was first given the trace's path in its environment, with all its
//! descendants. So the programs that a script starts belong together if the variable was set for
//! the script, and a program started twice from a shell makes two runs.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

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

/// A process, as `/proc` describes it.
#[derive(Clone, Copy, Default)]
struct Process {
    id: u32,
    parent: u32,
    /// Clock ticks from boot to its start.
    started: u64,
}

impl Process {
    fn read(id: u32) -> Option<Self> {
        let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
        // The second field is the command's name, which may hold any byte.
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        let mut fields = str::from_utf8(after_name).ok()?.split_ascii_whitespace();
        let parent = fields.nth(1)?.parse().ok()?;
        let started = fields.nth(17)?.parse().ok()?;
        Some(Self { id, parent, started })
    }

    /// The entry for [`PATH_VARIABLE`] in the environment that the process started with.
    fn setting(self) -> Option<Vec<u8>> {
        let environment = fs::read(format!("/proc/{}/environ", self.id)).ok()?;
        let prefix = format!("{PATH_VARIABLE}=");
        let mut entries = environment.split(|&byte| byte == 0);
        entries.find(|entry| entry.starts_with(prefix.as_bytes())).map(<[u8]>::to_vec)
    }
}

/// The run that this process belongs to.
pub struct Run(Process);

impl Run {
    pub fn current() -> Self {
        let id = std::process::id();
        let mut root = Process::read(id).unwrap_or(Process { id, ..Process::default() });
        if let Some(setting) = root.setting() {
            while let Some(parent) = Process::read(root.parent)
                && parent.setting().as_ref() == Some(&setting)
            {
                root = parent;
            }
        }
        Self(root)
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
        format!("{} {}", self.0.id, self.0.started)
    }

    fn started(&self) -> SystemTime {
        let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default();
        let since_boot = self.0.started * 1000 / rustix::param::clock_ticks_per_second();
        SystemTime::now() - uptime.saturating_sub(Duration::from_millis(since_boot))
    }
}
