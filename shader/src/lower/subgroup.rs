//! Subgroup operations, all made of shuffles and scans. A subgroup is a batch.

use spirv::{GroupOperation, Op};

use super::arithmetic::lowest_bit;
use super::narrow::Narrow;
use super::types::Kind;
use super::{Lowering, single};
use crate::alu::Alu::{self, *};
use crate::alu::Wide;
use crate::error::{Result, bail, ensure};
use crate::ir::{self, Builder, Scan, ScanKind, Value, Values};
use crate::parse::Instruction;
use crate::{LANES, Numeric};

/// The index of the first operand after the scope.
const X: usize = 3;

const WHOLE: ScanKind = ScanKind::Reduce(LANES as u8);

impl Lowering<'_> {
    pub(super) fn subgroup(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let result = if let Some(wide) = wide_reduction(inst.op)
            && self.module.wide.contains(&inst.word(0)?)
        {
            let (scan, x) =
                (ir::Op::WideScan(wide, self.scan_kind(inst)?), self.operand(inst, X + 1)?);
            Some(x.chunks_exact(2).flat_map(|pair| self.b.emit_parts::<2>(scan, pair)).collect())
        } else if let Some((combine, identity)) = reduction(inst.op) {
            let scan = Scan { combine, identity, kind: self.scan_kind(inst)? };
            Some(self.each(inst, X + 1, &|[x]| self.b.emit(ir::Op::Scan(scan), &[x]))?)
        } else if inst.op == Op::GroupNonUniformBroadcastFirst {
            Some(self.each(inst, X, &|[x]| self.b.emit(ir::Op::First, &[x]))?)
        } else if let Some(source) = self.source_lane(inst)? {
            Some(self.each(inst, X, &|[x]| self.b.emit(ir::Op::Shuffle, &[x, source]))?)
        } else {
            self.vote(inst)?
        };
        self.define_some(inst, result)
    }

    fn scan_kind(&self, inst: &Instruction<'_>) -> Result<ScanKind> {
        Ok(match inst.enumerant(X, GroupOperation::from_u32)? {
            GroupOperation::Reduce => WHOLE,
            GroupOperation::InclusiveScan => ScanKind::Inclusive,
            GroupOperation::ExclusiveScan => ScanKind::Exclusive,
            GroupOperation::ClusteredReduce => {
                let size = self.literal(inst.word(X + 2)?)?;
                ensure!(size.is_power_of_two(), "a cluster of {size} is not a power of two");
                ScanKind::Reduce(size.min(LANES as u32) as u8)
            }
            other => bail!("{other:?} is not supported"),
        })
    }

    /// For an instruction that moves values between lanes, the lane that each one reads.
    fn source_lane(&mut self, inst: &Instruction<'_>) -> Result<Option<Value>> {
        let b = self.b;
        self.reflection.uses_derivatives |=
            matches!(inst.op, Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap);
        let argument = || self.scalar(inst, X + 1);
        Ok(Some(match inst.op {
            Op::GroupNonUniformBroadcast | Op::GroupNonUniformShuffle => argument()?,
            Op::GroupNonUniformShuffleXor => b.binary(Xor, lane(b), argument()?),
            Op::GroupNonUniformShuffleUp => b.binary(ISub, lane(b), argument()?),
            Op::GroupNonUniformShuffleDown => b.binary(IAdd, lane(b), argument()?),
            Op::GroupNonUniformRotateKHR => {
                let cluster = inst.word(X + 2).map_or(Ok(LANES as u32), |id| self.literal(id))?;
                let within = cluster.min(LANES as u32).wrapping_sub(1);
                let rotated = b.with(And, b.binary(IAdd, lane(b), argument()?), within);
                b.binary(Or, b.with(And, lane(b), !within), rotated)
            }
            Op::GroupNonUniformQuadBroadcast => b.binary(Or, b.with(And, lane(b), !3), argument()?),
            Op::GroupNonUniformQuadSwap => b.binary(Xor, lane(b), b.with(IAdd, argument()?, 1)),
            _ => return Ok(None),
        }))
    }

    fn vote(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        let ballot = |index| self.sized(inst, index, 4);
        Ok(Some(single(match inst.op {
            Op::GroupNonUniformElect => b.binary(IEqual, lane(b), first_lane(b)),
            Op::GroupNonUniformAll => total(b, And, u32::MAX, self.scalar(inst, X)?),
            Op::GroupNonUniformAny => total(b, Or, 0, self.scalar(inst, X)?),
            Op::GroupNonUniformAllEqual => self.all_equal(inst)?,
            Op::GroupNonUniformBallot => {
                let bit =
                    b.binary(And, self.scalar(inst, X)?, b.binary(ShiftLeft, b.int(1), lane(b)));
                let low = b.with(ULess, lane(b), 32);
                let word = |half| total(b, Or, 0, b.binary(And, bit, half));
                return Ok(Some([word(low), word(b.unary(Not, low)), b.int(0), b.int(0)].into()));
            }
            Op::GroupNonUniformInverseBallot => ballot_bit(b, &ballot(X)?, lane(b)),
            Op::GroupNonUniformBallotBitExtract => {
                ballot_bit(b, &ballot(X)?, self.scalar(inst, X + 1)?)
            }
            Op::GroupNonUniformBallotBitCount => {
                let end = match self.scan_kind(inst)? {
                    ScanKind::Reduce(_) => b.int(LANES as u32),
                    ScanKind::Inclusive => b.with(IAdd, lane(b), 1),
                    ScanKind::Exclusive => lane(b),
                };
                let count =
                    |(i, word)| b.unary(BitCount, b.binary(And, word, lanes_below(b, end, i)));
                b.reduce(IAdd, (0..2).zip(ballot(X + 1)?).map(count))
            }
            Op::GroupNonUniformBallotFindLSB => {
                let words = ballot(X)?;
                let high = b.with(IAdd, lowest_bit(b, words[1]), 32);
                b.select(b.with(IEqual, words[0], 0), high, lowest_bit(b, words[0]))
            }
            Op::GroupNonUniformBallotFindMSB => {
                let words = ballot(X)?;
                let high = b.with(IAdd, b.unary(HighestBit, words[1]), 32);
                b.select(b.with(IEqual, words[1], 0), b.unary(HighestBit, words[0]), high)
            }
            _ => return Ok(None),
        })))
    }

    fn all_equal(&self, inst: &Instruction<'_>) -> Result<Value> {
        let b = self.b;
        let (ty, scalars) = self.typed(inst.word(X)?)?;
        let component = self.types.get(ty)?.sequence().map_or(ty, |items| items.element);
        let equal = match self.types.get(component)?.kind {
            Kind::Scalar(Numeric::Float) | Kind::Narrow(Narrow { numeric: Numeric::Float, .. }) => {
                FEqual
            }
            _ => IEqual,
        };
        let matches = |x| b.binary(equal, x, b.emit(ir::Op::First, &[x]));
        Ok(total(b, And, u32::MAX, b.reduce(And, scalars.into_iter().map(matches))))
    }
}

/// The operation and identity of an arithmetic subgroup instruction.
fn reduction(op: Op) -> Option<(Alu, u32)> {
    Some(match op {
        Op::GroupNonUniformIAdd => (IAdd, 0),
        Op::GroupNonUniformFAdd => (FAdd, 0),
        Op::GroupNonUniformIMul => (IMul, 1),
        Op::GroupNonUniformFMul => (FMul, 1f32.to_bits()),
        Op::GroupNonUniformSMin => (SMin, i32::MAX as u32),
        Op::GroupNonUniformUMin => (UMin, u32::MAX),
        Op::GroupNonUniformFMin => (FMin, f32::INFINITY.to_bits()),
        Op::GroupNonUniformSMax => (SMax, i32::MIN as u32),
        Op::GroupNonUniformUMax => (UMax, 0),
        Op::GroupNonUniformFMax => (FMax, f32::NEG_INFINITY.to_bits()),
        Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd => (And, u32::MAX),
        Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => (Or, 0),
        Op::GroupNonUniformBitwiseXor | Op::GroupNonUniformLogicalXor => (Xor, 0),
        _ => return None,
    })
}

/// The reductions that cannot treat the halves of a 64-bit integer apart.
fn wide_reduction(op: Op) -> Option<Wide> {
    Some(match op {
        Op::GroupNonUniformIAdd => Wide::Add,
        Op::GroupNonUniformIMul => Wide::Mul,
        Op::GroupNonUniformSMin => Wide::SMin,
        Op::GroupNonUniformUMin => Wide::UMin,
        Op::GroupNonUniformSMax => Wide::SMax,
        Op::GroupNonUniformUMax => Wide::UMax,
        _ => return None,
    })
}

fn lane(b: &Builder) -> Value {
    b.emit(ir::Op::LaneIndex, &[])
}

fn total(b: &Builder, combine: Alu, identity: u32, x: Value) -> Value {
    b.emit(ir::Op::Scan(Scan { combine, identity, kind: WHOLE }), &[x])
}

fn first_lane(b: &Builder) -> Value {
    b.emit(ir::Op::First, &[lane(b)])
}

fn ballot_bit(b: &Builder, ballot: &[Value], index: Value) -> Value {
    let word = b.select(b.with(ULess, index, 32), ballot[0], ballot[1]);
    b.with(INotEqual, b.with(And, b.binary(UShiftRight, word, index), 1), 0)
}

/// One word of the ballot of the lanes below `end`.
pub(super) fn lanes_below(b: &Builder, end: Value, word: u32) -> Value {
    b.unary(LowBits, b.with(SMax, b.with(ISub, end, 32 * word), 0))
}
