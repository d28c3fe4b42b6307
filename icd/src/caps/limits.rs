//! The device's limits.

use ash::vk;

/// Width and height of 1D, 2D and cube images, and of framebuffers.
pub const MAX_IMAGE_SIZE: u32 = 8192;
/// Each dimension of a 3D image.
pub const MAX_IMAGE_SIZE_3D: u32 = 2048;
/// Layers of an image or a framebuffer.
pub const MAX_LAYERS: u32 = 2048;
/// Bytes in one allocation, buffer or image.
pub const MAX_ALLOCATION: u64 = 1 << 31;
/// Descriptor sets bound at once.
pub const MAX_SETS: usize = 8;
/// Descriptors in one set.
pub const MAX_DESCRIPTORS: u32 = 1 << 20;
/// Bytes of push constants.
pub const MAX_PUSH_CONSTANTS: usize = 256;
/// Vertex buffers, and vertex attributes.
pub const MAX_VERTEX_INPUTS: usize = 32;
/// Colour attachments of a subpass.
pub const MAX_COLOR_ATTACHMENTS: usize = 8;
/// Bytes in an inline uniform block.
pub const MAX_INLINE_BLOCK: u32 = 4096;
/// The alignment of every resource in memory: a cache line, and the widest vector.
pub const RESOURCE_ALIGNMENT: u64 = 64;
/// The sample counts of attachments and sampled images.
pub const SAMPLE_COUNTS: vk::SampleCountFlags = vk::SampleCountFlags::from_raw(
    vk::SampleCountFlags::TYPE_1.as_raw() | vk::SampleCountFlags::TYPE_4.as_raw(),
);
/// Dynamic uniform buffers, and dynamic storage buffers, in a pipeline layout.
pub(super) const MAX_DYNAMIC_BUFFERS: u32 = 16;

pub(super) const LIMITS: vk::PhysicalDeviceLimits = vk::PhysicalDeviceLimits {
    max_image_dimension1_d: MAX_IMAGE_SIZE,
    max_image_dimension2_d: MAX_IMAGE_SIZE,
    max_image_dimension3_d: MAX_IMAGE_SIZE_3D,
    max_image_dimension_cube: MAX_IMAGE_SIZE,
    max_image_array_layers: MAX_LAYERS,
    max_texel_buffer_elements: 1 << 27,
    max_uniform_buffer_range: 1 << 16,
    max_storage_buffer_range: 1 << 30,
    max_push_constants_size: MAX_PUSH_CONSTANTS as u32,
    max_memory_allocation_count: 1 << 15,
    max_sampler_allocation_count: 1 << 15,
    buffer_image_granularity: 1,
    sparse_address_space_size: 0,
    max_bound_descriptor_sets: MAX_SETS as u32,
    max_per_stage_descriptor_samplers: MAX_DESCRIPTORS,
    max_per_stage_descriptor_uniform_buffers: MAX_DESCRIPTORS,
    max_per_stage_descriptor_storage_buffers: MAX_DESCRIPTORS,
    max_per_stage_descriptor_sampled_images: MAX_DESCRIPTORS,
    max_per_stage_descriptor_storage_images: MAX_DESCRIPTORS,
    max_per_stage_descriptor_input_attachments: MAX_DESCRIPTORS,
    max_per_stage_resources: MAX_DESCRIPTORS,
    max_descriptor_set_samplers: MAX_DESCRIPTORS,
    max_descriptor_set_uniform_buffers: MAX_DESCRIPTORS,
    max_descriptor_set_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
    max_descriptor_set_storage_buffers: MAX_DESCRIPTORS,
    max_descriptor_set_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
    max_descriptor_set_sampled_images: MAX_DESCRIPTORS,
    max_descriptor_set_storage_images: MAX_DESCRIPTORS,
    max_descriptor_set_input_attachments: MAX_DESCRIPTORS,
    max_vertex_input_attributes: MAX_VERTEX_INPUTS as u32,
    max_vertex_input_bindings: MAX_VERTEX_INPUTS as u32,
    max_vertex_input_attribute_offset: 2047,
    max_vertex_input_binding_stride: 2048,
    max_vertex_output_components: 128,
    max_tessellation_generation_level: 0,
    max_tessellation_patch_size: 0,
    max_tessellation_control_per_vertex_input_components: 0,
    max_tessellation_control_per_vertex_output_components: 0,
    max_tessellation_control_per_patch_output_components: 0,
    max_tessellation_control_total_output_components: 0,
    max_tessellation_evaluation_input_components: 0,
    max_tessellation_evaluation_output_components: 0,
    max_geometry_shader_invocations: 0,
    max_geometry_input_components: 0,
    max_geometry_output_components: 0,
    max_geometry_output_vertices: 0,
    max_geometry_total_output_components: 0,
    max_fragment_input_components: 128,
    max_fragment_output_attachments: MAX_COLOR_ATTACHMENTS as u32,
    max_fragment_dual_src_attachments: 1,
    max_fragment_combined_output_resources: MAX_DESCRIPTORS,
    max_compute_shared_memory_size: 1 << 15,
    max_compute_work_group_count: [65535; 3],
    max_compute_work_group_invocations: 1024,
    max_compute_work_group_size: [1024, 1024, 64],
    sub_pixel_precision_bits: 8,
    sub_texel_precision_bits: 8,
    mipmap_precision_bits: 4,
    max_draw_indexed_index_value: u32::MAX,
    max_draw_indirect_count: u32::MAX,
    max_sampler_lod_bias: 15.0,
    max_sampler_anisotropy: 16.0,
    max_viewports: 1,
    max_viewport_dimensions: [MAX_IMAGE_SIZE; 2],
    viewport_bounds_range: [-2.0 * MAX_IMAGE_SIZE as f32, 2.0 * MAX_IMAGE_SIZE as f32 - 1.0],
    viewport_sub_pixel_bits: 8,
    min_memory_map_alignment: RESOURCE_ALIGNMENT as usize,
    min_texel_buffer_offset_alignment: 16,
    min_uniform_buffer_offset_alignment: 16,
    min_storage_buffer_offset_alignment: 16,
    min_texel_offset: -8,
    max_texel_offset: 7,
    min_texel_gather_offset: -32,
    max_texel_gather_offset: 31,
    min_interpolation_offset: -0.5,
    max_interpolation_offset: 0.4375,
    sub_pixel_interpolation_offset_bits: 4,
    max_framebuffer_width: MAX_IMAGE_SIZE,
    max_framebuffer_height: MAX_IMAGE_SIZE,
    max_framebuffer_layers: MAX_LAYERS,
    framebuffer_color_sample_counts: SAMPLE_COUNTS,
    framebuffer_depth_sample_counts: SAMPLE_COUNTS,
    framebuffer_stencil_sample_counts: SAMPLE_COUNTS,
    framebuffer_no_attachments_sample_counts: SAMPLE_COUNTS,
    max_color_attachments: MAX_COLOR_ATTACHMENTS as u32,
    sampled_image_color_sample_counts: SAMPLE_COUNTS,
    sampled_image_integer_sample_counts: SAMPLE_COUNTS,
    sampled_image_depth_sample_counts: SAMPLE_COUNTS,
    sampled_image_stencil_sample_counts: SAMPLE_COUNTS,
    storage_image_sample_counts: vk::SampleCountFlags::TYPE_1,
    max_sample_mask_words: 1,
    timestamp_compute_and_graphics: vk::TRUE,
    timestamp_period: 1.0,
    max_clip_distances: 8,
    max_cull_distances: 8,
    max_combined_clip_and_cull_distances: 8,
    discrete_queue_priorities: 2,
    point_size_range: [1.0, 1.0],
    line_width_range: [1.0, 1.0],
    point_size_granularity: 0.0,
    line_width_granularity: 0.0,
    strict_lines: vk::FALSE,
    standard_sample_locations: vk::TRUE,
    optimal_buffer_copy_offset_alignment: 1,
    optimal_buffer_copy_row_pitch_alignment: 1,
    non_coherent_atom_size: 1,
};
