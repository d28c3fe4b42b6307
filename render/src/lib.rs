//! Formats, transfers, sampling and the tiled rasteriser.
//!
//! A [`Renderer`] runs commands on [`Buffer`]s and [`Image`]s, which are ranges of [`Memory`].
//! Vulkan's plain enums and structs serve as vocabulary; its handles never get here.
#![allow(dead_code, unused_variables)]

mod descriptor;
mod draw;
mod error;
mod format;
mod image;
pub mod limits;
mod memory;
mod pass;
mod renderer;
mod span;
mod state;
mod surface;

pub use descriptor::{
    Bindings, BoundSet, Descriptor, DescriptorSet, DescriptorSetLayout, LayoutBinding, Sampler,
};
pub use draw::{Draw, DrawState, GraphicsPipeline, IndexBuffer, IndirectDraw, VertexBuffer};
pub use error::{Error, Result};
pub use format::Format;
pub use image::{BufferView, IMAGE_ALIGNMENT, Image, ImageDesc, ImageView, ViewDesc};
pub use memory::{AddressSpace, Buffer, MEMORY_ALIGNMENT, Memory};
pub use pass::{Attachment, ClearAttachment, ClearColor, Pass, PassDesc};
pub use renderer::Renderer;
pub use state::{
    BlendState, DepthBias, DepthStencilState, FixedState, MultisampleState, RasterState,
};
