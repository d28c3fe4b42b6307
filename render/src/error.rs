//! Why a command could not be carried out.

use ash::vk;

/// A failure to create an object or to run a command.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The host cannot supply this many bytes.
    #[error("cannot allocate {0} bytes")]
    OutOfMemory(u64),
    /// The format is not in the format table, or cannot be used in this way.
    #[error("format {0:?} is not supported for this use")]
    Format(vk::Format),
    /// The application broke a rule of the specification. Nothing outside its allocations was
    /// touched.
    #[error("{0}")]
    Invalid(String),
    /// A shader had to be stopped, which loses the device.
    #[error("{0}")]
    Shader(String),
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T = ()> = std::result::Result<T, Error>;

/// Builds an [`Error::Invalid`] from format arguments.
macro_rules! invalid {
    ($($message:tt)*) => { $crate::Error::Invalid(format!($($message)*)) };
}
pub(crate) use invalid;

impl From<flipbook_shader::Timeout> for Error {
    fn from(timeout: flipbook_shader::Timeout) -> Self {
        Self::Shader(timeout.to_string())
    }
}
