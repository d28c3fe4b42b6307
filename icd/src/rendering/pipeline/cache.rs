//! Pipeline caches.

use ash::vk;

use crate::rendering::caps;

/// A `VkPipelineCache`. Compiling is one pass over the SPIR-V, about as quick as loading its result
/// would be, so a cache holds nothing but the header that the specification prescribes.
pub struct PipelineCache;

impl PipelineCache {
    /// What `vkGetPipelineCacheData` returns: a little-endian `VkPipelineCacheHeaderVersionOne`.
    pub fn data() -> Vec<u8> {
        let properties = caps::properties();
        let words = [
            size_of::<vk::PipelineCacheHeaderVersionOne>() as u32,
            vk::PipelineCacheHeaderVersion::ONE.as_raw() as u32,
            properties.vendor_id,
            properties.device_id,
        ];
        words.into_iter().flat_map(u32::to_le_bytes).chain(properties.pipeline_cache_uuid).collect()
    }
}
