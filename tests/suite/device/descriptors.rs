//! Every way to get a value to a shader.

use flipbook_tests::vk::DescriptorType as Type;
use flipbook_tests::{Buffer, Gpu, isolated, shader_stage, vk};

use super::{allocate_set, pipeline_layout, set_layout};

const COMPUTE: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;
const TWO_BUFFERS: [(Type, u32); 2] = [(Type::STORAGE_BUFFER, 1); 2];

/// Adds binding 1 to binding 0.
const ADD: &str = "
    layout(binding = 0) buffer Sum { uint sum; };
    layout(binding = 1) buffer Term { uint term; };
    void main() { sum += term; }";

/// A compute pipeline with one set.
struct Kernel<'a> {
    gpu: &'a Gpu,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
}

impl<'a> Kernel<'a> {
    fn new(gpu: &'a Gpu, set: vk::DescriptorSetLayout, source: &str) -> Self {
        Self::from_stage(
            gpu,
            set,
            shader_stage(vk::ShaderStageFlags::COMPUTE, gpu.shader("comp", source)),
        )
    }

    fn from_stage(
        gpu: &'a Gpu,
        set: vk::DescriptorSetLayout,
        stage: vk::PipelineShaderStageCreateInfo,
    ) -> Self {
        let layout = pipeline_layout(gpu, &[set]);
        let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
        let pipelines = unsafe { gpu.create_compute_pipelines(Default::default(), &[info], None) };
        Self { gpu, layout, pipeline: gpu.own(Ok(pipelines.unwrap()[0])) }
    }

    /// Records one invocation, and a barrier after it.
    fn dispatch(&self, commands: vk::CommandBuffer) {
        let barriers = [vk::MemoryBarrier2::default()
            .src_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
            .src_access_mask(vk::AccessFlags2::MEMORY_WRITE)
            .dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
            .dst_access_mask(vk::AccessFlags2::MEMORY_READ)];
        let dependency = vk::DependencyInfo::default().memory_barriers(&barriers);
        unsafe {
            self.gpu.cmd_bind_pipeline(commands, COMPUTE, self.pipeline);
            self.gpu.cmd_dispatch(commands, 1, 1, 1);
            self.gpu.cmd_pipeline_barrier2(commands, &dependency);
        }
    }

    fn dispatch_with(&self, commands: vk::CommandBuffer, set: vk::DescriptorSet, offsets: &[u32]) {
        unsafe {
            self.gpu.cmd_bind_descriptor_sets(commands, COMPUTE, self.layout, 0, &[set], offsets)
        };
        self.dispatch(commands);
    }

    fn run(&self, set: vk::DescriptorSet) {
        self.gpu.execute(|commands| self.dispatch_with(commands, set, &[]));
    }
}

fn write_of(binding: u32, buffers: &[vk::DescriptorBufferInfo]) -> vk::WriteDescriptorSet<'_> {
    let write = vk::WriteDescriptorSet::default().descriptor_type(Type::STORAGE_BUFFER);
    write.dst_binding(binding).buffer_info(buffers)
}

fn write(gpu: &Gpu, set: vk::DescriptorSet, binding: u32, buffers: &[Buffer]) {
    let infos: Vec<_> = buffers.iter().copied().map(Buffer::descriptor).collect();
    unsafe { gpu.update_descriptor_sets(&[write_of(binding, &infos).dst_set(set)], &[]) };
}

#[test]
fn write_and_copy_overflow_into_the_next_binding() {
    isolated(|| {
        let gpu = Gpu::new();
        let layout = set_layout(&gpu, &TWO_BUFFERS, Default::default());
        let [original, copy] = [(); 2].map(|()| allocate_set(&gpu, layout));
        let buffers = [1u32, 20].map(|value| gpu.buffer(&[value]));
        write(&gpu, original, 0, &buffers);
        let both =
            vk::CopyDescriptorSet::default().src_set(original).dst_set(copy).descriptor_count(2);
        unsafe { gpu.update_descriptor_sets(&[], &[both]) };
        Kernel::new(&gpu, layout, ADD).run(copy);
        assert_eq!(buffers[0].read::<u32>(), [21]);
    });
}

#[test]
fn template_reads_at_its_offset_and_stride() {
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let layout = set_layout(&gpu, &TWO_BUFFERS, Default::default());
        let buffers = [1000u32, 1, 100, 20].map(|value| gpu.buffer(&[value]));
        let size = size_of::<vk::DescriptorBufferInfo>();
        let entries = [vk::DescriptorUpdateTemplateEntry::default()
            .descriptor_type(Type::STORAGE_BUFFER)
            .descriptor_count(2)
            .offset(size)
            .stride(2 * size)];
        let info = vk::DescriptorUpdateTemplateCreateInfo::default()
            .descriptor_update_entries(&entries)
            .descriptor_set_layout(layout);
        let template = gpu.own(gpu.create_descriptor_update_template(&info, None));
        let set = allocate_set(&gpu, layout);
        gpu.update_descriptor_set_with_template(
            set,
            template,
            buffers.map(Buffer::descriptor).as_ptr().cast(),
        );
        Kernel::new(&gpu, layout, ADD).run(set);
        assert_eq!(buffers[1].read::<u32>(), [21]);
    });
}

#[test]
fn dynamic_offsets_follow_the_order_of_bindings() {
    isolated(|| {
        let gpu = Gpu::new();
        let layout = set_layout(&gpu, &[(Type::STORAGE_BUFFER_DYNAMIC, 1); 2], Default::default());
        let (set, buffer) =
            (allocate_set(&gpu, layout), gpu.buffer(&[[1u32; 4], [20; 4], [300; 4]]));
        let infos = [buffer.descriptor().range(4); 2];
        let write = write_of(0, &infos).dst_set(set).descriptor_type(Type::STORAGE_BUFFER_DYNAMIC);
        unsafe { gpu.update_descriptor_sets(&[write], &[]) };
        let kernel = Kernel::new(&gpu, layout, ADD);
        gpu.execute(|commands| kernel.dispatch_with(commands, set, &[32, 16]));
        assert_eq!(buffer.read::<u32>()[8], 320);
    });
}

#[test]
fn pushed_descriptors_add_to_earlier_ones_and_leave_earlier_dispatches_alone() {
    isolated(|| {
        let gpu = Gpu::new();
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR);
        let kernel = Kernel::new(&gpu, set_layout(&gpu, &TWO_BUFFERS, info), ADD);
        let pusher = gpu.load(ash::khr::push_descriptor::Device::new);
        let [sum, first, second] = [1u32, 20, 300].map(|value| gpu.buffer(&[value]));
        gpu.execute(|commands| {
            let push = |binding, buffer: Buffer| unsafe {
                let infos = [buffer.descriptor()];
                let writes = [write_of(binding, &infos)];
                pusher.cmd_push_descriptor_set(commands, COMPUTE, kernel.layout, 0, &writes);
            };
            push(0, sum);
            for term in [first, second] {
                push(1, term);
                kernel.dispatch(commands);
            }
        });
        assert_eq!(sum.read::<u32>(), [321]);
    });
}

#[test]
fn update_after_bind_is_seen_by_the_next_submission() {
    isolated(|| {
        let gpu = Gpu::new();
        let flags = [vk::DescriptorBindingFlags::UPDATE_AFTER_BIND; 2];
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL)
            .push_next(&mut flags);
        let layout = set_layout(&gpu, &TWO_BUFFERS, info);
        let (kernel, set) = (Kernel::new(&gpu, layout, ADD), allocate_set(&gpu, layout));
        let commands = gpu.record(|commands| kernel.dispatch_with(commands, set, &[]));
        let sum = gpu.buffer(&[1u32]);
        for term in [20u32, 300] {
            write(&gpu, set, 0, &[sum, gpu.buffer(&[term])]);
            gpu.wait(gpu.submit().commands(commands).fenced());
        }
        assert_eq!(sum.read::<u32>(), [321]);
    });
}

#[test]
fn inline_blocks_push_constants_and_specialisation_reach_the_shader() {
    const SOURCE: &str = "
        layout(binding = 0) buffer Result { uvec3 result; };
        layout(binding = 1) uniform Inline { uvec2 inlined; };
        layout(push_constant) uniform Push { uvec2 pushed; };
        layout(constant_id = 5) const uint special = 0;
        void main() { result = uvec3(inlined.y, pushed.y, special); }";
    isolated(|| unsafe {
        let gpu = Gpu::new();
        let bindings = [(Type::STORAGE_BUFFER, 1), (Type::INLINE_UNIFORM_BLOCK, 8)];
        let layout = set_layout(&gpu, &bindings, Default::default());
        let (set, result) = (allocate_set(&gpu, layout), gpu.buffer(&[0u32; 3]));
        write(&gpu, set, 0, &[result]);
        let mut block = vk::WriteDescriptorSetInlineUniformBlock::default().data(&[1, 0, 0, 0]);
        let inline = write_of(1, &[]).descriptor_type(Type::INLINE_UNIFORM_BLOCK).dst_set(set);
        let inline = inline.dst_array_element(4).descriptor_count(4).push_next(&mut block);
        gpu.update_descriptor_sets(&[inline], &[]);

        // The same module twice, so that a program shared between specialisations would show.
        let stage = shader_stage(vk::ShaderStageFlags::COMPUTE, gpu.shader("comp", SOURCE));
        for special in [3u32, 4] {
            let entries = [vk::SpecializationMapEntry { constant_id: 5, offset: 4, size: 4 }];
            let data = [0, special];
            let info = vk::SpecializationInfo::default()
                .map_entries(&entries)
                .data(bytemuck::bytes_of(&data));
            let kernel = Kernel::from_stage(&gpu, layout, stage.specialization_info(&info));
            gpu.execute(|commands| {
                gpu.cmd_push_constants(
                    commands,
                    kernel.layout,
                    vk::ShaderStageFlags::ALL,
                    4,
                    &[2, 0, 0, 0],
                );
                kernel.dispatch_with(commands, set, &[]);
            });
            assert_eq!(result.read::<u32>(), [1, 2, special]);
        }
    });
}
