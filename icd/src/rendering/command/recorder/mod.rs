//! Building a [`Recording`].

mod image_uses;

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{Access, CallStack, Finding, Stages, Step};
use flipbook_render::limits::{MAX_DESCRIPTOR_SETS, MAX_PUSH_CONSTANT_BYTES};
use flipbook_render::{self as render, DescriptorSetLayout, PassDesc};

pub use image_uses::ImageBarrier;

use super::steps::Steps;
use super::{Bind, BindPoint, Command, Recording, Transfer};
use crate::error::{Error, Result};
use crate::rendering::caps::limits::MAX_VERTEX_INPUTS;
use crate::rendering::descriptor::{Contents, DescriptorSet};
use crate::rendering::pipeline::Pipeline;
use crate::rendering::render_pass::RenderPassInstance;
use crate::rendering::resource::{Image, Tag};
use image_uses::Attachments;

/// What recording must remember about one bind point.
#[derive(Default)]
struct Bound {
    sets: [Option<Arc<DescriptorSet>>; MAX_DESCRIPTOR_SETS],
    /// Which of them a draw of the current pass has had already.
    is_noted: [bool; MAX_DESCRIPTOR_SETS],
    /// The descriptors pushed so far, which the next push adds to.
    pushed: Option<Contents>,
}

/// A command buffer in the recording state.
#[derive(Default)]
pub struct Recorder {
    commands: Vec<Command>,
    steps: Steps,
    attachments: Attachments,
    bound: [Bound; 2],
    render_pass: Option<RenderPassInstance>,
    /// The call that began it, if it has swapchain images.
    pass_recorded_at: CallStack,
    /// What is wrong with the command that is being recorded.
    findings: Vec<Finding>,
}

impl BindPoint {
    /// Converts Vulkan's name.
    pub fn new(point: vk::PipelineBindPoint) -> Result<Self> {
        match point {
            vk::PipelineBindPoint::GRAPHICS => Ok(Self::Graphics),
            vk::PipelineBindPoint::COMPUTE => Ok(Self::Compute),
            _ => Err(Error::unsupported(format_args!("bind point {point:?}"))),
        }
    }
}

/// `index`, if it is below the device's `limit` for `what`.
pub fn within(what: &str, index: u32, limit: usize) -> Result<usize> {
    match index as usize {
        index if index < limit => Ok(index),
        _ => Err(Error::invalid(format!("{what} {index} is past the limit of {limit}"))),
    }
}

impl Recorder {
    pub(super) fn finish(self) -> Recording {
        let weight = super::weight::of(&self.commands);
        Recording { commands: self.commands, steps: self.steps.finish(), weight }
    }

    /// Reports a mistake that the command can be recorded in spite of, if there is one.
    pub fn report(&mut self, finding: Option<Finding>) {
        self.findings.extend(finding);
    }

    pub(super) fn take_findings(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.findings)
    }

    /// Appends a command that needs no checks.
    pub fn push(&mut self, command: Command) -> Result<()> {
        self.commands.try_reserve(1).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        self.commands.push(command);
        Ok(())
    }

    /// Appends a transfer.
    pub fn transfer(&mut self, transfer: Transfer) -> Result<()> {
        self.push(Command::Transfer(Box::new(transfer)))
    }

    /// Appends a draw or a dispatch, which runs the shaders bound at `point`.
    pub fn run_shaders(&mut self, point: BindPoint, command: Command) -> Result<()> {
        let Bound { sets, is_noted, .. } = &mut self.bound[point as usize];
        match point {
            BindPoint::Graphics => {
                let new = sets.iter().zip(is_noted).filter_map(|(set, is_noted)| {
                    if std::mem::replace(is_noted, true) { None } else { set.clone() }
                });
                self.steps.draw_with(new);
                self.steps.draw();
            }
            BindPoint::Compute => {
                let sets = sets.iter().flatten().cloned().collect();
                self.steps.run_shaders(Stages::COMPUTE_SHADER, sets);
            }
        }
        self.push(command)
    }

    /// Appends the commands of a secondary command buffer.
    pub fn execute(&mut self, secondary: Arc<Recording>) -> Result<()> {
        self.steps.extend(&secondary.steps);
        self.push(Command::Secondary(secondary))
    }

    /// Notes something for the hazard checks.
    pub fn note(&mut self, step: Step) {
        self.steps.push(step);
    }

    /// Notes the layout that the next command names for an image, if that has a swapchain's `tag`.
    pub fn expect_layout(
        &mut self,
        tag: Option<Tag>,
        layout: vk::ImageLayout,
        vuid: Option<&'static str>,
    ) {
        if let Some(tag) = tag {
            self.steps.push(Step::Layout(tag.image, layout, vuid));
        }
    }

    /// The texels of an `image` that the next command reads.
    pub fn source(&mut self, image: &Image, layout: vk::ImageLayout) -> Arc<render::Image> {
        self.expect_layout(image.tag(), layout, None);
        self.steps.access(image.tag(), Access::Read(Stages::TRANSFER));
        image.texels()
    }

    /// The texels of an `image` that the next command writes.
    pub fn destination(&mut self, image: &Image, layout: vk::ImageLayout) -> Arc<render::Image> {
        self.expect_layout(image.tag(), layout, None);
        self.written(image)
    }

    /// The texels of an `image` that the next command clears.
    pub fn cleared(&mut self, image: &Image, layout: vk::ImageLayout) -> Arc<render::Image> {
        self.expect_layout(
            image.tag(),
            layout,
            Some("VUID-vkCmdClearColorImage-imageLayout-00004"),
        );
        self.written(image)
    }

    fn written(&mut self, image: &Image) -> Arc<render::Image> {
        self.steps.access(image.tag(), Access::Write(Stages::TRANSFER));
        image.texels()
    }

    /// Binds a pipeline at the bind point of its kind.
    pub fn bind_pipeline(&mut self, pipeline: &Pipeline) -> Result<()> {
        self.push(Command::Bind(Bind::Pipeline(pipeline.clone())))
    }

    /// Binds `set` as number `index`, and takes its dynamic offsets from the front of `offsets`.
    pub fn bind_set(
        &mut self,
        point: BindPoint,
        index: u32,
        set: Arc<DescriptorSet>,
        offsets: &mut &[u32],
    ) -> Result<()> {
        let index = within("descriptor set", index, MAX_DESCRIPTOR_SETS)?;
        let count = set.contents().descriptors.layout().dynamic_offset_count();
        let bound = &mut self.bound[point as usize];
        (bound.sets[index], bound.is_noted[index]) = (Some(Arc::clone(&set)), false);
        let too_few = || Error::invalid(format!("set {index} needs {count} dynamic offsets"));
        let offsets = offsets.split_off(..count).ok_or_else(too_few)?.into();
        self.push(Command::Bind(Bind::Set { point, index, set, offsets }))
    }

    /// Binds as number `index` the descriptors pushed so far, after `update` has changed them.
    pub fn push_descriptors(
        &mut self,
        point: BindPoint,
        index: u32,
        layout: &Arc<DescriptorSetLayout>,
        update: impl FnOnce(&mut Contents) -> Result<()>,
    ) -> Result<()> {
        let pushed = &mut self.bound[point as usize].pushed;
        let earlier = pushed.take().filter(|earlier| earlier.has_layout(layout));
        let contents = pushed.insert(earlier.map_or_else(|| Contents::new(layout, 0), Ok)?);
        update(contents)?;
        let set = Arc::new(DescriptorSet::new(contents.clone()));
        self.bind_set(point, index, set, &mut &[][..])
    }

    /// Sets push constants.
    pub fn push_constants(
        &mut self,
        stages: vk::ShaderStageFlags,
        offset: u32,
        bytes: &[u8],
    ) -> Result<()> {
        let last = offset.saturating_add(bytes.len().saturating_sub(1) as u32);
        within("push constant byte", last, MAX_PUSH_CONSTANT_BYTES)?;
        let (offset, bytes) = (offset as usize, bytes.into());
        self.push(Command::Bind(Bind::PushConstants { stages, offset, bytes }))
    }

    /// Binds a vertex buffer, and sets its dynamic `stride` if there is one.
    pub fn bind_vertex_buffer(
        &mut self,
        binding: u32,
        buffer: render::Buffer,
        stride: Option<u32>,
    ) -> Result<()> {
        let binding = within("vertex buffer", binding, MAX_VERTEX_INPUTS)?;
        self.push(Command::Bind(Bind::VertexBuffer { binding, buffer, stride }))
    }

    /// Starts a pass.
    pub fn begin_pass(&mut self, pass: PassDesc) -> Result<()> {
        self.push(Command::BeginPass(Box::new(pass)))
    }

    /// Ends a pass.
    pub fn end_pass(&mut self) -> Result<()> {
        self.bound[BindPoint::Graphics as usize].is_noted = Default::default();
        self.steps.end_pass();
        self.push(Command::EndPass)
    }

    /// Starts the first subpass of `instance`, in the call whose stack is `recorded_at`.
    pub fn begin_render_pass(
        &mut self,
        recorded_at: Option<CallStack>,
        instance: RenderPassInstance,
    ) -> Result<()> {
        self.pass_recorded_at = recorded_at.unwrap_or_default();
        self.load_attachments(&instance)?;
        self.begin_subpass(instance)
    }

    fn begin_subpass(&mut self, instance: RenderPassInstance) -> Result<()> {
        let subpass = instance.subpass()?;
        for &index in subpass.resolves.iter().flatten() {
            self.resolve_to(instance.view(index));
        }
        self.draw_to(subpass.colors.iter().map(|color| color.map(|index| instance.view(index))));
        for clear in instance.separate_clears()? {
            self.begin_pass(clear)?;
            self.end_pass()?;
        }
        self.begin_pass(instance.pass()?)?;
        self.render_pass = Some(instance);
        Ok(())
    }

    fn end_subpass(&mut self) -> Result<RenderPassInstance> {
        self.end_pass()?;
        self.render_pass.take().ok_or_else(|| Error::invalid("no render pass has begun"))
    }

    /// Ends a subpass and starts the next.
    pub fn next_subpass(&mut self) -> Result<()> {
        let mut instance = self.end_subpass()?;
        instance.advance();
        self.begin_subpass(instance)
    }

    /// Ends the last subpass.
    pub fn end_render_pass(&mut self) -> Result<()> {
        let instance = self.end_subpass()?;
        self.store_attachments()?;
        self.leave_render_pass(&instance);
        Ok(())
    }
}
