//! Descriptor sets.

use std::sync::{Arc, Mutex, MutexGuard};

use ash::vk;
use flipbook_render::{self as render, Descriptor, DescriptorSetLayout, LayoutBinding};
use flipbook_sync::lock;

use crate::error::Result;
use crate::rendering::resource::Tag;

/// A swapchain image, as a descriptor holds it.
#[derive(Clone)]
pub struct TaggedImage {
    /// The image.
    pub tag: Tag,
    /// The view that shaders reach it through.
    pub view: Arc<render::ImageView>,
    /// The layout that it must have when they do.
    pub layout: vk::ImageLayout,
}

/// A descriptor that holds a swapchain image.
#[derive(Clone)]
pub struct TaggedDescriptor {
    /// Its binding's number, and its element in that.
    at: (u32, u32),
    /// Its type.
    pub kind: vk::DescriptorType,
    /// What it holds.
    pub image: TaggedImage,
}

/// What a set holds. Updates copy on write, so they never disturb work in flight.
#[derive(Clone)]
pub struct Contents {
    /// What shaders see.
    pub descriptors: Arc<render::DescriptorSet>,
    /// Those that hold swapchain images.
    pub tagged: Vec<TaggedDescriptor>,
}

impl Contents {
    /// An empty set. `variable_count` sizes the layout's variable binding, if it has one.
    pub fn new(layout: &Arc<DescriptorSetLayout>, variable_count: u32) -> Result<Self> {
        let descriptors = render::DescriptorSet::new(Arc::clone(layout), variable_count)?;
        Ok(Self { descriptors: Arc::new(descriptors), tagged: Vec::new() })
    }

    /// The binding with this `number`, or the first one after it.
    pub fn binding(&self, number: u32) -> Option<&LayoutBinding> {
        self.bindings_from(number).first()
    }

    /// Whether `layout` is defined like this set's own.
    pub fn has_layout(&self, layout: &DescriptorSetLayout) -> bool {
        let shape = |it: &LayoutBinding| (it.binding, it.kind, it.count);
        self.bindings_from(0).iter().map(shape).eq(layout.bindings().iter().map(shape))
    }

    /// Writes one descriptor, which holds the swapchain `image` if there is one.
    pub fn write(
        &mut self,
        at: (u32, u32),
        descriptor: Descriptor,
        image: Option<TaggedImage>,
    ) -> Result<()> {
        Arc::make_mut(&mut self.descriptors).write(at.0, at.1, descriptor)?;
        self.retag(at, image);
        Ok(())
    }

    /// Writes bytes of an inline uniform block.
    pub fn write_inline(&mut self, binding: u32, offset: u32, data: &[u8]) -> Result<()> {
        Ok(Arc::make_mut(&mut self.descriptors).write_inline(binding, offset, data)?)
    }

    /// Carries out `copy`, whose source set holds `source`.
    pub fn copy(&mut self, source: &Self, copy: &vk::CopyDescriptorSet<'_>) -> Result<()> {
        let to = (copy.dst_binding, copy.dst_array_element);
        let from = (copy.src_binding, copy.src_array_element);
        let count = copy.descriptor_count;
        Arc::make_mut(&mut self.descriptors).copy(to, &source.descriptors, from, count)?;
        if !(self.tagged.is_empty() && source.tagged.is_empty()) {
            (0..count)
                .for_each(|i| self.retag((to.0, to.1 + i), source.tagged_at((from.0, from.1 + i))));
        }
        Ok(())
    }

    fn bindings_from(&self, number: u32) -> &[LayoutBinding] {
        let bindings = self.descriptors.layout().bindings();
        &bindings[bindings.partition_point(|binding| binding.binding < number)..]
    }

    /// The binding that an element falls into, and its place there. Elements past the end of a
    /// binding continue in the next (consecutive binding updates).
    fn locate(&self, (number, mut element): (u32, u32)) -> Option<(&LayoutBinding, u32)> {
        for binding in self.bindings_from(number) {
            if element < binding.count {
                return Some((binding, element));
            }
            element -= binding.count;
        }
        None
    }

    fn tagged_at(&self, at: (u32, u32)) -> Option<TaggedImage> {
        let (binding, element) = self.locate(at)?;
        let tagged = self.tagged.iter().find(|tagged| tagged.at == (binding.binding, element))?;
        Some(tagged.image.clone())
    }

    fn retag(&mut self, at: (u32, u32), image: Option<TaggedImage>) {
        if image.is_none() && self.tagged.is_empty() {
            return;
        }
        let Some((binding, element)) = self.locate(at) else { return };
        let (at, kind) = ((binding.binding, element), binding.kind);
        self.tagged.retain(|tagged| tagged.at != at);
        self.tagged.extend(image.map(|image| TaggedDescriptor { at, kind, image }));
    }
}

/// A `VkDescriptorSet`.
pub struct DescriptorSet(Mutex<Contents>);

impl DescriptorSet {
    /// A set that starts with `contents`.
    pub fn new(contents: Contents) -> Self {
        Self(Mutex::new(contents))
    }

    /// What it holds now.
    pub fn contents(&self) -> MutexGuard<'_, Contents> {
        lock(&self.0)
    }
}
