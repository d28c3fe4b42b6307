//! Formats, transfers, sampling and the tiled rasteriser.
//!
//! A [`Renderer`] runs commands on [`Buffer`]s and [`Image`]s, which are ranges of [`Memory`].
//! Vulkan's plain enums and structs serve as vocabulary; its handles never get here.

// A loop over lanes indexes several arrays in step, in the form that the compiler vectorises.
#![allow(clippy::needless_range_loop)]

mod access;
mod compute;
mod counters;
mod descriptor;
mod draw;
mod error;
mod feedback;
mod format;
mod framebuffer;
mod geometry;
mod image;
pub mod limits;
mod linkage;
mod math;
mod memory;
mod pass;
mod plan;
mod pool;
mod raster;
mod rect;
mod renderer;
mod resources;
mod sample;
mod sampler;
mod span;
mod state;
mod surface;
mod transfer;
mod view;
mod ycbcr;

pub use counters::Counters;
pub use descriptor::{
    Bindings, BoundSet, Descriptor, DescriptorSet, DescriptorSetLayout, LayoutBinding,
};
pub use draw::{
    Draw, DrawState, ExtendedPipeline, ExtendedState, GraphicsPipeline, IndexBuffer, IndirectDraw,
    Tessellation, VertexBuffer,
};
pub use error::{Error, Result};
pub use feedback::TransformFeedback;
pub use format::Format;
pub use image::{IMAGE_ALIGNMENT, Image, ImageDesc};
pub use memory::{AddressSpace, Buffer, MEMORY_ALIGNMENT, Memory};
pub use pass::{Attachment, ClearAttachment, ClearColor, Pass, PassDesc};
pub use pool::Spawn;
pub use renderer::{Options, Renderer};
pub use sampler::Sampler;
pub use state::{
    BlendState, DepthBias, DepthStencilState, FixedState, MultisampleState, RasterState,
};
pub use view::{BufferView, ImageView, ShaderAccesses, ViewDesc};
pub use ycbcr::YcbcrConversion;
