//! How many of a search's runs go at once, and their X servers.

use std::sync::mpsc::{self, Sender};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use flipbook_process::Process;

use crate::run::Xvfb;

/// How many runs there may be for each core, while they sleep.
const RUNS_FOR_EACH_CORE: usize = 4;

/// How often the runs are looked at, and how many looks in a row must find a core unused before one
/// more run starts.
const LOOK_PERIOD: Duration = Duration::from_millis(50);
const IDLE_LOOKS: u32 = 4;

/// Admits runs. Unless the user has fixed their number, a run that sleeps holds no core.
pub struct Places {
    /// So many runs may always go at once.
    least: usize,
    pub most: usize,
    state: Mutex<State>,
    freed: Condvar,
    /// Asks for an X server. A server ends with the thread that started it, so one thread starts
    /// them all.
    servers: Option<Sender<Sender<anyhow::Result<Xvfb>>>>,
}

struct State {
    running: usize,
    free_servers: Vec<Xvfb>,
    last_look: Instant,
    idle_looks: u32,
}

impl Places {
    /// Places for this many `jobs`, or with none for the machine's cores.
    pub fn new(jobs: Option<usize>, has_servers: bool) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let servers = has_servers.then(|| {
            let (sender, requests) = mpsc::channel::<Sender<_>>();
            thread::spawn(move || requests.iter().for_each(|reply| _ = reply.send(Xvfb::start())));
            sender
        });
        let state = State {
            running: 0,
            free_servers: Vec::new(),
            last_look: Instant::now(),
            idle_looks: 0,
        };
        Self {
            least: jobs.unwrap_or(cores),
            most: jobs.unwrap_or(cores * RUNS_FOR_EACH_CORE),
            state: Mutex::new(state),
            freed: Condvar::new(),
            servers,
        }
    }

    /// Waits for a place, and calls `run` with its X server if there is to be one.
    pub fn occupy<T>(
        &self,
        run: impl FnOnce(Option<&Xvfb>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let mut server = self.enter(runnable_threads);
        let result = self.start_server(&mut server).and_then(|()| run(server.as_ref()));
        let mut state = self.lock();
        state.running -= 1;
        state.free_servers.extend(server);
        self.freed.notify_one();
        result
    }

    /// Takes a place, and any free server. `load` says how many cores the runs would use now.
    fn enter(&self, load: impl Fn() -> usize) -> Option<Xvfb> {
        let mut state = self.lock();
        while state.running >= self.least && !self.has_idle_core(&mut state, &load) {
            state = self
                .freed
                .wait_timeout(state, LOOK_PERIOD)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        (state.running, state.idle_looks) = (state.running + 1, 0);
        state.free_servers.pop()
    }

    fn has_idle_core(&self, state: &mut State, load: impl Fn() -> usize) -> bool {
        if state.running < self.most && state.last_look.elapsed() >= LOOK_PERIOD {
            state.idle_looks = if load() < self.least { state.idle_looks + 1 } else { 0 };
            state.last_look = Instant::now();
        }
        state.idle_looks >= IDLE_LOOKS
    }

    fn start_server(&self, server: &mut Option<Xvfb>) -> anyhow::Result<()> {
        if let (None, Some(servers)) = (&server, &self.servers) {
            let (reply, started) = mpsc::channel();
            servers.send(reply)?;
            *server = Some(started.recv()??);
        }
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Threads that wait for a core count too, so that a loaded machine is given no more.
fn runnable_threads() -> usize {
    let processes = Process::current().map(Process::descendants).unwrap_or_default();
    let threads = processes.into_iter().filter_map(Process::threads).flatten();
    threads.filter(|it| it.status().is_some_and(|it| it.state.is_runnable())).count()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn a_further_run_starts_only_once_a_core_has_stayed_idle() {
        let places = Places::new(None, false);
        (0..places.least).for_each(|_| _ = places.enter(|| unreachable!("a core is free")));
        let looks = Cell::new(0);
        places.enter(|| if looks.replace(looks.get() + 1) == 1 { places.least } else { 0 });
        assert_eq!(looks.get(), 2 + IDLE_LOOKS);
    }
}
