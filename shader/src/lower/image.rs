//! Image instructions.

use spirv::{ImageOperands, Op};

use super::pointer::{Place, Pointer};
use super::types::Kind;
use super::{Lowering, single};
use crate::alu::Alu;
use crate::error::{Result, bail, ensure};
use crate::ir::{self, Builder, ImageKind, ImageOp, LodKind, Present, Value, Values, operand};
use crate::parse::{Id, Instruction};
use crate::{BuiltIn, Dim};

/// An [`ir::Op::Image`] that is being put together.
#[derive(Clone)]
pub struct ImageInstruction {
    pub op: ImageOp,
    operands: [Value; operand::COUNT],
    /// The `ConstOffsets` of a gather: a pair for each texel.
    gather_offsets: Option<Values>,
}

impl ImageInstruction {
    /// Sets up to `room` operands from `first` on.
    pub fn set(&mut self, first: usize, room: usize, values: &[Value]) {
        let count = values.len().min(room);
        self.operands[first..first + count].copy_from_slice(&values[..count]);
    }

    pub fn emit(&self, b: &Builder) -> [Value; 4] {
        b.emit_parts(ir::Op::Image(self.op), &self.operands)
    }

    /// The number of coordinates before any layer.
    fn axes(&self) -> usize {
        match self.op.image.dim {
            Dim::D1 | Dim::Buffer => 1,
            Dim::D2 | Dim::Subpass => 2,
            Dim::D3 | Dim::Cube => 3,
        }
    }

    fn set_coordinates(&mut self, coordinates: &[Value]) {
        let count = self.axes() + usize::from(self.op.image.arrayed);
        self.set(operand::COORDINATES, count, coordinates);
    }
}

/// What a sampling instruction does besides sampling.
#[derive(Clone, Copy)]
struct Variant {
    compares: bool,
    projects: bool,
}

impl Variant {
    fn of(op: Op) -> Option<Self> {
        use Op::*;
        let (compares, projects) = match op {
            ImageSampleImplicitLod | ImageSampleExplicitLod => (false, false),
            ImageSampleDrefImplicitLod | ImageSampleDrefExplicitLod => (true, false),
            ImageSampleProjImplicitLod | ImageSampleProjExplicitLod => (false, true),
            ImageSampleProjDrefImplicitLod | ImageSampleProjDrefExplicitLod => (true, true),
            _ => return None,
        };
        Some(Self { compares, projects })
    }
}

impl Lowering<'_> {
    pub(super) fn image(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let mut result = match inst.op {
            Op::Image => self.operand(inst, 2)?,
            op if let Some(variant) = Variant::of(op) => self.sample(inst, variant)?,
            Op::ImageGather | Op::ImageDrefGather => self.gather(inst)?,
            Op::ImageFetch | Op::ImageRead => {
                self.texel(ImageKind::Fetch, inst, 2, 4)?.emit(self.b).into()
            }
            Op::ImageQueryLod => {
                let mut query = self.begin(ImageKind::QueryLod, inst.word(2)?)?;
                query.set(operand::COORDINATES, query.axes(), &self.operand(inst, 3)?);
                query.emit(self.b).into()
            }
            Op::ImageQuerySize => self.size(inst, self.b.int(0))?,
            Op::ImageQuerySizeLod => self.size(inst, self.scalar(inst, 3)?)?,
            Op::ImageQueryLevels | Op::ImageQuerySamples => {
                let counts = self.begin(ImageKind::Counts, inst.word(2)?)?.emit(self.b);
                single(counts[usize::from(inst.op == Op::ImageQuerySamples)])
            }
            Op::ImageWrite => {
                let mut store = self.texel(ImageKind::Store, inst, 0, 3)?;
                store.set(operand::VALUE, 4, &self.operand(inst, 2)?);
                store.emit(self.b);
                return Ok(true);
            }
            Op::ImageTexelPointer => return self.texel_pointer(inst).map(|()| true),
            _ => return Ok(false),
        };
        // The result's type says how many of a texel's or a size's components are wanted.
        result.truncate(self.width(inst)?);
        self.define(inst, result)?;
        Ok(true)
    }

    fn begin(&self, kind: ImageKind, image: Id) -> Result<ImageInstruction> {
        let (ty, handles) = self.typed(image)?;
        self.begin_with(kind, ty, &handles)
    }

    fn begin_with(&self, kind: ImageKind, ty: Id, handles: &[Value]) -> Result<ImageInstruction> {
        let samples =
            matches!(kind, ImageKind::Sample | ImageKind::Gather(_) | ImageKind::QueryLod);
        let image = match self.types.get(ty)?.kind {
            Kind::SampledImage(image) => image,
            Kind::Image(image) if !samples => image,
            _ => bail!("%{ty} is not the kind of image that it needs"),
        };
        let mut built = ImageInstruction {
            op: ImageOp { kind, image, present: Present::default() },
            operands: [self.b.int(0); operand::COUNT],
            gather_offsets: None,
        };
        built.set(operand::IMAGE, 4, handles);
        Ok(built)
    }

    fn sample(&self, inst: &Instruction<'_>, variant: Variant) -> Result<Values> {
        let (b, Variant { compares, projects }) = (self.b, variant);
        let mut sample = self.begin(ImageKind::Sample, inst.word(2)?)?;
        let mut coordinates = self.operand(inst, 3)?;
        let mut reference = compares.then(|| self.scalar(inst, 4)).transpose()?;
        if projects {
            let Some(&q) = coordinates.get(sample.axes()) else { bail!("it has no divisor") };
            coordinates.iter_mut().chain(&mut reference).for_each(|x| *x = b.div(*x, q));
        }
        sample.set_coordinates(&coordinates);
        sample.op.present.reference = compares;
        sample.set(operand::REFERENCE, 1, reference.as_slice());
        self.optional_operands(&mut sample, inst, 4 + usize::from(compares))?;
        Ok(sample.emit(b).into())
    }

    fn gather(&self, inst: &Instruction<'_>) -> Result<Values> {
        let compares = inst.op == Op::ImageDrefGather;
        let component = if compares { 0 } else { self.literal(inst.word(4)?)? };
        ensure!(component < 4, "there is no component {component} to gather");
        let mut gather = self.begin(ImageKind::Gather(component as u8), inst.word(2)?)?;
        gather.set_coordinates(&self.operand(inst, 3)?);
        gather.op.present.lod = LodKind::Explicit;
        if compares {
            gather.op.present.reference = true;
            gather.set(operand::REFERENCE, 1, &[self.scalar(inst, 4)?]);
        }
        self.optional_operands(&mut gather, inst, 5)?;
        let Some(offsets) = gather.gather_offsets.take() else {
            return Ok(gather.emit(self.b).into());
        };
        // Each offset gives the texel (i0, j0) of its own footprint, which a gather puts last.
        gather.op.present.offset = true;
        let texel = |offset| {
            gather.set(operand::OFFSET, 2, offset);
            gather.emit(self.b)[3]
        };
        Ok(offsets.chunks(2).map(texel).collect())
    }

    /// An access to the texel that the operands at `image` and after it name. `optional` is the
    /// index of the mask of `Image Operands`.
    fn texel(
        &self,
        kind: ImageKind,
        inst: &Instruction<'_>,
        image: usize,
        optional: usize,
    ) -> Result<ImageInstruction> {
        let b = self.b;
        let mut texel = self.begin(kind, inst.word(image)?)?;
        texel.set_coordinates(&self.operand(inst, image + 1)?);
        self.optional_operands(&mut texel, inst, optional)?;
        if texel.op.image.dim == Dim::Subpass {
            let pixel = |axis| -> Result<Value> {
                Ok(b.unary(Alu::FloatToSigned, self.implicit_input(BuiltIn::FragCoord, axis)?))
            };
            let view = self.implicit_input(BuiltIn::ViewIndex, 0)?;
            texel.set(operand::OFFSET, 3, &[pixel(0)?, pixel(1)?, view]);
        }
        // A texel's offset is exact, so the caller gets it as part of the coordinates.
        for axis in 0..3 {
            let offset = std::mem::replace(&mut texel.operands[operand::OFFSET + axis], b.int(0));
            let coordinate = &mut texel.operands[operand::COORDINATES + axis];
            *coordinate = b.binary(Alu::IAdd, *coordinate, offset);
        }
        Ok(texel)
    }

    fn texel_pointer(&mut self, inst: &Instruction<'_>) -> Result<()> {
        let image = self.pointer(inst.word(2)?)?;
        let handles = self.load(&image)?;
        let mut texel = self.begin_with(ImageKind::Fetch, image.pointee, &handles)?;
        texel.set_coordinates(&self.operand(inst, 3)?);
        let sample = self.scalar(inst, 4)?;
        texel.op.present.sample = self.b.as_constant(sample) != Some(0);
        texel.set(operand::SAMPLE, 1, &[sample]);
        let ty = inst.word(0)?;
        let pointer = Pointer {
            ty,
            pointee: self.types.pointee(ty)?.1,
            place: Place::Texel(Box::new(texel)),
        };
        self.bind_pointer(inst.word(1)?, pointer)
    }

    fn size(&self, inst: &Instruction<'_>, level: Value) -> Result<Values> {
        let b = self.b;
        let query = self.begin(ImageKind::Size, inst.word(2)?)?;
        let size = query.emit(b);
        let is_cube = query.op.image.dim == Dim::Cube;
        let at_level = |&length: &Value| match b.as_constant(level) {
            Some(0) => length,
            // A null descriptor has a size of 0 at every level.
            _ => {
                let smallest = b.with(Alu::UMin, length, 1);
                b.binary(Alu::UMax, b.binary(Alu::UShiftRight, length, level), smallest)
            }
        };
        let mut result: Values =
            size[..query.axes() - usize::from(is_cube)].iter().map(at_level).collect();
        result.push(b.with(Alu::UDiv, size[3], if is_cube { 6 } else { 1 }));
        Ok(result)
    }

    /// Takes in the `Image Operands` whose mask, if there is one, is at `index`.
    fn optional_operands(
        &self,
        image: &mut ImageInstruction,
        inst: &Instruction<'_>,
        mut index: usize,
    ) -> Result<()> {
        let mask = ImageOperands::from_bits_retain(inst.word(index).unwrap_or(0));
        let mut next = || {
            index += 1;
            self.operand(inst, index)
        };
        for flag in (0..32).map(|bit| ImageOperands::from_bits_retain(1 << bit) & mask) {
            let present = &mut image.op.present;
            match flag {
                ImageOperands::NONE => {}
                ImageOperands::BIAS | ImageOperands::LOD => {
                    let is_bias = flag == ImageOperands::BIAS;
                    present.lod = if is_bias { LodKind::Bias } else { LodKind::Explicit };
                    image.set(operand::LOD, 1, &next()?);
                }
                ImageOperands::GRAD => {
                    present.lod = LodKind::Gradient;
                    image.set(operand::GRADIENT_X, 3, &next()?);
                    image.set(operand::GRADIENT_Y, 3, &next()?);
                }
                ImageOperands::CONST_OFFSET | ImageOperands::OFFSET => {
                    present.offset = true;
                    image.set(operand::OFFSET, 3, &next()?);
                }
                ImageOperands::CONST_OFFSETS | ImageOperands::OFFSETS => {
                    image.gather_offsets = Some(next()?);
                }
                ImageOperands::SAMPLE => {
                    present.sample = true;
                    image.set(operand::SAMPLE, 1, &next()?);
                }
                ImageOperands::MIN_LOD => {
                    present.min_lod = true;
                    image.set(operand::MIN_LOD, 1, &next()?);
                }
                // Texels are always available and visible, so the scope does not matter.
                ImageOperands::MAKE_TEXEL_AVAILABLE | ImageOperands::MAKE_TEXEL_VISIBLE => {
                    next()?;
                }
                ImageOperands::NON_PRIVATE_TEXEL
                | ImageOperands::VOLATILE_TEXEL
                | ImageOperands::SIGN_EXTEND
                | ImageOperands::ZERO_EXTEND
                | ImageOperands::NONTEMPORAL => {}
                _ => bail!("the image operand {:#x} is not supported", flag.bits()),
            }
        }
        Ok(())
    }
}
