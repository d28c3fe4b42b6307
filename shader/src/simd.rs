//! Choosing an instruction set at run time.
//!
//! A kernel is a plain loop over [`Lanes`](crate::Lanes) that the compiler vectorises once for
//! each instruction set. Rust never fuses or reorders float operations, so every version of a
//! kernel gives the same numbers.

use std::str::FromStr;
use std::sync::OnceLock;

/// An instruction set that kernels are compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// What every CPU of the architecture has: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    /// x86-64-v3.
    Avx2,
    /// x86-64-v4.
    Avx512,
}

impl Level {
    const ALL: [Self; 3] = [Self::Baseline, Self::Avx2, Self::Avx512];

    /// The name that `FLIPBOOK_SIMD` knows this level by.
    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn is_supported(self) -> bool {
        macro_rules! has {
            ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
        }
        match self {
            Self::Baseline => true,
            Self::Avx2 => has!("avx2", "fma", "f16c", "bmi1", "bmi2", "lzcnt", "popcnt"),
            Self::Avx512 => {
                Self::Avx2.is_supported()
                    && has!("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
            }
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn is_supported(self) -> bool {
        self == Self::Baseline
    }
}

/// A [`Level`] that this CPU is known to support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

impl Simd {
    /// Every level that this CPU supports, narrowest first.
    pub fn supported() -> impl Iterator<Item = Self> {
        Level::ALL.into_iter().filter(|level| level.is_supported()).map(Self)
    }

    /// The level that `FLIPBOOK_SIMD` names, or else the widest. A name that cannot be honoured
    /// is reported once on standard error.
    #[inline]
    pub fn selected() -> Self {
        static SELECTED: OnceLock<Simd> = OnceLock::new();
        *SELECTED.get_or_init(Self::from_environment)
    }

    fn from_environment() -> Self {
        let widest = Self::supported().last().unwrap_or(Self(Level::Baseline));
        let Some(name) = std::env::var_os("FLIPBOOK_SIMD").filter(|name| !name.is_empty()) else {
            return widest;
        };
        name.to_string_lossy().parse().unwrap_or_else(|error| {
            eprintln!("flipbook: FLIPBOOK_SIMD: {error}. Using {}.", widest.0.name());
            widest
        })
    }

    /// Which level this is.
    #[inline(always)]
    pub fn level(self) -> Level {
        self.0
    }
}

/// A name that is not one of this CPU's instruction sets.
#[derive(Debug, thiserror::Error)]
#[error("{name:?} is not one of this CPU's instruction sets ({choices})")]
pub struct UnknownSimd {
    name: String,
    choices: String,
}

impl FromStr for Simd {
    type Err = UnknownSimd;

    fn from_str(name: &str) -> Result<Self, UnknownSimd> {
        let wanted =
            if cfg!(target_arch = "aarch64") && name == "neon" { "baseline" } else { name };
        Self::supported().find(|simd| simd.0.name() == wanted).ok_or_else(|| UnknownSimd {
            name: name.to_owned(),
            choices: Self::supported().map(|simd| simd.0.name()).collect::<Vec<_>>().join(", "),
        })
    }
}

/// Compiles a function item with the target features of a [`Level`].
#[doc(hidden)]
#[macro_export]
macro_rules! with_features {
    (Baseline, $function:item) => {
        $function
    };
    (Avx2, $function:item) => {
        #[cfg_attr(
            target_arch = "x86_64",
            target_feature(enable = "avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt")
        )]
        $function
    };
    (Avx512, $function:item) => {
        #[cfg_attr(
            target_arch = "x86_64",
            target_feature(enable = "avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt"),
            target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl")
        )]
        $function
    };
}

/// Evaluates a block in which the constant `LEVEL` is a [`Level`].
#[doc(hidden)]
#[macro_export]
macro_rules! with_level {
    ($level:ident, $body:block) => {{
        #[allow(dead_code)]
        const LEVEL: $crate::Level = $crate::Level::$level;
        $body
    }};
}

/// Defines functions that are compiled once for each [`Level`], and take a [`Simd`] as an extra
/// first argument to choose between the versions.
///
/// Whatever the body calls must be `#[inline(always)]` to be compiled with it. Pass arrays as
/// separate reference arguments, so that the compiler knows that they do not overlap. In the body,
/// the constant `LEVEL` says which version it is.
///
/// ```
/// use flipbook_shader::{LANES, Lanes, Simd, multiversion};
///
/// multiversion! {
///     fn scale(out: &mut Lanes, from: &Lanes, factor: f32) {
///         for lane in 0..LANES {
///             out.f32_mut()[lane] = from.f32()[lane] * factor;
///         }
///     }
/// }
///
/// let mut out = Lanes::ZERO;
/// scale(Simd::selected(), &mut out, &Lanes::splat(2f32.to_bits()), 3.0);
/// assert_eq!(out.f32(), &[6.0; LANES]);
/// ```
#[macro_export]
macro_rules! multiversion {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?
        $body:block
    )*) => {$(
        $(#[$attribute])*
        #[inline]
        $visibility fn $name(simd: $crate::Simd, $($argument: $type),*) $(-> $result)? {
            #[inline(never)]
            fn baseline($($argument: $type),*) $(-> $result)? {
                $crate::with_level!(Baseline, $body)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::with_features!(Avx2, fn avx2($($argument: $type),*) $(-> $result)? {
                $crate::with_level!(Avx2, $body)
            });
            #[cfg(target_arch = "x86_64")]
            $crate::with_features!(Avx512, fn avx512($($argument: $type),*) $(-> $result)? {
                $crate::with_level!(Avx512, $body)
            });
            match simd.level() {
                // SAFETY: a `Simd` only ever holds a level that this CPU supports.
                #[cfg(target_arch = "x86_64")]
                $crate::Level::Avx512 => unsafe { avx512($($argument),*) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                $crate::Level::Avx2 => unsafe { avx2($($argument),*) },
                _ => baseline($($argument),*),
            }
        }
    )*};
}
