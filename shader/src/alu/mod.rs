//! The operations that work on each lane by itself.
//!
//! Each is stated once, as a scalar expression. That one statement folds constants, and is
//! compiled into a kernel for every instruction set.

pub mod math;
#[cfg(test)]
pub mod tests;
mod wide;

use crate::{LANES, Lanes, Level, Simd, with_features};
pub use wide::{Wide, halves, join};

/// The most operands that an operation takes.
pub const OPERANDS: usize = 5;

/// Applies an operation to a batch: the result, then the operands, of which any spare ones are
/// ignored. Calling it requires the instruction set that it was chosen for. Each operand points at
/// a whole register other than the result, or at one word if the kernel takes it as a scalar.
pub type Kernel =
    unsafe extern "C" fn(&mut Lanes, *const u32, *const u32, *const u32, *const u32, *const u32);

/// Applies an operation to scalars.
pub type ScalarFunction = extern "C" fn(u32, u32, u32, u32, u32) -> u32;

/// A way to read the 32 bits of a lane.
trait Scalar {
    fn decode(bits: u32) -> Self;
    fn encode(self) -> u32;
}

macro_rules! scalars {
    ($($type:ty: |$bits:ident| $decode:expr, |$value:ident| $encode:expr;)*) => {$(
        impl Scalar for $type {
            #[inline(always)]
            fn decode($bits: u32) -> Self {
                $decode
            }

            #[inline(always)]
            fn encode(self) -> u32 {
                let $value = self;
                $encode
            }
        }
    )*};
}

scalars! {
    u32: |bits| bits, |value| value;
    i32: |bits| bits as i32, |value| value as u32;
    f32: |bits| f32::from_bits(bits), |value| value.to_bits();
    bool: |bits| (bits as i32) < 0, |value| u32::from(value).wrapping_neg();
}

trait Operation {
    const OPERANDS: usize;
    fn apply(operands: [u32; OPERANDS]) -> u32;
}

extern "C" fn scalar_function<O: Operation>(a: u32, b: u32, c: u32, d: u32, e: u32) -> u32 {
    O::apply([a, b, c, d, e])
}

macro_rules! kernels {
    ($($level:ident => $name:ident),*) => {
        $(with_features!(
            $level,
            /// A [`Kernel`] that takes the operands whose bits are set in `UNIFORM` as scalars.
            unsafe extern "C" fn $name<O: Operation, const UNIFORM: u32>(
                out: &mut Lanes,
                a: *const u32, b: *const u32, c: *const u32, d: *const u32, e: *const u32,
            ) {
                for lane in 0..LANES {
                    let at = |operand: usize, words: *const u32| match UNIFORM >> operand & 1 {
                        _ if operand >= O::OPERANDS => 0,
                        // SAFETY: a scalar operand points at a word.
                        1 => unsafe { *words },
                        // SAFETY: any other points at a whole register.
                        _ => unsafe { *words.add(lane) },
                    };
                    out.0[lane] = O::apply([at(0, a), at(1, b), at(2, c), at(3, d), at(4, e)]);
                }
            }
        );)*

        fn kernel_of<O: Operation, const UNIFORM: u32>(simd: Simd) -> Kernel {
            match simd.level() {
                $(Level::$level => $name::<O, UNIFORM>,)*
            }
        }
    };
}

kernels!(Baseline => baseline, Avx2 => avx2, Avx512 => avx512);

/// After an operation's operands come the sets of them that are often uniform, as bits with the
/// first operand's lowest, largest set first. Each set gets a kernel of its own.
macro_rules! operations {
    ($($name:ident($($operand:ident: $type:ty),*) $($set:literal)* => $body:expr;)*) => {
        /// An operation on up to [`OPERANDS`] scalars.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Alu {
            $($name),*
        }

        mod operation {
            $(pub struct $name;)*
        }

        $(impl Operation for operation::$name {
            const OPERANDS: usize = [$(stringify!($operand)),*].len();

            #[inline(always)]
            fn apply([$($operand,)* ..]: [u32; OPERANDS]) -> u32 {
                $(let $operand = <$type>::decode($operand);)*
                Scalar::encode($body)
            }
        })*

        impl Alu {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$name),*];

            #[cfg(test)]
            pub fn gives_float(self) -> bool {
                match self {
                    $(Self::$name => {
                        $(let $operand = <$type>::decode(0);)*
                        (&$body as &dyn std::any::Any).is::<f32>()
                    })*
                }
            }

            /// The result for one lane.
            pub fn evaluate(self, given: &[u32]) -> u32 {
                let [a, b, c, d, e] =
                    std::array::from_fn(|index| given.get(index).copied().unwrap_or(0));
                self.scalar_function()(a, b, c, d, e)
            }

            /// How many operands it takes.
            pub fn operands(self) -> usize {
                match self {
                    $(Self::$name => operation::$name::OPERANDS),*
                }
            }

            pub fn scalar_function(self) -> ScalarFunction {
                match self {
                    $(Self::$name => scalar_function::<operation::$name>),*
                }
            }

            /// The kernel for an instruction set, and for operands of which those whose bits are
            /// set in `uniform` are scalars. Also returns those that it can take as scalars.
            pub fn kernel(self, simd: Simd, uniform: u32) -> (Kernel, u32) {
                match self {
                    $(
                        $(Self::$name if uniform & $set == $set => {
                            (kernel_of::<operation::$name, $set>(simd), $set)
                        })*
                        Self::$name => (kernel_of::<operation::$name, 0>(simd), 0),
                    )*
                }
            }
        }
    };
}

operations! {
    Identity(a: u32) 0b1 => a;
    Select(condition: bool, a: u32, b: u32) 0b110 0b010 0b100 => if condition { a } else { b };
    Not(a: u32) => !a;
    And(a: u32, b: u32) 0b10 => a & b;
    Or(a: u32, b: u32) => a | b;
    Xor(a: u32, b: u32) => a ^ b;
    ShiftLeft(a: u32, b: u32) 0b10 => a.wrapping_shl(b);
    UShiftRight(a: u32, b: u32) 0b10 => a.wrapping_shr(b);
    SShiftRight(a: i32, b: u32) => a.wrapping_shr(b);
    LowBits(count: u32) => if count < 32 { !u32::MAX.wrapping_shl(count) } else { u32::MAX };
    BitCount(a: u32) => a.count_ones();
    BitReverse(a: u32) => a.reverse_bits();
    HighestBit(a: u32) => 31 - a.leading_zeros() as i32;

    IAdd(a: u32, b: u32) 0b10 => a.wrapping_add(b);
    ISub(a: u32, b: u32) => a.wrapping_sub(b);
    IMul(a: u32, b: u32) 0b10 => a.wrapping_mul(b);
    UAddSaturate(a: u32, b: u32) => a.saturating_add(b);
    SAddSaturate(a: i32, b: i32) => a.saturating_add(b);
    UMulHigh(a: u32, b: u32) => ((u64::from(a) * u64::from(b)) >> 32) as u32;
    SMulHigh(a: i32, b: i32) => ((i64::from(a) * i64::from(b)) >> 32) as i32;
    UDiv(a: u32, b: u32) => math::divide_u32(a, b);
    SDiv(a: i32, b: i32) => math::divide_i32(a, b);
    SAbs(a: i32) => a.wrapping_abs();
    UMin(a: u32, b: u32) => a.min(b);
    UMax(a: u32, b: u32) => a.max(b);
    SMin(a: i32, b: i32) => a.min(b);
    SMax(a: i32, b: i32) => a.max(b);
    IEqual(a: u32, b: u32) 0b10 => a == b;
    INotEqual(a: u32, b: u32) => a != b;
    ULess(a: u32, b: u32) => a < b;
    ULessEqual(a: u32, b: u32) => a <= b;
    SLess(a: i32, b: i32) => a < b;
    SLessEqual(a: i32, b: i32) => a <= b;

    FNegate(a: f32) => -a;
    FAbs(a: f32) => a.abs();
    FAdd(a: f32, b: f32) 0b10 => a + b;
    FSub(a: f32, b: f32) 0b10 0b01 => a - b;
    FMul(a: f32, b: f32) 0b10 => a * b;
    FDiv(a: f32, b: f32) 0b10 0b01 => a / b;
    // Rounded twice, so that joining a product and a sum never changes a result.
    MulAdd(a: f32, b: f32, c: f32) 0b110 0b010 => a * b + c;
    Dot2(a: f32, b: f32, c: f32, d: f32) 0b1010 => a * b + c * d;
    Dot2Add(a: f32, b: f32, c: f32, d: f32, e: f32) 0b11010 0b01010 => a * b + (c * d + e);
    SquaredLength(x: f32, y: f32, z: f32) => x * x + y * y + z * z;
    Mix(a: f32, b: f32, t: f32) => a * (1.0 - t) + b * t;
    FMin(a: f32, b: f32) 0b10 => math::min(a, b);
    FMax(a: f32, b: f32) 0b10 => math::max(a, b);
    FClamp(a: f32, low: f32, high: f32) 0b110 => math::min(math::max(a, low), high);
    Floor(a: f32) => a.floor();
    Ceil(a: f32) => a.ceil();
    Trunc(a: f32) => a.trunc();
    RoundEven(a: f32) => a.round_ties_even();
    Fract(a: f32) => a - a.floor();
    Sqrt(a: f32) => a.sqrt();
    InverseSqrt(a: f32) => 1.0 / a.sqrt();
    Exp2(a: f32) => math::exp2(a);
    Log2(a: f32) => math::log2(a);
    Sin(a: f32) => math::sine(a, 0);
    Cos(a: f32) => math::sine(a, 1);
    Atan2(y: f32, x: f32) => math::atan2(y, x);
    Ldexp(a: f32, exponent: i32) => math::ldexp(a, exponent);
    Exponent(a: f32) => math::exponent(a);
    FEqual(a: f32, b: f32) => a == b;
    FNotEqual(a: f32, b: f32) => a != b;
    FLess(a: f32, b: f32) 0b10 0b01 => a < b;
    FLessEqual(a: f32, b: f32) => a <= b;

    FloatToSigned(a: f32) => math::to_i32(a);
    FloatToUnsigned(a: f32) => math::to_u32(a);
    SignedToFloat(a: i32) => a as f32;
    UnsignedToFloat(a: u32) => a as f32;
    FloatToHalf(a: f32) => math::to_half(a);
    RoundToHalf(a: f32) => math::from_half(math::to_half(a));
    // The same, for a result that further arithmetic may take unrounded.
    RoundIntermediate(a: f32) => math::from_half(math::to_half(a));
    HalfToFloat(a: u32) => math::from_half(a);
}
