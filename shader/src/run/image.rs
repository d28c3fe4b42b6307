//! Handing image instructions to the caller's [`Resources`](crate::Resources).

use super::interpreter::{Interpreter, Masks};
use super::memory::update;
use super::operands::Operands;
use crate::ir::{ImageKind, ImageOp, ImageType, LodKind, operand};
use crate::masks::{blend, fill};
use crate::{Binding, Descriptor, Image, Lanes, Lod, Mask, Sample, Texel, lanes_of};

/// An image instruction, for lanes that agree on their descriptors.
struct Request<'a> {
    op: &'a ImageOp,
    operands: &'a Operands<'a>,
    image: Image,
    sampler: Descriptor,
}

impl<'a> Request<'a> {
    fn optional(&self, is_present: bool, index: usize) -> Option<&'a Lanes> {
        is_present.then(|| self.operands.get(index))
    }

    #[inline(always)]
    fn sample(&self) -> Sample<'a> {
        let (operands, present) = (self.operands, self.op.present);
        Sample {
            image: self.image,
            sampler: self.sampler,
            coordinates: operands.run(operand::COORDINATES),
            lod: match present.lod {
                LodKind::Implicit => Lod::Implicit,
                LodKind::Bias => Lod::Bias(operands.get(operand::LOD)),
                LodKind::Explicit => Lod::Explicit(operands.get(operand::LOD)),
                LodKind::Gradient => Lod::Gradient(
                    operands.run(operand::GRADIENT_X),
                    operands.run(operand::GRADIENT_Y),
                ),
            },
            min_lod: self.optional(present.min_lod, operand::MIN_LOD),
            reference: self.optional(present.reference, operand::REFERENCE),
            offset: present.offset.then(|| operands.run(operand::OFFSET)),
            gather: match self.op.kind {
                ImageKind::Gather(component) => Some(component.into()),
                _ => None,
            },
        }
    }

    fn texel(&self) -> Texel<'a> {
        Texel {
            image: self.image,
            coordinates: self.operands.run(operand::COORDINATES),
            level: self.optional(self.op.present.lod == LodKind::Explicit, operand::LOD),
            sample: self.optional(self.op.present.sample, operand::SAMPLE),
        }
    }
}

impl Interpreter<'_> {
    /// Serves an instruction whose descriptors may differ between lanes, a group at a time.
    #[inline(never)]
    pub(super) fn indexed_image(
        &self,
        op: &ImageOp,
        operands: &Operands<'_>,
        masks: Masks,
        out: &mut [Lanes],
    ) {
        let serve_first = |rest: Mask, out: &mut [Lanes]| {
            let (descriptors, active) = self.first_descriptors(operands, rest);
            self.serve(
                op,
                &descriptors,
                operands,
                Masks { active, live: masks.live & active },
                out,
            );
            active
        };
        let mut rest = masks.active & !serve_first(masks.active, out);
        while rest != 0 {
            let mut part = [Lanes::ZERO; 4];
            let lanes = serve_first(rest, &mut part);
            out.iter_mut().zip(&part).for_each(|(out, part)| blend(self.simd, out, part, lanes));
            rest &= !lanes;
        }
    }

    /// The image and sampler of the first lane of `mask`, and the lanes that share both.
    fn first_descriptors(
        &self,
        operands: &Operands<'_>,
        mut mask: Mask,
    ) -> ([Descriptor; 2], Mask) {
        let descriptors = [operand::IMAGE, operand::SAMPLER].map(|first| {
            let (index, element);
            (index, mask) = operands.first_value(first, mask);
            (element, mask) = operands.first_value(first + 1, mask);
            // Only a malformed module makes up a handle; it then names a set that cannot exist.
            let known = self.program.reflection().bindings.get(index as usize).copied();
            let Binding { set, binding } = known.unwrap_or(Binding { set: u32::MAX, binding: 0 });
            Descriptor { set, binding, element }
        });
        (descriptors, mask)
    }

    /// Serves an instruction in lanes that agree on their image and sampler.
    #[inline(always)]
    pub(super) fn serve(
        &self,
        op: &ImageOp,
        &[descriptor, sampler]: &[Descriptor; 2],
        operands: &Operands<'_>,
        masks: Masks,
        out: &mut [Lanes],
    ) {
        let out: &mut [Lanes; 4] = out.try_into().expect("an image instruction has four results");
        let ImageType { dim, arrayed, numeric } = op.image;
        let image = Image { descriptor, dim, arrayed, numeric };
        let (resources, request) = (self.resources, Request { op, operands, image, sampler });
        match request.op.kind {
            ImageKind::Sample | ImageKind::Gather(_) => {
                resources.sample(&request.sample(), masks.active, out)
            }
            ImageKind::QueryLod => {
                let out = out.first_chunk_mut().expect("two is less than four");
                resources.query_lod(&request.sample(), masks.active, out);
            }
            ImageKind::Fetch => resources.fetch(&request.texel(), masks.active, out),
            ImageKind::Store => {
                resources.store(&request.texel(), masks.live, operands.run(operand::VALUE));
            }
            ImageKind::Atomic(atomic) => {
                let (texel, values) = (request.texel(), operands.run::<2>(operand::VALUE));
                for lane in lanes_of(masks.active) {
                    let (atomic, values) =
                        (masks.atomic_for(lane, atomic), values.map(|v| v.0[lane]));
                    out[0].0[lane] =
                        update(resources.texel_memory(&texel, lane), 0, atomic, values);
                }
            }
            kind @ (ImageKind::Size | ImageKind::Counts) => {
                let size = resources.image_size(request.image);
                let words = match kind {
                    ImageKind::Size => {
                        [size.extent[0], size.extent[1], size.extent[2], size.layers]
                    }
                    _ => [size.levels, size.samples, 0, 0],
                };
                out.iter_mut().zip(words).for_each(|(out, word)| fill(self.simd, out, word));
            }
        }
    }
}
