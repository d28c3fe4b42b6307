//! Command buffers.
//!
//! A [`Recorder`] turns `vkCmd*` calls into a [`Recording`]: a list of commands that own what they
//! use, with render pass objects already lowered to plain passes. A queue runs a recording through
//! an [`Execution`]. Each command finishes before the next starts, except for draws in one pass, so
//! that is the only place where a barrier has work to do.

mod buffer;
mod execution;
mod recorder;
mod state;
mod tagged;
mod transfer;
mod weight;

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::ImageUse;
use flipbook_render::{self as render, ClearAttachment, Draw, IndexBuffer, IndirectDraw, PassDesc};
use smallvec::SmallVec;

pub use buffer::CommandBuffer;
pub use execution::{Execution, Progress};
pub use recorder::Recorder;
pub use transfer::Transfer;

use crate::rendering::descriptor::DescriptorSet;
use crate::rendering::event::Event;
use crate::rendering::pipeline::{Pipeline, Setting};
use crate::rendering::query::Queries;

/// What a command buffer held when recording ended. It never changes.
pub struct Recording {
    commands: Vec<Command>,
    tagged_uses: Vec<ImageUse>,
    weight: u64,
}

impl Recording {
    /// Prepares to run it from the start.
    pub fn start(self: Arc<Self>) -> Execution {
        Execution::new(self)
    }

    /// About how many bytes running it writes, or `u64::MAX` if there is no cheap way to tell.
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// What it does to swapchain images, in order, with its secondary command buffers.
    pub fn tagged_uses(&self) -> &[ImageUse] {
        &self.tagged_uses
    }
}

/// Which kind of pipeline something is bound for.
#[derive(Clone, Copy)]
pub enum BindPoint {
    Graphics,
    Compute,
}

/// One recorded command.
pub enum Command {
    Bind(Bind),
    BeginPass(Box<PassDesc>),
    EndPass,
    Draw(Draw),
    DrawIndirect(Box<IndirectDraw>),
    ClearAttachment(ClearAttachment, vk::ClearRect),
    Dispatch { base: [u32; 3], groups: [u32; 3] },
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
    Setting(Setting),
}

/// A command on queries.
pub enum QueryCommand {
    Reset(Queries),
    BeginOcclusion,
    EndOcclusion(Queries),
    Timestamp(Queries),
    Copy { queries: Queries, to: render::Buffer, stride: u64, flags: vk::QueryResultFlags },
}
