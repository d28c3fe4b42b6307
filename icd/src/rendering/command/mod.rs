//! Command buffers.
//!
//! A [`Recorder`] turns `vkCmd*` calls into a [`Recording`]: a list of commands that own what they
//! use, with render pass objects already lowered to plain passes. A queue runs a recording through
//! an [`Execution`]. Each command finishes before the next starts, except for draws in one pass, so
//! that is the only place where a barrier has work to do.

mod active_queries;
mod buffer;
mod execution;
mod recorder;
mod shader_uses;
mod state;
mod steps;
mod transfer;
mod undefined;
mod weight;

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{ImageId, Step};
use flipbook_render::{self as render, ClearAttachment, Draw, IndexBuffer, IndirectDraw, PassDesc};
use flipbook_shader::STREAMS;
use smallvec::SmallVec;

pub use buffer::{CommandBuffer, Report};
pub use execution::{Execution, Origin, Progress};
pub use recorder::{ImageBarrier, Recorder, within};
pub use transfer::Transfer;

use crate::rendering::descriptor::DescriptorSet;
use crate::rendering::event::Event;
use crate::rendering::gpu::Gpu;
use crate::rendering::pipeline::{Pipeline, Setting};
use crate::rendering::query::{Queries, QueryKind};

/// What a command buffer held when recording ended. It never changes.
pub struct Recording {
    commands: Vec<Command>,
    steps: steps::RecordedSteps,
    weight: u64,
}

impl Recording {
    /// The swapchain images that its barriers, passes and transfers use, with repeats.
    pub fn swapchain_images(&self) -> impl Iterator<Item = ImageId> {
        self.steps.list.iter().filter_map(|step| match step {
            Step::Image(image, _) | Step::Layout(image, ..) => Some(*image),
            Step::Dependency(dependency) => Some(dependency.image),
            _ => None,
        })
    }

    /// Prepares to run it from the start, as part of the submission `origin`. Also gives what the
    /// hazard checks need to know of it, in order, with its secondary command buffers.
    pub fn start(self: Arc<Self>, gpu: &Gpu, origin: Origin) -> (Execution, Arc<[Step]>) {
        let (watch, steps) = shader_uses::Watch::start(&self.steps, gpu);
        (Execution::new(self, watch, origin), steps)
    }

    /// About how many bytes running it writes, or `u64::MAX` if there is no cheap way to tell.
    pub fn weight(&self) -> u64 {
        self.weight
    }
}

/// Which kind of pipeline something is bound for.
#[derive(Clone, Copy)]
pub enum BindPoint {
    Graphics,
    Compute,
}

/// Where the byte offset of each transform feedback buffer is kept.
pub type CounterBuffers = [Option<render::Buffer>; STREAMS];

/// One recorded command.
pub enum Command {
    Bind(Bind),
    BeginPass(Box<PassDesc>),
    EndPass,
    Draw(Draw),
    DrawIndirect(Box<IndirectDraw>),
    /// Draws the vertices that transform feedback has counted, in bytes, at the start of `counter`.
    DrawByteCount {
        draw: Draw,
        counter: render::Buffer,
        skipped: u32,
        stride: u32,
    },
    ClearAttachment(ClearAttachment, vk::ClearRect),
    /// Starts conditional rendering on the first word of `predicate`.
    BeginConditional {
        predicate: render::Buffer,
        inverted: bool,
    },
    EndConditional,
    BeginFeedback(Box<CounterBuffers>),
    EndFeedback(Box<CounterBuffers>),
    Dispatch {
        base: [u32; 3],
        groups: [u32; 3],
    },
    DispatchIndirect(render::Buffer),
    Transfer(Box<Transfer>),
    Barrier,
    SetEvent(Arc<Event>, bool),
    WaitEvent(Arc<Event>),
    Query(QueryCommand),
    Secondary(Arc<Recording>),
}

/// A command that only changes what later draws and dispatches use.
pub enum Bind {
    Pipeline(Pipeline),
    Set { point: BindPoint, index: usize, set: Arc<DescriptorSet>, offsets: SmallVec<[u32; 4]> },
    PushConstants { stages: vk::ShaderStageFlags, offset: usize, bytes: Box<[u8]> },
    VertexBuffer { binding: usize, buffer: render::Buffer, stride: Option<u32> },
    IndexBuffer(IndexBuffer),
    FeedbackBuffer { binding: usize, buffer: render::Buffer },
    Setting(Setting),
}

/// A command on queries.
pub enum QueryCommand {
    Reset(Queries),
    Begin { kind: QueryKind, stream: usize },
    End { query: Queries, stream: usize },
    Timestamp(Queries),
    Copy { queries: Queries, to: render::Buffer, stride: u64, flags: vk::QueryResultFlags },
}
