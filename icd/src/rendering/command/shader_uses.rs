//! Finding out which swapchain images a command buffer's shaders use.
//!
//! What a descriptor holds counts when the work is submitted, since it may be updated after binding
//! (VkDescriptorBindingFlagBits). Whether a shader reaches it shows when that runs.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk::DescriptorType;
use flipbook_hazard::{Access, ShaderUse, Stages, Step};
use flipbook_render::ImageView;
use smallvec::SmallVec;

use super::steps::RecordedSteps;
use crate::rendering::descriptor::DescriptorSet;
use crate::rendering::gpu::{Gpu, Observation};

pub(super) type Sets = SmallVec<[Arc<DescriptorSet>; 2]>;

/// A pass or a dispatch.
#[derive(Clone)]
pub(super) struct ShaderRun {
    /// How many come before it in its command buffer.
    pub index: usize,
    /// How many steps do.
    pub step: usize,
    pub stages: Stages,
    pub sets: Sets,
}

/// A swapchain image that one pass or dispatch can reach.
struct Watched {
    run: usize,
    step: usize,
    usage: ShaderUse,
    views: Vec<Arc<ImageView>>,
}

impl Watched {
    fn take_accesses(&self) -> bool {
        let accesses = self.views.iter().map(|view| view.take_shader_accesses());
        accesses.filter(|it| it.read || it.written).count() > 0
    }
}

/// The swapchain images that the rest of one execution's shaders can reach.
#[derive(Default)]
pub(super) struct Watch {
    watched: VecDeque<Watched>,
    /// How many passes and dispatches have ended.
    runs: usize,
}

impl Watch {
    /// Reads the descriptor sets of a command buffer that is being submitted. Gives its steps, with
    /// those of its shaders among them.
    pub fn start(recorded: &RecordedSteps, gpu: &Gpu) -> (Self, Arc<[Step]>) {
        let mut watch = Self::default();
        recorded.shaders.runs.iter().for_each(|run| watch.add(run, &recorded.list, gpu));
        if watch.is_over() {
            return (watch, Arc::clone(&recorded.list));
        }
        let (mut steps, mut copied) = (Vec::new(), 0);
        for &Watched { step, usage, .. } in &watch.watched {
            steps.extend_from_slice(&recorded.list[std::mem::replace(&mut copied, step)..step]);
            steps.push(Step::Shaders(usage));
        }
        steps.extend_from_slice(&recorded.list[copied..]);
        (watch, steps.into())
    }

    fn add(&mut self, run: &ShaderRun, steps: &[Step], gpu: &Gpu) {
        let (&ShaderRun { index, step, stages, .. }, first) = (run, self.watched.len());
        for set in &run.sets {
            for descriptor in &set.contents().tagged {
                let image = descriptor.image.tag.image;
                // An attachment's layout may differ from one subpass to the next.
                let may_be_attachment = descriptor.kind == DescriptorType::INPUT_ATTACHMENT
                    || (stages != Stages::COMPUTE_SHADER
                        && steps.contains(&Step::Image(image, Access::Draw)));
                let layout = (!may_be_attachment).then_some(descriptor.image.layout);
                let known = self.watched.range(first..).position(|it| it.usage.image == image);
                let place = known.map_or(self.watched.len(), |known| first + known);
                if known.is_none() {
                    let number = gpu.next_shader_use();
                    let usage = ShaderUse { number, image, stages, may_write: false, layout };
                    self.watched.push_back(Watched { run: index, step, usage, views: Vec::new() });
                }
                let Watched { usage, views, .. } = &mut self.watched[place];
                usage.may_write |= descriptor.kind == DescriptorType::STORAGE_IMAGE;
                // An access shows its view, but not which of that view's descriptors it came through.
                usage.layout.take_if(|named| Some(*named) != layout);
                views.push(Arc::clone(&descriptor.image.view));
            }
        }
    }

    /// Whether there is nothing more to watch.
    pub fn is_over(&self) -> bool {
        self.watched.is_empty()
    }

    /// Forgets the accesses of other work, before this starts or resumes.
    pub fn clear(&self) {
        self.watched.iter().for_each(|watched| _ = watched.take_accesses());
    }

    /// A pass or a dispatch has ended, or has been left out.
    pub fn end_run(&mut self, gpu: &Gpu) {
        while let Some(watched) = self.watched.pop_front_if(|it| it.run == self.runs) {
            gpu.observe(Observation::ShadersRun(watched.usage.number, watched.take_accesses()));
        }
        self.runs += 1;
    }
}
