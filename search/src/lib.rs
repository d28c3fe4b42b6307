//! Exploring a program with seeds, and shrinking what they find.
//!
//! The search decides which runs to make, and gets each one's verdict from the judge. It makes
//! them through a [`Runner`], and so starts no process and writes no file itself.

#![forbid(unsafe_code)]

mod control;
mod coverage;
mod explorer;
mod investigate;
mod merge;
mod parallel;
mod plan;
mod reference;
mod results;
mod runner;
mod shrink;
#[cfg(test)]
mod tests;

pub use explorer::{Explorer, Observer};
pub use merge::{Merged, ShardResults, merge};
pub use parallel::Cancellation;
pub use plan::Shard;
pub use reference::Options;
pub use results::{Group, Results, SeedResult};
pub use runner::{Replay, Run, Runner, Trial};
