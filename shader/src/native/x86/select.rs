//! Gives the nodes of a graph the CPU's vector registers, and emits their instructions.
//!
//! A graph has no branches, so every later use of a value is known. When registers run out, the
//! value whose next use is furthest away goes to its home in the register file.

use std::mem::offset_of;

use iced_x86::Code::*;
use iced_x86::{IcedError, Instruction, MemoryOperand, Register};
use smallvec::SmallVec;

use super::assembler::{
    Assembler, CONSTANTS, CURRENT_ACTIVE, CURSOR, FILE, MEMORIES, Width, at, emit,
};
use super::graph::{Home, Kind, Node, NodeId, Opcodes};
use crate::Memory;

const MOVE: Opcodes = Opcodes(VEX_Vmovaps_ymm_ymmm256, EVEX_Vmovaps_zmm_k1z_zmmm512);
const STORE: Opcodes = Opcodes(VEX_Vmovaps_ymmm256_ymm, EVEX_Vmovaps_zmmm512_k1z_zmm);
const BROADCAST: Opcodes = Opcodes(VEX_Vbroadcastss_ymm_m32, EVEX_Vbroadcastss_zmm_k1z_xmmm32);

/// The one operand of an instruction that may be in memory.
#[derive(Clone, Copy)]
enum Source {
    Register(Register),
    Memory(MemoryOperand),
}

/// Builds an instruction around a [`Source`], which semicolons set off.
macro_rules! with_source {
    ($with:ident($($before:expr),*; $source:expr $(; $after:expr)?)) => {
        match $source {
            Source::Register(source) => Instruction::$with($($before),*, source $(, $after)?),
            Source::Memory(source) => Instruction::$with($($before),*, source $(, $after)?),
        }
    };
}

#[derive(Clone, Default)]
struct State {
    register: Option<usize>,
    is_home: bool,
    /// The nodes that have yet to read it, last first.
    readers: SmallVec<[u32; 4]>,
}

struct Selector<'a> {
    assembler: &'a mut Assembler,
    width: Width,
    nodes: &'a [Node],
    states: Vec<State>,
    /// What each vector register holds.
    contents: Vec<Option<NodeId>>,
    /// The node whose sign bits the mask register `k1` holds.
    in_mask_register: Option<NodeId>,
}

/// Emits the nodes once, for the lanes at [`CURSOR`].
pub fn emit_nodes(assembler: &mut Assembler, width: Width, nodes: &[Node]) {
    let mut states = vec![State::default(); nodes.len()];
    for (id, node) in nodes.iter().enumerate().rev() {
        states[id].is_home = matches!(node.kind, Kind::Given);
        node.operands.iter().for_each(|&operand| states[operand].readers.push(id as u32));
    }
    let contents = vec![None; width.registers()];
    let mut selector =
        Selector { assembler, width, nodes, states, contents, in_mask_register: None };
    for (id, node) in nodes.iter().enumerate() {
        selector.node(id);
        if node.is_stored {
            selector.store(id);
        }
        selector.release_if_dead(id);
    }
}

impl Selector<'_> {
    fn opcode(&self, Opcodes(avx2, avx512): Opcodes) -> iced_x86::Code {
        self.width.pick(avx2, avx512)
    }

    fn node(&mut self, id: NodeId) {
        let Node { kind, ref operands, .. } = self.nodes[id];
        let instruction = match kind {
            Kind::Given => return,
            Kind::Copy => {
                let from = operands[0];
                let source = self.states[from].register.map(|index| self.width.register(index));
                let to = self.result(id);
                match source {
                    Some(source) => Instruction::with2(self.opcode(MOVE), to, source),
                    None => self.load(to, from),
                }
            }
            Kind::Unary(opcodes, immediate) => {
                let (opcode, a, to) =
                    (self.opcode(opcodes), self.source(operands[0]), self.result(id));
                match immediate {
                    Some(immediate) => with_source!(with3(opcode, to; a; immediate)),
                    None => with_source!(with2(opcode, to; a)),
                }
            }
            Kind::Binary(opcodes) | Kind::Commutative(opcodes) => {
                let (mut a, mut b) = (operands[0], operands[1]);
                if matches!(kind, Kind::Commutative(_)) && self.is_best_left_in_memory(a) {
                    (a, b) = (b, a);
                }
                let (a, b, to) = (self.register(a), self.source(b), self.result(id));
                with_source!(with3(self.opcode(opcodes), to, a; b))
            }
            Kind::Compare(opcodes, immediate) => self.compare(id, opcodes, immediate),
            Kind::Select => self.select(id),
            Kind::RoundToHalf => self.round_to_half(id),
            Kind::Active => self.active(id),
            Kind::Load { memory, displacement } => self.scalar_load(id, memory, displacement),
        };
        self.assembler.push(instruction);
    }

    fn compare(&mut self, id: NodeId, opcodes: Opcodes, immediate: Option<u32>) -> Encoded {
        let (opcode, operands) = (self.opcode(opcodes), &self.nodes[id].operands);
        let (a, b, result) =
            (self.register(operands[0]), self.source(operands[1]), self.result(id));
        let to = self.width.pick(result, Register::K1);
        let comparison = match immediate {
            Some(immediate) => with_source!(with4(opcode, to, a; b; immediate)),
            None => with_source!(with3(opcode, to, a; b)),
        };
        if self.width == Width::Avx2 {
            return comparison;
        }
        self.assembler.push(comparison);
        self.expand_mask(id, result)
    }

    /// Turns `k1` into a vector.
    fn expand_mask(&mut self, id: NodeId, to: Register) -> Encoded {
        self.in_mask_register = Some(id);
        Instruction::with2(EVEX_Vpmovm2d_zmm_kr, to, Register::K1)
    }

    fn select(&mut self, id: NodeId) -> Encoded {
        let &[condition, yes, no] = &self.nodes[id].operands[..] else {
            unreachable!("a selection has three operands")
        };
        let (signs, no, yes) = (self.register(condition), self.register(no), self.source(yes));
        let to = self.result(id);
        if self.width == Width::Avx2 {
            return with_source!(with4(VEX_Vblendvps_ymm_ymm_ymmm256_ymm, to, no; yes; signs));
        }
        if self.in_mask_register.replace(condition) != Some(condition) {
            emit!(self.assembler, EVEX_Vpmovd2m_kr_zmm, Register::K1, signs);
        }
        let mut blend = with_source!(with3(EVEX_Vblendmps_zmm_k1z_zmm_zmmm512b32, to, no; yes))?;
        blend.set_op_mask(Register::K1);
        Ok(blend)
    }

    fn round_to_half(&mut self, id: NodeId) -> Encoded {
        const NARROW: Opcodes =
            Opcodes(VEX_Vcvtps2ph_xmmm128_ymm_imm8, EVEX_Vcvtps2ph_ymmm256_k1z_zmm_imm8_sae);
        const WIDEN: Opcodes =
            Opcodes(VEX_Vcvtph2ps_ymm_xmmm128, EVEX_Vcvtph2ps_zmm_k1z_ymmm256_sae);
        const TO_EVEN: u32 = 0;
        let (from, to) = (self.register(self.nodes[id].operands[0]), self.result(id));
        let halves = self.width.pick(Register::XMM0, Register::YMM0) + self.index(id);
        emit!(self.assembler, self.opcode(NARROW), halves, from, TO_EVEN);
        Instruction::with2(self.opcode(WIDEN), to, halves)
    }

    fn active(&mut self, id: NodeId) -> Encoded {
        let (to, bits) = (self.result(id), CURRENT_ACTIVE);
        if self.width == Width::Avx512 {
            emit!(self.assembler, VEX_Kmovw_kr_r32, Register::K1, bits);
            return self.expand_mask(id, to);
        }
        let low = self.xmm(id);
        emit!(self.assembler, VEX_Vmovd_xmm_rm32, low, bits);
        emit!(self.assembler, VEX_Vpbroadcastd_ymm_xmmm32, to, low);
        let to_sign_bit = self.assembler.constant([31, 30, 29, 28, 27, 26, 25, 24]);
        Instruction::with3(VEX_Vpsllvd_ymm_ymm_ymmm256, to, to, to_sign_bit)
    }

    fn scalar_load(&mut self, id: NodeId, memory: usize, displacement: u32) -> Encoded {
        use Register::{EAX, RAX, RCX};
        let offset = self.nodes[id].operands[0];
        if let Some(Home::Constant(offset)) = self.nodes[offset].home {
            emit!(self.assembler, Mov_r32_imm32, EAX, offset.wrapping_add(displacement));
        } else {
            match self.states[offset].register {
                Some(_) => emit!(self.assembler, VEX_Vmovd_rm32_xmm, EAX, self.xmm(offset)),
                None => emit!(self.assembler, Mov_r32_rm32, EAX, self.address(offset)),
            }
            emit!(self.assembler, Add_EAX_imm32, EAX, displacement);
        }
        let field = |offset| at(MEMORIES, memory * size_of::<Memory<'_>>() + offset);
        emit!(self.assembler, Lea_r64_m, RCX, at(RAX, 4));
        emit!(self.assembler, Add_r64_rm64, RAX, field(offset_of!(Memory<'_>, start)));
        emit!(self.assembler, Cmp_r64_rm64, RCX, field(offset_of!(Memory<'_>, len)));
        emit!(self.assembler, Cmova_r64_rm64, RAX, CONSTANTS);
        Instruction::with2(self.opcode(BROADCAST), self.result(id), at(RAX, 0))
    }

    fn is_best_left_in_memory(&self, id: NodeId) -> bool {
        self.states[id].register.is_none() && self.is_addressable(id)
    }

    /// Whether an instruction can take a node from its home. AVX2 cannot broadcast an operand.
    fn is_addressable(&self, id: NodeId) -> bool {
        self.width == Width::Avx512 || !matches!(self.nodes[id].home, Some(Home::Scalar(_)))
    }

    fn is_vector(&self, id: NodeId) -> bool {
        matches!(self.nodes[id].home, Some(Home::Vector(_)))
    }

    fn address(&mut self, id: NodeId) -> MemoryOperand {
        match self.nodes[id].home.expect("a value that leaves its register has a home") {
            Home::Vector(offset) => at(CURSOR, offset as usize),
            Home::Scalar(offset) => at(FILE, offset as usize),
            Home::Constant(bits) => self.assembler.constant([bits; 8]),
        }
    }

    fn load(&mut self, to: Register, id: NodeId) -> Encoded {
        let opcode = self.opcode(if self.is_vector(id) { MOVE } else { BROADCAST });
        Instruction::with2(opcode, to, self.address(id))
    }

    fn store(&mut self, id: NodeId) {
        let address = self.address(id);
        if self.is_vector(id) {
            emit!(self.assembler, self.opcode(STORE), address, self.register(id));
        } else {
            emit!(self.assembler, VEX_Vmovss_m32_xmm, address, self.xmm(id));
        }
        self.states[id].is_home = true;
    }

    /// The 128-bit name of the register that holds a node, in AVX2 code.
    fn xmm(&self, id: NodeId) -> Register {
        Register::XMM0 + self.index(id)
    }

    fn index(&self, id: NodeId) -> u32 {
        self.states[id].register.expect("the value is in a register") as u32
    }

    fn source(&mut self, id: NodeId) -> Source {
        if !self.is_best_left_in_memory(id) {
            return Source::Register(self.register(id));
        }
        let is_broadcast = self.width == Width::Avx512 && !self.is_vector(id);
        Source::Memory(MemoryOperand { is_broadcast, ..self.address(id) })
    }

    /// The register that holds a node, after loading it if need be.
    fn register(&mut self, id: NodeId) -> Register {
        if let Some(index) = self.states[id].register {
            return self.width.register(index);
        }
        let register = self.allocate(id);
        let load = self.load(register, id);
        self.assembler.push(load);
        register
    }

    /// The register for a node's result, which may be that of an operand that it reads last.
    fn result(&mut self, id: NodeId) -> Register {
        let operands = &self.nodes[id].operands;
        operands.iter().for_each(|&operand| _ = self.states[operand].readers.pop());
        operands.iter().for_each(|&operand| self.release_if_dead(operand));
        self.allocate(id)
    }

    fn release_if_dead(&mut self, id: NodeId) {
        let state = &mut self.states[id];
        if state.readers.is_empty()
            && let Some(index) = state.register.take()
        {
            self.contents[index] = None;
        }
    }

    fn allocate(&mut self, id: NodeId) -> Register {
        let index = self.contents.iter().position(Option::is_none).unwrap_or_else(|| self.evict());
        (self.contents[index], self.states[id].register) = (Some(id), Some(index));
        self.width.register(index)
    }

    /// Frees a register. The current node's operands are read next, so they are never chosen.
    fn evict(&mut self) -> usize {
        let candidates =
            self.contents.iter().flatten().filter(|&&id| self.nodes[id].home.is_some());
        let id = *candidates
            .max_by_key(|&&id| self.states[id].readers.last())
            .expect("no operation has as many intermediate results as there are registers");
        if !self.states[id].is_home {
            self.store(id);
        }
        self.states[id].register.take().expect("it is among the contents")
    }
}

type Encoded = Result<Instruction, IcedError>;
