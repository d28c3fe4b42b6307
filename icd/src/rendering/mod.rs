//! The rendering device. It knows nothing of queues, surfaces or the hazard checks.

pub mod attachment_size;
pub mod caps;
pub mod command;
pub mod descriptor;
pub mod event;
pub mod gpu;
pub mod pipeline;
pub mod pool;
pub mod query;
pub mod render_pass;
pub mod resource;
