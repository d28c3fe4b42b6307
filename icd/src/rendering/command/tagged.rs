//! Noting what a command buffer does to swapchain images, for hazard checks.

use flipbook_hazard::{Access, ImageUse};
use flipbook_render::limits::MAX_DESCRIPTOR_SETS;
use flipbook_shader::Binding;

use crate::rendering::descriptor::TaggedDescriptor;
use crate::rendering::pipeline::Pipeline;
use crate::rendering::resource::Tag;

impl Tag {
    pub(super) fn used(self, access: Access) -> ImageUse {
        ImageUse { swapchain: self.swapchain, image: self.image, access }
    }
}

/// The swapchain images that the shaders of one bind point can reach.
#[derive(Default)]
pub(super) struct Reachable {
    pub pipeline: Option<Pipeline>,
    pub sets: [Vec<TaggedDescriptor>; MAX_DESCRIPTOR_SETS],
}

impl Reachable {
    /// What a draw or dispatch would do to them. A bound image that no shader names is not used.
    pub fn uses(&self) -> impl Iterator<Item = ImageUse> {
        let bound =
            (0..).zip(&self.sets).flat_map(|(set, all)| all.iter().map(move |it| (set, it)));
        bound.flat_map(|(set, &TaggedDescriptor { binding, storage, tag })| {
            let shaders = self.pipeline.iter().flat_map(Pipeline::programs);
            shaders.map(|shader| shader.reflection()).filter_map(move |shader| {
                let writes = storage && shader.has_side_effects;
                let access = if writes { Access::Write } else { Access::Read };
                let named = shader.bindings.contains(&Binding { set, binding });
                named.then_some(tag.used(access))
            })
        })
    }
}
