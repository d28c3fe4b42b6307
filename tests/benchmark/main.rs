//! Measures the driver through the system loader. Each measurement is a process of its own.

mod client;
mod frame_loop;
mod measure;
mod pacing;
mod peers;
mod virtual_clock;

use clap::{Parser, Subcommand};

use crate::client::Client;

/// Measures Flipbook, and prints each figure beside its target.
#[derive(Parser)]
#[command(name = "scripts/benchmark")]
struct Options {
    /// How many runs each median is taken over
    #[arg(long, global = true, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// The speed of the virtual clock, the cost of tracing, and memory over a long run
    VirtualClock,
    /// Throughput and start-up, beside lavapipe and SwiftShader
    Peers(peers::Options),
    /// Punctuality and CPU use on the real clock
    Pacing,
    /// One measurement, on the driver that the environment names
    #[command(subcommand, hide = true)]
    Client(Client),
}

fn main() {
    let options = Options::parse();
    match options.command {
        Command::VirtualClock => virtual_clock::report(options.runs),
        Command::Peers(peers) => peers::report(options.runs, &peers),
        Command::Pacing => pacing::report(options.runs),
        Command::Client(client) => client.run(),
    }
}
