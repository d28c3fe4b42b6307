//! The core arithmetic, logical, bit and conversion instructions.

use spirv::Op;

use super::{Lowering, single};
use crate::alu::Alu::{self, *};
use crate::error::Result;
use crate::ir::{self, Axis, Builder, Value, Values};
use crate::parse::Instruction;

impl Lowering<'_> {
    pub(super) fn arithmetic(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        if let Some(alu) = direct(inst.op) {
            return self.each(inst, 2, &|[x, y]| b.binary(alu, x, y)).map(Some);
        }
        if let Some(f) = binary(inst.op) {
            return self.each(inst, 2, &|[x, y]| f(b, x, y)).map(Some);
        }
        if let Some(f) = unary(inst.op) {
            return self.each(inst, 2, &|[x]| f(b, x)).map(Some);
        }
        Ok(Some(match inst.op {
            Op::Any => single(b.reduce(Or, self.operand(inst, 2)?)),
            Op::All => single(b.reduce(And, self.operand(inst, 2)?)),
            Op::IAddCarry => self.extended_pair(inst, IAdd, &|x, _, sum| carry(b, sum, x))?,
            Op::ISubBorrow => self.extended_pair(inst, ISub, &|x, y, _| carry(b, x, y))?,
            Op::UMulExtended => {
                self.extended_pair(inst, IMul, &|x, y, _| b.binary(UMulHigh, x, y))?
            }
            Op::SMulExtended => {
                self.extended_pair(inst, IMul, &|x, y, _| b.binary(SMulHigh, x, y))?
            }
            Op::BitFieldInsert => {
                let (offset, count) = (self.scalar(inst, 4)?, self.scalar(inst, 5)?);
                let field = b.binary(ShiftLeft, b.unary(LowBits, count), offset);
                self.each(inst, 2, &|[base, insert]| {
                    let difference = b.binary(Xor, base, b.binary(ShiftLeft, insert, offset));
                    b.binary(Xor, base, b.binary(And, difference, field))
                })?
            }
            Op::BitFieldUExtract | Op::BitFieldSExtract => {
                let (offset, count) = (self.scalar(inst, 3)?, self.scalar(inst, 4)?);
                let signed = inst.op == Op::BitFieldSExtract;
                self.each(inst, 2, &|[x]| bit_field(b, x, offset, count, signed))?
            }
            Op::SDot | Op::UDot | Op::SUDot | Op::SDotAccSat | Op::UDotAccSat | Op::SUDotAccSat => {
                single(self.integer_dot(inst)?)
            }
            _ => return self.linear_algebra(inst),
        }))
    }

    /// An instruction whose result is a structure of the low words and then the high words.
    pub(super) fn extended_pair(
        &self,
        inst: &Instruction<'_>,
        low: Alu,
        high: &dyn Fn(Value, Value, Value) -> Value,
    ) -> Result<Values> {
        let x = self.operand(inst, 2)?;
        let y = self.sized(inst, 3, x.len())?;
        let mut result: Values =
            x.iter().zip(&y).map(|(&x, &y)| self.b.binary(low, x, y)).collect();
        for i in 0..x.len() {
            result.push(high(x[i], y[i], result[i]));
        }
        Ok(result)
    }

    /// The components of one side of an integer dot product, unpacked if they share a word.
    pub(super) fn dot_factors(&self, inst: &Instruction<'_>, side: usize) -> Result<Values> {
        let (b, signed) = (self.b, dot_signs(inst.op)[side]);
        let scalars = self.operand(inst, 2 + side)?;
        let [packed] = scalars[..] else { return Ok(scalars) };
        Ok((0..4).map(|i| bit_field(b, packed, b.int(8 * i), b.int(8), signed)).collect())
    }

    fn integer_dot(&self, inst: &Instruction<'_>) -> Result<Value> {
        let (b, signed) = (self.b, dot_signs(inst.op));
        let factors = self.dot_factors(inst, 0)?.into_iter().zip(self.dot_factors(inst, 1)?);
        let products = factors.map(|(x, y)| b.binary(IMul, x, y));
        let sum = b.reduce(IAdd, products);
        if matches!(inst.op, Op::SDot | Op::UDot | Op::SUDot) {
            return Ok(sum);
        }
        Ok(b.binary(
            if signed[0] { SAddSaturate } else { UAddSaturate },
            sum,
            self.scalar(inst, 4)?,
        ))
    }
}

/// Whether each side of an integer dot product is signed.
pub(super) fn dot_signs(op: Op) -> [bool; 2] {
    [!matches!(op, Op::UDot | Op::UDotAccSat), matches!(op, Op::SDot | Op::SDotAccSat)]
}

/// The instructions of two operands that are one operation each.
fn direct(op: Op) -> Option<Alu> {
    Some(match op {
        Op::FAdd => FAdd,
        Op::FSub => FSub,
        Op::FMul => FMul,
        Op::FDiv => FDiv,
        Op::IAdd => IAdd,
        Op::ISub => ISub,
        Op::IMul => IMul,
        Op::SDiv => SDiv,
        Op::ShiftLeftLogical => ShiftLeft,
        Op::ShiftRightLogical => UShiftRight,
        Op::ShiftRightArithmetic => SShiftRight,
        Op::BitwiseAnd | Op::LogicalAnd => And,
        Op::BitwiseOr | Op::LogicalOr => Or,
        Op::BitwiseXor | Op::LogicalNotEqual => Xor,
        Op::IEqual | Op::LogicalEqual => IEqual,
        Op::INotEqual => INotEqual,
        Op::ULessThan => ULess,
        Op::ULessThanEqual => ULessEqual,
        Op::SLessThan => SLess,
        Op::SLessThanEqual => SLessEqual,
        Op::FOrdEqual => FEqual,
        Op::FUnordNotEqual => FNotEqual,
        Op::FOrdLessThan => FLess,
        Op::FOrdLessThanEqual => FLessEqual,
        _ => return None,
    })
}

fn binary(op: Op) -> Option<fn(&Builder, Value, Value) -> Value> {
    Some(match op {
        Op::UGreaterThan => |b, x, y| b.binary(ULess, y, x),
        Op::UGreaterThanEqual => |b, x, y| b.binary(ULessEqual, y, x),
        Op::SGreaterThan => |b, x, y| b.binary(SLess, y, x),
        Op::SGreaterThanEqual => |b, x, y| b.binary(SLessEqual, y, x),
        Op::FOrdGreaterThan => |b, x, y| b.binary(FLess, y, x),
        Op::FOrdGreaterThanEqual => |b, x, y| b.binary(FLessEqual, y, x),
        Op::FOrdNotEqual => less_or_greater,
        Op::FUnordEqual => |b, x, y| b.unary(Not, less_or_greater(b, x, y)),
        Op::FUnordLessThan => |b, x, y| b.unary(Not, b.binary(FLessEqual, y, x)),
        Op::FUnordLessThanEqual => |b, x, y| b.unary(Not, b.binary(FLess, y, x)),
        Op::FUnordGreaterThan => |b, x, y| b.unary(Not, b.binary(FLessEqual, x, y)),
        Op::FUnordGreaterThanEqual => |b, x, y| b.unary(Not, b.binary(FLess, x, y)),
        Op::UDiv => quotient,
        Op::UMod => modulo,
        Op::SRem => signed_remainder,
        Op::SMod => |b, x, y| {
            let remainder = signed_remainder(b, x, y);
            let opposed = b.with(SLess, b.binary(Xor, remainder, y), 0);
            let adjust = b.binary(And, opposed, b.with(INotEqual, remainder, 0));
            b.binary(IAdd, remainder, b.binary(And, adjust, y))
        },
        Op::FRem => |b, x, y| b.sub(x, b.mul(y, b.unary(Trunc, b.div(x, y)))),
        Op::FMod => |b, x, y| b.sub(x, b.mul(y, b.unary(Floor, b.div(x, y)))),
        _ => return None,
    })
}

fn unary(op: Op) -> Option<fn(&Builder, Value) -> Value> {
    Some(match op {
        Op::FNegate => |b, x| b.unary(FNegate, x),
        Op::SNegate => |b, x| b.binary(ISub, b.int(0), x),
        Op::Not | Op::LogicalNot => |b, x| b.unary(Not, x),
        Op::BitCount => |b, x| b.unary(BitCount, x),
        Op::BitReverse => |b, x| b.unary(BitReverse, x),
        Op::ConvertFToS => |b, x| b.unary(FloatToSigned, x),
        Op::ConvertFToU => |b, x| b.unary(FloatToUnsigned, x),
        Op::ConvertSToF => |b, x| b.unary(SignedToFloat, x),
        Op::ConvertUToF => |b, x| b.unary(UnsignedToFloat, x),
        Op::IsNan => |b, x| b.binary(FNotEqual, x, x),
        Op::IsInf => |b, x| b.binary(FEqual, b.unary(FAbs, x), b.float(f32::INFINITY)),
        Op::QuantizeToF16 => |b, x| {
            let half = b.unary(FloatToHalf, x);
            let denormal = b.with(IEqual, b.with(And, half, 0x7c00), 0);
            b.unary(HalfToFloat, b.select(denormal, b.with(And, half, 0x8000), half))
        },
        // A coarse derivative may be as good as a fine one.
        Op::DPdx | Op::DPdxFine | Op::DPdxCoarse => |b, x| derivative(b, Axis::X, x),
        Op::DPdy | Op::DPdyFine | Op::DPdyCoarse => |b, x| derivative(b, Axis::Y, x),
        Op::Fwidth | Op::FwidthFine | Op::FwidthCoarse => |b, x| {
            b.reduce(FAdd, [Axis::X, Axis::Y].map(|axis| b.unary(FAbs, derivative(b, axis, x))))
        },
        _ => return None,
    })
}

pub(super) fn derivative(b: &Builder, axis: Axis, x: Value) -> Value {
    b.emit(ir::Op::Derivative(axis), &[x])
}

fn less_or_greater(b: &Builder, x: Value, y: Value) -> Value {
    b.binary(Or, b.binary(FLess, x, y), b.binary(FLess, y, x))
}

/// 1 if `x` is below `y`, and else 0.
pub(super) fn carry(b: &Builder, x: Value, y: Value) -> Value {
    b.with(And, b.binary(ULess, x, y), 1)
}

pub(super) fn quotient(b: &Builder, x: Value, y: Value) -> Value {
    match b.as_constant(y) {
        Some(y) if y.is_power_of_two() => b.with(UShiftRight, x, y.ilog2()),
        _ => b.binary(UDiv, x, y),
    }
}

pub(super) fn modulo(b: &Builder, x: Value, y: Value) -> Value {
    match b.as_constant(y) {
        Some(y) if y.is_power_of_two() => b.with(And, x, y - 1),
        _ => b.binary(ISub, x, b.binary(IMul, b.binary(UDiv, x, y), y)),
    }
}

fn signed_remainder(b: &Builder, x: Value, y: Value) -> Value {
    b.binary(ISub, x, b.binary(IMul, b.binary(SDiv, x, y), y))
}

pub(super) fn bit_field(b: &Builder, x: Value, offset: Value, count: Value, signed: bool) -> Value {
    let field = b.binary(And, b.binary(UShiftRight, x, offset), b.unary(LowBits, count));
    if !signed {
        return field;
    }
    let spare = b.binary(ISub, b.int(32), count);
    b.binary(SShiftRight, b.binary(ShiftLeft, field, spare), spare)
}

/// The number of the lowest bit that is set, or -1.
pub(super) fn lowest_bit(b: &Builder, x: Value) -> Value {
    b.unary(HighestBit, b.binary(And, x, b.binary(ISub, b.int(0), x)))
}
