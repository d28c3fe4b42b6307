//! Noting what a command buffer does to swapchain images, for hazard checks.

use ash::vk;
use flipbook_render::limits::MAX_DESCRIPTOR_SETS;
use flipbook_shader::Binding;

use crate::rendering::descriptor::TaggedDescriptor;
use crate::rendering::pipeline::Pipeline;
use crate::rendering::resource::Tag;

/// What a command does to an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reads its texels.
    Read,
    /// Writes its texels.
    Write,
    /// Changes its layout to this one.
    Transition(vk::ImageLayout),
}

/// One use of a swapchain image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TaggedUse {
    /// The image.
    pub tag: Tag,
    /// What is done to it.
    pub access: Access,
}

/// The swapchain images that the shaders of one bind point can reach.
#[derive(Default)]
pub(super) struct Reachable {
    pub pipeline: Option<Pipeline>,
    pub sets: [Vec<TaggedDescriptor>; MAX_DESCRIPTOR_SETS],
}

impl Reachable {
    /// What a draw or dispatch would do to them. A bound image that no shader names is not used.
    pub fn uses(&self) -> impl Iterator<Item = TaggedUse> {
        let bound =
            (0..).zip(&self.sets).flat_map(|(set, all)| all.iter().map(move |it| (set, it)));
        bound.flat_map(|(set, &TaggedDescriptor { binding, storage, tag })| {
            let shaders = self.pipeline.iter().flat_map(Pipeline::programs);
            shaders.map(|shader| shader.reflection()).filter_map(move |shader| {
                let writes = storage && shader.has_side_effects;
                let access = if writes { Access::Write } else { Access::Read };
                let named = shader.bindings.contains(&Binding { set, binding });
                named.then_some(TaggedUse { tag, access })
            })
        })
    }
}
