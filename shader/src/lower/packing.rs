//! The GLSL.std.450 instructions that pack floats into a word, and unpack them.

use spirv::GlslStd450Op as Glsl;

use super::arithmetic::bit_field;
use super::glsl::X;
use super::{Lowering, single};
use crate::alu::Alu::*;
use crate::error::Result;
use crate::ir::{Builder, Value, Values};
use crate::parse::Instruction;

/// How several floats share one word.
#[derive(Clone, Copy)]
enum Packing {
    Half,
    Normalized { bits: u32, signed: bool },
}

enum Direction {
    Pack,
    Unpack,
}

fn classify(op: Glsl) -> Option<(Packing, Direction)> {
    use Direction::*;
    let normalized = |bits, signed| Packing::Normalized { bits, signed };
    Some(match op {
        Glsl::PackSnorm4x8 => (normalized(8, true), Pack),
        Glsl::PackUnorm4x8 => (normalized(8, false), Pack),
        Glsl::PackSnorm2x16 => (normalized(16, true), Pack),
        Glsl::PackUnorm2x16 => (normalized(16, false), Pack),
        Glsl::PackHalf2x16 => (Packing::Half, Pack),
        Glsl::UnpackSnorm4x8 => (normalized(8, true), Unpack),
        Glsl::UnpackUnorm4x8 => (normalized(8, false), Unpack),
        Glsl::UnpackSnorm2x16 => (normalized(16, true), Unpack),
        Glsl::UnpackUnorm2x16 => (normalized(16, false), Unpack),
        Glsl::UnpackHalf2x16 => (Packing::Half, Unpack),
        _ => return None,
    })
}

impl Lowering<'_> {
    pub(super) fn packing(&self, inst: &Instruction<'_>, op: Glsl) -> Result<Option<Values>> {
        let Some((packing, direction)) = classify(op) else { return Ok(None) };
        Ok(Some(match direction {
            Direction::Pack => single(packing.pack(self.b, &self.sized(inst, X, packing.count())?)),
            Direction::Unpack => packing.unpack(self.b, self.scalar(inst, X)?),
        }))
    }
}

impl Packing {
    fn bits(self) -> u32 {
        match self {
            Self::Half => 16,
            Self::Normalized { bits, .. } => bits,
        }
    }

    fn count(self) -> usize {
        32 / self.bits() as usize
    }

    /// The least float of a normalised field, and the integer that stands for 1.
    fn range(bits: u32, signed: bool) -> (f32, f32) {
        (if signed { -1.0 } else { 0.0 }, ((1u32 << (bits - u32::from(signed))) - 1) as f32)
    }

    fn pack(self, b: &Builder, components: &[Value]) -> Value {
        let field = |x| match self {
            Self::Half => b.unary(FloatToHalf, x),
            Self::Normalized { bits, signed } => {
                let (least, one) = Self::range(bits, signed);
                let scaled = b.scale(b.alu(FClamp, &[x, b.float(least), b.float(1.0)]), one);
                b.with(And, b.unary(FloatToSigned, b.unary(RoundEven, scaled)), (1 << bits) - 1)
            }
        };
        b.reduce(
            Or,
            (0..).zip(components).map(|(i, &x)| b.with(ShiftLeft, field(x), i * self.bits())),
        )
    }

    fn unpack(self, b: &Builder, word: Value) -> Values {
        let component = |offset| match self {
            Self::Half => b.unary(HalfToFloat, b.with(UShiftRight, word, offset)),
            Self::Normalized { bits, signed } => {
                let (least, one) = Self::range(bits, signed);
                let field = bit_field(b, word, b.int(offset), b.int(bits), signed);
                let x = b.div(b.unary(SignedToFloat, field), b.float(one));
                if signed { b.binary(FMax, x, b.float(least)) } else { x }
            }
        };
        (0..32).step_by(self.bits() as usize).map(component).collect()
    }
}
