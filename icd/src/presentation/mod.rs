//! The instance and the device, queues, synchronisation and presentation.
//!
//! From the top down, each using only those after it: `device`, which owns the objects; `wsi`,
//! `queue` and `sync`, which are those objects; `context`, which they share; and `instance`.

mod clock;
pub mod context;
pub mod debug;
pub mod device;
mod health;
pub mod host_calls;
pub mod instance;
pub mod queue;
pub mod report;
pub mod settings;
pub mod sync;
pub mod waste;
pub mod wsi;
