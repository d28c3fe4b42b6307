//! The error that every entry point can end with.

use std::fmt;

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_trace::{HazardKind, List};

/// The result of anything that an entry point calls.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A `VkResult` for the application, and usually a message for its developer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    result: vk::Result,
    message: Option<String>,
}

impl Error {
    /// A failure whose `message` is printed when it leaves the driver.
    #[cold]
    pub fn new(result: vk::Result, message: impl fmt::Display) -> Self {
        Self { result, message: Some(message.to_string()) }
    }

    /// The application broke a rule of the specification.
    pub fn invalid(message: impl fmt::Display) -> Self {
        Self::new(vk::Result::ERROR_VALIDATION_FAILED_EXT, message)
    }

    /// The application asked for `what`, which this device does not offer.
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Self::new(vk::Result::ERROR_FEATURE_NOT_PRESENT, format_args!("{what} is not supported"))
    }

    /// The code that the application gets.
    pub fn result(&self) -> vk::Result {
        self.result
    }

    /// The explanation, unless the code says it all.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    /// If this refuses what `command` was asked to do, gives `report` the finding, and leaves only
    /// the code. Running out of memory and losing the device are no refusals.
    #[cold]
    pub fn report_refusal(self, command: &str, report: impl FnOnce(Finding)) -> Self {
        let refusals = [
            vk::Result::ERROR_VALIDATION_FAILED_EXT,
            vk::Result::ERROR_FEATURE_NOT_PRESENT,
            vk::Result::ERROR_FORMAT_NOT_SUPPORTED,
            vk::Result::ERROR_UNKNOWN,
        ];
        if self.message.is_none() || !refusals.contains(&self.result) {
            return self;
        }
        let message = format!("{command}: {self}.");
        report(Finding::new(HazardKind::CommandRefused, None, move |_| message.clone()));
        self.result.into()
    }
}

/// A code that programs meet in normal use, such as `OUT_OF_DATE`, and that needs no message.
impl From<vk::Result> for Error {
    fn from(result: vk::Result) -> Self {
        Self { result, message: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.message {
            Some(message) => f.write_str(message),
            None => write!(f, "VK_{:?}", self.result),
        }
    }
}

impl std::error::Error for Error {}

impl From<flipbook_render::Error> for Error {
    fn from(error: flipbook_render::Error) -> Self {
        use flipbook_render::Error as Cause;
        let result = match error {
            Cause::OutOfMemory(_) => vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
            Cause::Format(_) => vk::Result::ERROR_FORMAT_NOT_SUPPORTED,
            Cause::Invalid(_) => vk::Result::ERROR_VALIDATION_FAILED_EXT,
            Cause::Shader(_) => vk::Result::ERROR_DEVICE_LOST,
        };
        Self::new(result, error)
    }
}

/// Collects results, or gives the first error. On the path of every frame, this is markedly cheaper
/// than `collect`.
#[inline]
pub fn try_list<T>(results: impl Iterator<Item = Result<T>>) -> Result<List<T>> {
    let mut list = List::new();
    for result in results {
        list.push(result?);
    }
    Ok(list)
}
