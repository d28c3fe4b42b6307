//! Noting what a command buffer does that the hazard checks need to know.

use std::sync::Arc;

use flipbook_hazard::{Access, ImageId, Stages, Step};

use super::shader_uses::{Sets, ShaderRun};
use crate::rendering::descriptor::DescriptorSet;
use crate::rendering::resource::Tag;

/// The steps of a command buffer that has been recorded.
pub(super) struct RecordedSteps {
    pub list: Arc<[Step]>,
    pub shaders: Shaders,
    has_drawn: bool,
}

/// The passes and dispatches of a command buffer, and the descriptor sets that they have.
#[derive(Default)]
pub(super) struct Shaders {
    /// Those that have any.
    pub runs: Vec<ShaderRun>,
    /// How many have ended in all.
    count: usize,
    /// Those of the draws of the pass that has yet to end, perhaps in a primary command buffer.
    drawn_with: Sets,
}

/// The steps of a command buffer that is being recorded.
#[derive(Default)]
pub struct Steps {
    list: Vec<Step>,
    shaders: Shaders,
    /// The swapchain images that draws now go to.
    targets: Vec<ImageId>,
    /// Whether it has drawn. A secondary command buffer does not know what to.
    has_drawn: bool,
}

impl Steps {
    /// Adds a step, unless it only repeats the last.
    pub fn push(&mut self, step: Step) {
        let follows_shaders =
            self.shaders.runs.last().is_some_and(|run| run.step == self.list.len());
        let may_repeat = matches!(step, Step::Barrier(..) | Step::Image(..) | Step::Marker(_));
        if !may_repeat || follows_shaders || self.list.last() != Some(&step) {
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

    /// Notes descriptor sets that a draw has.
    pub(super) fn draw_with(&mut self, sets: impl Iterator<Item = Arc<DescriptorSet>>) {
        self.shaders.drawn_with.extend(sets);
    }

    /// Notes the end of a pass, by when its draws have run.
    pub fn end_pass(&mut self) {
        let sets = std::mem::take(&mut self.shaders.drawn_with);
        self.run_shaders(Stages::GRAPHICS_SHADERS, sets);
    }

    /// Notes a pass or a dispatch whose shaders have `sets`.
    pub(super) fn run_shaders(&mut self, stages: Stages, sets: Sets) {
        let (index, step) = (self.shaders.count, self.list.len());
        self.shaders.count += 1;
        if !sets.is_empty() {
            self.shaders.runs.push(ShaderRun { index, step, stages, sets });
        }
    }

    /// Adds the steps of a secondary command buffer.
    pub(super) fn extend(&mut self, RecordedSteps { list, shaders, has_drawn }: &RecordedSteps) {
        let (runs, steps) = (self.shaders.count, self.list.len());
        self.shaders.runs.extend(shaders.runs.iter().map(|run| ShaderRun {
            index: runs + run.index,
            step: steps + run.step,
            ..run.clone()
        }));
        self.shaders.count += shaders.count;
        self.draw_with(shaders.drawn_with.iter().cloned());
        self.list.extend_from_slice(list);
        if *has_drawn {
            self.draw();
        }
    }

    pub(super) fn finish(self) -> RecordedSteps {
        RecordedSteps { list: self.list.into(), shaders: self.shaders, has_drawn: self.has_drawn }
    }
}
