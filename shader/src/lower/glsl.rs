//! The GLSL.std.450 extended instructions.

use std::f32::consts::{LN_2, LOG2_E, PI};

use spirv::GlslStd450Op as Glsl;

use super::arithmetic::lowest_bit;
use super::{Lowering, single};
use crate::alu::Alu::{self, *};
use crate::error::{Result, bail};
use crate::ir::{Builder, Value, Values};
use crate::parse::Instruction;

/// The index of the first argument among an `OpExtInst`'s operands.
pub const X: usize = 4;

impl Lowering<'_> {
    pub(super) fn extended(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        if inst.op != spirv::Op::ExtInst {
            return Ok(false);
        }
        let result = self.glsl(inst)?;
        self.define(inst, result)?;
        Ok(true)
    }

    fn glsl(&mut self, inst: &Instruction<'_>) -> Result<Values> {
        let b = self.b;
        let op = self.module.extended_op(inst)?;
        if self.module.has_float_controls2
            && let Some(result) = self.with_special_values(inst, op)?
        {
            return Ok(result);
        }
        if let Some(f) = unary(op) {
            return self.each(inst, X, &|[x]| f(b, x));
        }
        if let Some(f) = binary(op) {
            return self.each(inst, X, &|[x, y]| f(b, x, y));
        }
        if let Some(f) = ternary(op) {
            return self.each(inst, X, &|operands| f(b, operands));
        }
        if let Some(result) = self.packing(inst, op)? {
            return Ok(result);
        }
        match op {
            Glsl::Modf | Glsl::ModfStruct | Glsl::Frexp | Glsl::FrexpStruct => self.split(inst, op),
            Glsl::Determinant => Ok(single(self.square_matrix(inst, X)?.determinant(b))),
            Glsl::MatrixInverse => Ok(self.square_matrix(inst, X)?.inverse(b)),
            Glsl::InterpolateAtCentroid | Glsl::InterpolateAtSample | Glsl::InterpolateAtOffset => {
                self.interpolate(inst, op)
            }
            _ => self.geometric(inst, op),
        }
    }

    /// The instructions whose usual forms lose the sign of a zero, an infinity or a NaN, which
    /// `SPV_KHR_float_controls2` can require them to keep.
    fn with_special_values(&self, inst: &Instruction<'_>, op: Glsl) -> Result<Option<Values>> {
        let b = self.b;
        // Equal numbers differ at most in the sign of zero, and -0 counts as the lesser.
        let extreme = |alu, signs, x, y| {
            b.select(b.binary(FEqual, x, y), b.binary(signs, x, y), b.binary(alu, x, y))
        };
        let (min, max) = (|x, y| extreme(FMin, Or, x, y), |x, y| extreme(FMax, And, x, y));
        let is_infinite = |x| b.binary(FEqual, b.unary(FAbs, x), b.float(f32::INFINITY));
        Ok(Some(match op {
            Glsl::FMin | Glsl::NMin => self.each(inst, X, &|[x, y]| min(x, y))?,
            Glsl::FMax | Glsl::NMax => self.each(inst, X, &|[x, y]| max(x, y))?,
            Glsl::FClamp | Glsl::NClamp => {
                self.each(inst, X, &|[x, low, high]| min(max(x, low), high))?
            }
            Glsl::Tanh => {
                self.each(inst, X, &|[x]| b.select(b.binary(FEqual, x, x), tanh(b, x), x))?
            }
            Glsl::Atan2 => self.each(inst, X, &|[y, x]| {
                let both = b.binary(And, is_infinite(y), is_infinite(x));
                let finite = |side| b.select(both, copy_sign(b, b.float(1.0), side), side);
                b.binary(Atan2, finite(y), finite(x))
            })?,
            _ => return Ok(None),
        }))
    }

    /// `modf` and `frexp`, whose second result goes in a structure or through a pointer.
    fn split(&mut self, inst: &Instruction<'_>, op: Glsl) -> Result<Values> {
        let b = self.b;
        let parts = |x| {
            if matches!(op, Glsl::Modf | Glsl::ModfStruct) {
                let whole = b.unary(Trunc, x);
                let fraction = b.select(b.binary(FEqual, x, whole), b.int(0), b.sub(x, whole));
                (copy_sign(b, b.unary(FAbs, fraction), x), whole)
            } else {
                let exponent = b.unary(Exponent, x);
                (b.binary(Ldexp, x, b.binary(ISub, b.int(0), exponent)), exponent)
            }
        };
        let (mut first, second): (Values, Values) =
            self.operand(inst, X)?.into_iter().map(parts).unzip();
        if matches!(op, Glsl::Modf | Glsl::Frexp) {
            self.store(&self.pointer(inst.word(X + 1)?)?, &second)?;
        } else {
            first.extend(second);
        }
        Ok(first)
    }

    fn geometric(&self, inst: &Instruction<'_>, op: Glsl) -> Result<Values> {
        let b = self.b;
        let x = self.operand(inst, X)?;
        let argument = |index| self.sized(inst, X + index, x.len());
        let (zero, one) = (b.float(0.0), b.float(1.0));
        match op {
            Glsl::Length => Ok(single(length(b, &x))),
            Glsl::Distance => {
                let between: Values =
                    x.iter().zip(argument(1)?).map(|(&x, y)| b.sub(x, y)).collect();
                Ok(single(length(b, &between)))
            }
            Glsl::Normalize => {
                let scale = b.unary(InverseSqrt, b.dot(&x, &x));
                self.each(inst, X, &|[x]| b.mul(x, scale))
            }
            Glsl::Cross => {
                let (x, y) = (self.sized(inst, X, 3)?, argument(1)?);
                let term = |(i, j): (usize, usize)| b.sub(b.mul(x[i], y[j]), b.mul(y[i], x[j]));
                Ok([(1, 2), (2, 0), (0, 1)].into_iter().map(term).collect())
            }
            Glsl::FaceForward => {
                let facing = b.binary(FLess, b.dot(&argument(2)?, &argument(1)?), zero);
                self.each(inst, X, &|[n]| b.select(facing, n, b.unary(FNegate, n)))
            }
            Glsl::Reflect => {
                let scale = b.scale(b.dot(&argument(1)?, &x), -2.0);
                self.each(inst, X, &|[i, n]| b.add(i, b.mul(scale, n)))
            }
            Glsl::Refract => {
                let (cosine, eta) = (b.dot(&argument(1)?, &x), self.scalar(inst, X + 2)?);
                let k = b.sub(one, b.mul(b.mul(eta, eta), b.sub(one, b.mul(cosine, cosine))));
                let scale = b.add(b.mul(eta, cosine), b.unary(Sqrt, k));
                let reflected = b.binary(FLess, k, zero);
                self.each(inst, X, &|[i, n]| {
                    b.select(reflected, zero, b.sub(b.mul(eta, i), b.mul(scale, n)))
                })
            }
            _ => bail!("{op:?} is not supported"),
        }
    }
}

fn unary(op: Glsl) -> Option<fn(&Builder, Value) -> Value> {
    Some(match op {
        Glsl::Round | Glsl::RoundEven => |b, x| b.unary(RoundEven, x),
        Glsl::Trunc => |b, x| b.unary(Trunc, x),
        Glsl::Floor => |b, x| b.unary(Floor, x),
        Glsl::Ceil => |b, x| b.unary(Ceil, x),
        Glsl::Fract => |b, x| b.unary(Fract, x),
        Glsl::FAbs => |b, x| b.unary(FAbs, x),
        Glsl::SAbs => |b, x| b.unary(SAbs, x),
        Glsl::FSign => |b, x| b.select(b.with(FEqual, x, 0), x, copy_sign(b, b.float(1.0), x)),
        Glsl::SSign => |b, x| b.with(SMin, b.with(SMax, x, u32::MAX), 1),
        Glsl::Radians => |b, x| b.scale(x, PI / 180.0),
        Glsl::Degrees => |b, x| b.scale(x, 1f32.to_degrees()),
        Glsl::Sin => |b, x| b.unary(Sin, x),
        Glsl::Cos => |b, x| b.unary(Cos, x),
        Glsl::Tan => |b, x| b.div(b.unary(Sin, x), b.unary(Cos, x)),
        Glsl::Asin => |b, x| b.binary(Atan2, x, other_leg(b, x)),
        Glsl::Acos => |b, x| b.binary(Atan2, other_leg(b, x), x),
        Glsl::Atan => |b, x| b.binary(Atan2, x, b.float(1.0)),
        Glsl::Sinh => |b, x| b.scale(exponentials(b, FSub, x), 0.5),
        Glsl::Cosh => |b, x| b.scale(exponentials(b, FAdd, x), 0.5),
        Glsl::Tanh => tanh,
        Glsl::Asinh => |b, x| copy_sign(b, area(b, b.unary(FAbs, x), 1.0), x),
        Glsl::Acosh => |b, x| area(b, x, -1.0),
        Glsl::Atanh => {
            |b, x| b.scale(log(b, b.div(b.add(b.float(1.0), x), b.sub(b.float(1.0), x))), 0.5)
        }
        Glsl::Exp => |b, x| b.unary(Exp2, b.scale(x, LOG2_E)),
        Glsl::Log => log,
        Glsl::Exp2 => |b, x| b.unary(Exp2, x),
        Glsl::Log2 => |b, x| b.unary(Log2, x),
        Glsl::Sqrt => |b, x| b.unary(Sqrt, x),
        Glsl::InverseSqrt => |b, x| b.unary(InverseSqrt, x),
        Glsl::FindILsb => lowest_bit,
        Glsl::FindUMsb => |b, x| b.unary(HighestBit, x),
        Glsl::FindSMsb => |b, x| b.unary(HighestBit, b.binary(Xor, x, b.with(SShiftRight, x, 31))),
        _ => return None,
    })
}

fn binary(op: Glsl) -> Option<fn(&Builder, Value, Value) -> Value> {
    Some(match op {
        Glsl::Atan2 => |b, y, x| b.binary(Atan2, y, x),
        Glsl::Pow => power,
        Glsl::FMin | Glsl::NMin => |b, x, y| b.binary(FMin, x, y),
        Glsl::FMax | Glsl::NMax => |b, x, y| b.binary(FMax, x, y),
        Glsl::UMin => |b, x, y| b.binary(UMin, x, y),
        Glsl::UMax => |b, x, y| b.binary(UMax, x, y),
        Glsl::SMin => |b, x, y| b.binary(SMin, x, y),
        Glsl::SMax => |b, x, y| b.binary(SMax, x, y),
        Glsl::Step => |b, edge, x| b.select(b.binary(FLess, x, edge), b.float(0.0), b.float(1.0)),
        Glsl::Ldexp => |b, x, exponent| b.binary(Ldexp, x, exponent),
        _ => return None,
    })
}

fn ternary(op: Glsl) -> Option<fn(&Builder, [Value; 3]) -> Value> {
    Some(match op {
        Glsl::FClamp | Glsl::NClamp => |b, operands| b.alu(FClamp, &operands),
        Glsl::UClamp => |b, [x, low, high]| b.binary(UMin, b.binary(UMax, x, low), high),
        Glsl::SClamp => |b, [x, low, high]| b.binary(SMin, b.binary(SMax, x, low), high),
        Glsl::FMix => |b, operands| b.alu(Mix, &operands),
        Glsl::Fma => |b, operands| b.alu(MulAdd, &operands),
        Glsl::SmoothStep => |b, [low, high, x]| {
            let t = b.div(b.sub(x, low), b.sub(high, low));
            let t = b.alu(FClamp, &[t, b.float(0.0), b.float(1.0)]);
            b.mul(b.mul(t, t), b.add(b.scale(t, -2.0), b.float(3.0)))
        },
        _ => return None,
    })
}

/// A magnitude with the sign of `x`.
fn copy_sign(b: &Builder, magnitude: Value, x: Value) -> Value {
    b.binary(Or, magnitude, b.with(And, x, 1 << 31))
}

fn length(b: &Builder, vector: &[Value]) -> Value {
    match vector {
        &[x] => b.unary(FAbs, x),
        _ => b.unary(Sqrt, b.dot(vector, vector)),
    }
}

/// √(1 - x²)
fn other_leg(b: &Builder, x: Value) -> Value {
    b.unary(Sqrt, b.sub(b.float(1.0), b.mul(x, x)))
}

fn tanh(b: &Builder, x: Value) -> Value {
    // Beyond this the result is ±1, and the quotient would become ∞/∞.
    let x = b.alu(FClamp, &[x, b.float(-20.0), b.float(20.0)]);
    b.div(exponentials(b, FSub, x), exponentials(b, FAdd, x))
}

/// The sum or difference of eˣ and e⁻ˣ.
fn exponentials(b: &Builder, alu: Alu, x: Value) -> Value {
    b.reduce(alu, [LOG2_E, -LOG2_E].map(|factor| b.unary(Exp2, b.scale(x, factor))))
}

fn log(b: &Builder, x: Value) -> Value {
    b.scale(b.unary(Log2, x), LN_2)
}

/// ln(x + √(x² + bias))
fn area(b: &Builder, x: Value, bias: f32) -> Value {
    log(b, b.add(x, b.unary(Sqrt, b.add(b.mul(x, x), b.float(bias)))))
}

fn power(b: &Builder, x: Value, y: Value) -> Value {
    // Specular highlights use small whole powers, for which squaring is quicker and no less exact.
    let whole = b.as_constant(y).map(f32::from_bits).filter(|y| y.fract() == 0.0);
    let Some(n @ 1..=128) = whole.map(|y| y as u32) else {
        return b.unary(Exp2, b.mul(y, b.unary(Log2, x)));
    };
    (0..n.ilog2()).rev().fold(x, |power, bit| {
        let square = b.mul(power, power);
        if n >> bit & 1 == 1 { b.mul(square, x) } else { square }
    })
}
