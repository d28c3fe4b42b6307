//! Buffers and images, and moving pixels in and out of them.

use std::{ptr, slice};

use bytemuck::Pod;

use crate::{Colour, Gpu, Picture, vk};

/// The first level and layer of a colour image, as a range.
pub const COLOUR_RANGE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

/// The first level and layer of a colour image, for copies.
pub const COLOUR_LAYERS: vk::ImageSubresourceLayers = vk::ImageSubresourceLayers {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    mip_level: 0,
    base_array_layer: 0,
    layer_count: 1,
};

/// A mapped buffer with every Vulkan 1.0 usage. It is valid until its [`Gpu`] is dropped.
#[derive(Clone, Copy)]
pub struct Buffer {
    /// The Vulkan handle.
    pub handle: vk::Buffer,
    mapping: *mut u8,
    size: usize,
}

impl Buffer {
    /// A copy of the contents.
    pub fn read<T: Pod>(&self) -> Vec<T> {
        unsafe { slice::from_raw_parts(self.mapping.cast(), self.size / size_of::<T>()) }.to_vec()
    }

    /// A descriptor for all of it.
    pub fn descriptor(self) -> vk::DescriptorBufferInfo {
        vk::DescriptorBufferInfo { buffer: self.handle, offset: 0, range: vk::WHOLE_SIZE }
    }

    /// Overwrites the start of the buffer.
    pub fn write<T: Pod>(&self, contents: &[T]) {
        assert!(size_of_val(contents) <= self.size);
        unsafe { ptr::copy(contents.as_ptr(), self.mapping.cast(), contents.len()) };
    }
}

impl Gpu {
    /// Host-visible, coherent memory that meets `requirements`.
    pub fn memory(&self, requirements: vk::MemoryRequirements) -> vk::DeviceMemory {
        let instance = &self.instance;
        let memory = unsafe { instance.get_physical_device_memory_properties(instance.physical) };
        let wanted = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        let index = (0..memory.memory_type_count)
            .filter(|index| requirements.memory_type_bits >> index & 1 == 1)
            .find(|&index| memory.memory_types[index as usize].property_flags.contains(wanted))
            .expect("a coherent memory type");
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(requirements.size)
            .memory_type_index(index);
        self.own(unsafe { self.allocate_memory(&info, None) })
    }

    /// A buffer that holds `contents`.
    pub fn buffer<T: Pod>(&self, contents: &[T]) -> Buffer {
        let size = size_of_val(contents);
        let every_usage = vk::BufferUsageFlags::from_raw(0x1ff);
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(every_usage);
        let handle = self.own(unsafe { self.create_buffer(&info, None) });
        let memory = self.memory(unsafe { self.get_buffer_memory_requirements(handle) });
        unsafe { self.bind_buffer_memory(handle, memory, 0) }.unwrap();
        let mapping = unsafe { self.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()) };
        let buffer = Buffer { handle, mapping: mapping.unwrap().cast(), size };
        buffer.write(contents);
        buffer
    }

    /// The description of a plain 2D image that allows transfers as well as `usage`.
    pub fn image_info(
        format: vk::Format,
        extent: vk::Extent2D,
        usage: vk::ImageUsageFlags,
    ) -> vk::ImageCreateInfo<'static> {
        vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST)
    }

    /// An image with memory bound.
    pub fn image(&self, info: &vk::ImageCreateInfo) -> vk::Image {
        let image = self.own(unsafe { self.create_image(info, None) });
        let memory = self.memory(unsafe { self.get_image_memory_requirements(image) });
        unsafe { self.bind_image_memory(image, memory, 0) }.unwrap();
        image
    }

    /// A 2D view.
    pub fn view(
        &self,
        image: vk::Image,
        format: vk::Format,
        range: vk::ImageSubresourceRange,
    ) -> vk::ImageView {
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(format)
            .subresource_range(range);
        self.own(unsafe { self.create_image_view(&info, None) })
    }

    /// Records a full barrier that changes a colour image's layout.
    pub fn transition(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        from: vk::ImageLayout,
        to: vk::ImageLayout,
    ) {
        self.barrier(
            commands,
            vk::PipelineStageFlags::ALL_COMMANDS,
            Self::image_barrier(image, from, to),
        );
    }

    /// The description of a change of a colour image's layout.
    pub fn image_barrier(
        image: vk::Image,
        from: vk::ImageLayout,
        to: vk::ImageLayout,
    ) -> vk::ImageMemoryBarrier<'static> {
        vk::ImageMemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
            .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .old_layout(from)
            .new_layout(to)
            .image(image)
            .subresource_range(COLOUR_RANGE)
    }

    /// Records `barrier`, between the `source` stages and all later commands.
    pub fn barrier(
        &self,
        commands: vk::CommandBuffer,
        source: vk::PipelineStageFlags,
        barrier: vk::ImageMemoryBarrier,
    ) {
        self.barrier_between(commands, [source, vk::PipelineStageFlags::ALL_COMMANDS], barrier);
    }

    /// Records a barrier from the first stages to the second.
    pub fn barrier_between(
        &self,
        commands: vk::CommandBuffer,
        [from, to]: [vk::PipelineStageFlags; 2],
        barrier: vk::ImageMemoryBarrier,
    ) {
        let flags = vk::DependencyFlags::empty();
        unsafe { self.cmd_pipeline_barrier(commands, from, to, flags, &[], &[], &[barrier]) };
    }

    /// Records a clear of an image that is in `layout`.
    pub fn clear(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        layout: vk::ImageLayout,
        colour: Colour,
    ) {
        let value = clear_colour(colour);
        unsafe { self.cmd_clear_color_image(commands, image, layout, &value, &[COLOUR_RANGE]) };
    }

    /// Replaces the contents of an image with four bytes a texel, and leaves it in `layout`.
    pub fn upload(&self, image: vk::Image, layout: vk::ImageLayout, picture: &Picture) {
        let buffer = self.buffer(&picture.pixels).handle;
        let (general, region) = (vk::ImageLayout::GENERAL, whole(picture.extent));
        self.execute(|commands| unsafe {
            self.transition(commands, image, vk::ImageLayout::UNDEFINED, general);
            self.cmd_copy_buffer_to_image(commands, buffer, image, general, &[region]);
            self.transition(commands, image, general, layout);
        });
    }

    /// The contents, in memory order, of an image with four bytes a texel that is in `layout`.
    pub fn download(
        &self,
        image: vk::Image,
        layout: vk::ImageLayout,
        extent: vk::Extent2D,
    ) -> Picture {
        let buffer = self.buffer(&vec![0u32; (extent.width * extent.height) as usize]);
        let (general, region) = (vk::ImageLayout::GENERAL, whole(extent));
        self.execute(|commands| unsafe {
            self.transition(commands, image, layout, general);
            self.cmd_copy_image_to_buffer(commands, image, general, buffer.handle, &[region]);
            self.transition(commands, image, general, layout);
        });
        Picture { extent, pixels: buffer.read() }
    }
}

/// The value that clears a UNORM image to `colour`.
pub fn clear_colour(colour: Colour) -> vk::ClearColorValue {
    vk::ClearColorValue { float32: colour.map(|channel| f32::from(channel) / 255.0) }
}

fn whole(extent: vk::Extent2D) -> vk::BufferImageCopy {
    vk::BufferImageCopy::default().image_subresource(COLOUR_LAYERS).image_extent(extent.into())
}
