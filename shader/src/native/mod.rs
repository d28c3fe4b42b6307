//! The second tier: machine code for programs that run often.
//!
//! Machine code works on the interpreter's own registers and masks, and can be entered and left at
//! any step. It runs until it meets a step that it has no translation for, and returns that step
//! to the interpreter. So a batch may change tier anywhere, and no Rust frame that can panic is
//! ever above a frame of machine code.

#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

#[cfg(target_arch = "x86_64")]
pub use self::x86::MachineCode;
use crate::code::Code;
use crate::{Lanes, Mask, Memory};

/// Translating a program costs about as much as interpreting it this many times.
const HOT_RUNS: u32 = 128;

/// When programs are translated to machine code, on a CPU that has AVX2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// Never.
    Off,
    /// Once they have run often enough to repay it.
    #[default]
    Hot,
    /// Before they first run.
    Always,
}

impl Jit {
    /// What `FLIPBOOK_JIT` names. Any other value is reported once on standard error.
    pub fn selected() -> Self {
        static SELECTED: OnceLock<Jit> = OnceLock::new();
        *SELECTED.get_or_init(|| {
            let value = std::env::var_os("FLIPBOOK_JIT").unwrap_or_default();
            match &*value.to_string_lossy() {
                "off" => Self::Off,
                "" | "hot" => Self::Hot,
                "always" => Self::Always,
                _ => {
                    eprintln!(
                        "flipbook: FLIPBOOK_JIT: {value:?} is not off, hot or always. Using hot."
                    );
                    Self::Hot
                }
            }
        })
    }
}

/// A program's machine code, and the count that decides when to make it.
#[derive(Debug)]
pub struct NativeTier {
    /// Batches, and iterations of loops, that may yet be interpreted.
    runs_left: AtomicU32,
    /// Holds `None` if there will be no machine code.
    code: OnceLock<Option<MachineCode>>,
}

impl NativeTier {
    pub fn new(jit: Jit) -> Self {
        let code = if jit == Jit::Off { OnceLock::from(None) } else { OnceLock::new() };
        Self { runs_left: AtomicU32::new(if jit == Jit::Always { 1 } else { HOT_RUNS }), code }
    }

    pub fn translated(&self) -> Option<&MachineCode> {
        self.code.get()?.as_ref()
    }

    /// Counts a run, and returns the machine code if there is any. The thread that uses up the
    /// count translates, while the others go on interpreting.
    #[inline]
    pub fn count_run(&self, code: &Code) -> Option<&MachineCode> {
        match self.code.get() {
            Some(translated) => translated.as_ref(),
            None if self.runs_left.fetch_sub(1, Ordering::Relaxed) == 1 => {
                self.code.get_or_init(|| MachineCode::translate(code)).as_ref()
            }
            None => None,
        }
    }
}

/// The state of a batch that machine code works on.
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub struct Frame<'a> {
    pub registers: &'a mut [Lanes],
    /// The lanes that wait at each block.
    pub waiting: &'a mut [Mask],
    pub memories: &'a [Memory<'a>],
    pub active: &'a mut Mask,
    /// The watchdog's count. A loop returns to the interpreter rather than use it up.
    pub budget: &'a mut u32,
}

/// Other architectures only interpret.
#[cfg(not(target_arch = "x86_64"))]
#[derive(Debug)]
pub enum MachineCode {}

#[cfg(not(target_arch = "x86_64"))]
impl MachineCode {
    fn translate(_: &Code) -> Option<Self> {
        None
    }

    pub fn run(&self, _: &mut crate::code::Position, _: Frame<'_>) {
        match *self {}
    }
}
