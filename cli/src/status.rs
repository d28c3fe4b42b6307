//! The command's exit statuses.

/// A bad command line or input file, or a run that could not be followed.
pub const BAD_INPUT: u8 = 2;

/// A finding.
pub const FINDINGS: u8 = 3;

/// The statuses in words, for the help and the man page.
pub const EXPLANATION: &str = "0 if all is well, 2 for a bad command line or input file or a trace \
    that could not be written, 3 for a finding. Otherwise `run` \
    passes on its program's status.";
