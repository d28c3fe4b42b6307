//! What a running shader sees of its descriptors.

use std::cell::{Cell, RefCell};

use flipbook_shader::{
    Descriptor, Image, ImageSize, Lanes, Mask, Memory, Resources, Sample, Texel,
};

use crate::descriptor::{Bindings, Sampler};
use crate::math::{Vec4, ZERO4};
use crate::memory::Addresses;
use crate::sample::{self, Sampled, TextureUnit};
use crate::span::Span;
use crate::view::Texture;

/// One thread's way to the bindings of one draw or dispatch.
pub(crate) struct ShaderResources<'a> {
    bindings: &'a Bindings,
    addresses: &'a Addresses,
    textures: RefCell<&'a mut TextureUnit>,
    /// The descriptors that were sampled last, and what they hold.
    recent: Cell<Option<([Descriptor; 2], &'a Texture, &'a Sampler)>>,
}

impl<'a> ShaderResources<'a> {
    pub fn new(
        bindings: &'a Bindings,
        addresses: &'a Addresses,
        textures: &'a mut TextureUnit,
    ) -> Self {
        Self { bindings, addresses, textures: RefCell::new(textures), recent: Cell::new(None) }
    }

    fn sampled<'s>(&'s self, operands: &'s Sample<'s>) -> Option<Sampled<'s>> {
        let key = [operands.image.descriptor, operands.sampler];
        if self.recent.get().is_none_or(|(recent, ..)| recent != key) {
            self.recent.set(Some((
                key,
                self.bindings.texture(key[0])?,
                self.bindings.sampler(key[1])?,
            )));
        }
        self.recent.get().map(|(_, texture, sampler)| Sampled { texture, sampler, operands })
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
        shader_memory(self.bindings.bytes(descriptor))
    }

    fn memory_at(&self, address: u64) -> Memory<'_> {
        shader_memory(Some(self.addresses.resolve(address)))
    }

    fn sample(&self, sample: &Sample<'_>, mask: Mask, out: &mut Vec4) {
        match self.sampled(sample) {
            Some(sampled) => self.textures.borrow_mut().sample(&sampled, mask, out),
            None => *out = ZERO4,
        }
    }

    fn query_lod(&self, sample: &Sample<'_>, _: Mask, out: &mut [Lanes; 2]) {
        match self.sampled(sample) {
            Some(sampled) => self.textures.borrow_mut().query_lod(&sampled, out),
            None => *out = [Lanes::ZERO; 2],
        }
    }

    fn fetch(&self, texel: &Texel<'_>, mask: Mask, out: &mut Vec4) {
        match self.bindings.texture(texel.image.descriptor) {
            Some(texture) => self.textures.borrow_mut().fetch(texture, texel, mask, out),
            None => *out = ZERO4,
        }
    }

    fn store(&self, texel: &Texel<'_>, mask: Mask, value: [&Lanes; 4]) {
        if let Some(texture) = self.bindings.texture(texel.image.descriptor) {
            self.textures.borrow_mut().store(texture, texel, mask, value);
        }
    }

    fn texel_memory(&self, texel: &Texel<'_>, lane: usize) -> Memory<'_> {
        let texture = self.bindings.texture(texel.image.descriptor);
        shader_memory(texture.and_then(|texture| sample::texel_word(texture, texel, lane)))
    }

    fn image_size(&self, image: Image) -> ImageSize {
        self.bindings.texture(image.descriptor).map_or_else(ImageSize::default, |texture| {
            let shape = texture.shape();
            let levels = texture.level_count();
            ImageSize {
                extent: shape.extent,
                layers: shape.extent[2],
                levels,
                samples: shape.samples,
            }
        })
    }
}
