//! What a running shader sees of its descriptors.

use std::cell::{Cell, Ref, RefCell};

use flipbook_shader::{
    Binding, Descriptor, INPUT_RECORDS, Image, ImageSize, Lanes, Mask, Memory, OUTPUT_RECORDS,
    Resources, Sample, Texel,
};

use crate::descriptor::Bindings;
use crate::math::{Vec4, ZERO4};
use crate::memory::Addresses;
use crate::sample::{self, CombinedImageSampler, TextureUnit};
use crate::span::Span;
use crate::surface::Shape;
use crate::view::Texture;

/// One thread's access to the bindings of one draw or dispatch.
pub(crate) struct ShaderResources<'a> {
    bindings: &'a Bindings,
    addresses: &'a Addresses,
    /// The input and output records of a tessellation or geometry shader.
    records: [Span<'a>; 2],
    textures: RefCell<&'a mut TextureUnit>,
    /// The images and samplers that have been looked up, by the low bits of the image's binding.
    sampled: [RefCell<Option<Sampled<'a>>>; 8],
    /// The same for images that are used without a sampler.
    fetched: [Cell<Option<(Descriptor, &'a Texture)>>; 8],
}

struct Sampled<'a> {
    image: Descriptor,
    sampler: Descriptor,
    texture: &'a Texture,
    combined: CombinedImageSampler<'a>,
}

impl<'a> ShaderResources<'a> {
    pub fn new(
        bindings: &'a Bindings,
        addresses: &'a Addresses,
        textures: &'a mut TextureUnit,
    ) -> Self {
        let (textures, (sampled, fetched)) = (RefCell::new(textures), Default::default());
        Self { bindings, addresses, records: [Span::EMPTY; 2], textures, sampled, fetched }
    }

    pub fn with_records(self, records: [Span<'a>; 2]) -> Self {
        Self { records, ..self }
    }

    /// The image and the sampler of an instruction, unless either is missing.
    #[inline(always)]
    fn sampled(&self, sample: &Sample<'_>) -> Option<Ref<'_, Sampled<'a>>> {
        let (image, sampler) = (sample.image.descriptor, sample.sampler);
        let slot = &self.sampled[image.binding as usize % self.sampled.len()];
        let is_wanted = |known: &Sampled<'_>| known.image == image && known.sampler == sampler;
        if !slot.borrow().as_ref().is_some_and(is_wanted) {
            *slot.borrow_mut() = self.look_up(image, sampler);
        }
        Ref::filter_map(slot.borrow(), Option::as_ref).ok()
    }

    #[inline(never)]
    fn look_up(&self, image: Descriptor, sampler: Descriptor) -> Option<Sampled<'a>> {
        let (texture, state) = (self.bindings.texture(image)?, self.bindings.sampler(sampler)?);
        let combined = self.textures.borrow().combine(texture, state);
        Some(Sampled { image, sampler, texture, combined })
    }

    #[inline(always)]
    fn texture(&self, image: Descriptor) -> Option<&'a Texture> {
        let slot = &self.fetched[image.binding as usize % self.fetched.len()];
        if slot.get().is_none_or(|(known, _)| known != image) {
            slot.set(self.bindings.texture(image).map(|texture| (image, texture)));
        }
        Some(slot.get()?.1)
    }
}

fn shader_memory(span: Option<Span<'_>>) -> Memory<'_> {
    // SAFETY: a span stays readable and writable for its lifetime, and is never a Rust reference.
    span.map_or(Memory::EMPTY, |span| unsafe { Memory::new(span.as_ptr(), span.len()) })
}

impl Resources for ShaderResources<'_> {
    fn push_constants(&self) -> &[u8] {
        &self.bindings.push_constants
    }

    fn buffer(&self, descriptor: Descriptor) -> Memory<'_> {
        shader_memory(match (Binding { set: descriptor.set, binding: descriptor.binding }) {
            INPUT_RECORDS => Some(self.records[0]),
            OUTPUT_RECORDS => Some(self.records[1]),
            _ => self.bindings.bytes(descriptor),
        })
    }

    fn memory_at(&self, address: u64) -> Memory<'_> {
        shader_memory(Some(self.addresses.resolve(address)))
    }

    fn sample(&self, sample: &Sample<'_>, mask: Mask, out: &mut Vec4) {
        match self.sampled(sample) {
            Some(sampled) => {
                sampled.texture.read.note(mask);
                self.textures.borrow_mut().sample(&sampled.combined, sample, mask, out);
            }
            None => *out = ZERO4,
        }
    }

    fn query_lod(&self, sample: &Sample<'_>, _: Mask, out: &mut [Lanes; 2]) {
        match self.sampled(sample) {
            Some(sampled) => self.textures.borrow_mut().query_lod(&sampled.combined, sample, out),
            None => *out = [Lanes::ZERO; 2],
        }
    }

    fn fetch(&self, texel: &Texel<'_>, mask: Mask, out: &mut Vec4) {
        match self.texture(texel.image.descriptor) {
            Some(texture) => {
                texture.read.note(mask);
                self.textures.borrow_mut().fetch(texture, texel, mask, out);
            }
            None => *out = ZERO4,
        }
    }

    fn store(&self, texel: &Texel<'_>, mask: Mask, value: [&Lanes; 4]) {
        if let Some(texture) = self.texture(texel.image.descriptor) {
            texture.written.note(mask);
            self.textures.borrow_mut().store(texture, texel, mask, value);
        }
    }

    fn texel_memory(&self, texel: &Texel<'_>, lane: usize) -> Memory<'_> {
        let texture = self.texture(texel.image.descriptor).inspect(|it| it.written.note(1 << lane));
        shader_memory(texture.and_then(|texture| sample::texel_word(texture, texel, lane)))
    }

    fn image_size(&self, image: Image) -> ImageSize {
        let Some(texture) = self.texture(image.descriptor) else {
            return ImageSize::default();
        };
        let Shape { extent, samples, .. } = *texture.shape();
        ImageSize { extent, layers: extent[2], levels: texture.level_count(), samples }
    }
}
