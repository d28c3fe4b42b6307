//! Fence and semaphore payloads, waits with deadlines, and the clock.
//!
//! One primitive lies under everything: a counter that only rises. A [`Point`] is a value of one
//! counter, and is all that queued work holds, so destroying or misusing a [`Binary`] or a
//! [`Timeline`] cannot disturb work in flight.
//!
//! Nothing here blocks but [`Runtime::block_on`]. Everything else is polled with a [`Waker`], so
//! one wait can cover any mix of payloads, and the same tasks run on threads of their own on the
//! real clock and one at a time on the caller's thread on the virtual one.

mod binary;
mod counter;
#[cfg(test)]
mod model_checks;
mod operation;
mod policy;
mod poller;
mod preloaded;
mod primitives;
mod process;
pub mod program_clock;
mod runtime;
mod shared;
mod sync_fd;
mod thread;
mod time;
mod timeline;
mod tracer;
mod waker;

pub use binary::{Binary, Permanence};
pub use counter::Point;
pub use operation::{Signal, Wait, first_pending};
pub use policy::{WORK_TIME, WorkTimes};
pub use preloaded::InDriver;
pub use process::others_are_asleep;
pub use runtime::{Runtime, Task, TaskHandle, Watchdog};
pub use thread::{lock, spawn_thread};
pub use time::{ClockKind, Time};
pub use timeline::Timeline;
pub use tracer::{EventSink, Tracer};
pub use waker::{WaitList, Waker};

/// Why a payload could not be imported or exported. The object and the fd are as they were.
#[derive(Debug, thiserror::Error)]
pub enum ExternalError {
    /// The fd is not of the kind that was asked for, or the payload cannot become one.
    #[error("{0}")]
    Invalid(&'static str),
    /// The process is out of file descriptors, threads or memory.
    #[error("the system refused: {0}")]
    System(#[from] std::io::Error),
}

impl From<nix::Error> for ExternalError {
    fn from(errno: nix::Error) -> Self {
        Self::System(errno.into())
    }
}
