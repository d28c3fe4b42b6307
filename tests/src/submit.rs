//! Recording and submitting command buffers.

use ash::prelude::VkResult;

use crate::{Gpu, vk};

impl Gpu {
    /// A command buffer for the default queue family, in a pool of its own.
    pub fn command_buffer(&self, level: vk::CommandBufferLevel) -> vk::CommandBuffer {
        self.command_buffer_for(self.family(), level)
    }

    fn command_buffer_for(&self, family: u32, level: vk::CommandBufferLevel) -> vk::CommandBuffer {
        let info = vk::CommandPoolCreateInfo::default()
            .queue_family_index(family)
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.own(unsafe { self.create_command_pool(&info, None) }))
            .level(level)
            .command_buffer_count(1);
        unsafe { self.allocate_command_buffers(&info) }.unwrap()[0]
    }

    /// Records a primary command buffer, which may be submitted any number of times.
    pub fn record(&self, body: impl FnOnce(vk::CommandBuffer)) -> vk::CommandBuffer {
        self.record_for(self.family(), body)
    }

    /// Like [`record`](Self::record), for any queue family.
    pub fn record_for(
        &self,
        family: u32,
        body: impl FnOnce(vk::CommandBuffer),
    ) -> vk::CommandBuffer {
        let commands = self.command_buffer_for(family, vk::CommandBufferLevel::PRIMARY);
        let info = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        unsafe { self.begin_command_buffer(commands, &info) }.unwrap();
        body(commands);
        unsafe { self.end_command_buffer(commands) }.unwrap();
        commands
    }

    /// Records commands, submits them and waits for them.
    pub fn execute(&self, body: impl FnOnce(vk::CommandBuffer)) {
        self.wait(self.submit().commands(self.record(body)).fenced());
    }

    /// Starts describing a submission.
    pub fn submit(&self) -> Submit<'_> {
        Submit {
            gpu: self,
            queue: self.queue(),
            waits: Default::default(),
            stages: Vec::new(),
            signals: Default::default(),
            signal_stages: None,
            commands: Vec::new(),
            fence: vk::Fence::null(),
        }
    }
}

/// Semaphores and their timeline values, side by side as Vulkan takes them.
#[derive(Default)]
struct Points {
    semaphores: Vec<vk::Semaphore>,
    values: Vec<u64>,
}

impl Points {
    fn push(&mut self, semaphore: vk::Semaphore, value: u64) {
        self.semaphores.push(semaphore);
        self.values.push(value);
    }

    fn infos(
        &self,
        stages: impl Iterator<Item = vk::PipelineStageFlags>,
    ) -> Vec<vk::SemaphoreSubmitInfo<'static>> {
        let info = |((&semaphore, &value), stages): (_, vk::PipelineStageFlags)| {
            let stages = vk::PipelineStageFlags2::from_raw(stages.as_raw().into());
            vk::SemaphoreSubmitInfo::default().semaphore(semaphore).value(value).stage_mask(stages)
        };
        self.semaphores.iter().zip(&self.values).zip(stages).map(info).collect()
    }
}

/// One batch for `vkQueueSubmit`.
#[must_use = "nothing is submitted until `send`"]
pub struct Submit<'a> {
    gpu: &'a Gpu,
    queue: vk::Queue,
    waits: Points,
    stages: Vec<vk::PipelineStageFlags>,
    signals: Points,
    signal_stages: Option<vk::PipelineStageFlags>,
    commands: Vec<vk::CommandBuffer>,
    fence: vk::Fence,
}

impl Submit<'_> {
    /// Uses another queue than the first.
    pub fn on(self, queue: vk::Queue) -> Self {
        Self { queue, ..self }
    }

    /// Waits for a binary semaphore.
    pub fn wait(self, semaphore: vk::Semaphore) -> Self {
        self.wait_value(semaphore, 0)
    }

    /// Waits for a timeline semaphore to reach `value`.
    pub fn wait_value(mut self, semaphore: vk::Semaphore, value: u64) -> Self {
        self.waits.push(semaphore, value);
        self.stages.push(vk::PipelineStageFlags::ALL_COMMANDS);
        self
    }

    /// Waits for a binary semaphore, at some stages only.
    pub fn wait_at(mut self, semaphore: vk::Semaphore, stages: vk::PipelineStageFlags) -> Self {
        self.waits.push(semaphore, 0);
        self.stages.push(stages);
        self
    }

    /// Adds a command buffer.
    pub fn commands(mut self, commands: vk::CommandBuffer) -> Self {
        self.commands.push(commands);
        self
    }

    /// Signals a binary semaphore.
    pub fn signal(self, semaphore: vk::Semaphore) -> Self {
        self.signal_value(semaphore, 0)
    }

    /// Raises a timeline semaphore to `value`.
    pub fn signal_value(mut self, semaphore: vk::Semaphore, value: u64) -> Self {
        self.signals.push(semaphore, value);
        self
    }

    /// Makes its semaphores signal after some stages only, through `vkQueueSubmit2`.
    pub fn signalling_after(self, stages: vk::PipelineStageFlags) -> Self {
        Self { signal_stages: Some(stages), ..self }
    }

    /// Signals `fence`.
    pub fn fence(self, fence: vk::Fence) -> Self {
        Self { fence, ..self }
    }

    /// Submits the batch.
    pub fn try_send(self) -> VkResult<()> {
        if let Some(stages) = self.signal_stages {
            let waits = self.waits.infos(self.stages.iter().copied());
            let signals = self.signals.infos(std::iter::repeat(stages));
            let commands = self.commands.iter();
            let commands: Vec<_> = commands
                .map(|&it| vk::CommandBufferSubmitInfo::default().command_buffer(it))
                .collect();
            let info = vk::SubmitInfo2::default()
                .wait_semaphore_infos(&waits)
                .command_buffer_infos(&commands)
                .signal_semaphore_infos(&signals);
            return unsafe { self.gpu.queue_submit2(self.queue, &[info], self.fence) };
        }
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&self.waits.values)
            .signal_semaphore_values(&self.signals.values);
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&self.waits.semaphores)
            .wait_dst_stage_mask(&self.stages)
            .command_buffers(&self.commands)
            .signal_semaphores(&self.signals.semaphores)
            .push_next(&mut values);
        unsafe { self.gpu.queue_submit(self.queue, &[info], self.fence) }
    }

    /// Submits the batch, which must succeed.
    #[track_caller]
    pub fn send(self) {
        self.try_send().unwrap();
    }

    /// Submits the batch with a new fence, and returns that.
    #[track_caller]
    pub fn fenced(self) -> vk::Fence {
        let fence = self.gpu.fence();
        self.fence(fence).send();
        fence
    }
}
