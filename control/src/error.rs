//! Why a call failed.

use std::ffi::CString;
use std::fmt;

/// The result of this crate's calls.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why a call failed. It prints as its cause with `{:?}` too, so `?` and `unwrap` read well.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    scenario: Option<String>,
}

/// What sort of [`Error`] it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no Vulkan loader, or it has only other drivers. The test can be skipped.
    NoDriver,
    /// Such as an unknown action, or a scenario with a mistake.
    BadArgument,
    /// Such as a destroyed surface or instance.
    BadState,
    /// A [search](crate::Builder::search) found a failure.
    Failed,
    /// A bug in Flipbook.
    Internal,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), scenario: None }
    }

    pub(crate) fn with_scenario(self, scenario: Option<String>) -> Self {
        Self { scenario, ..self }
    }

    /// What sort of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The scenario that replays a search's failure, for [`scenario_toml`](crate::Builder::scenario_toml).
    pub fn scenario_toml(&self) -> Option<&str> {
        self.scenario.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// The user's `text` for `what`, as the driver takes it.
pub(crate) fn c_string(what: &str, text: &[u8]) -> Result<CString> {
    CString::new(text)
        .map_err(|_| Error::new(ErrorKind::BadArgument, format!("the {what} holds a NUL byte")))
}
