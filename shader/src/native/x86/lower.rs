//! Lane-wise operations as vector instructions. Each gives the same bits as its statement in `alu`.

use std::f32::consts::FRAC_1_SQRT_2;

use iced_x86::Code::*;

use super::graph::{Graph, Kind, NodeId, Opcodes};
use crate::alu::Alu;
use crate::alu::math::{EXP2_SERIES, LOG2_SERIES, ROUNDER};
use crate::ir::Axis;

const SIGN: u32 = 1 << 31;

/// The predicates of `vcmpps`.
const EQUAL: u32 = 0;
const LESS: u32 = 1;
const LESS_EQUAL: u32 = 2;
const UNORDERED: u32 = 3;
const NOT_EQUAL: u32 = 4;
const ORDERED: u32 = 7;
const GREATER_EQUAL: u32 = 13;
const GREATER: u32 = 14;

/// The modes of `vroundps`, with the inexact exception suppressed.
const TO_EVEN: u32 = 8;
const DOWN: u32 = 9;
const UP: u32 = 10;
const TO_ZERO: u32 = 11;

/// Something that an instruction can take as an operand.
trait Operand {
    fn node(self, graph: &mut Graph<'_>) -> NodeId;
}

impl Operand for NodeId {
    fn node(self, _: &mut Graph<'_>) -> NodeId {
        self
    }
}

impl Operand for u32 {
    fn node(self, graph: &mut Graph<'_>) -> NodeId {
        graph.constant(self)
    }
}

impl Operand for f32 {
    fn node(self, graph: &mut Graph<'_>) -> NodeId {
        graph.constant(self.to_bits())
    }
}

/// Builds formulas. Its methods take `&self` so that they can nest.
struct Builder<'g, 'a>(std::cell::RefCell<&'g mut Graph<'a>>);

macro_rules! binary_instructions {
    ($($name:ident: $kind:ident $avx2:ident $avx512:ident;)*) => {$(
        fn $name(&self, a: impl Operand, b: impl Operand) -> NodeId {
            self.binary(Kind::$kind(Opcodes($avx2, $avx512)), a, b)
        }
    )*};
}

impl Builder<'_, '_> {
    binary_instructions! {
        and: Commutative VEX_Vpand_ymm_ymm_ymmm256 EVEX_Vpandd_zmm_k1z_zmm_zmmm512b32;
        or: Commutative VEX_Vpor_ymm_ymm_ymmm256 EVEX_Vpord_zmm_k1z_zmm_zmmm512b32;
        xor: Commutative VEX_Vpxor_ymm_ymm_ymmm256 EVEX_Vpxord_zmm_k1z_zmm_zmmm512b32;
        shift_left: Binary VEX_Vpsllvd_ymm_ymm_ymmm256 EVEX_Vpsllvd_zmm_k1z_zmm_zmmm512b32;
        shift_right: Binary VEX_Vpsrlvd_ymm_ymm_ymmm256 EVEX_Vpsrlvd_zmm_k1z_zmm_zmmm512b32;
        shift_signed: Binary VEX_Vpsravd_ymm_ymm_ymmm256 EVEX_Vpsravd_zmm_k1z_zmm_zmmm512b32;
        int_add: Commutative VEX_Vpaddd_ymm_ymm_ymmm256 EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32;
        int_sub: Binary VEX_Vpsubd_ymm_ymm_ymmm256 EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32;
        int_mul: Commutative VEX_Vpmulld_ymm_ymm_ymmm256 EVEX_Vpmulld_zmm_k1z_zmm_zmmm512b32;
        unsigned_min: Commutative VEX_Vpminud_ymm_ymm_ymmm256 EVEX_Vpminud_zmm_k1z_zmm_zmmm512b32;
        unsigned_max: Commutative VEX_Vpmaxud_ymm_ymm_ymmm256 EVEX_Vpmaxud_zmm_k1z_zmm_zmmm512b32;
        signed_min: Commutative VEX_Vpminsd_ymm_ymm_ymmm256 EVEX_Vpminsd_zmm_k1z_zmm_zmmm512b32;
        signed_max: Commutative VEX_Vpmaxsd_ymm_ymm_ymmm256 EVEX_Vpmaxsd_zmm_k1z_zmm_zmmm512b32;
        add: Commutative VEX_Vaddps_ymm_ymm_ymmm256 EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er;
        sub: Binary VEX_Vsubps_ymm_ymm_ymmm256 EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er;
        mul: Commutative VEX_Vmulps_ymm_ymm_ymmm256 EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er;
        div: Binary VEX_Vdivps_ymm_ymm_ymmm256 EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er;
        // These two give their second operand if the operands are equal or unordered.
        at_most: Binary VEX_Vminps_ymm_ymm_ymmm256 EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae;
        at_least: Binary VEX_Vmaxps_ymm_ymm_ymmm256 EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae;
    }

    fn binary(&self, kind: Kind, a: impl Operand, b: impl Operand) -> NodeId {
        let graph = &mut *self.0.borrow_mut();
        let operands = [a.node(graph), b.node(graph)];
        graph.node(kind, &operands)
    }

    fn unary(&self, opcodes: Opcodes, immediate: Option<u32>, a: NodeId) -> NodeId {
        self.0.borrow_mut().node(Kind::Unary(opcodes, immediate), &[a])
    }

    fn select(&self, condition: NodeId, a: impl Operand, b: impl Operand) -> NodeId {
        let graph = &mut *self.0.borrow_mut();
        let operands = [condition, a.node(graph), b.node(graph)];
        graph.node(Kind::Select, &operands)
    }

    fn compare(&self, a: NodeId, predicate: u32, b: impl Operand) -> NodeId {
        let opcodes =
            Opcodes(VEX_Vcmpps_ymm_ymm_ymmm256_imm8, EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae);
        self.binary(Kind::Compare(opcodes, Some(predicate)), a, b)
    }

    fn int_equal(&self, a: NodeId, b: NodeId) -> NodeId {
        let opcodes = Opcodes(VEX_Vpcmpeqd_ymm_ymm_ymmm256, EVEX_Vpcmpeqd_kr_k1_zmm_zmmm512b32);
        self.binary(Kind::Compare(opcodes, None), a, b)
    }

    fn signed_greater(&self, a: NodeId, b: impl Operand) -> NodeId {
        let opcodes = Opcodes(VEX_Vpcmpgtd_ymm_ymm_ymmm256, EVEX_Vpcmpgtd_kr_k1_zmm_zmmm512b32);
        self.binary(Kind::Compare(opcodes, None), a, b)
    }

    fn not(&self, a: NodeId) -> NodeId {
        self.xor(a, u32::MAX)
    }

    fn round(&self, a: NodeId, mode: u32) -> NodeId {
        let opcodes =
            Opcodes(VEX_Vroundps_ymm_ymmm256_imm8, EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae);
        self.unary(opcodes, Some(mode), a)
    }

    fn sqrt(&self, a: NodeId) -> NodeId {
        self.unary(Opcodes(VEX_Vsqrtps_ymm_ymmm256, EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er), None, a)
    }

    /// Gives `i32::MIN` for whatever does not fit.
    fn truncate(&self, a: NodeId) -> NodeId {
        let opcodes = Opcodes(VEX_Vcvttps2dq_ymm_ymmm256, EVEX_Vcvttps2dq_zmm_k1z_zmmm512b32_sae);
        self.unary(opcodes, None, a)
    }

    fn signed_to_float(&self, a: NodeId) -> NodeId {
        let opcodes = Opcodes(VEX_Vcvtdq2ps_ymm_ymmm256, EVEX_Vcvtdq2ps_zmm_k1z_zmmm512b32_er);
        self.unary(opcodes, None, a)
    }

    fn as_constant(&self, a: NodeId) -> Option<u32> {
        self.0.borrow().as_constant(a)
    }

    /// The value of a constant that is not a NaN.
    fn as_number(&self, a: NodeId) -> Option<f32> {
        self.as_constant(a).map(f32::from_bits).filter(|number| !number.is_nan())
    }

    fn shift_count(&self, count: NodeId) -> NodeId {
        match self.as_constant(count) {
            Some(count) => self.0.borrow_mut().constant(count % 32),
            None => self.and(count, 31u32),
        }
    }

    /// `math::min` or `math::max`, given the instruction of that name. A constant operand mostly
    /// saves the test for a NaN.
    fn extreme(&self, pick: fn(&Self, NodeId, NodeId) -> NodeId, a: NodeId, b: NodeId) -> NodeId {
        if self.as_number(a).is_some() {
            pick(self, b, a)
        } else if self.as_number(b).is_some_and(|b| b != 0.0) {
            pick(self, a, b)
        } else {
            self.select(self.compare(a, UNORDERED, a), b, pick(self, b, a))
        }
    }

    fn min(&self, a: NodeId, b: NodeId) -> NodeId {
        self.extreme(Self::at_most, a, b)
    }

    fn max(&self, a: NodeId, b: NodeId) -> NodeId {
        match self.as_constant(b) {
            Some(0) => self.and(self.compare(a, GREATER_EQUAL, b), a),
            _ => self.extreme(Self::at_least, a, b),
        }
    }

    /// The coefficients start with the highest power.
    fn polynomial(&self, x: NodeId, coefficients: &[f32]) -> NodeId {
        let highest = self.0.borrow_mut().constant(coefficients[0].to_bits());
        coefficients[1..].iter().fold(highest, |sum, &next| self.add(self.mul(x, sum), next))
    }

    fn exp2(&self, x: NodeId) -> NodeId {
        let rounded = self.add(x, ROUNDER);
        let power = self.polynomial(self.sub(x, self.sub(rounded, ROUNDER)), &EXP2_SERIES);
        let scaled = self.int_add(power, self.shift_left(rounded, 23u32));
        let finite = self.and(scaled, self.compare(x, GREATER_EQUAL, -126f32));
        self.select(self.compare(x, LESS, 128f32), finite, self.mul(x, f32::MAX))
    }

    fn log2(&self, x: NodeId) -> NodeId {
        let exponent = self.shift_signed(self.int_sub(x, FRAC_1_SQRT_2), 23u32);
        let mantissa = self.int_sub(x, self.shift_left(exponent, 23u32));
        let s = self.div(self.sub(mantissa, 1f32), self.add(mantissa, 1f32));
        let fraction = self.mul(s, self.polynomial(self.mul(s, s), &LOG2_SERIES));
        let normal = self.add(self.signed_to_float(exponent), fraction);
        let large = self.select(self.compare(x, LESS, f32::INFINITY), normal, x);
        let is_zero = self.compare(x, GREATER, -f32::MIN_POSITIVE);
        let small = self.select(is_zero, f32::NEG_INFINITY, f32::NAN);
        self.select(self.compare(x, GREATER_EQUAL, f32::MIN_POSITIVE), large, small)
    }

    fn float_to_signed(&self, a: NodeId) -> NodeId {
        let too_large = self.compare(a, GREATER_EQUAL, SIGN as f32);
        self.and(self.xor(self.truncate(a), too_large), self.compare(a, ORDERED, a))
    }

    fn float_to_unsigned(&self, a: NodeId) -> NodeId {
        let a = self.at_least(a, 0f32);
        let (low, high) = (self.truncate(a), self.truncate(self.sub(a, SIGN as f32)));
        let fitting = self.or(low, self.and(high, self.shift_signed(low, 31u32)));
        self.or(fitting, self.compare(a, GREATER_EQUAL, 2.0 * SIGN as f32))
    }

    /// Both halves convert exactly, so only their sum is rounded.
    fn unsigned_to_float(&self, a: NodeId) -> NodeId {
        let high = self.signed_to_float(self.shift_right(a, 16u32));
        self.add(self.mul(high, 65536f32), self.signed_to_float(self.and(a, 0xffffu32)))
    }

    fn half_to_float(&self, half: NodeId) -> NodeId {
        const REBIAS: u32 = (127 - 15) << 23;
        let bits = self.and(half, 0x7fffu32);
        let denormal = self.mul(self.signed_to_float(bits), 1.0 / (1 << 24) as f32);
        let rebias = self.int_add(self.and(self.signed_greater(bits, 0x7bffu32), REBIAS), REBIAS);
        let normal = self.int_add(self.shift_left(bits, 13u32), rebias);
        let magnitude = self.select(self.signed_greater(bits, 0x3ffu32), normal, denormal);
        self.or(magnitude, self.and(self.shift_left(half, 16u32), SIGN))
    }
}

/// The difference across each quad, which is one 128-bit part of a vector.
pub fn derivative(graph: &mut Graph<'_>, axis: Axis, of: NodeId) -> NodeId {
    let x = Builder(graph.into());
    let permute = Opcodes(VEX_Vpermilps_ymm_ymmm256_imm8, EVEX_Vpermilps_zmm_k1z_zmmm512b32_imm8);
    let (after, before) = match axis {
        Axis::X => (0b11_11_01_01, 0b10_10_00_00),
        Axis::Y => (0b11_10_11_10, 0b01_00_01_00),
    };
    x.sub(x.unary(permute, Some(after), of), x.unary(permute, Some(before), of))
}

/// Adds the nodes of an operation, and returns its result. `None` leaves it to its kernel.
pub fn lower(graph: &mut Graph<'_>, alu: Alu, [a, b, c, d, e]: [NodeId; 5]) -> Option<NodeId> {
    let x = Builder(graph.into());
    Some(match alu {
        Alu::Identity => a,
        Alu::Select => x.select(a, b, c),
        Alu::Not => x.not(a),
        Alu::And => x.and(a, b),
        Alu::Or => x.or(a, b),
        Alu::Xor => x.xor(a, b),
        Alu::ShiftLeft => x.shift_left(a, x.shift_count(b)),
        Alu::UShiftRight => x.shift_right(a, x.shift_count(b)),
        Alu::SShiftRight => x.shift_signed(a, x.shift_count(b)),
        Alu::LowBits => x.not(x.shift_left(u32::MAX, a)),

        Alu::IAdd => x.int_add(a, b),
        Alu::ISub => x.int_sub(a, b),
        Alu::IMul => x.int_mul(a, b),
        Alu::SAbs => x.signed_max(a, x.int_sub(0u32, a)),
        Alu::UMin => x.unsigned_min(a, b),
        Alu::UMax => x.unsigned_max(a, b),
        Alu::SMin => x.signed_min(a, b),
        Alu::SMax => x.signed_max(a, b),
        Alu::IEqual => x.int_equal(a, b),
        Alu::INotEqual => x.not(x.int_equal(a, b)),
        Alu::ULess => x.not(x.int_equal(x.unsigned_max(a, b), a)),
        Alu::ULessEqual => x.int_equal(x.unsigned_min(a, b), a),
        Alu::SLess => x.signed_greater(b, a),
        Alu::SLessEqual => x.not(x.signed_greater(a, b)),

        Alu::FNegate => x.xor(a, SIGN),
        Alu::FAbs => x.and(a, !SIGN),
        Alu::FAdd => x.add(a, b),
        Alu::FSub => x.sub(a, b),
        Alu::FMul => x.mul(a, b),
        Alu::FDiv => x.div(a, b),
        Alu::MulAdd => x.add(x.mul(a, b), c),
        Alu::Dot2 => x.add(x.mul(a, b), x.mul(c, d)),
        Alu::Dot2Add => x.add(x.mul(a, b), x.add(x.mul(c, d), e)),
        Alu::SquaredLength => x.add(x.add(x.mul(a, a), x.mul(b, b)), x.mul(c, c)),
        Alu::Mix => x.add(x.mul(a, x.sub(1f32, c)), x.mul(b, c)),
        Alu::FMin => x.min(a, b),
        Alu::FMax => x.max(a, b),
        Alu::FClamp => x.min(x.max(a, b), c),
        Alu::Floor => x.round(a, DOWN),
        Alu::Ceil => x.round(a, UP),
        Alu::Trunc => x.round(a, TO_ZERO),
        Alu::RoundEven => x.round(a, TO_EVEN),
        Alu::Fract => x.sub(a, x.round(a, DOWN)),
        Alu::Sqrt => x.sqrt(a),
        Alu::InverseSqrt => x.div(1f32, x.sqrt(a)),
        Alu::Exp2 => x.exp2(a),
        Alu::Log2 => x.log2(a),
        Alu::FEqual => x.compare(a, EQUAL, b),
        Alu::FNotEqual => x.compare(a, NOT_EQUAL, b),
        Alu::FLess => x.compare(a, LESS, b),
        Alu::FLessEqual => x.compare(a, LESS_EQUAL, b),

        Alu::FloatToSigned => x.float_to_signed(a),
        Alu::FloatToUnsigned => x.float_to_unsigned(a),
        Alu::SignedToFloat => x.signed_to_float(a),
        Alu::UnsignedToFloat => x.unsigned_to_float(a),
        Alu::HalfToFloat => x.half_to_float(a),
        Alu::RoundToHalf | Alu::RoundIntermediate => x.0.borrow_mut().node(Kind::RoundToHalf, &[a]),
        _ => return None,
    })
}
