//! What shaders read and write, and compute pipelines.

use std::slice;

use ash::prelude::VkResult;

use crate::{Buffer, Gpu, vk};

/// The contents of one binding.
#[derive(Clone, Copy)]
pub enum Resource {
    /// A uniform buffer.
    Uniform(Buffer),
    /// A storage buffer.
    Storage(Buffer),
    /// A combined image and sampler; the image is in the general layout.
    Texture(vk::ImageView, vk::Sampler),
}

impl Resource {
    fn kind(&self) -> vk::DescriptorType {
        match self {
            Self::Uniform(_) => vk::DescriptorType::UNIFORM_BUFFER,
            Self::Storage(_) => vk::DescriptorType::STORAGE_BUFFER,
            Self::Texture(..) => vk::DescriptorType::COMBINED_IMAGE_SAMPLER,
        }
    }
}

/// One descriptor set and 128 bytes of push constants, for all stages.
#[derive(Clone, Copy)]
pub struct Bindings {
    /// The pipeline layout.
    pub layout: vk::PipelineLayout,
    /// Set 0.
    pub set: vk::DescriptorSet,
}

impl Gpu {
    /// Puts each resource at the binding of its index.
    pub fn bindings(&self, resources: &[Resource]) -> Bindings {
        let all = vk::ShaderStageFlags::ALL;
        let one = vk::DescriptorSetLayoutBinding::default().descriptor_count(1).stage_flags(all);
        let bindings: Vec<_> =
            (0..).zip(resources).map(|(i, r)| one.binding(i).descriptor_type(r.kind())).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        let set_layouts = [self.own(unsafe { self.create_descriptor_set_layout(&info, None) })];
        let constants = [vk::PushConstantRange::default().stage_flags(all).size(128)];
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&set_layouts)
            .push_constant_ranges(&constants);
        let layout = self.own(unsafe { self.create_pipeline_layout(&info, None) });

        let size = |r: &Resource| vk::DescriptorPoolSize { ty: r.kind(), descriptor_count: 1 };
        let sizes: Vec<_> = resources.iter().map(size).collect();
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(self.own(unsafe { self.create_descriptor_pool(&info, None) }))
            .set_layouts(&set_layouts);
        let set = unsafe { self.allocate_descriptor_sets(&info) }.unwrap()[0];
        (0..).zip(resources).for_each(|(binding, resource)| self.write(set, binding, resource));
        Bindings { layout, set }
    }

    fn write(&self, set: vk::DescriptorSet, binding: u32, resource: &Resource) {
        let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding);
        let write = write.descriptor_type(resource.kind());
        let (buffer_info, image_info);
        let write = match *resource {
            Resource::Uniform(buffer) | Resource::Storage(buffer) => {
                buffer_info = buffer.descriptor();
                write.buffer_info(slice::from_ref(&buffer_info))
            }
            Resource::Texture(image_view, sampler) => {
                let image_layout = vk::ImageLayout::GENERAL;
                image_info = vk::DescriptorImageInfo { sampler, image_view, image_layout };
                write.image_info(slice::from_ref(&image_info))
            }
        };
        unsafe { self.update_descriptor_sets(&[write], &[]) };
    }

    /// Records the binding of a pipeline and its descriptor set.
    pub fn bind(
        &self,
        commands: vk::CommandBuffer,
        point: vk::PipelineBindPoint,
        pipeline: vk::Pipeline,
        bindings: Bindings,
    ) {
        unsafe {
            self.cmd_bind_pipeline(commands, point, pipeline);
            self.cmd_bind_descriptor_sets(
                commands,
                point,
                bindings.layout,
                0,
                &[bindings.set],
                &[],
            );
        }
    }

    /// A compute pipeline, with `constants` as the specialisation constants 0, 1 and so on.
    pub fn try_compute_pipeline(
        &self,
        bindings: Bindings,
        module: vk::ShaderModule,
        constants: &[u32],
    ) -> VkResult<vk::Pipeline> {
        let entry = |id| vk::SpecializationMapEntry { constant_id: id, offset: 4 * id, size: 4 };
        let entries: Vec<_> = (0..constants.len() as u32).map(entry).collect();
        let specialisation = vk::SpecializationInfo::default()
            .map_entries(&entries)
            .data(bytemuck::cast_slice(constants));
        let stage = shader_stage(vk::ShaderStageFlags::COMPUTE, module)
            .specialization_info(&specialisation);
        let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(bindings.layout);
        let created = unsafe { self.create_compute_pipelines(Default::default(), &[info], None) };
        Ok(self.own(Ok(created.map_err(|(_, error)| error)?[0])))
    }
}

/// A pipeline stage that runs the `main` of `module`.
pub fn shader_stage<'a>(
    stage: vk::ShaderStageFlags,
    module: vk::ShaderModule,
) -> vk::PipelineShaderStageCreateInfo<'a> {
    vk::PipelineShaderStageCreateInfo::default().stage(stage).module(module).name(c"main")
}
