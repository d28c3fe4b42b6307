//! Descriptor sets and push constants: what shaders can reach.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use ash::vk;
use flipbook_shader::Descriptor as Address;
use smallvec::SmallVec;

use crate::error::{Error, Result, invalid};
use crate::limits::{MAX_DESCRIPTOR_SETS, MAX_PUSH_CONSTANT_BYTES};
use crate::memory::Buffer;
use crate::sampler::Sampler;
use crate::span::Span;
use crate::view::{BufferView, ImageView, Texture};

/// One element of a binding. Reads through a missing part give zero, and writes are dropped.
#[derive(Clone, Debug, Default)]
pub enum Descriptor {
    /// Never written, or written with a null handle.
    #[default]
    Empty,
    /// A sampler, an image of any use, or both.
    Image {
        /// The sampled, storage or input image.
        view: Option<Arc<ImageView>>,
        /// The sampler, unless the layout has an immutable one.
        sampler: Option<Arc<Sampler>>,
    },
    /// A uniform or storage texel buffer.
    TexelBuffer(Arc<BufferView>),
    /// A uniform or storage buffer, dynamic or not.
    Buffer {
        /// The whole buffer, since a dynamic offset moves the range within it.
        buffer: Buffer,
        /// Where the range starts.
        offset: u64,
        /// The size of the range, or `VK_WHOLE_SIZE`.
        range: u64,
    },
}

/// One binding of a [`DescriptorSetLayout`].
#[derive(Clone, Debug, Default)]
pub struct LayoutBinding {
    /// The binding number.
    pub binding: u32,
    /// The type of its descriptors.
    pub kind: vk::DescriptorType,
    /// The number of descriptors, or of bytes in an inline uniform block.
    pub count: u32,
    /// Whether each set chooses its own count, up to `count`.
    pub variable_count: bool,
    /// One sampler per descriptor, or none.
    pub immutable_samplers: Vec<Arc<Sampler>>,
}

/// The bindings of a descriptor set.
#[derive(Debug)]
pub struct DescriptorSetLayout {
    /// Sorted by binding number.
    bindings: Vec<LayoutBinding>,
}

impl DescriptorSetLayout {
    /// Takes the bindings in any order.
    pub fn new(mut bindings: Vec<LayoutBinding>) -> Self {
        bindings.sort_by_key(|binding| binding.binding);
        Self { bindings }
    }

    /// The bindings, sorted by number.
    pub fn bindings(&self) -> &[LayoutBinding] {
        &self.bindings
    }

    /// How many dynamic offsets binding such a set consumes.
    pub fn dynamic_offset_count(&self) -> usize {
        self.dynamic_offsets_before(self.bindings.len())
    }

    fn dynamic_offsets_before(&self, index: usize) -> usize {
        let dynamic = self.bindings[..index].iter().filter(|binding| binding.is_dynamic());
        dynamic.map(|binding| binding.count as usize).sum()
    }

    fn index_of(&self, binding: u32) -> Option<usize> {
        self.bindings.binary_search_by_key(&binding, |entry| entry.binding).ok()
    }
}

impl LayoutBinding {
    fn is_dynamic(&self) -> bool {
        use vk::DescriptorType as Type;
        matches!(self.kind, Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC)
    }

    fn is_inline(&self) -> bool {
        self.kind == vk::DescriptorType::INLINE_UNIFORM_BLOCK
    }
}

/// The contents of a descriptor set, as a plain value.
///
/// Commands hold sets through an `Arc`, so updating with `Arc::make_mut` never disturbs work in
/// flight.
#[derive(Clone, Debug)]
pub struct DescriptorSet {
    layout: Arc<DescriptorSetLayout>,
    descriptors: BindingArray<Descriptor>,
    inline: BindingArray<SharedByte>,
}

/// The elements of all bindings in a row, which is the order in which updates overflow from one
/// binding into the next.
#[derive(Clone, Debug)]
struct BindingArray<T> {
    elements: Vec<T>,
    /// Where each of the layout's bindings starts, and then where the last one ends.
    starts: SmallVec<[usize; 8]>,
}

impl<T: Clone + Default> BindingArray<T> {
    fn new(counts: impl Iterator<Item = u32>) -> Result<Self> {
        let mut starts = SmallVec::from_slice(&[0]);
        let mut total = 0;
        for count in counts {
            total += count as usize;
            starts.push(total);
        }
        let mut elements = Vec::new();
        let bytes = total as u64 * size_of::<T>() as u64;
        elements.try_reserve_exact(total).map_err(|_| Error::OutOfMemory(bytes))?;
        elements.resize(total, T::default());
        Ok(Self { elements, starts })
    }

    fn binding(&self, index: usize) -> &[T] {
        &self.elements[self.starts[index]..self.starts[index + 1]]
    }

    fn range(&self, at: Element, count: usize) -> Result<std::ops::Range<usize>> {
        let Element { binding, index, element } = at;
        let start = self.starts[index] + element as usize;
        if start + count > self.elements.len() {
            return Err(invalid!(
                "a descriptor update runs past the end of its set: {count} from element {element} \
                 of binding {binding}"
            ));
        }
        Ok(start..start + count)
    }

    fn write(&mut self, at: Element, values: &[T]) -> Result {
        let range = self.range(at, values.len())?;
        self.elements[range].clone_from_slice(values);
        Ok(())
    }
}

/// An array element of a binding.
#[derive(Clone, Copy)]
struct Element {
    binding: u32,
    /// The binding's place in the layout.
    index: usize,
    element: u32,
}

impl DescriptorSet {
    /// An empty set. `variable_count` sizes the layout's variable binding, if it has one.
    pub fn new(layout: Arc<DescriptorSetLayout>, variable_count: u32) -> Result<Self> {
        let counts = |inline: bool| {
            layout.bindings.iter().map(move |binding| match binding {
                _ if binding.is_inline() != inline => 0,
                LayoutBinding { variable_count: true, count, .. } => variable_count.min(*count),
                LayoutBinding { count, .. } => *count,
            })
        };
        let descriptors = BindingArray::new(counts(false))?;
        let inline = BindingArray::new(counts(true))?;
        Ok(Self { layout, descriptors, inline })
    }

    /// The set's layout.
    pub fn layout(&self) -> &Arc<DescriptorSetLayout> {
        &self.layout
    }

    /// Writes one descriptor. An `element` past the end of its binding continues in the next.
    pub fn write(&mut self, binding: u32, element: u32, descriptor: Descriptor) -> Result {
        let range = self.descriptors.range(self.locate(binding, element)?, 1)?;
        self.descriptors.elements[range.start] = descriptor;
        Ok(())
    }

    /// Writes bytes of an inline uniform block.
    pub fn write_inline(&mut self, binding: u32, offset: u32, data: &[u8]) -> Result {
        let range = self.inline.range(self.locate(binding, offset)?, data.len())?;
        SharedByte::span(&self.inline.elements[range]).write_from(0, data);
        Ok(())
    }

    /// Copies `count` descriptors or inline bytes. `from` and `to` are a binding and an element.
    pub fn copy(&mut self, to: (u32, u32), source: &Self, from: (u32, u32), count: u32) -> Result {
        let (to, from) = (self.locate(to.0, to.1)?, source.locate(from.0, from.1)?);
        if source.layout.bindings[from.index].is_inline() {
            let range = source.inline.range(from, count as usize)?;
            self.inline.write(to, &source.inline.elements[range])
        } else {
            let range = source.descriptors.range(from, count as usize)?;
            self.descriptors.write(to, &source.descriptors.elements[range])
        }
    }

    fn locate(&self, binding: u32, element: u32) -> Result<Element> {
        let index = self.layout.index_of(binding);
        let index = index.ok_or_else(|| invalid!("the descriptor set has no binding {binding}"))?;
        Ok(Element { binding, index, element })
    }
}

/// A descriptor set as it is bound.
#[derive(Clone, Debug)]
pub struct BoundSet {
    /// The descriptors.
    pub set: Arc<DescriptorSet>,
    /// One offset per dynamic buffer, in the order of bindings and elements.
    pub dynamic_offsets: SmallVec<[u32; 4]>,
}

/// Everything that is bound for one draw or dispatch.
#[derive(Clone, Debug)]
pub struct Bindings {
    /// The descriptor sets, by set number.
    pub sets: [Option<BoundSet>; MAX_DESCRIPTOR_SETS],
    /// The push constants.
    pub push_constants: [u8; MAX_PUSH_CONSTANT_BYTES],
}

impl Default for Bindings {
    fn default() -> Self {
        Self { sets: Default::default(), push_constants: [0; MAX_PUSH_CONSTANT_BYTES] }
    }
}

impl Bindings {
    /// The image or texel buffer at a descriptor.
    pub(crate) fn texture(&self, at: Address) -> Option<&Texture> {
        let (bound, index) = self.locate(at.set, at.binding)?;
        match bound.set.descriptors.binding(index).get(at.element as usize)? {
            Descriptor::Image { view, .. } => Some(&view.as_ref()?.texture),
            Descriptor::TexelBuffer(view) => Some(&view.texture),
            _ => None,
        }
    }

    pub(crate) fn sampler(&self, at: Address) -> Option<&Sampler> {
        let (bound, index) = self.locate(at.set, at.binding)?;
        let element = at.element as usize;
        if let Some(sampler) = bound.set.layout.bindings[index].immutable_samplers.get(element) {
            return Some(sampler);
        }
        match bound.set.descriptors.binding(index).get(element)? {
            Descriptor::Image { sampler, .. } => sampler.as_deref(),
            _ => None,
        }
    }

    /// The range of a buffer or inline uniform block.
    pub(crate) fn bytes(&self, at: Address) -> Option<Span<'_>> {
        let (BoundSet { set, dynamic_offsets }, index) = self.locate(at.set, at.binding)?;
        let (binding, element) = (&set.layout.bindings[index], at.element as usize);
        if binding.is_inline() {
            return Some(SharedByte::span(set.inline.binding(index)));
        }
        let Descriptor::Buffer { buffer, offset, range } =
            set.descriptors.binding(index).get(element)?
        else {
            return None;
        };
        let dynamic = if binding.is_dynamic() {
            *dynamic_offsets.get(set.layout.dynamic_offsets_before(index) + element)?
        } else {
            0
        };
        let rest = buffer.span().skip(*offset as usize).skip(dynamic as usize);
        Some(rest.part(0, rest.len().min(*range as usize)))
    }

    /// Whether a binding holds input attachments.
    pub(crate) fn is_input_attachment(&self, set: u32, binding: u32) -> bool {
        self.locate(set, binding).is_some_and(|(bound, index)| {
            bound.set.layout.bindings[index].kind == vk::DescriptorType::INPUT_ATTACHMENT
        })
    }

    fn locate(&self, set: u32, binding: u32) -> Option<(&BoundSet, usize)> {
        let bound = self.sets.get(set as usize)?.as_ref()?;
        Some((bound, bound.set.layout.index_of(binding)?))
    }
}

/// A byte of an inline uniform block. It is atomic because a faulty shader may declare the block
/// as storage, and write to it.
#[derive(Debug, Default)]
#[repr(transparent)]
struct SharedByte(AtomicU8);

impl Clone for SharedByte {
    fn clone(&self) -> Self {
        Self(AtomicU8::new(self.0.load(Ordering::Relaxed)))
    }
}

impl SharedByte {
    fn span(bytes: &[Self]) -> Span<'_> {
        // SAFETY: atomics may be written through a shared reference.
        unsafe { Span::new(bytes.as_ptr().cast_mut().cast(), bytes.len()) }
    }
}
