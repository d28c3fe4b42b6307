//! Descriptor sets, their pools and layouts, and the ways to update them.

mod set;
mod update;

use std::sync::Arc;

use ash::vk;
use flipbook_render::{DescriptorSetLayout, LayoutBinding};

pub use set::{Contents, DescriptorSet};
pub use update::{UpdateTemplate, apply_write};

use crate::error::{Error, Result};
use crate::handle;
use crate::rendering::caps::limits::{MAX_DESCRIPTORS, MAX_INLINE_BLOCK};
use crate::rendering::pool::Pool;

handle!(vk::DescriptorSetLayout => DescriptorSetLayout);
handle!(vk::DescriptorSet => DescriptorSet);
handle!(vk::DescriptorPool => DescriptorPool);
handle!(vk::DescriptorUpdateTemplate => UpdateTemplate);
handle!(vk::PipelineLayout => PipelineLayout);

/// A `VkDescriptorPool`. Sets take their memory from the heap, so only their number is limited.
pub struct DescriptorPool {
    /// The sets that were allocated from it.
    pub sets: Pool<vk::DescriptorSet>,
    max_sets: usize,
}

impl DescriptorPool {
    /// An empty pool.
    pub fn new(max_sets: u32) -> Self {
        Self { sets: Pool::default(), max_sets: max_sets as usize }
    }

    /// Gives all of `sets` a handle in `out`, or none of them.
    pub fn allocate(&self, sets: Vec<DescriptorSet>, out: &mut [vk::DescriptorSet]) -> Result<()> {
        if self.sets.count() + sets.len() > self.max_sets {
            return Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY.into());
        }
        for (out, set) in out.iter_mut().zip(sets) {
            *out = self.sets.add(set);
        }
        Ok(())
    }
}

/// A `VkPipelineLayout`. Shaders find descriptors by number, so only pushing descriptors needs it.
pub struct PipelineLayout(pub Vec<Option<Arc<DescriptorSetLayout>>>);

impl PipelineLayout {
    /// The layout of set number `set`.
    pub fn set(&self, set: u32) -> Result<&Arc<DescriptorSetLayout>> {
        let layout = self.0.get(set as usize).and_then(Option::as_ref);
        layout.ok_or_else(|| Error::invalid(format!("the pipeline layout has no set {set}")))
    }
}

/// `None` if a set cannot have these `bindings`. Otherwise how large its variable binding may be,
/// or 0 if it has none.
pub fn layout_support(bindings: &[LayoutBinding]) -> Option<u32> {
    let inline = |binding: &LayoutBinding| binding.kind == vk::DescriptorType::INLINE_UNIFORM_BLOCK;
    let mut room = MAX_DESCRIPTORS;
    for binding in bindings.iter().filter(|binding| !binding.variable_count) {
        room = room.checked_sub(if inline(binding) { 1 } else { binding.count })?;
    }
    let Some(variable) = bindings.iter().find(|it| it.variable_count) else { return Some(0) };
    let room = if inline(variable) { MAX_INLINE_BLOCK } else { room };
    (variable.count <= room).then_some(room)
}
