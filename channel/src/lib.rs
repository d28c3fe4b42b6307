//! The channel between the driver and the `flipbook` command.
//!
//! The command listens on a Unix socket, and each Vulkan instance connects to it once. The command
//! answers with shared memory, and both sides close the connection. Events then go one way and
//! requests the other through two ring buffers, with futexes to wake a reader. It follows that:
//!
//! - An event costs no system call, and outlives a process that is killed straight after it.
//! - Neither side keeps a file descriptor, so a program may close all of its own, and the command
//!   can follow more processes than it may have files.
//! - The memory is fixed. A driver that gets ahead of the command waits for it.

pub mod compositor;
mod link;
mod listener;
mod memory;
mod ring;
mod socket;

use borsh::{BorshDeserialize, BorshSerialize};
use flipbook_trace::{Event, Header};

pub use link::{Link, Requests};
pub use listener::{Listener, Peer, Received, Waker};

/// The environment variable that holds the path of the command's socket.
pub const VARIABLE: &str = "FLIPBOOK_CHANNEL";

/// What an instance says of itself before its first event.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Introduction {
    /// The first line of its trace.
    pub header: Header,
    /// Its place among the run's instances, from 0, which its captured frames are named for.
    pub number: u32,
    /// The absolute path of the folder for its captured frames.
    pub capture: Option<String>,
    /// The arguments of its process, from the first.
    pub command_line: Vec<Vec<u8>>,
}

/// What the command can ask of an instance.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Request {
    /// Perform an action now. The text has the keys of one `[[event]]` of a scenario, but no trigger.
    Act(String),
    /// The program is about to be killed: say which calls are blocked, report the hazards' counts
    /// and end.
    Finish,
}

/// What goes from the driver to the command. The driver sends a borrowed event.
#[derive(BorshSerialize, BorshDeserialize)]
enum Message<E = Event> {
    Introduction(Introduction),
    Event(u64, E),
    Listing { hidden: Vec<String> },
}
