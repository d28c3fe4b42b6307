//! What a search prints as it goes, with a progress bar on a terminal.

use std::io::{IsTerminal, Write, stderr};

use anstream::{AutoStream, ColorChoice};
use flipbook_judge::text::{BAD, FAINT, GOOD};
use flipbook_search::Observer;

use crate::output;

const WIDTH: usize = 30;
const ERASE_LINE: &str = "\r\x1B[2K";

/// A bar on standard error, which is erased when it is dropped.
pub struct Progress {
    total: usize,
    done: usize,
    failed: usize,
    visible: bool,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        let visible = stderr().is_terminal() && AutoStream::choice(&stderr()) != ColorChoice::Never;
        let progress = Self { total, done: 0, failed: 0, visible };
        progress.draw();
        progress
    }

    /// Clears the line for other output, until the next step.
    fn erase(&self) {
        self.show("");
    }

    fn draw(&self) {
        let Self { total, done, failed, .. } = *self;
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
        if self.visible {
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
        self.done += 1;
        self.failed += usize::from(failed);
        self.draw();
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.erase();
    }
}
