//! The Markdown table of figures and targets.

use std::fmt;

/// The drivers, in the order of their columns.
pub const DRIVERS: [&str; 3] = ["Flipbook", "lavapipe", "SwiftShader"];

/// Whether a target is met.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    Holds,
    Missed,
    /// A figure that the target depends on could not be had, for this reason.
    Unknown(String),
}

impl Verdict {
    pub fn of(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Missed }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Holds => write!(f, "holds"),
            Self::Missed => write!(f, "MISSED"),
            Self::Unknown(reason) => write!(f, "UNKNOWN: {reason}"),
        }
    }
}

pub fn print_head() {
    println!("| Work | {} | Ratio | Target | Verdict |", DRIVERS.join(" | "));
    println!("{}|", "|---".repeat(DRIVERS.len() + 4));
}

pub fn print_row(
    work: &str,
    figures: [String; 3],
    ratio: Option<f64>,
    target: &str,
    verdict: Verdict,
) {
    let ratio = ratio.map_or_else(String::new, |ratio| format!("{ratio:.2}×"));
    println!("| {work} | {} | {ratio} | {target} | {verdict} |", figures.join(" | "));
}
