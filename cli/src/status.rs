//! The command's exit statuses.

use flipbook_judge::Status;

/// A bad command line or input file, or a failure of Flipbook's own.
pub const BAD_INPUT: u8 = 2;

/// A finding.
pub const FINDINGS: u8 = 3;

/// The statuses in words, for the help and the man page.
pub const EXPLANATION: &str = "0 if nothing failed, 2 for a bad command line or input file or a \
    failure of Flipbook's own, 3 for a finding. Otherwise `run` passes on its program's status.";

/// The status of a command that made one run.
pub fn of(status: Status) -> u8 {
    match status {
        Status::Clean => 0,
        Status::Fault => BAD_INPUT,
        Status::Findings => FINDINGS,
        Status::Program(status) => status,
    }
}
