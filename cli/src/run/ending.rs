//! Why a program is no longer running.

use std::process::ExitStatus;

#[derive(Debug)]
pub enum Ending {
    /// It exited, or something other than this command killed it.
    Exited(ExitStatus),
    /// It had presented the frames that `--frames` asked for.
    FrameLimit,
    /// The driver reported a hang.
    Hung,
    /// It made no progress. `how` is a word that tells stalls apart.
    Stalled { how: String, explanation: String },
    /// It had drawn all that it had to draw, and was waiting.
    AtRest,
    /// It was waiting for a window that the scenario had hidden.
    Hidden,
    /// It reached the stall timeout with no trace left to show whether it had stalled.
    TimedOutUntraced,
    /// The run had shown what it was made to show.
    Done,
}
