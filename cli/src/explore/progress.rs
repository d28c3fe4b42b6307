//! A progress bar, for terminals only.

use std::io::{IsTerminal, Write, stderr};
use std::sync::Mutex;

use anstream::{AutoStream, ColorChoice};

use crate::text::{BAD, FAINT, GOOD};

const WIDTH: usize = 30;
const ERASE_LINE: &str = "\r\x1B[2K";

/// A bar on standard error, which is erased when it is dropped.
pub struct Progress {
    verb: &'static str,
    total: usize,
    counts: Mutex<Counts>,
    visible: bool,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    done: usize,
    failed: usize,
}

impl Progress {
    pub fn new(verb: &'static str, total: usize) -> Self {
        let visible = stderr().is_terminal() && AutoStream::choice(&stderr()) != ColorChoice::Never;
        let progress = Self { verb, total, counts: Mutex::default(), visible };
        progress.draw(Counts::default());
        progress
    }

    pub fn step(&self, failed: bool) {
        let Ok(mut counts) = self.counts.lock() else { return };
        counts.done += 1;
        counts.failed += usize::from(failed);
        self.draw(*counts);
    }

    fn draw(&self, Counts { done, failed }: Counts) {
        let filled = WIDTH * done / self.total.max(1);
        let (full, empty) = ("━".repeat(filled), "─".repeat(WIDTH - filled));
        let Self { verb, total, .. } = self;
        let mut line = format!("{verb} {GOOD}{full}{GOOD:#}{FAINT}{empty}{FAINT:#} {done}/{total}");
        if failed > 0 {
            line += &format!(", {BAD}{failed} failed{BAD:#}");
        }
        self.show(&line);
    }

    fn show(&self, line: &str) {
        if self.visible {
            let _ = stderr().write_all(format!("{ERASE_LINE}{line}").as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.show("");
    }
}
