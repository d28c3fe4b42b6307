//! Messages on standard error, filtered by `FLIPBOOK_LOG`.

use std::fmt;
use std::io::Write;
use std::sync::LazyLock;

/// How much a message matters. Each level includes the ones above it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Something failed, or the program has a hazard.
    Error,
    /// Something works, but not as the user may expect.
    Warn,
    /// What the driver chose, once per object.
    Info,
    /// Detail for working on the driver.
    Debug,
}

impl Level {
    fn parse(name: &str) -> Option<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "" | "error" => Some(Self::Error),
            "warn" | "warning" => Some(Self::Warn),
            "info" => Some(Self::Info),
            "debug" => Some(Self::Debug),
            _ => None,
        }
    }

    /// Whether messages of this level are printed.
    pub fn enabled(self) -> bool {
        self <= *THRESHOLD
    }
}

static THRESHOLD: LazyLock<Level> = LazyLock::new(|| {
    let value = std::env::var_os("FLIPBOOK_LOG").unwrap_or_default();
    Level::parse(&value.to_string_lossy()).unwrap_or_else(|| {
        print(format_args!("FLIPBOOK_LOG is {value:?}; use error, warn, info or debug"));
        Level::Error
    })
});

/// Prints `message` if its `level` is enabled. `log!` is shorter.
pub fn write(level: Level, message: fmt::Arguments<'_>) {
    if level.enabled() {
        print(message);
    }
}

fn print(message: fmt::Arguments<'_>) {
    // One write keeps the lines of different threads apart. A closed standard error is the
    // application's choice and no reason to fail.
    let _ = std::io::stderr().write_all(format!("flipbook: {message}\n").as_bytes());
}

/// Prints a formatted message at a [`Level`]: `log!(Warn, "{count} frames were late")`.
macro_rules! log {
    ($level:ident, $($message:tt)+) => {
        $crate::log::write($crate::log::Level::$level, format_args!($($message)+))
    };
}
pub(crate) use log;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn level_names_ignore_case_and_default_to_errors() {
        assert_eq!(Level::parse(" Debug"), Some(Level::Debug));
        assert_eq!(Level::parse(""), Some(Level::Error));
        assert_eq!(Level::parse("loud"), None);
    }
}
