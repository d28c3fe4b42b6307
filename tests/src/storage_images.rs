//! A compute shader that reaches one of an array of storage images, or none.

use std::sync::LazyLock;

use crate::{Bindings, COLOUR_RANGE, Gpu, Swapchain, compile_glsl, vk};

const KIND: vk::DescriptorType = vk::DescriptorType::STORAGE_IMAGE;
const ELEMENTS: u32 = 16;

static SHADER: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let source = "#extension GL_EXT_shader_image_load_formatted : require
        layout(binding = 0) uniform image2D images[16];
        layout(push_constant) uniform Choice { uint action; uint element; };
        void main() {
            if (action == 1) imageStore(images[element], ivec2(0), vec4(1));
            if (action == 2 && imageLoad(images[element], ivec2(0)).x > 2) {
                imageStore(images[element], ivec2(0), vec4(1));
            }
        }";
    compile_glsl("comp", source)
});

/// What the shader does.
#[derive(Clone, Copy, Debug)]
pub enum ImageAction {
    /// Reaches no image.
    Nothing,
    /// Stores to this element.
    Store(u32),
    /// Loads from this element.
    Load(u32),
}

/// The shader's pipeline. Its array may be partially bound, and updated after binding.
#[derive(Clone, Copy)]
pub struct StorageImages<'a> {
    gpu: &'a Gpu,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
}

impl<'a> StorageImages<'a> {
    /// Creates the pipeline.
    pub fn new(gpu: &'a Gpu) -> Self {
        let stage = vk::ShaderStageFlags::COMPUTE;
        let binding = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(KIND)
            .descriptor_count(ELEMENTS)
            .stage_flags(stage)];
        let flags = [vk::DescriptorBindingFlags::UPDATE_AFTER_BIND
            | vk::DescriptorBindingFlags::PARTIALLY_BOUND];
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL)
            .bindings(&binding)
            .push_next(&mut flags);
        let set_layouts = [gpu.own(unsafe { gpu.create_descriptor_set_layout(&info, None) })];
        let constants = [vk::PushConstantRange::default().stage_flags(stage).size(8)];
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&set_layouts)
            .push_constant_ranges(&constants);
        let layout = gpu.own(unsafe { gpu.create_pipeline_layout(&info, None) });
        let (bindings, module) =
            (Bindings { layout, set: vk::DescriptorSet::null() }, gpu.shader_from_spirv(&SHADER));
        let pipeline = gpu.try_compute_pipeline(bindings, module, &[]).unwrap();
        Self { gpu, set_layout: set_layouts[0], layout, pipeline }
    }

    /// A new set, each element of which is the swapchain's image of that index.
    pub fn set_of(&self, swapchain: &Swapchain) -> vk::DescriptorSet {
        let (gpu, layouts) = (self.gpu, [self.set_layout]);
        let sizes = [vk::DescriptorPoolSize { ty: KIND, descriptor_count: ELEMENTS }];
        let info = vk::DescriptorPoolCreateInfo::default()
            .flags(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND)
            .max_sets(1)
            .pool_sizes(&sizes);
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(gpu.own(unsafe { gpu.create_descriptor_pool(&info, None) }))
            .set_layouts(&layouts);
        let set = unsafe { gpu.allocate_descriptor_sets(&info) }.unwrap()[0];
        (0..swapchain.images.len() as u32).for_each(|it| self.point(set, it, swapchain, it));
        set
    }

    /// Makes an `element` of `set` the swapchain's image `index`.
    pub fn point(&self, set: vk::DescriptorSet, element: u32, swapchain: &Swapchain, index: u32) {
        let view = self.gpu.view(swapchain.images[index as usize], swapchain.format, COLOUR_RANGE);
        let info = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL);
        let infos = [info.image_view(view)];
        let write = vk::WriteDescriptorSet::default().dst_set(set).dst_array_element(element);
        let writes = [write.descriptor_type(KIND).image_info(&infos)];
        unsafe { self.gpu.update_descriptor_sets(&writes, &[]) };
    }

    /// Records one invocation.
    pub fn dispatch(
        &self,
        commands: vk::CommandBuffer,
        set: vk::DescriptorSet,
        action: ImageAction,
    ) {
        let Self { gpu, layout, pipeline, .. } = *self;
        let choice = match action {
            ImageAction::Nothing => [0, 0],
            ImageAction::Store(element) => [1, element],
            ImageAction::Load(element) => [2, element],
        };
        gpu.bind(commands, vk::PipelineBindPoint::COMPUTE, pipeline, Bindings { layout, set });
        let (stage, bytes) = (vk::ShaderStageFlags::COMPUTE, bytemuck::bytes_of(&choice));
        unsafe { gpu.cmd_push_constants(commands, layout, stage, 0, bytes) };
        unsafe { gpu.cmd_dispatch(commands, 1, 1, 1) };
    }
}
