//! Why a module was refused, or a shader stopped.

use std::time::Duration;

/// SPIR-V that is malformed, or that uses something which this device does not offer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CompileError(pub(crate) Box<str>);

/// A shader ran for longer than its executor's time limit, and was abandoned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shader was still running after {limit:?}; look for a loop that never ends")]
pub struct Timeout {
    /// The limit that was exceeded.
    pub limit: Duration,
}
