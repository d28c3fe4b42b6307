//! Operations on 64-bit integers. They are rare, so they run a lane at a time.

/// An operation on up to two 64-bit integers. A float or a boolean takes the low word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wide {
    Add,
    Sub,
    Mul,
    UAddSaturate,
    SAddSaturate,
    UMulHigh,
    SMulHigh,
    UDiv,
    SDiv,
    UMod,
    SRem,
    SMod,
    ShiftLeft,
    UShiftRight,
    SShiftRight,
    UMin,
    UMax,
    SMin,
    SMax,
    SAbs,
    ULess,
    SLess,
    UnsignedToFloat,
    SignedToFloat,
    FloatToUnsigned,
    FloatToSigned,
}

impl Wide {
    /// The result for one lane. Dividing by zero is like dividing by one.
    pub fn evaluate(self, a: u64, b: u64) -> u64 {
        let (x, y) = (a as i64, b as i64);
        let divisor = b.max(1);
        let boolean = |holds: bool| u64::from(holds).wrapping_neg();
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::UAddSaturate => a.saturating_add(b),
            Self::SAddSaturate => x.saturating_add(y) as u64,
            Self::UMulHigh => ((u128::from(a) * u128::from(b)) >> 64) as u64,
            Self::SMulHigh => ((i128::from(x) * i128::from(y)) >> 64) as u64,
            Self::UDiv => a / divisor,
            Self::SDiv => x.wrapping_div(divisor as i64) as u64,
            Self::UMod => a % divisor,
            Self::SRem => x.wrapping_rem(divisor as i64) as u64,
            Self::SMod => match x.wrapping_rem(divisor as i64) {
                remainder if remainder != 0 && (remainder ^ y) < 0 => (remainder + y) as u64,
                remainder => remainder as u64,
            },
            Self::ShiftLeft => a.wrapping_shl(b as u32),
            Self::UShiftRight => a.wrapping_shr(b as u32),
            Self::SShiftRight => x.wrapping_shr(b as u32) as u64,
            Self::UMin => a.min(b),
            Self::UMax => a.max(b),
            Self::SMin => x.min(y) as u64,
            Self::SMax => x.max(y) as u64,
            Self::SAbs => x.unsigned_abs(),
            Self::ULess => boolean(a < b),
            Self::SLess => boolean(x < y),
            Self::UnsignedToFloat => (a as f32).to_bits().into(),
            Self::SignedToFloat => (x as f32).to_bits().into(),
            Self::FloatToUnsigned => f32::from_bits(a as u32) as u64,
            Self::FloatToSigned => f32::from_bits(a as u32) as i64 as u64,
        }
    }

    /// What a scan with this operation starts from.
    pub fn identity(self) -> u64 {
        match self {
            Self::Mul => 1,
            Self::UMin => u64::MAX,
            Self::SMin => i64::MAX as u64,
            Self::SMax => i64::MIN as u64,
            _ => 0,
        }
    }
}

/// The integer made of a low and a high word.
pub fn join(low: u32, high: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

/// The low and the high word.
pub fn halves(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}
