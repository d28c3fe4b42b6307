//! A thread's floating-point environment: its rounding mode, its treatment of denormals, the
//! exceptions that trap, and those that have happened.

use std::arch::asm;

/// The environment at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FloatEnvironment {
    control: u64,
    flags: u64,
}

impl FloatEnvironment {
    /// The modes that Rust's code and our shaders assume: round to nearest, denormals kept, and no
    /// traps. The flags change no result, so they stay.
    #[inline]
    pub(crate) fn with_default_modes(self) -> Self {
        Self { control: Self::DEFAULT_CONTROL, ..self }
    }
}

/// Nothing in the driver uses the x87 unit, so MXCSR is all there is.
#[cfg(target_arch = "x86_64")]
impl FloatEnvironment {
    const DEFAULT_CONTROL: u64 = 0x1F80;
    const FLAGS: u64 = 0x3F;

    #[inline]
    pub(crate) fn current() -> Self {
        let mut mxcsr = 0u32;
        // SAFETY: it writes four bytes to `mxcsr`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut mxcsr, options(nostack, preserves_flags)) };
        Self { control: u64::from(mxcsr) & !Self::FLAGS, flags: u64::from(mxcsr) & Self::FLAGS }
    }

    /// Writing the value that the register already has is cheaper than reading it to find out.
    #[inline]
    pub(crate) fn write(self) {
        let mxcsr = (self.control | self.flags) as u32;
        // SAFETY: the value is the default or was read from the register. Any but the default is
        // written only on the way to the application's code, which chose it.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const mxcsr, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
impl FloatEnvironment {
    const DEFAULT_CONTROL: u64 = 0;

    #[inline]
    pub(crate) fn current() -> Self {
        let (control, flags);
        // SAFETY: it only reads two registers.
        unsafe {
            asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) flags, options(nostack));
        }
        Self { control, flags }
    }

    /// Writing these registers stalls the processor, and is seldom needed.
    #[inline]
    pub(crate) fn write(self) {
        if self == Self::current() {
            return;
        }
        let Self { control, flags } = self;
        // SAFETY: the values are the default or were read from the registers. Any but the default
        // is written only on the way to the application's code, which chose it.
        unsafe {
            asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) flags, options(nostack));
        }
    }
}
