//! Why a module was refused, or a shader stopped.

use std::fmt;
use std::time::Duration;

/// SPIR-V that is malformed, or that uses something which this device does not offer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CompileError(Box<Fault>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Fault {
    /// The opcode, and the instruction's offset in words.
    instruction: Option<(spirv::Op, usize)>,
    reason: String,
}

impl CompileError {
    #[cold]
    #[inline(never)]
    pub(crate) fn new(reason: fmt::Arguments<'_>) -> Self {
        Self(Box::new(Fault { instruction: None, reason: reason.to_string() }))
    }

    /// Blames an instruction, unless a more precise one has been blamed already.
    pub(crate) fn at(mut self, op: spirv::Op, offset: usize) -> Self {
        self.0.instruction.get_or_insert((op, offset));
        self
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((op, offset)) = self.0.instruction {
            write!(f, "Op{op:?} at word {offset}: ")?;
        }
        f.write_str(&self.0.reason)
    }
}

impl std::error::Error for CompileError {}

pub(crate) type Result<T, E = CompileError> = std::result::Result<T, E>;

/// Formats a [`CompileError`].
macro_rules! error {
    ($($format:tt)*) => { $crate::CompileError::new(format_args!($($format)*)) };
}

/// Returns a [`CompileError`].
macro_rules! bail {
    ($($format:tt)*) => { return Err($crate::error::error!($($format)*)) };
}

/// Returns a [`CompileError`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($format:tt)*) => {
        if !$condition {
            $crate::error::bail!($($format)*);
        }
    };
}

pub(crate) use {bail, ensure, error};

/// A shader ran for longer than its executor's time limit, and was abandoned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shader was still running after {limit:?}; look for a loop that never ends")]
pub struct Timeout {
    /// The limit that was exceeded.
    pub limit: Duration,
}
