//! Splitting a module's words into instructions.

use rustc_hash::FxHashSet;
use spirv::{Capability, Op};

use crate::error::{CompileError, Result, ensure, error};
use crate::limits;

/// A SPIR-V `<id>`.
pub type Id = u32;

const HEADER_WORDS: usize = 5;

#[derive(Clone, Copy)]
pub struct Instruction<'a> {
    pub op: Op,
    /// The words after the opcode, with any result type and result.
    pub operands: &'a [u32],
    /// In words from the start of the module.
    pub offset: usize,
}

impl<'a> Instruction<'a> {
    pub fn word(&self, index: usize) -> Result<u32> {
        self.operands.get(index).copied().ok_or_else(|| error!("it has too few operands"))
    }

    /// The operands from `index` on.
    pub fn rest(&self, index: usize) -> &'a [u32] {
        self.operands.get(index..).unwrap_or_default()
    }

    /// An operand that is one of the specification's enumerations.
    pub fn enumerant<T>(&self, index: usize, decode: fn(u32) -> Option<T>) -> Result<T> {
        let word = self.word(index)?;
        decode(word).ok_or_else(|| {
            let kind = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
            error!("{word} is not a known {kind}")
        })
    }

    /// The string that starts at `index`, and the operands after it.
    pub fn string(&self, index: usize) -> Result<(&'a [u8], &'a [u32])> {
        let bytes: &[u8] = bytemuck::cast_slice(self.rest(index));
        let end =
            bytes.iter().position(|&b| b == 0).ok_or_else(|| error!("a string has no end"))?;
        Ok((&bytes[..end], self.rest(index + end / 4 + 1)))
    }

    /// Names this instruction in an error.
    pub fn blame(&self, error: CompileError) -> CompileError {
        error.at(self.op, self.offset)
    }
}

/// Checks the header, and returns the bound on ids and the instructions that have a meaning.
pub fn decode(words: &[u32]) -> Result<(u32, Vec<Instruction<'_>>)> {
    let &[magic, version, _, bound, _] = words.first_chunk::<HEADER_WORDS>().ok_or_else(|| {
        error!("the module has {} words, which is less than a SPIR-V header", words.len())
    })?;
    ensure!(magic == spirv::MAGIC_NUMBER, "the module starts with {magic:#010x}: it is not SPIR-V");
    let [_, major, minor, _] = version.to_be_bytes();
    ensure!(major == 1 && minor <= 6, "SPIR-V {major}.{minor} is not supported; 1.6 is the newest");
    ensure!(bound <= limits::IDS, "the bound on ids, {bound}, exceeds {}", limits::IDS);

    let mut instructions = Vec::with_capacity(words.len() / 4);
    let mut non_semantic_sets = FxHashSet::default();
    let mut offset = HEADER_WORDS;
    while let Some(&first) = words.get(offset) {
        let (count, opcode) = (first as usize >> 16, first & 0xffff);
        let op = Op::from_u32(opcode)
            .ok_or_else(|| error!("the opcode at word {offset}, {opcode}, is unknown"))?;
        let operands = words.get(offset + 1..offset + count).ok_or_else(|| {
            error!("its length of {count} words does not fit the module").at(op, offset)
        })?;
        let inst = Instruction { op, operands, offset };
        match (op, operands) {
            (Op::ExtInstImport, &[set, ..])
                if inst.string(1).is_ok_and(|(name, _)| name.starts_with(b"NonSemantic.")) =>
            {
                non_semantic_sets.insert(set);
            }
            (Op::ExtInst | Op::ExtInstWithForwardRefsKHR, [_, _, set, ..])
                if non_semantic_sets.contains(set) => {}
            (Op::Capability, &[number]) if number == Capability::FloatControls2 as u32 => {
                instructions.push(inst);
            }
            _ if is_ignored(op) => {}
            _ => instructions.push(inst),
        }
        offset += count;
    }
    Ok((bound, instructions))
}

/// Whether an instruction has no bearing on what the module does. Capabilities and extensions
/// count as such, because what is unsupported is refused where it is used.
fn is_ignored(op: Op) -> bool {
    use Op::*;
    matches!(op, Nop | Line | NoLine | Name | MemberName | String | ModuleProcessed)
        || matches!(op, Source | SourceContinued | SourceExtension | Capability | Extension)
        || matches!(op, DecorateString | MemberDecorateString | DecorateId | DecorationGroup)
        || op == AssumeTrueKHR
}
