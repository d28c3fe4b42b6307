//! Reading descriptors from the application's memory.
//!
//! A `VkWriteDescriptorSet` is a template entry whose data is a packed array, so both take one path.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type};
use flipbook_render::Descriptor;

use super::set::{Contents, TaggedImage};
use crate::abi::{self, Handle, chain};
use crate::error::{Error, Result};

/// A `VkDescriptorUpdateTemplate`.
pub struct UpdateTemplate {
    /// Where each run of descriptors comes from and goes to.
    pub entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// Where a template for push descriptors binds them.
    pub bind_point: vk::PipelineBindPoint,
}

impl UpdateTemplate {
    /// Updates `set` from `data`.
    ///
    /// # Safety
    /// `data` must hold what the entries describe, with live handles.
    pub unsafe fn apply(&self, set: &mut Contents, data: *const c_void) -> Result<()> {
        // SAFETY: the caller's promise.
        self.entries.iter().try_for_each(|entry| unsafe { apply_entry(set, entry, data) })
    }
}

/// Updates `set` as `write` says, whichever set that names.
///
/// # Safety
/// `write` must follow the rules of valid usage.
pub unsafe fn apply_write(set: &mut Contents, write: &vk::WriteDescriptorSet<'_>) -> Result<()> {
    fn array<T>(first: *const T) -> (*const c_void, usize) {
        (first.cast(), size_of::<T>())
    }
    let (data, stride) = match UpdateData::of(write.descriptor_type)? {
        UpdateData::Image => array(write.p_image_info),
        UpdateData::TexelBuffer => array(write.p_texel_buffer_view),
        UpdateData::Buffer => array(write.p_buffer_info),
        UpdateData::Inline => {
            // SAFETY: the caller's promise.
            let block: Option<&vk::WriteDescriptorSetInlineUniformBlock<'_>> =
                unsafe { chain::find(write.p_next) };
            (block.map_or(std::ptr::null(), |block| block.p_data), 1)
        }
    };
    let entry = vk::DescriptorUpdateTemplateEntry {
        dst_binding: write.dst_binding,
        dst_array_element: write.dst_array_element,
        descriptor_count: write.descriptor_count,
        descriptor_type: write.descriptor_type,
        offset: 0,
        stride,
    };
    // SAFETY: the caller's promise.
    unsafe { apply_entry(set, &entry, data) }
}

/// What the application supplies for a type of descriptor.
#[derive(Clone, Copy)]
enum UpdateData {
    Image,
    TexelBuffer,
    Buffer,
    Inline,
}

impl UpdateData {
    fn of(kind: Type) -> Result<Self> {
        match kind {
            Type::SAMPLER
            | Type::COMBINED_IMAGE_SAMPLER
            | Type::SAMPLED_IMAGE
            | Type::STORAGE_IMAGE
            | Type::INPUT_ATTACHMENT => Ok(Self::Image),
            Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => Ok(Self::TexelBuffer),
            Type::UNIFORM_BUFFER
            | Type::STORAGE_BUFFER
            | Type::UNIFORM_BUFFER_DYNAMIC
            | Type::STORAGE_BUFFER_DYNAMIC => Ok(Self::Buffer),
            Type::INLINE_UNIFORM_BLOCK => Ok(Self::Inline),
            _ => Err(Error::unsupported(format_args!("a {kind:?} descriptor"))),
        }
    }
}

unsafe fn apply_entry(
    set: &mut Contents,
    entry: &vk::DescriptorUpdateTemplateEntry,
    data: *const c_void,
) -> Result<()> {
    let (binding, first, kind) =
        (entry.dst_binding, entry.dst_array_element, entry.descriptor_type);
    if data.is_null() {
        return Err(Error::invalid(format!("an update of binding {binding} has no {kind:?} data")));
    }
    let source = UpdateData::of(kind)?;
    let immutable = set.binding(binding).is_some_and(|it| !it.immutable_samplers.is_empty());
    for index in 0..entry.descriptor_count {
        let item = data.wrapping_byte_add(entry.offset + index as usize * entry.stride);
        // SAFETY: the promise of this module's callers. Templates may place items anywhere.
        let (descriptor, tagged) = unsafe {
            match source {
                UpdateData::Image => image(read(item), kind, immutable),
                UpdateData::TexelBuffer => (texel_buffer(read(item)), None),
                UpdateData::Buffer => (buffer(read(item))?, None),
                UpdateData::Inline => {
                    let bytes = abi::slice(item.cast(), entry.descriptor_count);
                    return set.write_inline(binding, first, bytes);
                }
            }
        };
        set.write((binding, first + index), descriptor, tagged)?;
    }
    Ok(())
}

unsafe fn read<T>(item: *const c_void) -> T {
    // SAFETY: the caller's promise that a `T` is there.
    unsafe { item.cast::<T>().read_unaligned() }
}

/// The members that `kind` does not use may hold anything, and so may the sampler if the layout has
/// an `immutable` one (VkWriteDescriptorSet).
unsafe fn image(
    info: vk::DescriptorImageInfo,
    kind: Type,
    immutable: bool,
) -> (Descriptor, Option<TaggedImage>) {
    let has_sampler = matches!(kind, Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER) && !immutable;
    // SAFETY: the handles that are used are null or alive.
    let (sampler, view) = unsafe {
        (
            if has_sampler { info.sampler.optional().cloned() } else { None },
            if kind == Type::SAMPLER { None } else { info.image_view.optional() },
        )
    };
    let texels = view.map(|view| Arc::clone(&view.texels));
    let tagged = view.and_then(|view| {
        let (tag, layout) = (view.tag?, info.image_layout);
        Some(TaggedImage { tag, view: Arc::clone(&view.texels), layout })
    });
    (Descriptor::Image { view: texels, sampler }, tagged)
}

unsafe fn texel_buffer(view: vk::BufferView) -> Descriptor {
    // SAFETY: the handle is null or alive.
    unsafe { view.optional() }.cloned().map_or(Descriptor::Empty, Descriptor::TexelBuffer)
}

unsafe fn buffer(info: vk::DescriptorBufferInfo) -> Result<Descriptor> {
    // SAFETY: the handle is null or alive.
    let Some(buffer) = (unsafe { info.buffer.optional() }) else { return Ok(Descriptor::Empty) };
    Ok(Descriptor::Buffer { buffer: buffer.whole()?, offset: info.offset, range: info.range })
}
