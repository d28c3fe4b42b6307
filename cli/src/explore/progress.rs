//! What a search prints as it goes: a bar on a terminal, and elsewhere a line now and then.

use std::io::{IsTerminal, Write, stderr};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anstream::{AutoStream, ColorChoice};
use flipbook_judge::text::{BAD, FAINT, GOOD};
use flipbook_search::Observer;

use crate::output;

const WIDTH: usize = 30;
const ERASE_LINE: &str = "\r\x1B[2K";

/// How often a search with no bar says that it is still going.
const LOG_PERIOD: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Counts {
    total: usize,
    done: usize,
    failed: usize,
}

/// A search's progress on standard error. Its bar is erased when it is dropped.
pub struct Progress {
    counts: Counts,
    /// With none, there is a bar.
    log: Option<Log>,
    deadline: Option<Instant>,
}

impl Progress {
    /// For a search of so many seeds, which is to try no more after its `time_limit`.
    pub fn new(total: usize, time_limit: Option<Duration>) -> Self {
        let has_bar = stderr().is_terminal() && AutoStream::choice(&stderr()) != ColorChoice::Never;
        let counts = Counts { total, done: 0, failed: 0 };
        let progress = Self {
            counts,
            log: (!has_bar).then(|| Log::start(counts, LOG_PERIOD, output::tell)),
            deadline: time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        };
        progress.draw();
        progress
    }

    /// Clears the line for other output, until the next step.
    fn erase(&self) {
        self.show("");
    }

    fn draw(&self) {
        let Counts { total, done, failed } = self.counts;
        let filled = WIDTH * done / total.max(1);
        let (full, empty) = ("━".repeat(filled), "─".repeat(WIDTH - filled));
        let mut line =
            format!("Exploring {GOOD}{full}{GOOD:#}{FAINT}{empty}{FAINT:#} {done}/{total}");
        if failed > 0 {
            line += &format!(", {BAD}{failed} failed{BAD:#}");
        }
        self.show(&line);
    }

    fn show(&self, line: &str) {
        if self.log.is_none() {
            let _ = stderr().write_all(format!("{ERASE_LINE}{line}").as_bytes());
        }
    }
}

impl Observer for Progress {
    fn print(&mut self, lines: &str) -> anyhow::Result<()> {
        self.erase();
        output::print(lines)
    }

    fn seed_done(&mut self, failed: bool) {
        self.counts.done += 1;
        self.counts.failed += usize::from(failed);
        self.log.iter().for_each(|log| _ = log.counts.send(self.counts));
        self.draw();
    }

    fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.erase();
        self.log.take().into_iter().for_each(Log::stop);
    }
}

/// Writes a line in each period. It has a thread, since one run or one shrinking can take minutes.
struct Log {
    counts: Sender<Counts>,
    thread: JoinHandle<()>,
}

impl Log {
    fn start(
        mut latest: Counts,
        period: Duration,
        write: impl Fn(String) + Send + 'static,
    ) -> Self {
        let ((counts, received), started) = (mpsc::channel(), Instant::now());
        let thread = thread::spawn(move || {
            let mut written = started;
            loop {
                match received.recv_timeout(period.saturating_sub(written.elapsed())) {
                    Ok(counts) => latest = counts,
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => {
                        let (Counts { total, done, failed }, seconds) =
                            (latest, started.elapsed().as_secs());
                        write(format!(
                            "Exploring: {done} of {total} seeds in {seconds} s, {failed} failed."
                        ));
                        written = Instant::now();
                    }
                }
            }
        });
        Self { counts, thread }
    }

    fn stop(self) {
        drop(self.counts);
        let _ = self.thread.join();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_goes_on_while_no_seed_ends() {
        let (sender, lines) = mpsc::channel();
        let counts = Counts { total: 9, done: 0, failed: 0 };
        let log = Log::start(counts, Duration::from_millis(1), move |line| _ = sender.send(line));
        assert!(lines.recv().unwrap().starts_with("Exploring: 0 of 9 seeds in "));
        log.counts.send(Counts { done: 2, failed: 1, ..counts }).unwrap();
        let mut later = lines.iter().skip_while(|line| line.contains("0 of 9")).take(2);
        assert!(later.all(|line| line.contains("2 of 9") && line.ends_with("1 failed.")));
        log.stop();
    }
}
