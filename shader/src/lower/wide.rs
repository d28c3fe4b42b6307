//! Instructions on 64-bit integers, each of which is a low and a high scalar.
//!
//! Those that treat both scalars alike, such as copies and bitwise operations, need nothing here.

use spirv::{GlslStd450Op as Glsl, Op};

use super::Lowering;
use super::arithmetic::{carry, dot_signs};
use super::glsl::X;
use crate::alu::{Alu, Wide, halves, join};
use crate::error::{Result, bail};
use crate::ir::{self, Builder, Value, Values};
use crate::parse::Instruction;

/// The low and the high word. A narrower result is in the low one.
type Pair = [Value; 2];

impl Lowering<'_> {
    /// Lowers an instruction that involves 64-bit integers, if it differs from the 32-bit one.
    pub(super) fn wide(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        if !self.involves_wide(inst) {
            return Ok(None);
        }
        let b = self.b;
        let pairs = |index| self.pairs(inst, index, is_signed(inst.op));
        let unary = |f: &dyn Fn(Pair) -> Pair| Ok(pairs(2)?.into_iter().map(f).collect());
        let binary = |f: &dyn Fn(Pair, Pair) -> Pair| {
            Ok(pairs(2)?.into_iter().zip(pairs(3)?).map(|(x, y)| f(x, y)).collect())
        };
        let not = |[holds, _]: Pair| [b.unary(Alu::Not, holds); 2];
        let less = if is_signed(inst.op) { Wide::SLess } else { Wide::ULess };
        let results: Result<Vec<Pair>> = match inst.op {
            Op::UConvert | Op::SConvert | Op::ConvertPtrToU | Op::ConvertUToPtr => pairs(2),
            Op::SNegate => unary(&|x| apply(b, Wide::Sub, constant(b, 0), x)),
            // The result and the operand may differ in width.
            Op::BitCount => unary(&|x| {
                [b.reduce(Alu::IAdd, x.map(|half| b.unary(Alu::BitCount, half))), b.int(0)]
            }),
            Op::IEqual => binary(&|x, y| equal(b, x, y)),
            Op::INotEqual => binary(&|x, y| not(equal(b, x, y))),
            Op::ULessThan | Op::SLessThan => binary(&|x, y| apply(b, less, x, y)),
            Op::UGreaterThan | Op::SGreaterThan => binary(&|x, y| apply(b, less, y, x)),
            Op::ULessThanEqual | Op::SLessThanEqual => binary(&|x, y| not(apply(b, less, y, x))),
            Op::UGreaterThanEqual | Op::SGreaterThanEqual => {
                binary(&|x, y| not(apply(b, less, x, y)))
            }
            Op::IAddCarry | Op::ISubBorrow | Op::UMulExtended | Op::SMulExtended => {
                let part = |i: usize| binary(&|x, y| extended(b, inst.op, x, y)[i]);
                return Ok(Some([part(0)?, part(1)?].concat().into_flattened().into()));
            }
            Op::SDot | Op::UDot | Op::SUDot | Op::SDotAccSat | Op::UDotAccSat | Op::SUDotAccSat => {
                self.wide_dot(inst).map(|sum| vec![sum])
            }
            Op::ExtInst => self.wide_glsl(inst),
            op => match (direct(op), conversion(op)) {
                (Some(wide), _) => binary(&|x, y| apply(b, wide, x, y)),
                (_, Some(wide)) => unary(&|x| apply(b, wide, x, x)),
                _ => return Ok(None),
            },
        };
        let words = self.types.component_scalars(inst.word(0)?);
        Ok(Some(results?.iter().flat_map(|pair| &pair[..words]).copied().collect()))
    }

    fn involves_wide(&self, inst: &Instruction<'_>) -> bool {
        let wide = &self.module.wide;
        // An extended instruction's number is a literal, which may equal any id.
        let literal = (inst.op == Op::ExtInst).then_some(X - 1);
        let is_wide = |(index, id)| Some(index) != literal && wide.contains(id);
        matches!(inst.op, Op::ConvertPtrToU | Op::ConvertUToPtr)
            || !wide.is_empty() && inst.operands.iter().enumerate().any(is_wide)
    }

    /// The components of an operand, extended to 64 bits if they have 32.
    fn pairs(&self, inst: &Instruction<'_>, index: usize, signed: bool) -> Result<Vec<Pair>> {
        let (ty, mut scalars) = self.typed(inst.word(index)?)?;
        self.widen_operand(inst, index, ty, &mut scalars);
        Ok(match self.types.component_scalars(ty) {
            2 => scalars.as_chunks().0.to_vec(),
            _ => scalars.into_iter().map(|low| extend(self.b, low, signed)).collect(),
        })
    }

    fn wide_dot(&self, inst: &Instruction<'_>) -> Result<Pair> {
        let b = self.b;
        let signed = dot_signs(inst.op);
        let factors = |side: usize| {
            if self.module.wide.contains(&inst.word(2 + side)?) {
                return self.pairs(inst, 2 + side, signed[side]);
            }
            let narrow = self.dot_factors(inst, side)?.into_iter();
            Ok(narrow.map(|low| extend(b, low, signed[side])).collect())
        };
        let products =
            factors(0)?.into_iter().zip(factors(1)?).map(|(x, y)| apply(b, Wide::Mul, x, y));
        let sum = products.fold(constant(b, 0), |sum, product| apply(b, Wide::Add, sum, product));
        if matches!(inst.op, Op::SDot | Op::UDot | Op::SUDot) {
            return Ok(sum);
        }
        let accumulator = self.sized(inst, 4, 2)?;
        let add = if signed[0] { Wide::SAddSaturate } else { Wide::UAddSaturate };
        Ok(apply(b, add, sum, [accumulator[0], accumulator[1]]))
    }

    fn wide_glsl(&self, inst: &Instruction<'_>) -> Result<Vec<Pair>> {
        let b = self.b;
        let argument = |index| self.pairs(inst, X + index, false);
        let combine = |wide, x: Vec<Pair>, y: Vec<Pair>| {
            x.into_iter().zip(y).map(|(x, y)| apply(b, wide, x, y)).collect::<Vec<_>>()
        };
        let clamp = |x, low: i32, high: i32| {
            let raised = apply(b, Wide::SMax, x, constant(b, low as u64));
            apply(b, Wide::SMin, raised, constant(b, high as u64))
        };
        let (op, x) = (self.module.extended_op(inst)?, argument(0)?);
        Ok(match op {
            Glsl::UMin => combine(Wide::UMin, x, argument(1)?),
            Glsl::UMax => combine(Wide::UMax, x, argument(1)?),
            Glsl::SMin => combine(Wide::SMin, x, argument(1)?),
            Glsl::SMax => combine(Wide::SMax, x, argument(1)?),
            Glsl::UClamp => combine(Wide::UMin, combine(Wide::UMax, x, argument(1)?), argument(2)?),
            Glsl::SClamp => combine(Wide::SMin, combine(Wide::SMax, x, argument(1)?), argument(2)?),
            Glsl::SAbs => x.into_iter().map(|x| apply(b, Wide::SAbs, x, x)).collect(),
            Glsl::SSign => x.into_iter().map(|x| clamp(x, -1, 1)).collect(),
            // Only the exponent has 64 bits.
            Glsl::Ldexp => {
                let scale = |([x, _], exponent): (Pair, Pair)| {
                    let [exponent, _] = clamp(exponent, i32::MIN, i32::MAX);
                    [b.binary(Alu::Ldexp, x, exponent), b.int(0)]
                };
                x.into_iter().zip(argument(1)?).map(scale).collect()
            }
            _ => bail!("{op:?} is not supported on 64-bit integers"),
        })
    }
}

fn is_signed(op: Op) -> bool {
    use Op::*;
    matches!(op, SConvert | ShiftRightArithmetic | SLessThan | SLessThanEqual)
        || matches!(op, SGreaterThan | SGreaterThanEqual)
}

fn direct(op: Op) -> Option<Wide> {
    Some(match op {
        Op::IAdd => Wide::Add,
        Op::ISub => Wide::Sub,
        Op::IMul => Wide::Mul,
        Op::UDiv => Wide::UDiv,
        Op::SDiv => Wide::SDiv,
        Op::UMod => Wide::UMod,
        Op::SRem => Wide::SRem,
        Op::SMod => Wide::SMod,
        Op::ShiftLeftLogical => Wide::ShiftLeft,
        Op::ShiftRightLogical => Wide::UShiftRight,
        Op::ShiftRightArithmetic => Wide::SShiftRight,
        _ => return None,
    })
}

fn conversion(op: Op) -> Option<Wide> {
    Some(match op {
        Op::ConvertUToF => Wide::UnsignedToFloat,
        Op::ConvertSToF => Wide::SignedToFloat,
        Op::ConvertFToU => Wide::FloatToUnsigned,
        Op::ConvertFToS => Wide::FloatToSigned,
        _ => return None,
    })
}

/// Both members of the result of an instruction that gives a carry or a high half.
fn extended(b: &Builder, op: Op, x: Pair, y: Pair) -> [Pair; 2] {
    let below = |x, y| [b.with(Alu::And, apply(b, Wide::ULess, x, y)[0], 1), b.int(0)];
    match op {
        Op::IAddCarry => {
            let sum = apply(b, Wide::Add, x, y);
            [sum, below(sum, x)]
        }
        Op::ISubBorrow => [apply(b, Wide::Sub, x, y), below(x, y)],
        Op::UMulExtended => [Wide::Mul, Wide::UMulHigh].map(|wide| apply(b, wide, x, y)),
        _ => [Wide::Mul, Wide::SMulHigh].map(|wide| apply(b, wide, x, y)),
    }
}

fn constant(b: &Builder, value: u64) -> Pair {
    halves(value).map(|word| b.int(word))
}

pub(super) fn extend(b: &Builder, low: Value, signed: bool) -> Pair {
    [low, if signed { b.with(Alu::SShiftRight, low, 31) } else { b.int(0) }]
}

fn equal(b: &Builder, x: Pair, y: Pair) -> Pair {
    [b.reduce(Alu::And, [0, 1].map(|half| b.binary(Alu::IEqual, x[half], y[half]))); 2]
}

pub(super) fn apply(b: &Builder, wide: Wide, x: Pair, y: Pair) -> Pair {
    let known = |[low, high]: Pair| Some(join(b.as_constant(low)?, b.as_constant(high)?));
    match (known(x), known(y)) {
        (Some(x), Some(y)) => constant(b, wide.evaluate(x, y)),
        // Address arithmetic is the common use, so it stays in vector operations.
        _ if wide == Wide::Add => {
            let low = b.binary(Alu::IAdd, x[0], y[0]);
            [low, b.reduce(Alu::IAdd, [x[1], y[1], carry(b, low, x[0])])]
        }
        _ => b.emit_parts(ir::Op::Wide(wide), [x, y].as_flattened()),
    }
}
