//! Flipbook's trace format: events, writer and reader.

#![forbid(unsafe_code)]

mod event;
mod ids;
mod vocabulary;

pub use event::{Event, List};
pub use ids::{
    AcquireId, FenceId, Object, PresentId, QueueId, SemaphoreId, Signaller, SubmitId, SurfaceId,
    SwapchainId,
};
pub use vocabulary::{HazardKind, Outcome, Platform, PresentMode, Stage, WaitCall};
