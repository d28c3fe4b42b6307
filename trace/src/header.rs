//! A trace's first line.

use serde::{Deserialize, Serialize};

/// The version of the format that this crate writes, and the newest that it reads.
pub const VERSION: u32 = 3;

/// The settings of a run. It holds nothing that differs between two runs with the same settings.
#[derive(
    Clone,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    borsh::BorshSerialize,
    borsh::BorshDeserialize,
)]
pub struct Header {
    /// The version of the format.
    pub version: u32,
    /// The clock that gave the times.
    #[serde(default)]
    pub clock: ClockKind,
    /// The scenario's description, or its name if it has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scenario: Option<String>,
    /// The seed that varied the scenario.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// How the paths of this instance's captured frames start, relative to the trace's folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capture: Option<String>,
}

impl Header {
    /// A header of the current version. An empty `scenario` stands for none.
    pub fn new(clock: ClockKind, scenario: &str, seed: Option<u64>) -> Self {
        let scenario = (!scenario.is_empty()).then(|| scenario.to_owned());
        Self { version: VERSION, clock, scenario, seed, capture: None }
    }
}

/// The clock that gave a trace's times.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    borsh::BorshSerialize,
    borsh::BorshDeserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum ClockKind {
    /// Time passed as it does.
    #[default]
    Real,
    /// Time passed only when the application waited.
    Virtual,
    /// The same, and it never followed real time.
    Strict,
}

impl ClockKind {
    /// The word that stands for this clock in files and messages.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Virtual => "virtual",
            Self::Strict => "strict",
        }
    }
}
