//! Machine code for x86-64 with AVX2 or AVX-512.

mod assembler;
mod graph;
mod lower;
mod select;
mod steps;
#[cfg(test)]
mod tests;

use memmap2::{Mmap, MmapMut};

use self::assembler::{Constant, Width};
use super::Frame;
use crate::code::{Code, Position};
use crate::{Lanes, Level, Mask, Memory};

/// Translating more operations than this would stall a frame for tenths of a second.
const MAX_OPERATIONS: usize = 1 << 18;

/// What the machine code is called with. It updates `active` and `budget`.
#[repr(C)]
struct Arguments<'a> {
    registers: *mut Lanes,
    waiting: *mut Mask,
    memories: *const Memory<'a>,
    constants: *const Constant,
    active: Mask,
    budget: u32,
}

/// The function at the start of the code. It runs from the given address, and returns the position
/// of the step that it stopped at.
type Function = unsafe extern "sysv64" fn(&mut Arguments<'_>, *const u8) -> u32;

#[derive(Debug)]
pub struct MachineCode {
    text: Mmap,
    constants: Vec<Constant>,
    /// Where each step starts in the text, unless it is left to the interpreter.
    entries: Vec<Option<u32>>,
    /// The numbers of registers, blocks and memories that the text addresses.
    sizes: [usize; 3],
}

impl MachineCode {
    /// `None` for the baseline instruction set, for a huge program, or if the system refuses
    /// executable memory.
    #[cold]
    pub fn translate(code: &Code) -> Option<Self> {
        let width = match code.simd.level() {
            Level::Baseline => return None,
            Level::Avx2 => Width::Avx2,
            Level::Avx512 => Width::Avx512,
        };
        let size = code.steps.len() + code.operations.list().len() + code.scalar_operations.len();
        if size > MAX_OPERATIONS {
            return None;
        }
        let (bytes, constants, entries) = steps::translate(code, width);
        // The pages are never writable and executable at once.
        let mut text = MmapMut::map_anon(bytes.len()).ok()?;
        text.copy_from_slice(&bytes);
        let sizes = [code.layout.size(), code.blocks, code.memories.len()];
        Some(Self { text: text.make_exec().ok()?, constants, entries, sizes })
    }

    /// Runs from `position` up to the next step that is left to the interpreter.
    #[inline(always)]
    pub fn run(&self, position: &mut Position, frame: Frame<'_>) {
        let Some(entry) = self.entries[position.0 as usize] else { return };
        let [registers, blocks, memories] = self.sizes;
        let mut arguments = Arguments {
            registers: frame.registers[..registers].as_mut_ptr(),
            waiting: frame.waiting[..blocks].as_mut_ptr(),
            memories: frame.memories[..memories].as_ptr(),
            constants: self.constants.as_ptr(),
            active: *frame.active,
            budget: *frame.budget,
        };
        // SAFETY: the text starts with a `Function`, and uses only instructions of a level that
        // this CPU supports. It addresses the slices within the lengths checked above, and checks
        // every load against the length of its `Memory`.
        position.0 = unsafe {
            let function = std::mem::transmute::<*const u8, Function>(self.text.as_ptr());
            function(&mut arguments, self.text.as_ptr().add(entry as usize))
        };
        (*frame.active, *frame.budget) = (arguments.active, arguments.budget);
    }
}
