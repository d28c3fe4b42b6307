//! Encoding instructions, and the roles of the general registers.

use iced_x86::{Code as Opcode, Encoder, IcedError, Instruction, MemoryOperand, Register};
use rustc_hash::FxHashMap;

// These keep their values across calls to the interpreter's kernels.
pub const FILE: Register = Register::RBX;
pub const ARGUMENTS: Register = Register::RBP;
pub const WAITING: Register = Register::R12;
pub const ACTIVE: Register = Register::R13;
pub const CONSTANTS: Register = Register::R14;
pub const MEMORIES: Register = Register::R15;
pub const SAVED: [Register; 6] = [FILE, ARGUMENTS, WAITING, ACTIVE, CONSTANTS, MEMORIES];

/// In a loop over the lanes: the file's address, plus the offset of the current lanes in a register.
pub const CURSOR: Register = Register::RSI;
/// In such a loop: the low half of `r8`, in which the active lanes are shifted so that the current
/// ones are lowest.
pub const CURRENT_ACTIVE: Register = Register::R8D;

/// The vector instructions in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Avx2,
    Avx512,
}

impl Width {
    pub fn lanes(self) -> u32 {
        self.pick(8, 16)
    }

    pub fn registers(self) -> usize {
        self.pick(16, 32)
    }

    pub fn register(self, index: usize) -> Register {
        self.pick(Register::YMM0, Register::ZMM0) + index as u32
    }

    pub fn pick<T>(self, avx2: T, avx512: T) -> T {
        if self == Self::Avx2 { avx2 } else { avx512 }
    }
}

/// A whole AVX2 operand. AVX-512 code broadcasts its first word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(align(32))]
pub struct Constant(pub [u32; 8]);

/// Appends an instruction: `emit!(assembler, Opcode, operands...)`.
macro_rules! emit {
    ($assembler:expr, $opcode:expr) => {
        $assembler.push(Ok(iced_x86::Instruction::with($opcode)))
    };
    ($assembler:expr, $opcode:expr, $a:expr) => {
        emit!(@with1, $assembler, $opcode, $a)
    };
    ($assembler:expr, $opcode:expr, $a:expr, $b:expr) => {
        emit!(@with2, $assembler, $opcode, $a, $b)
    };
    ($assembler:expr, $opcode:expr, $a:expr, $b:expr, $c:expr) => {
        emit!(@with3, $assembler, $opcode, $a, $b, $c)
    };
    ($assembler:expr, $opcode:expr, $a:expr, $b:expr, $c:expr, $d:expr) => {
        emit!(@with4, $assembler, $opcode, $a, $b, $c, $d)
    };
    (@$with:ident, $assembler:expr, $($argument:expr),*) => {{
        let instruction = iced_x86::Instruction::$with($($argument),*);
        $assembler.push(instruction)
    }};
}
pub(super) use emit;

/// The memory at a register plus a number of bytes.
pub fn at(base: Register, offset: usize) -> MemoryOperand {
    MemoryOperand::with_base_displ(base, offset as i64)
}

/// A forward jump whose target is not known yet: the offset of its end.
#[must_use]
pub struct Jump(usize);

pub struct Assembler {
    encoder: Encoder,
    len: usize,
    constants: Vec<Constant>,
    indices: FxHashMap<Constant, usize>,
    /// Each forward jump and its target.
    patches: Vec<(Jump, usize)>,
}

impl Assembler {
    pub fn new() -> Self {
        let mut assembler = Self {
            encoder: Encoder::new(64),
            len: 0,
            constants: Vec::new(),
            indices: FxHashMap::default(),
            patches: Vec::new(),
        };
        // A load that is out of bounds reads the first constant instead.
        assembler.constant([0; 8]);
        assembler
    }

    /// The offset of the next instruction.
    pub fn here(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, instruction: Result<Instruction, IcedError>) {
        let encoded = instruction.and_then(|it| self.encoder.encode(&it, self.len as u64));
        self.len += encoded.expect("the operands of each instruction suit its opcode");
    }

    pub fn constant(&mut self, words: [u32; 8]) -> MemoryOperand {
        let index = *self.indices.entry(Constant(words)).or_insert_with(|| {
            self.constants.push(Constant(words));
            self.constants.len() - 1
        });
        at(CONSTANTS, index * size_of::<Constant>())
    }

    /// `opcode` takes a 32-bit displacement.
    pub fn jump_to(&mut self, opcode: Opcode, target: usize) {
        self.push(Instruction::with_branch(opcode, target as u64));
    }

    pub fn jump_forward(&mut self, opcode: Opcode) -> Jump {
        self.jump_to(opcode, self.len);
        Jump(self.len)
    }

    pub fn set_target(&mut self, jump: Jump, target: usize) {
        self.patches.push((jump, target));
    }

    pub fn finish(mut self) -> (Vec<u8>, Vec<Constant>) {
        let mut bytes = self.encoder.take_buffer();
        for (Jump(end), target) in self.patches {
            let displacement = target.wrapping_sub(end) as u32;
            bytes[end - 4..end].copy_from_slice(&displacement.to_le_bytes());
        }
        (bytes, self.constants)
    }
}
