//! The instance and the device, queues, synchronisation and presentation.

pub mod debug;
pub mod device;
pub mod exit;
pub mod hazard;
pub mod instance;
pub mod queue;
pub mod settings;
pub mod sync;
pub mod wait;
pub mod wsi;
