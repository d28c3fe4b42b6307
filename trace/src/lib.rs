//! Flipbook's trace format: events, writer and reader.

#![deny(unsafe_code)]

mod event;
mod given_up;
mod growing;
mod header;
mod ids;
mod operation;
mod reader;
mod real_time;
mod sample;
mod sanitizer;
mod signature;
mod stack;
mod vocabulary;
mod writer;

pub use event::{Event, List};
pub use growing::Growing;
pub use header::{ClockKind, Header, VERSION};
pub use ids::{
    AcquireId, FenceId, Object, OperationId, PresentId, QueueId, SemaphoreId, Signaller, SubmitId,
    SurfaceId, SwapchainId,
};
pub use operation::OperationRef;
pub use reader::{ReadError, Reader, Record};
pub use real_time::RealTimeReason;
pub use sample::{SAMPLE_VARIABLE, Sample, Viewing};
pub use sanitizer::{Sanitizer, SanitizerOutput};
pub use stack::{StackFrame, call_site};
pub use vocabulary::{HazardKind, Outcome, Platform, PresentMode, Stage, WaitCall};
pub use writer::{
    KEEP_VARIABLE, PATH_VARIABLE, Writer, append_line, capture_name, capture_prefix, clear,
    header_line, sibling,
};
