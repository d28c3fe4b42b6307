//! Measures the driver through the system loader. Each measurement is a process of its own.

mod bandwidth;
mod client;
mod driver;
mod frame_loop;
mod measure;
mod pacing;
mod peers;
mod programs;
mod table;
mod target;
mod virtual_clock;

use clap::{Parser, Subcommand};

use crate::client::Client;
use crate::peers::Comparison;

/// Measures Flipbook, and prints each figure beside its target.
///
/// With no command, it prints the rows of `peers` and of `pacing` as one table.
#[derive(Parser)]
#[command(name = "scripts/benchmark")]
struct Options {
    /// How many runs each median is taken over
    #[arg(long, global = true, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    #[command(flatten)]
    peers: peers::Options,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Only throughput and start-up, beside lavapipe and SwiftShader
    Peers,
    /// Only punctuality and CPU use on the real clock
    Pacing,
    /// The speed of the virtual clock, the cost of tracing, and memory over a long run
    VirtualClock,
    /// One measurement, on the driver that the environment names
    #[command(subcommand, hide = true)]
    Client(Client),
}

fn main() {
    let Options { runs, peers, command } = Options::parse();
    match command {
        None | Some(Command::Peers) => {
            let comparison = Comparison::new(runs, &peers);
            comparison.print_contenders();
            table::print_head();
            comparison.print_rows();
            if command.is_none() {
                pacing::print_rows(runs);
            }
            bandwidth::report(runs);
        }
        Some(Command::Pacing) => {
            table::print_head();
            pacing::print_rows(runs);
        }
        Some(Command::VirtualClock) => virtual_clock::report(runs),
        Some(Command::Client(client)) => client.run(),
    }
}
