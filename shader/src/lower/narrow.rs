//! 8- and 16-bit integers, and 16-bit floats.
//!
//! Each takes a whole scalar: an integer is extended with zeros, and a float is held as the 32-bit
//! float of the same value. Most instructions are then lowered as their 32-bit forms, with signed
//! operands extended before and results wrapped or rounded after.

use spirv::{Decoration, FPRoundingMode, GlslStd450Op as Glsl, Op};

use super::Lowering;
use super::arithmetic::dot_signs;
use super::types::Kind;
use crate::Numeric;
use crate::alu::Alu::*;
use crate::error::{Result, ensure};
use crate::ir::{Builder, Value, Values};
use crate::parse::{Id, Instruction};

/// A scalar type of 8 or 16 bits.
#[derive(Clone, Copy)]
pub struct Narrow {
    pub numeric: Numeric,
    pub bits: u32,
}

impl Narrow {
    pub fn bytes(self) -> u8 {
        (self.bits / 8) as u8
    }

    pub fn mask(self) -> u32 {
        (1 << self.bits) - 1
    }

    /// The value that the low bits of a word encode.
    pub fn decode(self, b: &Builder, word: Value) -> Value {
        match self.numeric {
            Numeric::Float => b.unary(HalfToFloat, word),
            _ => b.with(And, word, self.mask()),
        }
    }

    /// The bits that encode a value. A NaN keeps its payload, so that copies change nothing.
    pub fn encode(self, b: &Builder, x: Value) -> Value {
        if self.numeric != Numeric::Float {
            return x;
        }
        let sign = b.with(And, b.with(UShiftRight, x, 16), 0x8000);
        let nan = b.binary(Or, sign, b.with(And, b.with(UShiftRight, x, 13), 0x7fff));
        b.select(b.binary(FNotEqual, x, x), nan, b.unary(FloatToHalf, x))
    }

    /// Wraps or rounds a 32-bit value to this type.
    pub fn convert(self, b: &Builder, x: Value) -> Value {
        if self.numeric == Numeric::Float { b.unary(RoundToHalf, x) } else { self.decode(b, x) }
    }

    /// The value as the 32-bit type of the same signedness.
    pub fn widen(self, b: &Builder, x: Value) -> Value {
        if self.numeric == Numeric::Sint { self.sign_extend(b, x) } else { x }
    }

    fn sign_extend(self, b: &Builder, x: Value) -> Value {
        b.with(SShiftRight, b.with(ShiftLeft, x, 32 - self.bits), 32 - self.bits)
    }

    fn saturate(self, b: &Builder, x: Value, signed: bool) -> Value {
        let highest = self.mask() >> u32::from(signed);
        if signed {
            b.with(SMax, b.with(SMin, x, highest), !highest)
        } else {
            b.with(UMin, x, highest)
        }
    }
}

impl Lowering<'_> {
    /// Lowers an instruction on narrow types, if widening its operands would not do.
    pub(super) fn narrow(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        if !self.types.has_narrow() {
            return Ok(None);
        }
        let b = self.b;
        let operand_type = || Ok(self.types.narrow(self.typed(inst.word(2)?)?.0));
        Ok(match inst.op {
            Op::Bitcast => self.narrow_bitcast(inst)?,
            Op::FConvert if self.rounds_towards_zero(inst.word(1)?) => {
                Some(self.each(inst, 2, &|[x]| truncate_to_half(b, x))?)
            }
            Op::BitReverse if let Some(Narrow { bits, .. }) = operand_type()? => Some(self.each(
                inst,
                2,
                &|[x]| b.with(UShiftRight, b.unary(BitReverse, x), 32 - bits),
            )?),
            Op::IAddCarry | Op::UMulExtended | Op::SMulExtended
                if let Some(Narrow { bits, .. }) = operand_type()? =>
            {
                // The whole result fits in 32 bits.
                let alu = if inst.op == Op::IAddCarry { IAdd } else { IMul };
                Some(self.extended_pair(inst, alu, &|_, _, all| b.with(UShiftRight, all, bits))?)
            }
            _ => None,
        })
    }

    fn rounds_towards_zero(&self, result: Id) -> bool {
        let mode = self.module.decorations.of(result).get(Decoration::FPRoundingMode);
        mode == Some(FPRoundingMode::RTZ as u32)
    }

    /// Packs the operand's components into words, and takes the result's out of those.
    fn narrow_bitcast(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        let (ty, mut words) = self.typed(inst.word(2)?)?;
        let (from, to) = (self.types.narrow(ty), self.types.narrow(inst.word(0)?));
        if let Some(from) = from {
            let field = |(i, x): (u32, Value)| b.with(ShiftLeft, from.encode(b, x), i * from.bits);
            let word =
                |fields: &[Value]| b.reduce(Or, (0..).zip(fields.iter().copied()).map(field));
            words = words.chunks(32 / from.bits as usize).map(word).collect();
        }
        let Some(to) = to else { return Ok(from.map(|_| words)) };
        let count = self.width(inst)? as u32;
        ensure!(count * to.bits <= 32 * words.len() as u32, "its operand has too few bits");
        let component = |i: u32| {
            let first = i * to.bits;
            to.decode(b, b.with(UShiftRight, words[first as usize / 32], first % 32))
        };
        Ok(Some((0..count).map(component).collect()))
    }

    /// Extends the sign of an operand of type `ty`, if it is narrow and `inst` takes it as signed.
    pub(super) fn widen_operand(
        &self,
        inst: &Instruction<'_>,
        index: usize,
        ty: Id,
        scalars: &mut Values,
    ) {
        use Op::*;
        let Some(narrow) = self.types.narrow(ty).filter(|it| it.numeric != Numeric::Float) else {
            return;
        };
        let signed = match inst.op {
            SDiv | SRem | SMod | SMulExtended | SConvert | ConvertSToF => true,
            SLessThan | SLessThanEqual | SGreaterThan | SGreaterThanEqual => true,
            GroupNonUniformSMin | GroupNonUniformSMax => true,
            AccessChain | InBoundsAccessChain | PtrAccessChain | InBoundsPtrAccessChain => true,
            ShiftRightArithmetic => index == 2,
            // The accumulator has the sign of the first vector.
            SDot | SUDot | SDotAccSat | SUDotAccSat => dot_signs(inst.op)[index % 2],
            ExtInst => self.module.extended_op(inst).is_ok_and(|op| {
                matches!(op, Glsl::SAbs | Glsl::SSign | Glsl::SMin | Glsl::SMax | Glsl::SClamp)
                    || matches!(op, Glsl::FindSMsb | Glsl::Ldexp)
            }),
            ImageFetch | ImageRead | ImageWrite | ImageGather | ImageDrefGather => {
                narrow.numeric == Numeric::Sint
            }
            _ => false,
        };
        if signed {
            scalars.iter_mut().for_each(|x| *x = narrow.sign_extend(self.b, *x));
        }
    }

    /// Whether an instruction is arithmetic on 16-bit floats that may be joined with more of the
    /// same, with no rounding in between ("Precision and Operation of SPIR-V Instructions").
    /// Rounding costs several times as much as the arithmetic does.
    pub(super) fn is_contractible_half(&self, inst: &Instruction<'_>) -> bool {
        use Glsl::{Cross, Exp2, FAbs, FClamp, FMax, FMin, FMix, Fma, Length, Normalize, Sqrt};
        let is_arithmetic = || match inst.op {
            Op::FAdd | Op::FSub | Op::FMul | Op::FDiv | Op::FNegate | Op::Dot => true,
            Op::VectorTimesScalar | Op::MatrixTimesVector | Op::VectorTimesMatrix => true,
            Op::ExtInst => self.module.extended_op(inst).is_ok_and(|op| {
                matches!(op, Cross | Exp2 | FAbs | FClamp | FMax | FMin | FMix | Fma)
                    || matches!(op, Length | Normalize | Sqrt)
            }),
            _ => false,
        };
        let is_half = |ty| self.types.narrow(ty).is_some_and(|it| it.numeric == Numeric::Float);
        // With `FloatControls2`, contraction is something that the module must allow.
        self.types.has_narrow()
            && !self.module.has_float_controls2
            && is_arithmetic()
            && inst.word(0).is_ok_and(is_half)
            && inst
                .word(1)
                .is_ok_and(|id| !self.module.decorations.of(id).has(Decoration::NoContraction))
    }

    /// Wraps or rounds the narrow parts of a result that `op` computed in 32 bits.
    pub(super) fn narrow_result(&self, op: Op, ty: Id, scalars: &mut [Value]) -> Result<()> {
        if !self.types.has_narrow() || only_moves(op) {
            return Ok(());
        }
        if let Kind::Struct(members) = &self.types.get(ty)?.kind {
            return members.iter().try_for_each(|member| {
                let part =
                    &mut scalars[member.first as usize..][..self.types.scalars(member.ty)?];
                self.narrow_result(op, member.ty, part)
            });
        }
        let Some(narrow) = self.types.narrow(ty) else { return Ok(()) };
        for x in scalars {
            let in_range = match op {
                Op::UDotAccSat => narrow.saturate(self.b, *x, false),
                Op::SDotAccSat | Op::SUDotAccSat => narrow.saturate(self.b, *x, true),
                // An exclusive scan starts from the identity of the 32-bit operation.
                Op::GroupNonUniformSMin | Op::GroupNonUniformSMax => {
                    narrow.saturate(self.b, *x, true)
                }
                _ => *x,
            };
            *x = narrow.convert(self.b, in_range);
        }
        Ok(())
    }
}

/// Whether an instruction's result is made of values that already have their type.
fn only_moves(op: Op) -> bool {
    use Op::*;
    matches!(op, Load | Phi | FunctionCall | Select | Bitcast | Undef | CopyLogical | Transpose)
        || matches!(op, CompositeConstruct | CompositeExtract | CompositeInsert | VectorShuffle)
        || matches!(op, VectorExtractDynamic | VectorInsertDynamic)
        || matches!(op, Constant | ConstantComposite | ConstantNull)
        || matches!(op, SpecConstant | SpecConstantComposite)
}

/// The nearest 16-bit float that is no further from zero than `x`.
fn truncate_to_half(b: &Builder, x: Value) -> Value {
    let nearest = b.unary(FloatToHalf, x);
    let grew = b.binary(FLess, b.unary(FAbs, x), b.unary(FAbs, b.unary(HalfToFloat, nearest)));
    // True is -1, which steps the magnitude down to the float before.
    b.unary(HalfToFloat, b.binary(IAdd, nearest, grew))
}
