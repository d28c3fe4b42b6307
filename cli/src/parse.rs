//! Parsers for the values of options.

use std::time::Duration;

/// Parses a time in seconds, such as `5` or `0.5`.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|seconds| (0.001..=1e6).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.001 to 1000000")
}

/// Parses a count of at least one.
pub fn count(text: &str) -> Result<u64, &'static str> {
    text.trim().parse().ok().filter(|&count| count > 0).ok_or("give a whole number, 1 or more")
}

/// Parses a number from 0 to 1.
pub fn fraction(text: &str) -> Result<f32, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|it| (0.0..=1.0).contains(it))
        .ok_or("give a number from 0 to 1")
}

/// Parses a time in milliseconds.
pub fn milliseconds(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|ms| (0.0..=1e9).contains(ms))
        .ok_or("give a number of milliseconds, 0 or more")
}
