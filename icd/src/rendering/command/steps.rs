//! Noting what a command buffer does that the hazard checks need to know.

use std::sync::Arc;

use flipbook_hazard::{Access, ImageId, Stages, Step};
use flipbook_render::limits::MAX_DESCRIPTOR_SETS;
use flipbook_shader::Binding;

use crate::rendering::descriptor::TaggedDescriptor;
use crate::rendering::pipeline::Pipeline;
use crate::rendering::resource::Tag;

/// The steps of a command buffer that is being recorded.
#[derive(Default)]
pub struct Steps {
    list: Vec<Step>,
    /// The swapchain images that draws now go to.
    targets: Vec<ImageId>,
    /// Whether it has drawn. A secondary command buffer does not know what to.
    has_drawn: bool,
}

impl Steps {
    /// Adds a step, unless it only repeats the last.
    pub fn push(&mut self, step: Step) {
        if self.list.last() != Some(&step) || matches!(step, Step::BeginLabel(_) | Step::EndLabel) {
            self.list.push(step);
        }
    }

    /// Notes an `access` to an image, if it has a swapchain's `tag`.
    pub fn access(&mut self, tag: Option<Tag>, access: Access) {
        if let Some(tag) = tag {
            self.push(Step::Image(tag.image, access));
        }
    }

    /// Sets the colour attachments of the draws that follow.
    pub fn draw_to(&mut self, tags: impl Iterator<Item = Option<Tag>>) {
        self.targets.clear();
        self.targets.extend(tags.flatten().map(|tag| tag.image));
    }

    /// Notes a draw. Further ones to the same attachments change nothing.
    pub fn draw(&mut self) {
        self.has_drawn = true;
        self.list.extend(self.targets.drain(..).map(|image| Step::Image(image, Access::Draw)));
    }

    /// Adds the steps of a secondary command buffer.
    pub fn extend(&mut self, steps: &[Step], has_drawn: bool) {
        self.list.extend_from_slice(steps);
        if has_drawn {
            self.draw();
        }
    }

    /// The steps, and whether it has drawn.
    pub(super) fn finish(self) -> (Arc<[Step]>, bool) {
        (self.list.into(), self.has_drawn)
    }
}

/// The swapchain images that the shaders of one bind point can reach.
#[derive(Default)]
pub(super) struct Reachable {
    pub pipeline: Option<Pipeline>,
    pub sets: [Vec<TaggedDescriptor>; MAX_DESCRIPTOR_SETS],
}

impl Reachable {
    /// Notes those that a draw or dispatch may write, at the latest in `stage`. A bound image that
    /// no shader names is not used.
    pub fn note_writes(&self, stage: Stages, steps: &mut Steps) {
        for (set, descriptors) in (0..).zip(&self.sets) {
            for &TaggedDescriptor { binding, tag, .. } in descriptors.iter().filter(|it| it.storage)
            {
                let shaders = self.pipeline.iter().flat_map(Pipeline::programs);
                let mut writers =
                    shaders.map(|it| it.reflection()).filter(|it| it.has_side_effects);
                if writers.any(|shader| shader.bindings.contains(&Binding { set, binding })) {
                    steps.access(Some(tag), Access::Write(stage));
                }
            }
        }
    }
}
