//! Processes as `/proc` shows them.

use std::fs;
use std::path::Path;
use std::time::Duration;

use nix::unistd::Pid;

/// The unit of the times in `/proc`, which Linux fixes for every architecture that we run on.
const TICK: Duration = Duration::from_millis(10);

/// The fields of a `stat` file that the command uses.
struct Stat {
    state: char,
    parent: Pid,
    /// Its own, and that of the children that it has waited for.
    cpu: Duration,
}

impl Stat {
    fn read(folder: &Path) -> Option<Self> {
        let line = fs::read(folder.join("stat")).ok()?;
        // The second field is the command's name in brackets, which may hold anything.
        let line = String::from_utf8_lossy(&line);
        let fields: Vec<_> = line.rsplit_once(')')?.1.split_whitespace().collect();
        let ticks: u32 = fields.get(11..15)?.iter().filter_map(|it| it.parse::<u32>().ok()).sum();
        Some(Self {
            state: fields[0].chars().next()?,
            parent: Pid::from_raw(fields[1].parse().ok()?),
            cpu: TICK * ticks,
        })
    }

    fn of(process: Pid) -> Option<Self> {
        Self::read(format!("/proc/{process}").as_ref())
    }
}

/// The living descendants of `root`, parents first, so that a caller can end them without any
/// seeing a child die and starting another.
pub fn descendants(root: Pid) -> Vec<Pid> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let all = ids.map(Pid::from_raw).filter_map(|id| Some((id, Stat::of(id)?)));
    let living: Vec<_> = all.filter(|(_, stat)| stat.state != 'Z').collect();

    let mut tree = vec![root];
    let mut next = 0;
    while let Some(&member) = tree.get(next) {
        tree.extend(living.iter().filter(|(_, stat)| stat.parent == member).map(|(id, _)| id));
        next += 1;
    }
    tree.split_off(1)
}

/// How much work some processes are doing.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// The processor time that they have had so far.
    pub cpu: Duration,
    /// Whether any of their threads is running, or waiting for a processor or a disk.
    pub runnable: bool,
}

impl Usage {
    pub fn of(processes: &[Pid]) -> Self {
        let threads =
            processes.iter().filter_map(|id| fs::read_dir(format!("/proc/{id}/task")).ok());
        let mut threads = threads.flatten().flatten().filter_map(|it| Stat::read(&it.path()));
        Self {
            cpu: processes.iter().filter_map(|&id| Stat::of(id)).map(|stat| stat.cpu).sum(),
            runnable: threads.any(|thread| matches!(thread.state, 'R' | 'D')),
        }
    }
}
